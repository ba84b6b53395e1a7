import { clock, FLOAT_ZERO } from './clock.ts';
import { ConnectionError, ErrorCode } from './protocol.ts';

export interface Allowance {
  /** What a peer may spend from a standing start. */
  readonly burst: number;
  /** What time gives back, up to `burst`. */
  readonly perSecond: number;
  /** What a finished request gives back, up to `ceiling`. */
  readonly perRequest: number;
  readonly ceiling: number;
}

export interface FloodAllowances {
  /** Streams that the peer cancels within QUICK_RESET_MS of opening them. */
  readonly resets: Allowance;
  /** Streams that we must reset or refuse through the peer's fault. */
  readonly faults: Allowance;
  /** Frames that carry no message: PING, SETTINGS, PRIORITY, WINDOW_UPDATE, empty DATA, tiny CONTINUATION and so on. */
  readonly overhead: Allowance;
}

/** Cancelling a stream older than this is free: the stream limit already bounds how often that can happen. */
export const QUICK_RESET_MS = 250;

export const DEFAULT_ALLOWANCES: FloodAllowances = {
  resets: { burst: 2000, perSecond: 200, perRequest: 2, ceiling: 20_000 },
  faults: { burst: 2000, perSecond: 200, perRequest: 2, ceiling: 20_000 },
  overhead: { burst: 2000, perSecond: 200, perRequest: 8, ceiling: 200_000 },
};

/** Bounds one kind of waste. Useful work refills it, so a busy honest peer never runs out, however long it stays. */
class Budget {
  private readonly allowance: Allowance;
  private readonly reason: string;
  private balance = FLOAT_ZERO;
  private refilledAt = clock.now;
  private requestsCredited = 0;

  constructor(allowance: Allowance, reason: string) {
    this.allowance = allowance;
    this.reason = reason;
    this.balance = allowance.burst;
  }

  /** Earnings are worked out here, when they matter, so that an honest request pays for one increment only. */
  spend(cost: number, requests: number, bonus: number): void {
    const { burst, perSecond, perRequest, ceiling } = this.allowance;
    const byTime = Math.min(burst, this.balance + ((clock.now - this.refilledAt) * perSecond) / 1000);
    const earned = (requests - this.requestsCredited) * perRequest + bonus;
    this.balance = Math.min(ceiling, Math.max(this.balance, byTime) + earned) - cost;
    this.refilledAt = clock.now;
    this.requestsCredited = requests;
    if (this.balance < 0) throw new ConnectionError(ErrorCode.enhanceYourCalm, this.reason);
  }
}

/** One connection's flood limits. Each `spend` method throws a ConnectionError when its budget is gone. */
export class Budgets {
  finishedRequests = 0;
  /** The WINDOW_UPDATE and PING frames that the DATA exchanged since the last overhead frame accounts for. */
  dataCredit = 0;
  private readonly resets: Budget;
  private readonly faults: Budget;
  private readonly overhead: Budget;

  constructor(allowances: FloodAllowances) {
    this.resets = new Budget(allowances.resets, 'too many resets');
    this.faults = new Budget(allowances.faults, 'too many bad streams');
    this.overhead = new Budget(allowances.overhead, 'too many control frames');
  }

  noteData(bytes: number): void {
    this.dataCredit += 3 + (bytes >> 8);
  }

  spendReset(): void {
    this.resets.spend(1, this.finishedRequests, 0);
  }

  spendFault(): void {
    this.faults.spend(1, this.finishedRequests, 0);
  }

  spendOverhead(cost = 1): void {
    const bonus = this.dataCredit;
    this.dataCredit = 0;
    this.overhead.spend(cost, this.finishedRequests, bonus);
  }
}

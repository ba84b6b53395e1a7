// Rate limiting by the generic cell rate algorithm, in memory that all workers share. The whole state of an allowance
// is one word: the time at which it will be whole again. One compare-and-swap spends from it, so a limit is exact
// across workers, and a worker that dies leaves nothing locked.
//
//   row 0 to RESERVED_ROWS   one per limit, for the subjects that find no row of their own
//   the other rows           a hash table of [key, time]; a row whose time has passed is free for another key
import { hash } from 'node:crypto';
import { MAX_RATE_LIMITS, RATE_LIMIT_KINDS } from '../config/admission-terms.ts';

const RESERVED_ROWS = MAX_RATE_LIMITS * RATE_LIMIT_KINDS.length;
/** The rows in which a key may be. */
const WINDOW = 16;

/** In nanoseconds. */
export interface Pace {
  /** What one request adds to the time. */
  readonly interval: bigint;
  /** How far ahead of now the time may run. */
  readonly tolerance: bigint;
  /** Its row among the reserved ones. */
  readonly reservedRow: number;
}

/** Finds one subject's allowance under one limit. It costs a hash to make, so keep it. */
export interface Account {
  readonly key: bigint;
  readonly firstRow: number;
}

export function paceOf(requestsPerSecond: number, burst: number, reservedRow: number): Pace {
  const interval = BigInt(Math.round(1e9 / requestsPerSecond));
  return { interval, tolerance: interval * BigInt(burst), reservedRow };
}

export class Allowances {
  private readonly words: BigInt64Array;
  private readonly readClock?: () => number;
  private nowMs = -1;
  private now = 0n;

  /** `readClock` gives the exact time, where callers of `spend` have a coarse one. */
  constructor(buffer: SharedArrayBuffer, readClock?: () => number) {
    this.readClock = readClock;
    this.words = new BigInt64Array(buffer);
  }

  accountOf(identity: string): Account {
    const digest = hash('sha256', identity, 'buffer');
    const rows = this.words.length / 2 - RESERVED_ROWS - WINDOW + 1;
    return { key: digest.readBigInt64LE(0), firstRow: RESERVED_ROWS + (digest.readUInt32LE(8) % rows) };
  }

  /** Takes one request from the allowance, if it has one. `nowMs` is on the clock that all threads share. */
  spend(account: Account, pace: Pace, nowMs: number, isDryRun = false): boolean {
    const { words } = this;
    this.setNow(nowMs);
    const at = 2 * this.rowOf(account, pace) + 1;
    for (;;) {
      const wholeAt = words[at];
      const dueAt = wholeAt + pace.interval - pace.tolerance;
      // Another worker may have spent at a later time than ours. Only a time read after `wholeAt` can justify a refusal.
      if (dueAt > this.now && dueAt > this.setNow(this.readClock?.() ?? nowMs)) return false;
      const next = (wholeAt > this.now ? wholeAt : this.now) + pace.interval;
      if (isDryRun || Atomics.compareExchange(words, at, wholeAt, next) === wholeAt) return true;
    }
  }

  private setNow(nowMs: number): bigint {
    if (nowMs !== this.nowMs) this.now = BigInt(Math.round((this.nowMs = nowMs) * 1e6));
    return this.now;
  }

  private rowOf({ key, firstRow }: Account, { reservedRow }: Pace): number {
    const { words, now } = this;
    for (let row = firstRow; row < firstRow + WINDOW; row++) if (words[2 * row] === key) return row;
    for (let row = firstRow; row < firstRow + WINDOW; row++) {
      const holder = Atomics.load(words, 2 * row);
      const isFree = Atomics.load(words, 2 * row + 1) <= now;
      if (isFree) Atomics.compareExchange(words, 2 * row, holder, key);
      // Read again: another worker may have claimed the row for the same key, and spent from it, meanwhile.
      if (Atomics.load(words, 2 * row) === key) return row;
    }
    return reservedRow;
  }
}

import type { FollowState, TransactionRecord } from '../telemetry/records.ts';
import { FOLLOWED, FOLLOWING } from '../worker/messages/observability.ts';
import type { WorkersLink } from './workers-link.ts';

const MAX_FOLLOWED_TRANSACTIONS = 1000;

const nobody = (): FollowState => ({
  subscriber: null,
  active: false,
  startedAt: null,
  until: null,
  dropped: 0,
  transactions: [],
});

const byTime = (a: TransactionRecord, b: TransactionRecord): number => Date.parse(a.time) - Date.parse(b.time);

/** Keeps the latest transactions of one subscriber, for a while, in memory only. */
export class Follower {
  private readonly workers: WorkersLink;
  private current = nobody();
  private id = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(workers: WorkersLink) {
    this.workers = workers;
    workers.answer(FOLLOWED, ({ items, dropped }) => {
      const { current } = this;
      const records = items.filter(({ id }) => id === this.id).map(({ record }) => record);
      if (records.length === 0) return;
      const excess = current.transactions.push(...records) - MAX_FOLLOWED_TRANSACTIONS;
      current.dropped += dropped + current.transactions.splice(0, excess).length;
    });
  }

  get state(): FollowState {
    return { ...this.current, transactions: this.current.transactions.toSorted(byTime) };
  }

  /** Resolves when every worker records. Following the same subscriber anew keeps what has been recorded. */
  follow(subscriber: string, durationMs: number): Promise<void> {
    const now = Date.now();
    if (subscriber !== this.current.subscriber) {
      this.id++;
      this.current = { ...nobody(), subscriber, startedAt: new Date(now).toISOString() };
    }
    this.current.active = true;
    this.current.until = new Date(now + durationMs).toISOString();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.stop(), durationMs).unref();
    return this.workers.publish(FOLLOWING, { id: this.id, subscriber });
  }

  forget(): Promise<void> {
    this.id++;
    this.current = nobody();
    return this.stop();
  }

  private stop(): Promise<void> {
    clearTimeout(this.timer);
    this.current.active = false;
    return this.workers.publish(FOLLOWING, null);
  }
}

import { Outbox } from './outbox.ts';

const DELAY_MS = 50;

export interface Batch<T> {
  readonly items: T[];
  /** How many found no room since the last batch. */
  readonly dropped: number;
}

/** Records on their way to the primary. While that is busy they wait, up to `capacity`; the rest are counted. */
export class Feed<T> {
  private readonly outbox: Outbox<T>;
  private dropped = 0;

  constructor(capacity: number, send: (batch: Batch<T>) => Promise<void>) {
    const deliver = (items: T[]): Promise<void> => {
      const { dropped } = this;
      this.dropped = 0;
      return send({ items, dropped }).catch(() => void (this.dropped += dropped + items.length));
    };
    this.outbox = new Outbox({ capacity, delayMs: DELAY_MS, deliver });
  }

  add(item: T, size?: number): void {
    if (!this.outbox.add(item, size)) this.dropped++;
  }

  flush(): Promise<void> {
    return this.outbox.flush();
  }
}

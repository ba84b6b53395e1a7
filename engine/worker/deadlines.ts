import { clock } from '../http2/clock.ts';

export interface Timed {
  /** On `clock`. It may be changed at any time, by plain assignment. */
  deadline: number;
  /** For Deadlines. */
  position: number;
  onDeadline(): void;
}

const TICK_MS = 10;

/**
 * The requests in flight, and their time-outs. Nearly every request ends in time, so setting or moving a deadline costs
 * one store, and one timer looks through them all. A deadline fires up to 10 ms late, and 1 ms more per 1,000 requests.
 */
export class Deadlines {
  private readonly items: (Timed | null)[] = [];
  private count = 0;
  private ticking = false;

  get size(): number {
    return this.count;
  }

  add(item: Timed): void {
    item.position = this.count;
    this.items[this.count++] = item;
    if (!this.ticking) this.schedule();
  }

  remove(item: Timed): void {
    const last = this.items[--this.count]!;
    last.position = item.position;
    this.items[item.position] = last;
    this.items[this.count] = null;
  }

  private schedule(): void {
    this.ticking = true;
    // The look comes after the sockets have been read, so a stall of our own does not time out what has been answered.
    setTimeout(() => setImmediate(this.tick), TICK_MS + Math.floor(this.count / 1000));
  }

  private readonly tick = (): void => {
    const now = clock.update();
    // Backwards, because a removal moves the last item into the gap.
    for (let i = this.count - 1; i >= 0; i--) {
      const item = this.items[i];
      if (item !== null && item.deadline <= now) item.onDeadline();
    }
    this.ticking = false;
    if (this.count > 0) this.schedule();
  };
}

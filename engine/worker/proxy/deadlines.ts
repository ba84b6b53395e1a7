import { clock, FLOAT_ZERO } from '../../http2/clock.ts';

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
  size = 0;
  private lastLateMs = FLOAT_ZERO;
  private dueAt = FLOAT_ZERO;
  /** In order of arrival, up to `end`. A removal leaves a gap, so it touches no other request; the next tick closes it. */
  private readonly items: (Timed | null)[] = [];
  private end = 0;
  private ticking = false;

  add(item: Timed): void {
    item.position = this.end;
    this.items[this.end++] = item;
    this.size++;
    if (!this.ticking) this.schedule();
  }

  remove(item: Timed): void {
    this.items[item.position] = null;
    this.size--;
  }

  /** How late the timer was last time, or is by now: about the length of a turn of the event loop. */
  get lateMs(): number {
    return Math.max(0, this.lastLateMs, clock.now - this.dueAt);
  }

  get all(): Timed[] {
    return this.items.filter((item) => item !== null);
  }

  private schedule(): void {
    this.ticking = true;
    const delayMs = TICK_MS + Math.floor(this.size / 1000);
    this.dueAt = clock.now + delayMs;
    // The look comes after the sockets have been read, so a stall of our own does not time out what has been answered.
    setTimeout(() => setImmediate(this.tick), delayMs);
  }

  private readonly tick = (): void => {
    const { items } = this;
    const now = clock.update();
    this.lastLateMs = now - this.dueAt;
    let kept = 0;
    for (let i = 0; i < this.end; i++) {
      const item = items[i];
      if (item === null) continue;
      items[i] = null;
      items[(item.position = kept++)] = item;
      if (item.deadline <= now) item.onDeadline();
    }
    this.end = kept;
    this.ticking = false;
    if (this.size > 0) this.schedule();
  };
}

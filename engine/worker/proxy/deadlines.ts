import { clock, FLOAT_ZERO } from '../../http2/clock.ts';

export interface Timed {
  /** For Deadlines; -1 while it is not among them. */
  position: number;
  onDeadline(): void;
}

const TICK_MS = 10;
/** Small, so that V8 has seen it grow before a surge makes it. */
const FIRST_CAPACITY = 16;

/**
 * The requests in flight, and their time-outs. Nearly every request ends in time, so setting or moving a deadline costs
 * one store, and one timer looks through them all. A deadline fires up to 10 ms late, and 1 ms more per 1,000 requests.
 */
export class Deadlines {
  size = 0;
  private lastLateMs = FLOAT_ZERO;
  private dueAt = FLOAT_ZERO;
  private readonly items: (Timed | null)[] = [];
  /** By position, on `clock`. They lie apart from the requests so that a look through them fetches none of those. */
  private times = new Float64Array(FIRST_CAPACITY);
  private readonly freePositions: number[] = [];
  private ticking = false;

  add(item: Timed): void {
    const position = (item.position = this.freePositions.pop() ?? this.addPosition());
    this.items[position] = item;
    this.size++;
    if (!this.ticking) this.schedule();
  }

  set({ position }: Timed, deadline: number): void {
    if (position >= 0) this.times[position] = deadline;
  }

  of({ position }: Timed): number {
    return this.times[position];
  }

  remove(item: Timed): void {
    this.set(item, Infinity);
    this.items[item.position] = null;
    this.freePositions.push(item.position);
    item.position = -1;
    this.size--;
  }

  /** How late the timer was last time, or is by now: about the length of a turn of the event loop. */
  get lateMs(): number {
    return Math.max(0, this.lastLateMs, clock.now - this.dueAt);
  }

  get all(): Timed[] {
    return this.items.filter((item) => item !== null);
  }

  private addPosition(): number {
    const position = this.items.push(null) - 1;
    if (position === this.times.length) {
      const longer = new Float64Array(2 * position);
      longer.set(this.times);
      this.times = longer;
    }
    this.times[position] = Infinity;
    return position;
  }

  private schedule(): void {
    this.ticking = true;
    const delayMs = TICK_MS + Math.floor(this.size / 1000);
    this.dueAt = clock.now + delayMs;
    // The look comes after the sockets have been read, so a stall of our own does not time out what has been answered.
    setTimeout(() => setImmediate(this.tick), delayMs);
  }

  private readonly tick = (): void => {
    const { items, times } = this;
    const now = clock.update();
    this.lastLateMs = now - this.dueAt;
    for (let i = 0; i < items.length; i++) if (times[i] <= now) items[i]!.onDeadline();
    if (this.size === 0) items.length = this.freePositions.length = 0;
    this.ticking = false;
    if (this.size > 0) this.schedule();
  };
}

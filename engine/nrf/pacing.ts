const FIRST_RETRY_MS = 250;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Doubles with each failure in a row. The jitter keeps replicas from returning to an NRF all at once. */
export const backOff = (failures: number, longestMs: number): number =>
  Math.min(longestMs, FIRST_RETRY_MS * 2 ** failures) * (0.75 + Math.random() / 4);

/** For an NRF that has answered, and said no: it starts at a second. */
export const backOffSlowly = (failures: number, longestMs: number): number => backOff(failures + 2, longestMs);

/** Runs a task again and again, never two at once, until the signal aborts. */
export class Routine {
  private readonly task: () => Promise<number>;
  private readonly signal: AbortSignal;
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private dueAt = Infinity;
  private startedAt = -Infinity;

  /** The task resolves with the milliseconds until its next run, and does not reject. */
  constructor(task: () => Promise<number>, signal: AbortSignal) {
    this.task = task;
    this.signal = signal;
    signal.addEventListener('abort', () => clearTimeout(this.timer), { once: true });
  }

  /** Resolves when the run under way, if there is one, has ended. */
  async idle(): Promise<void> {
    await this.running;
  }

  runNow(): Promise<void> {
    clearTimeout(this.timer);
    return (this.running ??= this.run());
  }

  /** Brings the next run forward to at most this long from now. */
  runWithin(delayMs: number): void {
    this.dueAt = Math.min(this.dueAt, performance.now() + delayMs);
    clearTimeout(this.timer);
    if (this.running || this.signal.aborted || this.dueAt === Infinity) return;
    const waitMs = Math.min(Math.max(0, this.dueAt - performance.now()), LONGEST_TIMER_MS);
    this.timer = setTimeout(() => this.runNow(), waitMs).unref();
  }

  /** Runs as soon as `spacingMs` have passed since the last run began. */
  hurry(spacingMs: number): void {
    this.runWithin(Math.max(0, this.startedAt + spacingMs - performance.now()));
  }

  private async run(): Promise<void> {
    this.dueAt = Infinity;
    this.startedAt = performance.now();
    const delayMs = await this.task();
    this.running = undefined;
    this.runWithin(delayMs);
  }
}

import { createHistogram } from 'node:perf_hooks';

export interface Latency {
  p50Ms: number;
  p99Ms: number;
  p999Ms: number;
}

/** What became of some requests. */
export class Tally {
  succeeded = 0;
  /** Answers other than 2xx, by status. */
  readonly refusals = new Map<number, number>();
  /** Reset, cut off with their connection, or still open long after the run. */
  unanswered = 0;
  readonly #microseconds = createHistogram();

  /** Status 0 is no answer. Only successes count towards latency, so that quick refusals cannot flatter it. */
  record(status: number, ms: number): void {
    if (status >= 200 && status < 300) {
      this.succeeded++;
      this.#microseconds.record(Math.max(1, Math.round(ms * 1000)));
    } else if (status === 0) this.unanswered++;
    else this.refusals.set(status, (this.refusals.get(status) ?? 0) + 1);
  }

  static sum(tallies: Iterable<Tally>): Tally {
    const total = new Tally();
    for (const tally of tallies) {
      total.succeeded += tally.succeeded;
      total.unanswered += tally.unanswered;
      total.#microseconds.add(tally.#microseconds);
      for (const [status, count] of tally.refusals)
        total.refusals.set(status, (total.refusals.get(status) ?? 0) + count);
    }
    return total;
  }

  get refused(): number {
    return this.refusals.values().reduce((sum, count) => sum + count, 0);
  }

  get failed(): number {
    return this.refused + this.unanswered;
  }

  get requests(): number {
    return this.succeeded + this.failed;
  }

  get latency(): Latency {
    const at = (percent: number) => (this.succeeded ? this.#microseconds.percentile(percent) / 1000 : NaN);
    return { p50Ms: at(50), p99Ms: at(99), p999Ms: at(99.9) };
  }

  get quickestMs(): number {
    return this.succeeded ? this.#microseconds.min / 1000 : 0;
  }

  requireSuccess(): void {
    if (this.failed || !this.succeeded) throw new Error(`not every answer was 2xx: ${this}`);
  }

  toString(): string {
    const refusals = [...this.refusals].map(([status, count]) => `${count} got ${status}`);
    return [`${this.succeeded} succeeded`, ...refusals, `${this.unanswered} unanswered`].join(', ');
  }
}

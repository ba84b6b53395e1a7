const MIN_REFUSALS = 16;

/** What an endpoint's answers over a short time say about its queue. All members are numbers, to fit shared memory. */
export class AnswerSample {
  /** All that it served, and those of them that were timed. */
  served = 0;
  timed = 0;
  /** A queue delays every request, so slow operations and long polls do not move this. */
  quickestMs = Infinity;
  /** How much of that time may have been our own delay. */
  ownDelayMs = 0;
  /** The most requests that were pending when one of the timed ones was sent. */
  pending = 0;
  /** Answers of 503 or 429, and the fewest requests that were pending when one of theirs was sent. */
  refused = 0;
  refusedPending = Infinity;

  addServed(ms: number, pending: number, ownDelayMs: number): void {
    this.served++;
    this.timed++;
    if (ms < this.quickestMs) this.setQuickest(ms, ownDelayMs);
    if (pending > this.pending) this.pending = pending;
  }

  addRefused(pending: number): void {
    this.refused++;
    this.refusedPending = Math.min(this.refusedPending, pending);
  }

  add(other: AnswerSample): void {
    this.served += other.served;
    this.timed += other.timed;
    this.pending = Math.max(this.pending, other.pending);
    this.refused += other.refused;
    this.refusedPending = Math.min(this.refusedPending, other.refusedPending);
    if (other.quickestMs < this.quickestMs) this.setQuickest(other.quickestMs, other.ownDelayMs);
  }

  /** A third or more. */
  get refusesMany(): boolean {
    return this.refused > 0 && 2 * this.refused >= this.served;
  }

  /** It refuses too many for chance, and serves others. */
  get looksFull(): boolean {
    return this.served > 0 && this.refusesMany && this.refused >= MIN_REFUSALS;
  }

  clear(): void {
    this.served = this.timed = this.pending = this.refused = 0;
    this.quickestMs = this.refusedPending = Infinity;
  }

  private setQuickest(ms: number, ownDelayMs: number): void {
    this.quickestMs = ms;
    this.ownDelayMs = Math.min(ms, ownDelayMs);
  }
}

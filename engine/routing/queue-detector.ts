// Notices that a queue may be building at a producer: its latency climbs step by step, with the requests pending.
// A producer that is slow, or becomes so at once, shows no such stairs. It only suspects; ConcurrencyLimit makes sure.
import { AnswerSample } from './answer-sample.ts';

const MIN_WINDOW_MS = 5;
const MIN_ANSWERS = 8;
const MIN_STEP_MS = 3;
const MIN_STEPS = 3;
/** A latency that has not climbed for so long is the producer's own. */
const SETTLED_MS = 5000;
/** With fewer pending, a limit could gain nothing. */
const MIN_PENDING = 16;

export class QueueDetector {
  readonly sample = new AnswerSample();
  /** A configured limit has turned a request away in this window. */
  isAtMaximum = false;
  windowBeganAt = -Infinity;
  private windowEndsAt = -Infinity;
  private floorMs = Infinity;
  private floorPending = 0;
  private stepMs = Infinity;
  private steppedAt = -Infinity;
  private steps = 0;

  hasWindow(now: number): boolean {
    return now >= this.windowEndsAt && this.sample.timed + this.sample.refused >= MIN_ANSWERS;
  }

  /** Once for each window. */
  suspects(now: number, pending: number, targetMs: number): boolean {
    const { timed, quickestMs, quickestPending, ownDelayMs, looksFull } = this.sample;
    const toleranceMs = targetMs + ownDelayMs;
    if (timed >= MIN_ANSWERS) this.climb(now, quickestMs, quickestPending);
    if (looksFull) return this.sample.refusedPending >= MIN_PENDING;
    if (timed < MIN_ANSWERS || pending < MIN_PENDING || quickestMs < toleranceMs) return false;
    const hasClimbed = this.steps >= MIN_STEPS && quickestMs - this.floorMs >= Math.max(toleranceMs, this.floorMs / 2);
    return this.isAtMaximum || (hasClimbed && quickestPending >= 1.5 * this.floorPending);
  }

  nextWindow(now: number): void {
    this.windowBeganAt = now;
    this.windowEndsAt = now + Math.max(MIN_WINDOW_MS, this.floorMs === Infinity ? 0 : this.floorMs / 8);
    this.isAtMaximum = false;
    this.sample.clear();
  }

  private climb(now: number, ms: number, pending: number): void {
    const riseMs = Math.max(MIN_STEP_MS, this.floorMs / 8);
    if (ms < this.floorMs + riseMs / 2 || ms < this.stepMs / 2 || now - this.steppedAt > SETTLED_MS) {
      // Following it up in small steps would hide a queue that builds slowly.
      if (ms < this.floorMs || this.steps > 0 || now - this.steppedAt > SETTLED_MS) {
        [this.floorMs, this.floorPending, this.stepMs, this.steppedAt] = [ms, pending, ms, now];
        this.steps = 0;
      }
    } else if (ms >= this.stepMs + riseMs) {
      [this.stepMs, this.steppedAt] = [ms, now];
      this.steps++;
    }
  }
}

// Notices that a queue may be building at a producer: its latency climbs step by step, with the requests pending.
// A producer that is slow, or becomes so at once, shows no such stairs. It only suspects; ConcurrencyLimit makes sure.
import { AnswerSample } from './answer-sample.ts';
import { MIN_CONCURRENCY } from './concurrency-limit.ts';
import type { Endpoint } from './instance.ts';

const MIN_WINDOW_MS = 5;
const MIN_STEP_MS = 3;
const MIN_STEPS = 3;
/** A latency that has not climbed for so long is the producer's own. */
const SETTLED_MS = 5000;
/** With fewer pending, a limit could gain nothing. */
const MIN_PENDING = 16;

/** Each of many workers sees only a part of the answers. */
const answersNeeded = ({ live }: Endpoint): number => Math.max(3, 8 / live.workers);

/** Whether the detector needs an answer whose request was sent with so many pending. Most it does not. */
export const isWorthTiming = ({ calmPending, answers }: Endpoint, pending: number): boolean =>
  calmPending === 0 ? pending >= MIN_CONCURRENCY : pending > calmPending || answers === 0;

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

  hasWindow(now: number, endpoint: Endpoint): boolean {
    if (now < this.windowEndsAt) return false;
    const { timed, refused, refusesMany, looksFull } = this.sample;
    return refusesMany ? looksFull : timed + refused >= answersNeeded(endpoint);
  }

  /** Once for each window. */
  suspects(now: number, endpoint: Endpoint): boolean {
    const { timed, quickestMs, pending, ownDelayMs, looksFull, refusedPending } = this.sample;
    const toleranceMs = endpoint.rules.targetDelayMs + ownDelayMs;
    const isTimed = timed >= answersNeeded(endpoint);
    if (isTimed) this.climb(now, quickestMs, pending);
    const isCalm = this.steps === 0 && this.floorPending >= MIN_PENDING && this.sample.refused === 0;
    endpoint.calmPending = isCalm ? this.floorPending + (this.floorPending >> 2) : 0;
    if (looksFull) return refusedPending >= MIN_PENDING;
    if (!isTimed || pending < MIN_PENDING || quickestMs < toleranceMs) return false;
    // Latency may have leapt there with no steps between.
    if (this.isAtMaximum && 2 * pending >= endpoint.live.pendingAt(endpoint.slot)) return true;
    const hasClimbed = this.steps >= MIN_STEPS && quickestMs - this.floorMs >= Math.max(toleranceMs, this.floorMs / 2);
    return hasClimbed && pending >= 1.5 * this.floorPending;
  }

  nextWindow(now: number): void {
    this.windowBeganAt = now;
    this.windowEndsAt = now + Math.max(MIN_WINDOW_MS, this.floorMs === Infinity ? 0 : this.floorMs / 8);
    this.isAtMaximum = false;
    this.sample.clear();
  }

  private climb(now: number, ms: number, pending: number): void {
    // Steps grow with the latency, or the scatter after one leap would pass for more of them.
    const riseMs = Math.max(MIN_STEP_MS, this.stepMs / 8);
    const hasDropped =
      ms < this.floorMs || (this.steps > 0 && ms < Math.max(this.floorMs + riseMs / 2, this.stepMs / 2));
    if (hasDropped || now - this.steppedAt > SETTLED_MS) {
      [this.floorMs, this.floorPending, this.stepMs, this.steppedAt] = [ms, pending, ms, now];
      this.steps = 0;
    } else if (ms >= this.stepMs + riseMs) {
      [this.stepMs, this.steppedAt] = [ms, now];
      this.steps++;
    } else if (this.steps === 0) this.floorPending = pending;
  }
}

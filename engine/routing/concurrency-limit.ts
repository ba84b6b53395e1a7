// How many requests an endpoint may have pending, worked out from its answers in rounds. A round times only the requests
// that were sent in it. docs/busy-producers.md has the same in words.
//
//   no limit ──suspected──▶ probe: halve the queue ──latency fell──▶ again, until it stops falling ──▶ steady
//       ▲                          │ it did not                                                          │
//       └──────────────────────────┘◀────────────────────── nothing has waited for a while ──────────────┘
import type { AnswerSample } from './answer-sample.ts';

export const MIN_CONCURRENCY = 4;

const MIN_ROUND_MS = 20;
const MIN_TIMED = 8;
const MIN_SILENCE_MS = 100;
/** A probe has shown a queue if it leaves no more than this share of the latency. */
const FALLEN = 0.85;
const PROBE_EVERY_MS = 5000;
/** A probe costs a slow producer about one latency of throughput, so they are at least so many latencies apart. */
const PROBE_EVERY_LATENCIES = 50;
/** So many rounds may be above the target in a row, or be blurred by our own delays during a probe. */
const MAX_ODD_ROUNDS = 4;
/** The share of where refusals began that the limit is cut to, and the time in which it grows back. */
const BELOW_CEILING = 0.8;
const REGROW_MS = 5000;
/** If so many cuts in a row do not end the refusals, those are not for want of room. */
const MAX_CUTS = 3;
/** How long a false alarm is remembered. */
const MEMORY_MS = 30_000;

/** All members are numbers, to fit shared memory, and all begin as 0. */
export class ConcurrencyLimit {
  /** Infinity once it has been lifted. */
  limit = 0;
  /** 1 once a cut has shown that the producer has a queue, or is full. */
  isConfirmed = 0;
  roundBeganAt = 0;
  private heardAt = 0;
  private lastMs = 0;
  /** Its latency without a queue, and when a probe found that. */
  private baseMs = 0;
  private baseAt = 0;
  private isProbing = 0;
  /** The latency and the pending requests before the probe's last cut. */
  private beforeMs = 0;
  private beforePending = 0;
  /** The most that it has served during the probe. */
  private bestPerMs = 0;
  private oddRounds = 0;
  /** With so many pending it refused requests. */
  private ceiling = 0;
  private ceilingAt = 0;
  private cuts = 0;
  private ignoresRefusalsUntil = 0;

  /** False if a probe has lately shown that this is how the producer is without a queue. */
  begin(sample: AnswerSample, servedPerMs: number, now: number, targetMs: number): boolean {
    const isFull = sample.looksFull && now >= this.ignoresRefusalsUntil;
    const knownMs = now - this.baseAt < MEMORY_MS ? this.baseMs : 0;
    if (!isFull && (sample.looksFull || sample.quickestMs < 1.5 * knownMs + targetMs)) return false;
    this.isConfirmed = this.beforeMs = this.oddRounds = this.ceiling = this.cuts = 0;
    this.isProbing = 1;
    this.baseMs = knownMs;
    this.roundBeganAt = this.heardAt = now;
    this.lastMs = sample.quickestMs;
    this.limit = Math.max(MIN_CONCURRENCY, sample.quickestPending);
    if (isFull) this.cutForRefusals(sample, now);
    else this.adopt(this.probe(sample, servedPerMs, now, targetMs), now);
    return true;
  }

  /** Some worker has had an answer. */
  hear(now: number): void {
    this.heardAt = now;
  }

  /** Returns whether it has begun a new round. */
  update(round: AnswerSample, pending: number, now: number, targetMs: number): boolean {
    const elapsedMs = now - this.roundBeganAt;
    const silenceMs = Math.max(MIN_SILENCE_MS, 2 * this.lastMs);
    if (now - this.heardAt >= silenceMs && pending >= this.limit) {
      // Long polls have taken every place, or the producer has stopped. Neither is for this limit to deal with.
      this.limit = 2 * pending;
      this.heardAt = now;
      return false;
    }
    if (elapsedMs < MIN_ROUND_MS) return false;
    if (round.looksFull && now >= this.ignoresRefusalsUntil) this.cutForRefusals(round, now);
    else if (round.timed >= (elapsedMs < 2 * silenceMs ? MIN_TIMED : 1)) {
      if (this.cuts > 0 && round.refused === 0) [this.isConfirmed, this.cuts] = [1, 0];
      const servedPerMs = round.served / elapsedMs;
      const wanted = this.isProbing
        ? this.probe(round, servedPerMs, now, targetMs)
        : this.steer(round, servedPerMs, now, targetMs);
      this.adopt(wanted, now);
      this.lastMs = round.quickestMs;
    } else return false;
    this.roundBeganAt = now;
    return true;
  }

  private probe(round: AnswerSample, servedPerMs: number, now: number, targetMs: number): number {
    const { quickestMs: ms, quickestPending: pending, ownDelayMs } = round;
    const isBlurred = ownDelayMs > Math.max(targetMs, ms) / 2;
    if (isBlurred && ++this.oddRounds < MAX_ODD_ROUNDS) return this.limit;
    const hasCut = this.beforeMs > 0;
    const hasFallen = hasCut && ms <= FALLEN * this.beforeMs;
    if (hasFallen) this.isConfirmed = 1;
    this.bestPerMs = hasCut ? Math.max(this.bestPerMs, servedPerMs) : servedPerMs;
    if (!isBlurred && (hasFallen || !hasCut) && ms > targetMs / 2) {
      [this.beforeMs, this.beforePending] = [ms - ownDelayMs, pending];
      const cutMs = Math.max(ms / 2, this.isConfirmed ? ms - this.baseMs - targetMs : 0);
      // By Little's law, so many are on their way through. Long polls are pending too, and keep their places.
      return pending - Math.min(pending / ms, servedPerMs) * cutMs;
    }
    [this.baseMs, this.baseAt] = [ms - ownDelayMs, now];
    this.isProbing = this.beforeMs = this.oddRounds = 0;
    if (!this.isConfirmed && this.cuts === 0) return Infinity;
    return Math.max(hasCut && !hasFallen ? this.beforePending : this.limit, this.bestPerMs * ms);
  }

  private steer(round: AnswerSample, servedPerMs: number, now: number, targetMs: number): number {
    const { quickestMs, quickestPending: pending, ownDelayMs } = round;
    this.baseMs = Math.min(this.baseMs, quickestMs);
    const allowedMs = Math.max(targetMs, this.baseMs / 4);
    const queuedMs = Math.max(0, quickestMs - ownDelayMs - this.baseMs);
    this.oddRounds = queuedMs > allowedMs ? this.oddRounds + 1 : 0;
    const isProbeDue = now - this.baseAt > Math.max(PROBE_EVERY_MS, PROBE_EVERY_LATENCIES * this.baseMs);
    // The producer itself may have become slower or quicker.
    if (isProbeDue || queuedMs > 2 * allowedMs || this.oddRounds >= MAX_ODD_ROUNDS) {
      [this.isProbing, this.oddRounds] = [1, 0];
      return this.probe(round, servedPerMs, now, targetMs);
    }
    const wanted = pending + Math.min(pending / quickestMs, servedPerMs) * (allowedMs - queuedMs);
    return quickestMs - this.baseMs < allowedMs / 4 ? Math.max(wanted, 2 * pending, this.limit) : wanted;
  }

  private cutForRefusals({ refusedPending }: AnswerSample, now: number): void {
    if (++this.cuts > MAX_CUTS) {
      this.ignoresRefusalsUntil = now + MEMORY_MS;
      this.ceiling = this.cuts = 0;
      this.limit = Infinity;
      return;
    }
    [this.ceiling, this.ceilingAt] = [refusedPending, now];
    this.adopt(Infinity, now);
  }

  private adopt(wanted: number, now: number): void {
    this.limit = Math.max(MIN_CONCURRENCY, Math.round(Math.min(wanted, this.belowCeiling(now))));
  }

  /** It grows ever faster, so that a ceiling which has gone is soon forgotten. */
  private belowCeiling(now: number): number {
    const regrown = ((now - this.ceilingAt) / REGROW_MS) ** 4;
    return this.ceiling === 0 ? Infinity : this.ceiling * (BELOW_CEILING + (1 - BELOW_CEILING) * regrown);
  }
}

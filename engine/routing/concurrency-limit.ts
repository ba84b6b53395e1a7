// How many requests an endpoint may have pending, worked out from its answers in rounds. A round times only the requests
// that were sent in it. docs/busy-producers.md has the same in words.
//
//   no limit ──suspected──▶ probe: halve the queue ──latency fell──▶ again, until it stops falling ──▶ steer
//       ▲                          │ it did not                                                          │
//       └──────────────────────────┘◀────────────────────── nothing has waited for a while ──────────────┘
//
// By Little's law, a producer that serves r requests in a millisecond holds r more for each millisecond of latency. Cuts
// and rises are worked out from that, not as shares of what is pending, so long polls keep their places.
import type { AnswerSample } from './answer-sample.ts';
import { RefusalCeiling } from './refusal-ceiling.ts';

export const MIN_CONCURRENCY = 4;

const MIN_ROUND_MS = 20;
const MIN_TIMED = 8;
const MIN_SILENCE_MS = 100;
const MAX_DRAIN_MS = 1000;
/** A cut has shown a queue if it leaves no more than this share of the latency. */
const FALLEN = 0.85;
const PROBE_EVERY_MS = 5000;
/** A probe costs a slow producer about one latency of throughput, so they are at least so many latencies apart. */
const PROBE_EVERY_LATENCIES = 50;
/** So many rounds may be above the target in a row, or tell nothing during a probe. */
const MAX_ODD_ROUNDS = 4;
/** How long a false alarm is remembered. */
const MEMORY_MS = 30_000;

/** All members but `ceiling` are numbers, to fit shared memory, and all begin as 0. */
export class ConcurrencyLimit {
  /** Infinity once it has been lifted. */
  limit = 0;
  /** 1 once a cut has shown that the producer has a queue, or is full. */
  isConfirmed = 0;
  roundBeganAt = 0;
  /** When any worker last had an answer, and for how long there may be none. */
  heardAt = 0;
  private silenceMs = 0;
  /** Its latency without a queue, and when a probe found that. */
  private baseMs = 0;
  private baseAt = 0;
  private isProbing = 0;
  /** The latency and the pending requests before the probe's last cut. */
  private beforeMs = 0;
  private beforePending = 0;
  /** The most that it has served in a round of the latest probe. */
  private bestPerMs = 0;
  private oddRounds = 0;
  readonly ceiling = new RefusalCeiling();

  /** False if a probe has lately shown that this is how the producer is without a queue. */
  begin(sample: AnswerSample, servedPerMs: number, pending: number, now: number, targetMs: number): boolean {
    const knownMs = now - this.baseAt < MEMORY_MS ? this.baseMs : 0;
    const isFull = this.ceiling.begin(sample, now);
    if (!isFull && (sample.looksFull || sample.quickestMs < 1.5 * knownMs + targetMs)) return false;
    this.isConfirmed = this.beforeMs = this.bestPerMs = this.oddRounds = 0;
    [this.isProbing, this.baseMs, this.heardAt, this.limit] = [1, knownMs, now, sample.pending];
    // A short window can miss most of a slow producer's answers, and a cut too small to tell would cost a long round.
    const perMs = sample.quickestMs > 10 * targetMs ? Infinity : servedPerMs;
    const wanted = isFull ? Infinity : this.probe(sample, perMs, now, targetMs);
    this.beginRound(wanted, sample.quickestMs, pending / servedPerMs, now);
    return true;
  }

  /** Returns whether it has begun a new round. */
  update(round: AnswerSample, pending: number, now: number, targetMs: number): boolean {
    const elapsedMs = now - this.roundBeganAt;
    // Long polls have taken every place, or the producer has stopped. Neither is for this limit to deal with.
    if (now - this.heardAt >= this.silenceMs && pending >= this.limit)
      [this.limit, this.heardAt] = [2 * this.limit, now];
    const isTimed = round.timed >= (elapsedMs < 2 * this.silenceMs ? MIN_TIMED : 1);
    const isFull = this.ceiling.isHit(round, now);
    if (!isFull && (elapsedMs < MIN_ROUND_MS || !isTimed)) return false;
    const verdict = this.ceiling.update(round, now);
    // What was pending before the cut took several latencies to be answered. No delay of our own blurs that.
    const hasDrained = this.isProbing && round.served >= 4 * round.pending && elapsedMs >= 3 * round.quickestMs;
    if (verdict === 'confirmed' || hasDrained) this.isConfirmed = 1;
    const servedPerMs = round.served / Math.max(1, elapsedMs);
    if (this.isProbing && !isFull) this.bestPerMs = Math.max(this.bestPerMs, servedPerMs);
    let wanted: number;
    if (verdict === 'mistaken' && !this.isConfirmed) wanted = Infinity;
    else if (isFull) wanted = this.limit;
    else if (this.isProbing) wanted = this.probe(round, servedPerMs, now, targetMs);
    else wanted = this.steer(round, servedPerMs, now, targetMs);
    this.beginRound(wanted, round.timed > 0 ? round.quickestMs : 0, pending / servedPerMs, now);
    return true;
  }

  private beginRound(wanted: number, latencyMs: number, drainMs: number, now: number): void {
    this.limit = Math.max(MIN_CONCURRENCY, Math.round(Math.min(wanted, this.ceiling.limitAt(now))));
    // Some producers answer nothing until they have worked through all that they have.
    this.silenceMs = Math.max(MIN_SILENCE_MS, 2 * latencyMs, Math.min(MAX_DRAIN_MS, 2 * drainMs || 0));
    this.roundBeganAt = now;
  }

  private probe(round: AnswerSample, servedPerMs: number, now: number, targetMs: number): number {
    const { quickestMs: ms, pending, ownDelayMs } = round;
    // Most of the time may have been our own.
    const isBlurred = ownDelayMs > Math.max(targetMs, ms) / 2;
    const perMs = Math.min(pending / ms, servedPerMs);
    const hasFallen = !isBlurred && ms <= FALLEN * this.beforeMs;
    const wasCut = this.beforeMs > 0 && this.beforePending - pending >= 0.3 * perMs * Math.max(ms, this.beforeMs);
    // A latency that stays proves something only after a cut that was deep enough.
    const tellsNothing = isBlurred || !(hasFallen || wasCut);
    if (hasFallen) this.isConfirmed = 1;
    const goesOn = tellsNothing ? ++this.oddRounds <= MAX_ODD_ROUNDS : hasFallen;
    if (goesOn && isBlurred) return this.limit;
    if (goesOn && ms > targetMs / 2) {
      [this.beforeMs, this.beforePending] = [ms - ownDelayMs, pending];
      return pending - perMs * Math.max(ms / 2, this.isConfirmed ? ms - this.baseMs - targetMs : 0);
    }
    // The probe is over. Its last cut is undone if that only cost throughput.
    const wanted = Math.max(wasCut && !hasFallen && !isBlurred ? this.beforePending : this.limit, this.bestPerMs * ms);
    [this.baseMs, this.baseAt] = [ms - ownDelayMs, now];
    this.isProbing = this.beforeMs = this.oddRounds = 0;
    return this.isConfirmed || this.ceiling.isInDoubt ? wanted : Infinity;
  }

  private steer(round: AnswerSample, servedPerMs: number, now: number, targetMs: number): number {
    const { quickestMs: ms, pending, ownDelayMs } = round;
    this.baseMs = Math.min(this.baseMs, ms);
    const allowedMs = Math.max(targetMs, this.baseMs / 4);
    const queuedMs = Math.max(0, ms - ownDelayMs - this.baseMs);
    this.oddRounds = queuedMs > 1.25 * allowedMs ? this.oddRounds + 1 : 0;
    const isProbeDue = now - this.baseAt > Math.max(PROBE_EVERY_MS, PROBE_EVERY_LATENCIES * this.baseMs);
    // The producer itself may have become slower or quicker.
    if (isProbeDue || queuedMs > 2 * allowedMs || this.oddRounds >= MAX_ODD_ROUNDS) {
      [this.isProbing, this.oddRounds, this.bestPerMs] = [1, 0, servedPerMs];
      return this.probe(round, servedPerMs, now, targetMs);
    }
    const wanted = pending + Math.min(pending / ms, servedPerMs) * (allowedMs - queuedMs);
    // While the producer is kept busy, delays of our own are no reason to lengthen its queue.
    if (ms - this.baseMs > allowedMs && servedPerMs >= 0.75 * this.bestPerMs) return Math.min(wanted, this.limit);
    return ms - this.baseMs < allowedMs / 4 ? Math.max(wanted, 1.5 * pending, this.limit) : wanted;
  }
}

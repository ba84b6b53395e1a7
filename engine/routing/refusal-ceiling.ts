// Where a producer that answers 503 or 429 when it is full begins to do so. Such answers also come of faults that no limit
// would mend, so a ceiling is believed only if keeping under it ends them, and is soon tried again.
import type { AnswerSample } from './answer-sample.ts';

/** The share of the ceiling that the limit is cut to, and the share once that has ended the refusals. */
const BELOW = 0.8;
const JUST_BELOW = 0.92;
/** The time in which it grows back. That doubles whenever it meets the ceiling again. */
const MIN_REGROW_MS = 250;
const MAX_REGROW_MS = 8000;
/** So many answers without a refusal show that a cut has ended them. */
const CLEAN_ANSWERS = 64;
/** Refusals are not for want of room if so many cuts do not end them, or if they go on at this share of the ceiling. */
const MAX_CUTS = 3;
const FAR_BELOW = 0.6;
const IGNORE_MS = 30_000;

/** All members are numbers, to fit shared memory, and all begin as 0. */
export class RefusalCeiling {
  /** How many were pending when it refused; 0 if it has not. */
  private pending = 0;
  private hitAt = 0;
  private regrowMs = 0;
  /** Since the last run of clean answers. */
  private cuts = 0;
  private cleanAnswers = 0;
  private ignoresUntil = 0;

  get isInDoubt(): boolean {
    return this.cuts > 0;
  }

  /** It grows ever faster, so that a ceiling which has gone is soon left behind. */
  limitAt(now: number): number {
    if (this.pending === 0) return Infinity;
    const share = BELOW + (1 - BELOW) * ((now - this.hitAt) / this.regrowMs) ** 4;
    return this.pending * Math.max(share, this.isInDoubt ? 0 : JUST_BELOW);
  }

  /** Starts afresh. Returns whether the sample has given it a ceiling. */
  begin(sample: AnswerSample, now: number): boolean {
    this.pending = this.cuts = this.cleanAnswers = 0;
    this.update(sample, now);
    return this.pending > 0;
  }

  /** Where it has refused before, and not since, the first refusals are enough. */
  isHit({ looksFull, refused, refusedPending }: AnswerSample, now: number): boolean {
    const isKnown = this.pending > 0 && this.cleanAnswers >= CLEAN_ANSWERS && refusedPending >= 0.9 * this.pending;
    return now >= this.ignoresUntil && (looksFull || (isKnown && refused >= 2));
  }

  /** At the end of each round. */
  update(round: AnswerSample, now: number): 'confirmed' | 'mistaken' | null {
    const isHit = this.isHit(round, now);
    this.cleanAnswers = round.refused > 0 ? 0 : this.cleanAnswers + round.timed;
    if (
      this.isInDoubt &&
      round.refused > 0 &&
      (this.cuts >= MAX_CUTS || round.refusedPending < FAR_BELOW * this.pending)
    ) {
      [this.pending, this.cuts, this.ignoresUntil] = [0, 0, now + IGNORE_MS];
      return 'mistaken';
    }
    if (isHit) this.lower(round.refusedPending, now);
    if (isHit || (this.isInDoubt && round.refused > 0)) this.cuts++;
    if (!this.isInDoubt || this.cleanAnswers < CLEAN_ANSWERS) return null;
    this.cuts = 0;
    return 'confirmed';
  }

  private lower(pending: number, now: number): void {
    const isAgain = this.pending > 0 && now - this.hitAt < 3 * this.regrowMs;
    if (!this.isInDoubt) this.regrowMs = isAgain ? Math.min(MAX_REGROW_MS, 2 * this.regrowMs) : MIN_REGROW_MS;
    [this.pending, this.hitAt] = [pending, now];
  }
}

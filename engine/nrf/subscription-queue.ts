import { backOff } from './pacing.ts';
import { formsFor, type SubscriptionForm } from './subscription-forms.ts';

export const RETRY_REFUSED_MS = 60_000;
/** An NRF that refuses this many types in a row, and holds none, is taken to refuse all. */
const TRIAL_TYPES = 2;
const FIRST_ORPHAN_PAUSE_MS = 1000;

/** Subscriptions to one NRF are made one at a time, so that all learn from what became of the one before. */
export class SubscriptionQueue {
  /** Those not yet found wanting, the best first. */
  forms: readonly SubscriptionForm[];
  /** How many the NRF holds. */
  held = 0;
  isBusy = false;
  private last = Promise.resolve(0);
  private pausedUntil = 0;
  private failures = 0;
  private orphans = 0;

  constructor(forms = formsFor({})) {
    this.forms = forms;
  }

  /** Resolves as `attempt` does, or with how long to wait for a turn. */
  inTurn(attempt: () => Promise<number>): Promise<number> {
    return (this.last = this.last.then(async () => {
      const waitMs = this.pausedUntil - performance.now();
      if (waitMs > 0) return waitMs;
      this.isBusy = true;
      return attempt().finally(() => (this.isBusy = false));
    }));
  }

  accepted(form: SubscriptionForm): void {
    this.forms = this.forms.slice(this.forms.indexOf(form));
    this.failures = 0;
  }

  /** This and the next two give the pause before the next turn. */
  refused(): number {
    return ++this.failures >= TRIAL_TYPES && this.held === 0
      ? this.pause(backOff(this.failures + 1, RETRY_REFUSED_MS))
      : 0;
  }

  failed(longestMs: number, askedMs: number): number {
    return this.pause(askedMs || backOff(++this.failures, longestMs));
  }

  /** The NRF may hold one that we cannot name, and so cannot end. These must not pile up faster than they lapse. */
  orphaned(lifetimeMs: number): number {
    return this.pause(Math.min(FIRST_ORPHAN_PAUSE_MS * 4 ** this.orphans++, Math.max(lifetimeMs, RETRY_REFUSED_MS)));
  }

  /** The cause of the failures may have gone. */
  resume(): void {
    if (this.orphans === 0) this.pausedUntil = 0;
  }

  private pause(ms: number): number {
    this.pausedUntil = performance.now() + ms;
    return ms;
  }
}

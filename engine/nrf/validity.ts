import type { Reply } from './client.ts';
import { textOf } from './json.ts';

const MIN_LIFETIME_MS = 500;
/** A Date header, and often a validityTime, is cut to the second, so a smaller difference than this says nothing. */
const ROUNDING_MS = 2000;
/** For a validityTime that has passed already: the NRF's clock is not what we think it is. */
const UNCERTAIN_LIFETIME_MS = 60_000;

/** How long a subscription lasts, and how long to ask for. */
export class Validity {
  private readonly longestMs: number;
  /** As long as the NRF has last granted: some answer 204 to more, and still keep to their own limit. */
  private askedMs: number;
  private skewMs = 0;
  private endsAt = 0;

  constructor(longestMs: number) {
    this.longestMs = this.askedMs = longestMs;
  }

  get leftMs(): number {
    return this.endsAt - performance.now();
  }

  get renewsInMs(): number {
    return this.leftMs / 2;
  }

  /** In epoch milliseconds, by the NRF's clock. */
  proposal(): number {
    return Date.now() + this.skewMs + this.askedMs;
  }

  /** `proposal`: the one that this answers, if we made one. */
  adopt({ headers, body }: Reply, proposal: number | undefined): void {
    const skewMs = Date.parse(headers.date ?? '') - Date.now();
    this.skewMs = Math.abs(skewMs) > ROUNDING_MS ? skewMs : 0;
    const granted = Date.parse(textOf(body.validityTime));
    const grantedMs = granted - Date.now() - this.skewMs;
    let lifetimeMs = Math.min(Math.max(grantedMs, MIN_LIFETIME_MS), this.longestMs);
    if (Number.isNaN(granted)) lifetimeMs = proposal === undefined ? Infinity : this.askedMs;
    else if (grantedMs < -ROUNDING_MS) lifetimeMs = Math.min(this.askedMs, UNCERTAIN_LIFETIME_MS);
    else if (!isAsAsked(granted, proposal) || lifetimeMs > this.askedMs) this.askedMs = lifetimeMs;
    this.endsAt = performance.now() + lifetimeMs;
  }
}

/** Or we would ask for a little less each time, by what the NRF cut off and by the time that its answer took. */
const isAsAsked = (granted: number, proposal = Infinity): boolean =>
  granted >= proposal || (granted % 1000 === 0 && proposal - granted < ROUNDING_MS);

import { FLOAT_ZERO } from '../../http2/clock.ts';

const BUCKETS = 256;
/** Who is first to be shed moves on through all subscribers in this time, so that nobody is locked out for long. */
const ROTATION_MS = 120_000;
const MEMORY_MS = 1000;

/**
 * Lets a share of the requests pass, so that a subscriber's either all do or none does. Shed at random and by half, a
 * procedure of ten requests would complete once in a thousand tries, and all other work would be in vain.
 */
export class SubscriberCut {
  /** Recent requests by bucket. Buckets pass in order from `first`, until they hold the share. */
  private readonly counts = new Float64Array(BUCKETS);
  private first = 0;
  private wholeBuckets = BUCKETS;
  /** Of the bucket after those. It may be one subscriber's, and hold most of the traffic. */
  private lastShare = FLOAT_ZERO;

  /** The hash has 30 bits. A request that names nobody has -1, and passes by chance. */
  passes(subscriberHash: number): boolean {
    const bucket = subscriberHash < 0 ? (Math.random() * BUCKETS) | 0 : subscriberHash >> 22;
    const place = (bucket - this.first) & (BUCKETS - 1);
    this.counts[bucket]++;
    return place < this.wholeBuckets || (place === this.wholeBuckets && Math.random() < this.lastShare);
  }

  aimAt(share: number, elapsedMs: number, epochMs: number): void {
    const { counts } = this;
    const kept = Math.exp(-elapsedMs / MEMORY_MS);
    let total = 0;
    // The small addition makes the buckets count as equal until traffic shows otherwise.
    for (let bucket = 0; bucket < BUCKETS; bucket++) total += counts[bucket] = counts[bucket] * kept + 1e-3;
    this.first = Math.floor((epochMs / ROTATION_MS) * BUCKETS) % BUCKETS;
    let left = share * total;
    for (this.wholeBuckets = 0; this.wholeBuckets < BUCKETS; this.wholeBuckets++) {
      const count = counts[(this.first + this.wholeBuckets) % BUCKETS];
      this.lastShare = left / count;
      if (left < count) break;
      left -= count;
    }
  }
}

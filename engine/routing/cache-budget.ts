/** Something that a cache holds, and gives up when it is told to. */
export interface Evictable {
  /** The cache sets it to the budget's `now` on each hit. */
  usedAt: number;
  evict(): void;
}

/** Memory that several entries hold together. It counts once, until the last of them has gone. */
export interface SharedCost {
  readonly bytes: number;
  holders: number;
  release(): void;
}

interface Charge {
  /** Weak, so that a cache can be dropped whole without a word to its budget. */
  readonly entry: WeakRef<Evictable>;
  readonly bytes: number;
  readonly shared: SharedCost | null;
  /** The entry's, when it was last looked at. */
  usedAt: number;
}

/**
 * One bound on the memory of many caches. Past it, the least recently used entries are evicted. A hit only stamps its
 * entry: the order is brought up to date when that entry seems to be the oldest.
 */
export class CacheBudget {
  bytes = 0;
  /** It ticks with each new entry. */
  now = 0;
  private readonly maxBytes: number;
  /** A binary heap, with the least `usedAt` first. */
  private readonly charges: Charge[] = [];

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  /** Makes room first, so the new entry stays even if it alone is over the bound. */
  admit(entry: Evictable, bytes: number, shared: SharedCost | null = null): void {
    this.bytes += bytes + (shared !== null && shared.holders++ === 0 ? shared.bytes : 0);
    while (this.bytes > this.maxBytes && this.charges.length > 0) this.examineOldest();
    entry.usedAt = this.now++;
    this.charges.push({ entry: new WeakRef(entry), bytes, shared, usedAt: entry.usedAt });
  }

  private examineOldest(): void {
    const [charge] = this.charges;
    const entry = charge.entry.deref();
    if (entry !== undefined && entry.usedAt > charge.usedAt) {
      charge.usedAt = entry.usedAt;
      return this.replaceOldest(charge);
    }
    const last = this.charges.pop()!;
    if (last !== charge) this.replaceOldest(last);
    entry?.evict();
    this.bytes -= charge.bytes;
    if (charge.shared === null || --charge.shared.holders > 0) return;
    this.bytes -= charge.shared.bytes;
    charge.shared.release();
  }

  private replaceOldest(charge: Charge): void {
    const { charges } = this;
    let at = 0;
    for (let child = 1; child < charges.length; at = child, child = 2 * at + 1) {
      if (child + 1 < charges.length && charges[child + 1].usedAt < charges[child].usedAt) child++;
      if (charges[child].usedAt >= charge.usedAt) break;
      charges[at] = charges[child];
    }
    charges[at] = charge;
  }
}

interface Entry {
  readonly cost: number;
  readonly evict: () => void;
  next: Entry | null;
}

interface Queue {
  cost: number;
  oldest: Entry | null;
  newest: Entry | null;
}

/**
 * Bounds what has been worked out from some tables. Past the limit, the table that holds most loses its oldest entries.
 * Going by last use would cost each request a write, and an entry in use is soon worked out again.
 */
export class RankingBudget {
  /** In references, roughly: about 12 bytes each. */
  cost = 0;
  private readonly limit: number;
  private readonly queues = new Map<object, Queue>();

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Makes room first, so the new entry is never the one to go. */
  add(owner: object, cost: number, evict: () => void): void {
    const queue = this.queues.get(owner);
    if (queue === undefined) return;
    while (this.cost > 0 && this.cost + cost > this.limit) this.evictOne();
    const entry = { cost, evict, next: null };
    if (queue.oldest === null) queue.oldest = entry;
    else queue.newest!.next = entry;
    queue.newest = entry;
    queue.cost += cost;
    this.cost += cost;
  }

  open(owner: object): void {
    this.queues.set(owner, { cost: 0, oldest: null, newest: null });
  }

  /** What the requests in flight still add for it is not counted, and goes with them. */
  close(owner: object): void {
    this.cost -= this.queues.get(owner)?.cost ?? 0;
    this.queues.delete(owner);
  }

  private evictOne(): void {
    const queue = this.queues.values().reduce((a, b) => (b.cost > a.cost ? b : a));
    const { cost, evict, next } = queue.oldest!;
    queue.oldest = next;
    queue.cost -= cost;
    this.cost -= cost;
    evict();
  }
}

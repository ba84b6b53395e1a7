import { LEAST_URGENT } from '../sbi/headers/priority.ts';

export interface QueueEntry<Item> {
  readonly item: Item;
  readonly urgency: number;
  readonly since: number;
  previous: QueueEntry<Item> | null;
  next: QueueEntry<Item> | null;
}

const lowestBit = (mask: number): number => 31 - Math.clz32(mask & -mask);

/** One list for each urgency, in order of arrival. Nothing here takes longer as it grows. */
export class PriorityQueue<Item> {
  size = 0;
  /** A bit for each urgency that has an entry. */
  urgencies = 0;
  private readonly firsts = Array<QueueEntry<Item> | null>(LEAST_URGENT + 1).fill(null);
  private readonly lasts = this.firsts.slice();

  /** The oldest of the most urgent. */
  get mostUrgent(): QueueEntry<Item> | null {
    return this.size === 0 ? null : this.firsts[lowestBit(this.urgencies)];
  }

  /** The oldest of the least urgent. */
  get leastUrgent(): QueueEntry<Item> | null {
    return this.size === 0 ? null : this.firsts[31 - Math.clz32(this.urgencies)];
  }

  oldestOf(urgency: number): QueueEntry<Item> | null {
    return this.firsts[urgency];
  }

  add(item: Item, urgency: number, since: number): QueueEntry<Item> {
    const previous = this.lasts[urgency];
    const entry = (this.lasts[urgency] = { item, urgency, since, previous, next: null });
    if (previous === null) this.firsts[urgency] = entry;
    else previous.next = entry;
    this.urgencies |= 1 << urgency;
    this.size++;
    return entry;
  }

  remove({ urgency, previous, next }: QueueEntry<Item>): void {
    if (previous === null) this.firsts[urgency] = next;
    else previous.next = next;
    if (next === null) this.lasts[urgency] = previous;
    else next.previous = previous;
    if (previous === null && next === null) this.urgencies &= ~(1 << urgency);
    this.size--;
  }
}

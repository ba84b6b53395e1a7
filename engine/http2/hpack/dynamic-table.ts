import type { Field } from '../field.ts';
import { DEFAULT_TABLE_BYTES, RING_SIZE } from './static-table.ts';

const MASK = RING_SIZE - 1;

/** HPACK's dynamic table (RFC 7541 section 4), as a ring. Its capacity never exceeds the default. */
export class DynamicTable {
  readonly ring = new Array<Field | null>(RING_SIZE).fill(null);
  /** The ring position of the newest entry. */
  newest = 0;
  count = 0;
  capacity = DEFAULT_TABLE_BYTES;
  private bytes = 0;
  /** By ring position. An entry that is evicted has long left the processor's cache, and is not fetched for this. */
  private readonly sizes = new Uint16Array(RING_SIZE);

  /** The entry inserted `age` insertions ago, or null. */
  get(age: number): Field | null {
    return age < this.count ? this.ring[(this.newest - age) & MASK] : null;
  }

  ageAt(position: number): number {
    return (this.newest - position) & MASK;
  }

  hasRoomFor(field: Field): boolean {
    return this.bytes + field.size <= this.capacity;
  }

  insert(field: Field): void {
    const size = field.size;
    this.evictDownTo(this.capacity - size);
    if (size > this.capacity) return;
    this.newest = (this.newest + 1) & MASK;
    this.ring[this.newest] = field;
    this.sizes[this.newest] = size;
    this.count++;
    this.bytes += size;
  }

  /** `replacement` must keep an entry's size. */
  replaceEach(replacement: (field: Field) => Field): void {
    for (let age = 0; age < this.count; age++) {
      const position = (this.newest - age) & MASK;
      this.ring[position] = replacement(this.ring[position]!);
    }
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    this.evictDownTo(capacity);
  }

  private evictDownTo(bytes: number): void {
    while (this.count > 0 && this.bytes > bytes) {
      const oldest = (this.newest - --this.count) & MASK;
      this.bytes -= this.sizes[oldest];
      this.ring[oldest] = null;
    }
  }
}

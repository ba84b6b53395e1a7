// Which NFs cover an identity. The ranges' boundaries cut the keys into segments, all of whose keys have the same
// answer. A request costs one search; the answer is worked out when a segment is first met. Storing every
// segment's answer instead would take quadratic space for nested ranges.
import { hash } from 'node:crypto';
import type { CompiledRanges } from './layout.ts';

const BLOCK = 64;
const WIDTH = 3;
/** A search goes through a small array of signposts, which stays in the cache, and then through one such stretch. */
const STRETCH = 16;
/** A longer list of NFs is known by its digest. */
const MAX_PLAIN_MEMBERS = 4;

/** The index of the first of sorted[from, to) that is above the key, or `to`. */
function countUpTo(key: number, sorted: Float64Array, from: number, to: number): number {
  // Subscribers come in no order, so a branch would be mispredicted at every other step. Quartering takes half the steps
  // of halving, and the three reads of a step do not wait for each other.
  let left = to - from + 1;
  for (let quarter = left >> 2; quarter > 0; quarter = left >> 2) {
    const at = from + quarter - 1;
    from += quarter * (+(sorted[at] <= key) + +(sorted[at + quarter] <= key) + +(sorted[at + 2 * quarter] <= key));
    left -= 3 * quarter;
  }
  let count = from;
  for (let at = from; at < from + left - 1; at++) count += +(sorted[at] <= key);
  return count;
}

/** `listed` is first key, last key and NF row, over and over. */
export function compileRanges(listed: readonly number[]): CompiledRanges {
  const count = listed.length / WIDTH;
  const order = Array.from({ length: count }, (_, i) => i * WIDTH).sort((a, b) => listed[a] - listed[b]);
  const intervals = new Float64Array(listed.length);
  const blockEnds = new Float64Array(Math.ceil(count / BLOCK));
  const edges = new Float64Array(count * 2);
  order.forEach((from, i) => {
    const block = Math.floor(i / BLOCK);
    for (let column = 0; column < WIDTH; column++) intervals[i * WIDTH + column] = listed[from + column];
    blockEnds[block] = Math.max(blockEnds[block], listed[from + 1]);
    edges[2 * i] = listed[from];
    edges[2 * i + 1] = listed[from + 1] + 1;
  });
  edges.sort();
  const boundaries = edges.filter((edge, i) => i === 0 || edge !== edges[i - 1]);
  return { boundaries, signposts: boundaries.filter((_, i) => i % STRETCH === STRETCH - 1), intervals, blockEnds };
}

export class RangeIndex {
  private readonly compiled: CompiledRanges;
  private readonly boundaries: Float64Array;
  private readonly signposts: Float64Array;
  /** By segment: its cover, or 0 if it has not been met. */
  private readonly coverIds: Int32Array;
  /** By cover: its NFs, unless they have been evicted, and a key from which they can be found again. */
  private readonly members: (readonly number[] | null)[] = [[]];
  private readonly samples: number[] = [-1];
  private readonly idsByMembers = new Map<string, number>();
  private readonly onGrowth: (entries: number, evict: () => void) => void;

  constructor(compiled: CompiledRanges, onGrowth: (entries: number, evict: () => void) => void) {
    this.compiled = compiled;
    this.boundaries = compiled.boundaries;
    this.signposts = compiled.signposts;
    this.coverIds = new Int32Array(compiled.boundaries.length + 1);
    this.onGrowth = onGrowth;
  }

  /** A small number for the set of NFs whose ranges hold the key. Equal sets have equal numbers. */
  coverOf(key: number): number {
    const { boundaries, signposts } = this;
    const from = countUpTo(key, signposts, 0, signposts.length) * STRETCH;
    const segment = countUpTo(key, boundaries, from, Math.min(from + STRETCH - 1, boundaries.length));
    return (this.coverIds[segment] ||= this.intern(key));
  }

  /** The rows of their first service instances, ascending. */
  nfsIn(cover: number): readonly number[] {
    return this.members[cover] ?? this.keep(cover, this.nfsHolding(this.samples[cover]));
  }

  private nfsHolding(key: number): number[] {
    const { intervals, blockEnds } = this.compiled;
    const nfs = new Set<number>();
    for (let block = 0; block < blockEnds.length && intervals[block * BLOCK * WIDTH] <= key; block++) {
      if (blockEnds[block] < key) continue;
      const end = Math.min((block + 1) * BLOCK * WIDTH, intervals.length);
      for (let at = block * BLOCK * WIDTH; at < end && intervals[at] <= key; at += WIDTH) {
        if (key <= intervals[at + 1]) nfs.add(intervals[at + 2] | 0);
      }
    }
    return [...nfs].sort((a, b) => a - b);
  }

  private intern(key: number): number {
    const nfs = this.nfsHolding(key);
    const name = nfs.length <= MAX_PLAIN_MEMBERS ? nfs.join() : hash('sha256', Int32Array.from(nfs), 'base64');
    let id = this.idsByMembers.get(name);
    if (id === undefined) {
      this.idsByMembers.set(name, (id = this.samples.push(key) - 1));
      this.keep(id, nfs);
    }
    return id;
  }

  private keep(cover: number, nfs: readonly number[]): readonly number[] {
    // A short list costs less than the means to evict it.
    if (nfs.length > MAX_PLAIN_MEMBERS) this.onGrowth(nfs.length, () => (this.members[cover] = null));
    return (this.members[cover] = nfs);
  }
}

// An open-addressed hash table from a key to instance rows. A bucket is 0, or the place in `postings` of:
// the key's string id, the number of rows, the rows.
import type { CompiledTable } from './layout.ts';
import type { StringPool, StringPoolBuilder } from './strings.ts';

type Sections = Pick<CompiledTable, 'buckets' | 'postings'>;

const NO_ROWS = new Int32Array(0);

function hashOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  return hash ^ (hash >>> 15);
}

export class KeyIndexBuilder {
  private readonly rows = new Map<string, number[]>();

  /** Rows must come in ascending order. */
  add(key: string, row: number): void {
    const rows = this.rows.get(key);
    if (rows === undefined) this.rows.set(key, [row]);
    else if (rows.at(-1) !== row) rows.push(row);
  }

  build(strings: StringPoolBuilder): Sections {
    const buckets = new Int32Array(2 ** Math.ceil(Math.log2(2 * this.rows.size + 2)));
    const mask = buckets.length - 1;
    const postings = [0];
    for (const [key, rows] of this.rows) {
      let bucket = hashOf(key) & mask;
      while (buckets[bucket] !== 0) bucket = (bucket + 1) & mask;
      buckets[bucket] = postings.length;
      postings.push(strings.idOf(key), rows.length);
      for (const row of rows) postings.push(row);
    }
    return { buckets, postings: Int32Array.from(postings) };
  }
}

export function rowsOf({ buckets, postings }: Sections, strings: StringPool, key: string): Int32Array {
  const mask = buckets.length - 1;
  for (let bucket = hashOf(key) & mask; buckets[bucket] !== 0; bucket = (bucket + 1) & mask) {
    const at = buckets[bucket];
    if (strings.at(postings[at]) === key) return postings.subarray(at + 2, at + 2 + postings[at + 1]);
  }
  return NO_ROWS;
}

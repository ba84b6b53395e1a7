// One worker's counters. The worker appends rows and is their only writer; the primary reads them at scrape time.
// The sheet outlives its worker, so a replacement counts on from where the last one stopped.
//
//   header     rows published (Int32)
//   directory  per row: end of its key, end of its cells (Int32 each)
//   keys       per row: JSON of [family, ...label values]
//   cells      the counts (Float64)
//
// Pages that were never written are not resident, so the generous capacity is free.

const MAX_ROWS = 1 << 17;
const KEY_BYTES = 1 << 24;
const MAX_CELLS = 1 << 21;
const DIRECTORY_AT = 8;
const KEYS_AT = DIRECTORY_AT + MAX_ROWS * 8;
const CELLS_AT = KEYS_AT + KEY_BYTES;

/** Once this share of the sheet is used, new label sets are counted under OVERFLOW_LABEL. */
const OVERFLOW_AT = 0.95;
export const OVERFLOW_LABEL = 'other';

export interface CounterRow {
  family: string;
  labels: string[];
  counts: Float64Array;
}

export class CounterSheet {
  readonly buffer: SharedArrayBuffer;
  readonly cells: Float64Array;
  private readonly published: Int32Array;
  private readonly directory: Int32Array;
  private readonly keys: Buffer;
  private readonly offsets = new Map<string, number>();
  private readonly known: CounterRow[] = [];
  private keysUsed = 0;
  private cellsUsed = 0;

  constructor(buffer = new SharedArrayBuffer(CELLS_AT + MAX_CELLS * 8)) {
    this.buffer = buffer;
    this.published = new Int32Array(buffer, 0, 1);
    this.directory = new Int32Array(buffer, DIRECTORY_AT, MAX_ROWS * 2);
    this.keys = Buffer.from(buffer, KEYS_AT, KEY_BYTES);
    this.cells = new Float64Array(buffer, CELLS_AT, MAX_CELLS);
    this.rows();
  }

  /** Every row published so far. The counts are live views. */
  rows(): readonly CounterRow[] {
    const count = Atomics.load(this.published, 0);
    for (let row = this.known.length; row < count; row++) {
      const keyEnd = this.directory[row * 2];
      const cellEnd = this.directory[row * 2 + 1];
      const key = this.keys.toString('utf8', this.keysUsed, keyEnd);
      const [family, ...labels] = JSON.parse(key) as string[];
      this.offsets.set(key, this.cellsUsed);
      this.known.push({ family, labels, counts: this.cells.subarray(this.cellsUsed, cellEnd) });
      this.keysUsed = keyEnd;
      this.cellsUsed = cellEnd;
    }
    return this.known;
  }

  /** Where in `cells` a row starts, adding the row if it is new. Too slow for every request: keep the result. */
  offsetOf(family: string, labels: readonly string[], width = 1): number {
    const key = JSON.stringify([family, ...labels]);
    const offset = this.offsets.get(key);
    if (offset !== undefined) return offset;
    const used = Math.max(this.known.length / MAX_ROWS, this.keysUsed / KEY_BYTES, this.cellsUsed / MAX_CELLS);
    if (used < OVERFLOW_AT) return this.append(key, width);
    const overflowKey = JSON.stringify([family, ...labels.map(() => OVERFLOW_LABEL)]);
    return this.offsets.get(overflowKey) ?? this.append(overflowKey, width);
  }

  /** Counts a rare event. */
  count(family: { name: string }, ...labels: string[]): void {
    this.cells[this.offsetOf(family.name, labels)]++;
  }

  private append(key: string, width: number): number {
    const row = this.known.length;
    const offset = this.cellsUsed;
    this.directory[row * 2] = this.keysUsed + this.keys.write(key, this.keysUsed);
    this.directory[row * 2 + 1] = offset + width;
    Atomics.store(this.published, 0, row + 1);
    this.rows();
    return offset;
  }
}

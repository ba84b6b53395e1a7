// One worker's counters. The worker opens rows and is their only writer; the primary reads them at scrape time.
// The sheet outlives its worker, so a replacement counts on from where the last one stopped.
//
//   header     rows ever laid out, and rows ever closed (Int32 each)
//   directory  per row, the members of `Entry` (Int32 each)
//   keys       per row: JSON of [family, ...label values]
//   cells      the counts (Float64)
//
//   free ── the worker opens it ──▶ open ── the worker closes it ──▶ closed ── the primary takes its counts ──▶ free
//
// Each step is one atomic store, so a worker may die at any point.
// Pages that were never written are not resident, so the generous capacity is free.

const Header = { rows: 0, closings: 1 } as const;
/** `step` counts the row's changes of state. */
const Entry = { step: 0, keyAt: 1, keyRoom: 2, keyBytes: 3, offset: 4, width: 5 } as const;
const ENTRY_WIDTH = 6;
const State = { free: 0, open: 1, closed: 2 } as const;
const stateAt = (step: number): number => step % 3;

const MAX_ROWS = 1 << 17;
const KEY_BYTES = 1 << 24;
/** The room for a key is a multiple of this, so that a free row fits many. */
const KEY_GRAIN = 32;
const MAX_CELLS = 1 << 21;
const DIRECTORY_AT = 8;
const KEYS_AT = DIRECTORY_AT + MAX_ROWS * ENTRY_WIDTH * 4;
const CELLS_AT = KEYS_AT + KEY_BYTES;

/** Once this share of the sheet is used, new label sets are counted under OVERFLOW_LABEL. */
const OVERFLOW_AT = 0.95;
export const OVERFLOW_LABEL = 'other';

export interface CounterRow {
  family: string;
  labels: string[];
  counts: Float64Array;
}

const keyOf = (family: string, labels: readonly string[]): string => JSON.stringify([family, ...labels]);
const roomFor = (key: string): number => Math.ceil(Buffer.byteLength(key) / KEY_GRAIN) * KEY_GRAIN;

export class CounterSheet {
  readonly buffer: SharedArrayBuffer;
  readonly cells: Float64Array;
  private readonly header: Int32Array;
  private readonly directory: Int32Array;
  private readonly keys: Buffer;
  // The worker's: its open rows by key, and the others by their width and key room, the longest closed first.
  /** The offsets that `count` has looked up. Under overload it is called for most requests. */
  private readonly counted = new Map<object, Map<string, number>>();
  private readonly open = new Map<string, number>();
  private readonly spare = new Map<string, Set<number>>();
  /** By row: what it held when it was last read, and how many times it had been freed before. */
  private readonly parsed: ({ life: number; row: CounterRow } | undefined)[] = [];
  private closingsSeen = 0;

  constructor(buffer = new SharedArrayBuffer(CELLS_AT + MAX_CELLS * 8)) {
    this.buffer = buffer;
    this.header = new Int32Array(buffer, 0, 2);
    this.directory = new Int32Array(buffer, DIRECTORY_AT, MAX_ROWS * ENTRY_WIDTH);
    this.keys = Buffer.from(buffer, KEYS_AT, KEY_BYTES);
    this.cells = new Float64Array(buffer, CELLS_AT, MAX_CELLS);
    for (let row = 0; row < this.size; row++) {
      if (this.stateOf(row) === State.open) this.open.set(this.keyAt(row), row);
      else this.keepSpare(row);
    }
  }

  /** The rows that are open, or closed and not yet taken. The counts are live views. */
  rows(): readonly CounterRow[] {
    const rows: CounterRow[] = [];
    for (let row = 0, { size } = this; row < size; row++)
      if (this.stateOf(row) !== State.free) rows.push(this.read(row));
    return rows;
  }

  /** For the worker: the labels of its open rows of a family. */
  openRows(family: string): string[][] {
    const keys = Array.from(this.open.keys(), (key) => JSON.parse(key) as string[]);
    return keys.filter(([name]) => name === family).map((key) => key.slice(1));
  }

  isOpen(family: string, labels: readonly string[]): boolean {
    return this.open.has(keyOf(family, labels));
  }

  /** Where in `cells` a row starts, adding the row if it is new. Too slow for every request: keep the result. */
  offsetOf(family: string, labels: readonly string[], width = 1): number {
    const key = keyOf(family, labels);
    let row = this.open.get(key) ?? this.reuse(key, width);
    if (row === undefined) {
      const fitting = this.isFull ? keyOf(family, Array<string>(labels.length).fill(OVERFLOW_LABEL)) : key;
      row = this.open.get(fitting) ?? this.append(fitting, width);
    }
    return this.entry(row, Entry.offset);
  }

  /** Counts an event, in a family whose rows are never closed. */
  count(family: { name: string }, ...labels: string[]): void {
    let known = this.counted.get(family);
    if (known === undefined) this.counted.set(family, (known = new Map()));
    const key = labels.length === 1 ? labels[0] : labels.join('\n');
    let offset = known.get(key);
    if (offset === undefined) {
      offset = this.offsetOf(family.name, labels);
      if (!this.isFull) known.set(key, offset);
    }
    this.cells[offset]++;
  }

  /** For the worker, which must not use the row's offset again. */
  close(family: string, labels: readonly string[]): void {
    const key = keyOf(family, labels);
    const row = this.open.get(key);
    if (row === undefined) return;
    this.open.delete(key);
    this.keepSpare(row);
    this.advance(row);
    Atomics.add(this.header, Header.closings, 1);
  }

  /** For the primary: the final counts of the closed rows, which are free from then on. */
  takeClosed(): CounterRow[] {
    const closings = Atomics.load(this.header, Header.closings);
    if (closings === this.closingsSeen) return [];
    this.closingsSeen = closings;
    const taken: CounterRow[] = [];
    for (let row = 0, { size } = this; row < size; row++) {
      if (this.stateOf(row) !== State.closed) continue;
      const { family, labels, counts } = this.read(row);
      taken.push({ family, labels, counts: counts.slice() });
      counts.fill(0);
      this.parsed[row] = undefined;
      this.advance(row);
    }
    return taken;
  }

  private get size(): number {
    return Atomics.load(this.header, Header.rows);
  }

  private get isFull(): boolean {
    const [keyBytes, cells] = this.used;
    return Math.max(this.size / MAX_ROWS, keyBytes / KEY_BYTES, cells / MAX_CELLS) >= OVERFLOW_AT;
  }

  private get used(): [keyBytes: number, cells: number] {
    if (this.size === 0) return [0, 0];
    const last = (member: number): number => this.entry(this.size - 1, member);
    return [last(Entry.keyAt) + last(Entry.keyRoom), last(Entry.offset) + last(Entry.width)];
  }

  private entry(row: number, member: number): number {
    return Atomics.load(this.directory, row * ENTRY_WIDTH + member);
  }

  private stateOf(row: number): number {
    return stateAt(this.entry(row, Entry.step));
  }

  private advance(row: number): void {
    Atomics.add(this.directory, row * ENTRY_WIDTH + Entry.step, 1);
  }

  private keyAt(row: number): string {
    const keyAt = this.entry(row, Entry.keyAt);
    return this.keys.toString('utf8', keyAt, keyAt + this.entry(row, Entry.keyBytes));
  }

  private read(row: number): CounterRow {
    const life = Math.floor(this.entry(row, Entry.step) / 3);
    if (this.parsed[row]?.life !== life) {
      const [family, ...labels] = JSON.parse(this.keyAt(row)) as string[];
      const offset = this.entry(row, Entry.offset);
      const counts = this.cells.subarray(offset, offset + this.entry(row, Entry.width));
      this.parsed[row] = { life, row: { family, labels, counts } };
    }
    return this.parsed[row].row;
  }

  private keepSpare(row: number): void {
    const shape = `${this.entry(row, Entry.width)} ${this.entry(row, Entry.keyRoom)}`;
    this.spare.set(shape, (this.spare.get(shape) ?? new Set<number>()).add(row));
  }

  private reuse(key: string, width: number): number | undefined {
    const spare = this.spare.get(`${width} ${roomFor(key)}`);
    const [row] = spare ?? [];
    if (row === undefined || this.stateOf(row) !== State.free) return undefined;
    spare!.delete(row);
    return this.openAs(key, row);
  }

  private append(key: string, width: number): number {
    const row = this.size;
    const [keyAt, offset] = this.used;
    const at = row * ENTRY_WIDTH;
    this.directory[at + Entry.keyAt] = keyAt;
    this.directory[at + Entry.keyRoom] = roomFor(key);
    this.directory[at + Entry.offset] = offset;
    this.directory[at + Entry.width] = width;
    Atomics.store(this.header, Header.rows, row + 1);
    return this.openAs(key, row);
  }

  private openAs(key: string, row: number): number {
    this.directory[row * ENTRY_WIDTH + Entry.keyBytes] = this.keys.write(key, this.entry(row, Entry.keyAt));
    this.advance(row);
    this.open.set(key, row);
    return row;
  }
}

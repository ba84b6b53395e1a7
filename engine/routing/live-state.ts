// What changes with every request, shared by all threads. Each service instance, endpoint and circuit has a slot, which
// it keeps from one table generation to the next.
//
//   records   per slot, one cache line that is mostly read: health, load, overload
//   pressure  per slot: what holds requests back from an endpoint that has had too many
//   troubled  per slot, one byte: 1 once it has had an error, congestion, an Oci or pressure. Few have, and requests to
//             the others need not fetch their records.
//   pending   per worker, per slot: requests in flight. Only that worker writes its column.
//   waiting   the same for those in its queue for the endpoint, and for the set of their urgencies
//
// Pages that were never written are not resident, so the generous capacity is free.

export const MAX_SLOTS = 1 << 20;
/** Shared by whatever finds no slot free. Nothing in it is limited or ejected. */
export const UNTRACKED_SLOT = 1;
export const FIRST_SLOT = 2;

/** Int32 members of a record. */
export const Count = {
  errors: 0,
  ejections: 1,
  load: 2,
  congestion: 3,
  reduction: 4,
  reductionScope: 5,
  // An endpoint has no congestion or Oci, and keeps these in their places.
  /** Requests in a row that failed here as they did elsewhere. */
  unattributedErrors: 3,
  /** The hash of the subscriber whom all of its latest errors were about, or 0. */
  suspect: 4,
} as const;
/** Float64 members. `loadAt` and `reductionAt` are epoch times; other moments are on the threads' monotonic clock. */
export const Time = {
  ejectedUntil: 3,
  latency: 4,
  loadAt: 5,
  reductionAt: 6,
  reductionUntil: 7,
  /** An endpoint's, in the place of `loadAt`: from when it may have its next trial. */
  trialAt: 5,
  /** A circuit's: until when its reserve is kept. */
  reservedUntil: 7,
  /** The same, for its reserve for urgent requests. */
  urgentUntil: 6,
} as const;
/** Float64 members of an endpoint's pressure. */
export const Pressure = {
  pausedUntil: 0,
  retriesPaidAt: 1,
  limit: 2,
  limitUntil: 3,
  sheddingUntil: 4,
  isConfirmed: 5,
  roundBeganAt: 6,
  /** From here on, what the limit is worked out from. */
  limitState: 7,
} as const;

export const Congestion = { none: 0, rerouting: 1, throttling: 2 } as const;

const RECORD_BYTES = 64;
export const PRESSURE_MEMBERS = 32;
const COMMON_BYTES = MAX_SLOTS * (RECORD_BYTES + 8 * PRESSURE_MEMBERS + 1);
/** Three columns of Int32. */
const WORKER_BYTES = MAX_SLOTS * 3 * 4;
// Slot 0 is no record, and holds these.
const LOCK = 0;
const LOAD_EPOCH = 1;
const EJECTIONS = 2;

function sumOver(columns: Int32Array, slot: number): number {
  let sum = 0;
  for (let at = slot; at < columns.length; at += MAX_SLOTS) sum += columns[at];
  return sum;
}

export class LiveState {
  readonly buffer: SharedArrayBuffer;
  readonly workers: number;
  private readonly counts: Int32Array;
  private readonly times: Float64Array;
  private readonly troubled: Uint8Array;
  private readonly pending: Int32Array;
  private readonly waiting: Int32Array;
  private readonly urgencies: Int32Array;
  private readonly pressures: Float64Array;
  private readonly worker: number;
  private readonly column: number;
  private readonly isShared: boolean;

  /** The primary, which only reads the columns, has no index. */
  constructor(buffer: SharedArrayBuffer, worker = -1) {
    this.buffer = buffer;
    this.counts = new Int32Array(buffer, 0, (MAX_SLOTS * RECORD_BYTES) / 4);
    this.times = new Float64Array(buffer, 0, (MAX_SLOTS * RECORD_BYTES) / 8);
    this.pressures = new Float64Array(buffer, MAX_SLOTS * RECORD_BYTES, MAX_SLOTS * PRESSURE_MEMBERS);
    this.troubled = new Uint8Array(buffer, COMMON_BYTES - MAX_SLOTS, MAX_SLOTS);
    this.workers = (buffer.byteLength - COMMON_BYTES) / WORKER_BYTES;
    const cells = this.workers * MAX_SLOTS;
    this.pending = new Int32Array(buffer, COMMON_BYTES, cells);
    this.waiting = new Int32Array(buffer, COMMON_BYTES + 4 * cells, cells);
    this.urgencies = new Int32Array(buffer, COMMON_BYTES + 8 * cells, cells);
    this.worker = worker;
    this.column = worker * MAX_SLOTS;
    this.isShared = this.workers > 1;
  }

  static create(workers: number): LiveState {
    return new LiveState(new SharedArrayBuffer(COMMON_BYTES + WORKER_BYTES * workers));
  }

  /** Changes whenever any load does. */
  get loadEpoch(): number {
    return this.counts[LOAD_EPOCH];
  }

  /** How many ejections there have been, of any endpoint. It wraps round. */
  get ejections(): number {
    return Atomics.load(this.counts, EJECTIONS);
  }

  /** Call it once the endpoint's record shows the ejection. */
  countEjection(): void {
    Atomics.add(this.counts, EJECTIONS, 1);
  }

  isTroubled(slot: number): boolean {
    return this.troubled[slot] !== 0;
  }

  count(slot: number, member: number): number {
    return this.counts[(slot << 4) + member];
  }

  setCount(slot: number, member: number, value: number): void {
    if (value !== 0 && member !== Count.load) this.troubled[slot] = 1;
    this.counts[(slot << 4) + member] = value;
  }

  /** Returns the new value. */
  increment(slot: number, member: number): number {
    this.troubled[slot] = 1;
    return Atomics.add(this.counts, (slot << 4) + member, 1) + 1;
  }

  time(slot: number, member: number): number {
    return this.times[(slot << 3) + member];
  }

  setTime(slot: number, member: number, value: number): void {
    this.times[(slot << 3) + member] = value;
  }

  pressure(slot: number, member: number): number {
    return this.pressures[slot * PRESSURE_MEMBERS + member];
  }

  setPressure(slot: number, member: number, value: number): void {
    if (this.troubled[slot] === 0) this.troubled[slot] = 1;
    this.pressures[slot * PRESSURE_MEMBERS + member] = value;
  }

  loadAt(slot: number): number {
    return this.time(slot, Time.loadAt);
  }

  setLoad(slot: number, percent: number, at: number): void {
    this.setTime(slot, Time.loadAt, at);
    if (this.count(slot, Count.load) === percent) return;
    this.setCount(slot, Count.load, percent);
    Atomics.add(this.counts, LOAD_EPOCH, 1);
  }

  pendingAt(slot: number): number {
    return sumOver(this.pending, slot);
  }

  ownPendingAt(slot: number): number {
    return this.pending[this.column + slot];
  }

  waitingAt(slot: number): number {
    return sumOver(this.waiting, slot);
  }

  /** `urgencies` has a bit for each. */
  setWaiting(slot: number, count: number, urgencies: number): void {
    this.waiting[this.column + slot] = count;
    this.urgencies[this.column + slot] = urgencies;
  }

  /** Whether another worker has a more urgent request waiting. */
  hasMoreUrgentElsewhere(slot: number, urgency: number): boolean {
    const { urgencies } = this;
    let others = 0;
    for (let at = slot; at < urgencies.length; at += MAX_SLOTS) if (at !== this.column + slot) others |= urgencies[at];
    return (others & ~(-1 << urgency)) !== 0;
  }

  /**
   * Counts a request in three slots. A worker counts first and then compares the sum with the limit, so two workers
   * cannot both take the last place. That needs our counts to be visible before we read theirs: the one atomic
   * operation is the barrier.
   */
  hold(first: number, second: number, third: number): void {
    const { pending, column } = this;
    pending[column + first]++;
    pending[column + second]++;
    if (this.isShared) Atomics.add(pending, column + third, 1);
    else pending[column + third]++;
  }

  release(first: number, second: number, third: number): void {
    const { pending, column } = this;
    pending[column + first]--;
    pending[column + second]--;
    pending[column + third]--;
  }

  /** For rare, short decisions that must see each other. The primary frees the lock of a worker that dies in one. */
  exclusively<T>(decide: () => T): T {
    while (Atomics.compareExchange(this.counts, LOCK, 0, this.worker + 1) !== 0);
    try {
      return decide();
    } finally {
      Atomics.store(this.counts, LOCK, 0);
    }
  }

  /** Forgets a dead worker's share of the first `slots` slots. */
  clearWorker(worker: number, slots: number): void {
    for (const columns of [this.pending, this.waiting, this.urgencies])
      columns.fill(0, worker * MAX_SLOTS, worker * MAX_SLOTS + slots);
    Atomics.compareExchange(this.counts, LOCK, worker + 1, 0);
  }

  clearRecord(slot: number): void {
    if (this.isTroubled(slot)) this.pressures.fill(0, slot * PRESSURE_MEMBERS, (slot + 1) * PRESSURE_MEMBERS);
    this.troubled[slot] = 0;
    this.counts.fill(0, slot << 4, (slot + 1) << 4);
  }
}

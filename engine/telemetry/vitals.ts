/** Why the SCP is overloaded, as bits of `Vitals.overload`. */
export const Overload = { cpu: 1, memory: 2, fileDescriptors: 4 } as const;

/** The gauges in a worker's column. */
export const Gauge = {
  /** Goes up by one every HEARTBEAT_MS while the worker's event loop turns. */
  heartbeat: 0,
  consumerConnections: 1,
  producerConnections: 2,
  requestsInFlight: 3,
  bufferedKiB: 4,
  /** The mean length of an event loop turn since the heartbeat before, or how late the last one ran if that is more. */
  loopDelayMicros: 5,
  /** The share of the last heartbeat interval that the event loop was busy. */
  busyPermille: 6,
  /** 1 while the worker is short of CPU. */
  cpuOverloaded: 7,
  /** The share of its requests that it sheds for that reason. */
  shedPermille: 8,
  /** Requests that reach it, shed or not. */
  demandPerSecond: 9,
  /** How long the oldest request that it has yet to read has waited. */
  queueDelayMicros: 10,
  /** 1 while its lack of CPU has outlasted a burst. */
  cpuOverloadLasts: 11,
  /** 1 while it has no time even to refuse all that comes. */
  flooded: 12,
} as const;
export type Gauge = (typeof Gauge)[keyof typeof Gauge];

export const HEARTBEAT_MS = 100;

// A column fills a cache line, so that workers do not contend. Column 0 is the primary's.
const COLUMN = 16;
const OVERLOAD = 0;
const REFUSES_CONNECTIONS = 1;
const CORES_PERMILLE = 2;
const REFUSES_DIALS = 3;

/** What the primary and the workers tell each other without messages. */
export class Vitals {
  readonly buffer: SharedArrayBuffer;
  private readonly cells: Int32Array;

  constructor(buffer: SharedArrayBuffer) {
    this.buffer = buffer;
    this.cells = new Int32Array(buffer);
  }

  static create(workers: number): Vitals {
    return new Vitals(new SharedArrayBuffer((workers + 1) * COLUMN * 4));
  }

  /** A plain read: it is made for every request, and a moment's staleness does no harm. */
  get overload(): number {
    return this.cells[OVERLOAD];
  }

  set overload(causes: number) {
    Atomics.store(this.cells, OVERLOAD, causes);
  }

  get refusesConnections(): boolean {
    return Atomics.load(this.cells, REFUSES_CONNECTIONS) !== 0;
  }

  set refusesConnections(refuses: boolean) {
    Atomics.store(this.cells, REFUSES_CONNECTIONS, Number(refuses));
  }

  /** Descriptors are too short for new connections to producers. A plain read, like `overload`. */
  get refusesDials(): boolean {
    return this.cells[REFUSES_DIALS] !== 0;
  }

  set refusesDials(refuses: boolean) {
    Atomics.store(this.cells, REFUSES_DIALS, Number(refuses));
  }

  /** The share of its allowed cores that the whole process uses. */
  get coresPermille(): number {
    return Atomics.load(this.cells, CORES_PERMILLE);
  }

  set coresPermille(permille: number) {
    Atomics.store(this.cells, CORES_PERMILLE, permille);
  }

  get(worker: number, gauge: Gauge): number {
    return Atomics.load(this.cells, (worker + 1) * COLUMN + gauge);
  }

  set(worker: number, gauge: Gauge, value: number): void {
    Atomics.store(this.cells, (worker + 1) * COLUMN + gauge, value);
  }

  add(worker: number, gauge: Gauge, change: number): void {
    Atomics.add(this.cells, (worker + 1) * COLUMN + gauge, change);
  }

  /** Forgets a dead worker's share. */
  clear(worker: number): void {
    this.cells.fill(0, (worker + 1) * COLUMN, (worker + 2) * COLUMN);
  }
}

// How sizes, times and statuses are sorted into the few values that a label may have.

export const DOUBLING_BUCKETS = 16;
const LAST_DOUBLING = DOUBLING_BUCKETS - 1;

/** 0 for less than 1, 1 for less than 2, 2 for less than 4, and so on. */
export function doublingBucket(value: number): number {
  return value >= 1 << (LAST_DOUBLING - 1) ? LAST_DOUBLING : value < 1 ? 0 : 32 - Math.clz32(value);
}

export const sizeBucket = (bytes: number): number => doublingBucket(bytes / 1024);

/** The upper bound of a doubling bucket. */
export const doublingLabel = (bucket: number, unit = ''): string =>
  bucket === LAST_DOUBLING ? '+Inf' : `${1 << bucket}${unit}`;

export const LATENCY_BOUNDS_MS = [0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, Infinity];
/** A histogram's cells: a count per bucket, then the sum in milliseconds. */
export const LATENCY_SUM = LATENCY_BOUNDS_MS.length;
export const LATENCY_CELLS = LATENCY_SUM + 1;

export function countLatency(cells: Float64Array, histogram: number, ms: number): void {
  let bucket = 0;
  while (ms > LATENCY_BOUNDS_MS[bucket]) bucket++;
  cells[histogram + bucket]++;
  cells[histogram + LATENCY_SUM] += ms;
}

/** By class, the end of its run of registered status codes. */
const LAST_REGISTERED = [0, 103, 208, 308, 431, 511];

/** Codes that mean nothing share a label per class, so that a producer cannot make 900 series. */
export function statusLabel(status: number): string {
  const statusClass = Math.floor(status / 100);
  return status <= LAST_REGISTERED[statusClass] || status === 451 ? `${status}` : `${statusClass}xx`;
}

// The rows of a CounterSheet that every request touches. A request adds to a few neighbouring cells, and the many
// metrics that describe traffic are all derived from those at scrape time.
import { DOUBLING_BUCKETS, LATENCY_CELLS } from './buckets.ts';

/** The value of a label that does not apply. */
export const NOT_APPLICABLE = 'NA';
export const NO_ENDPOINT = '0.0:00';
/** The address under which a service's departed endpoints are added up. */
export const DEPARTED_LABEL = 'departed';

export interface RowKind {
  readonly name: string;
  readonly width: number;
}

/** Labels: NF type, service. */
export const SERVICE_ROW = {
  name: 'service',
  requests: 0,
  requestSizes: 1,
  duration: 1 + DOUBLING_BUCKETS,
  attemptDuration: 1 + DOUBLING_BUCKETS + LATENCY_CELLS,
  width: 1 + DOUBLING_BUCKETS + 2 * LATENCY_CELLS,
} as const;

/** Responses to consumers. Labels: those of the service, then the status. */
export const ANSWER_ROW = { name: 'answer', width: 1 } as const;

/** Labels: those of the service, then address, NF instance and service instance. */
export const ENDPOINT_ROW = {
  name: 'endpoint',
  catchAll: 0,
  sendFailed: 1,
  routingFailed: 2,
  // No counts: the last status that came, and where its REPLY_ROW starts. Here they cost no cache miss of their own.
  lastStatus: 3,
  lastReplyRow: 4,
  sent: 5,
  answered: 6,
  // The buckets of these two alternate, which puts the first of each on the cache line of the counts above.
  requestTimes: 7,
  responseTimes: 8,
  timeStride: 2,
  width: 7 + 2 * DOUBLING_BUCKETS,
} as const;

/** An ENDPOINT_ROW that the primary keeps of a departed endpoint. It has only the count `routingFailed`. */
export const FAILURES_ROW = { name: 'failures', width: ENDPOINT_ROW.width } as const;

/** Responses from producers, by size. Labels: those of the endpoint, then the status. */
export const REPLY_ROW = { name: 'reply', width: DOUBLING_BUCKETS } as const;

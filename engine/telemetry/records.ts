// What is told of one transaction. The access log, the traces and the followed subscriber all start from this.

export interface AttemptRecord {
  /** Why this attempt was made. */
  reason: string;
  apiRoot: string;
  /** The address and port that were dialled. */
  endpoint: string;
  /** Absent, like the service instance, for a producer that is in no profile. */
  nfInstanceId?: string;
  serviceInstanceId?: string;
  /** Counted from the transaction's start. */
  startMs: number;
  durationMs: number;
  /** Absent if no response came; `failure` then says why. */
  status?: number;
  failure?: string;
  detail?: string;
}

export interface TransactionRecord {
  /** When the request arrived, in ISO 8601. */
  time: string;
  durationMs: number;
  requestId?: string;
  traceId?: string;
  worker: number;
  consumer: string;
  userAgent?: string;
  method: string;
  path: string;
  service: string;
  nfType: string;
  /** `relayed`: a producer's response. `refused`: the SCP's own. `aborted`: no whole response. */
  outcome: 'relayed' | 'refused' | 'aborted';
  status?: number;
  cause?: string;
  detail?: string;
  requestBytes: number;
  responseBytes: number;
  attempts: AttemptRecord[];
}

export interface SpanRecord {
  kind: 'server' | 'client';
  name: string;
  traceId: string;
  spanId: string;
  parentId?: string;
  /** Since the epoch. */
  startMs: number;
  durationMs: number;
  /** Present if the span failed. */
  error?: string;
  attributes: Record<string, string | number | boolean | undefined>;
}

/** What a span counts for in a queue: one, and one more for each 2 KiB of payload. */
export const spanWeight = ({ attributes }: SpanRecord): number =>
  1 + (String(attributes.payload ?? '').length + String(attributes['response.payload'] ?? '').length) / 2048;

/** The answer to GET follow. */
export interface FollowState {
  /** Null, like the times, while nobody has been followed. */
  subscriber: string | null;
  active: boolean;
  startedAt: string | null;
  until: string | null;
  /** Transactions that did not fit the buffer. */
  dropped: number;
  /** Oldest first. */
  transactions: TransactionRecord[];
}

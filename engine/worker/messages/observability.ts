import type { Config } from '../../config/schema.ts';
import type { Batch } from '../../telemetry/feed.ts';
import type { SpanRecord, TransactionRecord } from '../../telemetry/records.ts';
import { question, topic } from './link.ts';

export const LOGGING = topic<Config['log']>('logging');
export const TRACING = topic<Config['tracing']>('tracing');

export interface Following {
  /** Tells this following's records from those of an earlier one that are still on their way. */
  readonly id: number;
  readonly subscriber: string;
}

export const FOLLOWING = topic<Following | null>('following');

export type { Batch };

export interface Followed {
  readonly id: number;
  readonly record: TransactionRecord;
}

// Batches go as questions, so that a worker sends no more until the primary has taken the last.
export const ACCESS_LINES = question<Batch<string>, void>('access-lines');
/** The answer is whether the collector keeps up. */
export const SPANS = question<Batch<SpanRecord>, boolean>('spans');
export const FOLLOWED = question<Batch<Followed>, void>('followed');

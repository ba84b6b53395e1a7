import { clock } from '../../http2/clock.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import type { AttemptRecord, TransactionRecord } from '../../telemetry/records.ts';
import { clip, redactText, redactUri } from '../../telemetry/redaction.ts';
import type { AttemptSummary } from '../message/route.ts';
import type { ObservedTransaction } from './observed.ts';
import type { Trace } from './trace.ts';
import { addressOf } from './traffic-cells.ts';

/** `clock` starts anywhere and never steps; the time of day is read anew, as it may. */
export function epochOf(time: number): number {
  const fine = performance.timeOrigin + performance.now();
  const coarse = Date.now();
  return (Math.abs(fine - coarse) < 2 ? fine : coarse) - (clock.update() - time);
}

const rounded = (ms: number): number => Math.round(ms * 1000) / 1000;

function outcomeOf({ problem, abortedBy }: ObservedTransaction): TransactionRecord['outcome'] {
  if (abortedBy !== '') return 'aborted';
  return problem === null ? 'relayed' : 'refused';
}

/** The story of one transaction, kept while it runs for whoever may want it at the end. */
export class Recording {
  readonly trace: Trace | null;
  readonly attempts: AttemptRecord[] = [];
  subscriber: Subscriber | null = null;

  constructor(trace: Trace | null) {
    this.trace = trace;
  }

  /** The body may name the subscriber, and is not held to the end. */
  lookForSubscriber(transaction: ObservedTransaction): void {
    this.subscriber ??= transaction.request.subscriber;
  }

  onAttemptEnd(transaction: ObservedTransaction, attempt: AttemptSummary): void {
    const { reason, startedAt, status, failure } = attempt;
    const { destination } = attempt.route;
    this.attempts.push({
      reason,
      apiRoot: clip(destination.uri),
      endpoint: addressOf(destination),
      nfInstanceId: destination.nfInstanceId || undefined,
      serviceInstanceId: destination.serviceInstanceId || undefined,
      startMs: rounded(startedAt - transaction.startedAt),
      durationMs: rounded(clock.now - startedAt),
      status: status || undefined,
      failure: failure?.kind ?? (status === 0 ? 'cancelled' : undefined),
      detail: failure?.detail,
    });
  }

  finish(transaction: ObservedTransaction, worker: number, keepIdentities: boolean): TransactionRecord {
    const { request, peer, startedAt, status, problem, abortedBy } = transaction;
    const detail = abortedBy === '' ? problem?.detail : `aborted by the ${abortedBy}`;
    const redacted = (text: string | undefined) => text && redactText(clip(text), keepIdentities);
    return {
      time: new Date(epochOf(startedAt)).toISOString(),
      durationMs: rounded(clock.now - startedAt),
      requestId: redacted(request.requestId?.value),
      traceId: this.trace?.traceId,
      worker,
      consumer: peer.forwardedFor.value,
      userAgent: redacted(request.userAgent?.value),
      method: clip(request.head.method?.value ?? ''),
      path: redactUri(clip(request.head.path?.value ?? ''), keepIdentities),
      service: request.service.name,
      nfType: request.service.nfType,
      outcome: outcomeOf(transaction),
      status: status || undefined,
      cause: problem?.cause,
      detail: redacted(detail),
      requestBytes: transaction.request.body?.size ?? 0,
      responseBytes: transaction.responseBytes,
      attempts: this.attempts.map((attempt) => ({
        ...attempt,
        apiRoot: redactUri(attempt.apiRoot, keepIdentities),
        detail: redacted(attempt.detail),
      })),
    };
  }
}

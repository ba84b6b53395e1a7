import type { FieldList } from '../../http2/field-list.ts';
import type { Head } from '../../http2/head.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import type { WorkerContext } from '../context.ts';
import type { ObservedAttempt, ObservedDestination, ObservedTransaction, RoutingEvent } from '../observed.ts';

/** Turns what happens to requests into metrics, traces and logs. */
export class Observer {
  private readonly context: WorkerContext;
  private readonly requestsCell: number;
  private readonly responseCells: number[] = [];

  constructor(context: WorkerContext) {
    this.context = context;
    this.requestsCell = context.reporter.sheet.offsetOf(COUNTERS.requests.name, ['other']);
  }

  /** Once per request, when its head has been read. */
  onRequest(_transaction: ObservedTransaction): void {
    this.context.reporter.sheet.cells[this.requestsCell]++;
  }

  onAttempt(_transaction: ObservedTransaction, attempt: ObservedAttempt): void {
    if (attempt.reason === 'resend') this.context.reporter.sheet.count(COUNTERS.resends);
  }

  /** Completes an attempt's header list, from which the fields with `Role.trace` have been left out. */
  addTraceFields(_transaction: ObservedTransaction, _attempt: ObservedAttempt, _list: FieldList): void {}

  /** Once per attempt: at its final response head, its failure, or (with neither) its cancellation. */
  onAttemptEnd(_transaction: ObservedTransaction, _attempt: ObservedAttempt, _response: Head | null): void {}

  onRoutingEvent(
    _transaction: ObservedTransaction,
    _event: RoutingEvent,
    _destination: ObservedDestination | null,
  ): void {}

  /** Once per request. */
  onEnd({ status, problem, abortedBy }: ObservedTransaction): void {
    const { sheet } = this.context.reporter;
    if (status !== 0) {
      sheet.cells[(this.responseCells[status] ??= sheet.offsetOf(COUNTERS.responses.name, ['other', `${status}`]))]++;
    }
    if (problem !== null) sheet.count(COUNTERS.problems, problem.cause ?? `${problem.status}`);
    if (abortedBy !== '') sheet.count(COUNTERS.aborted, abortedBy);
  }
}

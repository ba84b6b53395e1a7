import type { FieldList } from '../../http2/field-list.ts';
import type { Head } from '../../http2/head.ts';
import type { ServiceRules } from '../../routing/rules.ts';
import type { SkipReason } from '../../routing/selection.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { EndpointUse } from '../../telemetry/endpoint-rows.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import { clip, redactText } from '../../telemetry/redaction.ts';
import type { WorkerContext } from '../context.ts';
import type { Reporter } from '../messages/reporter.ts';
import type { Failure } from '../message/failure.ts';
import type { AttemptSummary } from '../message/route.ts';
import type { Target } from '../message/target.ts';
import type { ObservedTransaction } from './observed.ts';
import { passContextOn } from './propagation.ts';
import { Recorder } from './recorder.ts';
import { countEarlyRefusal, RequestCounters } from './tally.ts';
import type { Direction } from './trace.ts';
import { addressOf, TrafficCells } from './traffic-cells.ts';

const tallyOf = (transaction: ObservedTransaction): RequestCounters => transaction.memo as RequestCounters;

const fieldsOf = (destination: Target) => ({
  endpoint: addressOf(destination),
  nfInstanceId: destination.nfInstanceId || undefined,
  serviceInstanceId: destination.serviceInstanceId || undefined,
});

/** Turns what happens to requests into metrics, traces and logs. */
export class Observer {
  private readonly reporter: Reporter;
  private readonly traffic: TrafficCells;
  private readonly recorder: Recorder;
  /** Made once per cause, as refusing must stay cheap under overload. */
  private readonly refusals = new Map<string | number, { offset: number; message: string }>();
  private lastProblem: Problem | null = null;
  private lastProblemCell = 0;

  constructor(
    context: Omit<WorkerContext, 'vitals'>,
    isListed: EndpointUse['isListed'],
    inFlight: () => ObservedTransaction[],
  ) {
    const rowsInFlight = () => inFlight().map((transaction) => tallyOf(transaction)?.endpointRow);
    this.reporter = context.reporter;
    this.traffic = new TrafficCells(context.reporter.sheet, context.config.metrics.maxEndpoints, {
      isListed,
      rowsInFlight,
    });
    this.recorder = new Recorder(context);
  }

  /** Traces, the access log or a followed subscriber may want single transactions. */
  get isRecording(): boolean {
    return this.recorder.isOn;
  }

  /** Once per request, when it has been classified, and before any other call for it. */
  onRequest(transaction: ObservedTransaction): void {
    const { request } = transaction;
    const tally = new RequestCounters(this.reporter.sheet.cells, this.traffic.ofService(request.service), request.head);
    tally.recording = this.recorder.begin(request);
    transaction.memo = tally;
  }

  /** For each piece of a body that comes from the consumer, or goes to it. */
  onBody(transaction: ObservedTransaction, direction: Direction, bytes: Buffer, start: number, end: number): void {
    tallyOf(transaction).recording?.trace?.onBody(direction, bytes, start, end);
  }

  onAttempt(transaction: ObservedTransaction, attempt: AttemptSummary): void {
    const tally = tallyOf(transaction);
    tally.onAttempt(this.traffic.endpointRow(tally.service, attempt.route.destination), attempt);
    tally.recording?.trace?.onAttempt(attempt);
    if (attempt.reason === 'first') return;
    if (attempt.reason === 'resend') this.reporter.sheet.count(COUNTERS.resends);
    else this.reporter.sheet.count(COUNTERS.reroutes, tally.service.name, attempt.reason);
  }

  /** As an attempt is sent. Completes its header list, from which the fields with `Role.trace` have been left out. */
  addTraceFields(transaction: ObservedTransaction, list: FieldList): void {
    const { request } = transaction;
    const trace = tallyOf(transaction).recording?.trace;
    if (trace) trace.addFields(request.head, list);
    else if (request.hasTraceFields) passContextOn(request.head, list);
  }

  onSent(transaction: ObservedTransaction): void {
    tallyOf(transaction).onSent(transaction);
  }

  /** Once per attempt: at its final response head, its failure, or (with neither) its cancellation. */
  onAttemptEnd(transaction: ObservedTransaction, attempt: AttemptSummary, response: Head | null): void {
    const tally = tallyOf(transaction);
    const { recording } = tally;
    tally.onAttemptEnd(attempt, response);
    if (attempt.failure !== null) this.onFailure(tally.service.name, attempt.route.destination, attempt.failure);
    if (recording === null) return;
    recording.onAttemptEnd(transaction, attempt);
    recording.trace?.onAttemptEnd(response);
    this.recorder.lookForSubscriber(transaction, recording);
  }

  onBrokenResponse(transaction: ObservedTransaction, destination: Target, detail: string): void {
    const service = tallyOf(transaction).service.name;
    this.reporter.log('warn', 'a response broke off or stalled', () => ({ service, ...fieldsOf(destination), detail }));
  }

  onEjection(transaction: ObservedTransaction, destination: Target): void {
    const { name: service, nfType } = tallyOf(transaction).service;
    this.reporter.sheet.count(COUNTERS.ejections, nfType, service);
    this.reporter.log('warn', 'ejected an endpoint', { service, ...fieldsOf(destination) });
  }

  /** Nothing was sent, and the last producer that could have served was passed over for this reason. */
  onNoRoute(transaction: ObservedTransaction, reason: SkipReason): void {
    if (reason !== 'no-producer')
      this.reporter.sheet.count(COUNTERS.circuitRejections, tallyOf(transaction).service.name, reason);
  }

  /** It must not throw. If the request has not been announced, it is counted as one for no service. */
  onException(transaction: ObservedTransaction, error: unknown): void {
    const { service, model, head } = transaction.request;
    const err = error instanceof Error ? error : new Error(String(error));
    transaction.memo ??= new RequestCounters(this.reporter.sheet.cells, this.traffic.unknownService, head);
    this.reporter.log('error', 'a request met a bug', { err, service: service.name, model });
  }

  /** Once per request. */
  onEnd(transaction: ObservedTransaction): void {
    const { problem, abortedBy } = transaction;
    const tally = tallyOf(transaction);
    tally.onEnd(transaction);
    if (problem !== null) this.countRefusal(problem);
    if (problem !== null) this.logRefusal(tally.service.name, transaction.peer.forwardedFor.value, problem);
    if (abortedBy !== '') this.reporter.sheet.count(COUNTERS.aborted, abortedBy);
    if (tally.recording !== null) this.recorder.end(transaction, tally.recording);
  }

  /** In place of all the above, for a request that gets no transaction. */
  onEarlyRefusal(service: ServiceRules, head: Head, problem: Problem): void {
    countEarlyRefusal(this.reporter.sheet.cells, this.traffic.ofService(service), head, problem.status);
    this.countRefusal(problem);
  }

  onEarlyException(err: unknown): void {
    this.reporter.log('error', 'a request met a bug', { err });
  }

  sweep(now: number): void {
    this.traffic.endpoints.sweep(now);
  }

  /** Hands the primary what is still waiting, before the worker ends. */
  flush(): Promise<void> {
    this.reporter.flush();
    return this.recorder.flush();
  }

  private onFailure(service: string, destination: Target, { kind, detail }: Failure): void {
    this.reporter.sheet.count(COUNTERS.attemptFailures, service, kind);
    // A producer that closes a connection in good order leaves some requests unprocessed; that is no fault.
    const level = kind === 'refused' ? 'debug' : 'warn';
    this.reporter.log(level, `an attempt failed: ${kind}`, () => ({ service, ...fieldsOf(destination), detail }));
  }

  private refusalOf({ status, cause }: Problem): { offset: number; message: string } {
    const key = cause ?? status;
    let refusal = this.refusals.get(key);
    if (refusal === undefined) {
      const offset = this.reporter.sheet.offsetOf(COUNTERS.problems.name, [`${key}`]);
      this.refusals.set(key, (refusal = { offset, message: `answered with an error: ${key}` }));
    }
    return refusal;
  }

  private countRefusal(problem: Problem): void {
    if (problem !== this.lastProblem)
      [this.lastProblem, this.lastProblemCell] = [problem, this.refusalOf(problem).offset];
    this.reporter.sheet.cells[this.lastProblemCell]++;
  }

  logRefusal(service: string, consumer: string, problem: Problem): void {
    const { reporter } = this;
    const { status, detail } = problem;
    const refusal = this.refusalOf(problem);
    reporter.log(status >= 500 ? 'warn' : 'debug', refusal.message, () => ({
      'client.address': consumer,
      'http.response.status_code': status,
      service,
      detail: redactText(clip(detail), this.recorder.logging.subscriberIdentities),
    }));
  }
}

import { ByteQueue, NO_BYTES } from '../http2/byte-queue.ts';
import { clock } from '../http2/clock.ts';
import type { Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import { ErrorCode } from '../http2/protocol.ts';
import type { Exchange, Stream, StreamHandler } from '../http2/stream.ts';
import { problemBody, type Problem } from '../sbi/problem.ts';
import type { Subscriber } from '../sbi/subscriber.ts';
import type { Attempt } from './attempt.ts';
import type { Peer } from './consumers.ts';
import type { Timed } from './deadlines.ts';
import { Dispatcher } from './dispatcher.ts';
import type { Failure } from './failure.ts';
import type { Forwarder } from './forwarder.ts';
import type { ObservedTransaction } from './observed.ts';
import * as problems from './problems.ts';
import { RequestBody } from './request-body.ts';
import { Request } from './request.ts';
import { verdictOfAction, type Verdict } from './verdict.ts';

/** Per worker. They are outside every limit on a consumer's streams. */
const MAX_ORPHANS = 1000;

const Phase = { reading: 0, parked: 1, attempting: 2, relaying: 3, answered: 4, ended: 5 } as const;

/**
 * The life of one request. It is the handler of the consumer's stream, and moves the bytes; an Attempt is the handler of
 * the producer's stream, and the Dispatcher decides on attempts.
 *
 *              ┌─▶ reading: routing needs the body ─┐
 *     begin ───┼─▶ parked: it needs the primary ────┤
 *              └─▶ attempting ◀── another attempt ──┘
 *                      └── response head ──▶ relaying ── its end ──▶ answered ── the upload's end ──▶ ended
 *
 * Our own answer, or either side aborting, ends it from any phase. But a whole request that changes something goes on
 * without its consumer, as an orphan, until a producer has answered it.
 */
export class Transaction implements StreamHandler, Timed, ObservedTransaction {
  readonly forwarder: Forwarder;
  readonly peer: Peer;
  readonly request: Request;
  readonly startedAt = clock.now;
  /** No attempt begins or goes on after this. */
  expiresAt = Infinity;
  deadline = Infinity;
  position = 0;
  status = 0;
  problem: Problem | null = null;
  abortedBy: ObservedTransaction['abortedBy'] = '';
  responseBytes = 0;
  memo: unknown = undefined;
  isOrphan = false;
  private readonly consumer: Exchange;
  private phase: number = Phase.attempting;
  private dispatcher: Dispatcher | null = null;
  private attempt: Attempt | null = null;
  /** While relaying: the deadline is the stall time-out, and no longer the response time-out. */
  private isQuiet = false;

  constructor(forwarder: Forwarder, peer: Peer, consumer: Exchange, head: Head, last: boolean) {
    this.forwarder = forwarder;
    this.peer = peer;
    this.consumer = consumer;
    this.request = new Request(head, last ? null : new RequestBody(), forwarder.routes.current.noApi);
  }

  get attempts(): number {
    return this.dispatcher?.last?.number ?? 0;
  }

  get requestBytes(): number {
    return this.request.body?.size ?? 0;
  }

  /** The time that Max-Rsp-Time allows has passed. */
  get isTooLate(): boolean {
    return clock.now >= this.startedAt + this.request.allowedMs;
  }

  get authorization(): Field | null {
    return this.dispatcher!.authorization;
  }

  subscriber(): Subscriber | null {
    return this.request.subscriber;
  }

  begin(): void {
    const { forwarder, request } = this;
    this.consumer.handler = this;
    forwarder.deadlines.add(this);
    request.consumersOwn = ++this.peer.inFlight;
    const fault = request.read(forwarder);
    forwarder.observer.onRequest(this);
    const problem = fault ?? this.admit();
    if (problem !== null) return this.answer(problem);
    if (request.forwardsLeft === 0)
      return this.answer(request.head.method!.value === 'TRACE' ? problems.NO_TRACE : null);
    this.startLifetime();
    if (request.model === 'nrf-callback') return request.body === null ? this.notifyPrimary() : this.awaitBody();
    const verdict = verdictOfAction(request);
    if (verdict !== undefined) return this.conclude(verdict);
    (this.dispatcher = new Dispatcher(this)).start();
  }

  // What the consumer does.

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    const body = this.request.body!;
    const { config, observer } = this.forwarder;
    const { maxBodyBytes, replayBodyBytes, maxBufferedBytes } = config.signalling;
    if ((body.size += end - start) > maxBodyBytes) return this.refuseBody(problems.bodyTooLarge(maxBodyBytes));
    body.complete = last;
    observer.onBody(this, 'request', bytes, start, end);
    const upstream = this.attempt?.stream ?? null;
    if (upstream !== null && (body.size > replayBodyBytes || ByteQueue.heldBytes > maxBufferedBytes)) body.forget();
    if (body.replayable) body.kept.append(bytes, start, end);
    upstream?.sendData(bytes, start, end, last);
    if (ByteQueue.heldBytes > maxBufferedBytes && (upstream === null || upstream.isBackedUp)) {
      return this.refuseBody(problems.BUFFERS_FULL);
    }
    if (this.phase === Phase.reading || upstream?.isBackedUp === false) this.consumer.replenish();
    if (start < end || last) this.onUploadProgress(body);
  }

  onTrailers({ fields }: Head): void {
    const body = this.request.body!;
    body.complete = true;
    body.trailers = fields;
    this.attempt?.stream?.sendTrailers(fields);
    this.onUploadProgress(body);
  }

  onDrain(): void {
    if (this.phase !== Phase.relaying) return;
    this.attempt!.stream!.replenish();
    this.awaitResponseData();
  }

  onAbort(): void {
    const { phase, forwarder } = this;
    if (phase === Phase.ended || this.isOrphan) return;
    if (phase !== Phase.answered) this.abortedBy = 'consumer';
    this.isOrphan = phase <= Phase.attempting && forwarder.orphans < MAX_ORPHANS && this.request.isWorthDelivering;
    if (this.isOrphan) return void forwarder.orphans++;
    this.cancelAttempt();
    this.end();
  }

  // What the dispatcher decides.

  startAttempt(attempt: Attempt): void {
    this.phase = Phase.attempting;
    this.attempt = attempt;
    this.awaitResponse();
    attempt.start();
  }

  awaitBody(): void {
    this.phase = Phase.reading;
    this.consumer.replenish();
    this.awaitProgress();
  }

  /** Waits for the primary. This is the one place where a request meets a promise, and only a cache miss comes here. */
  park<T>(asked: Promise<T>, resume: (answer: T) => void): void {
    this.phase = Phase.parked;
    this.deadline = this.expiresAt;
    void asked.then((answer) => {
      clock.update();
      if (this.phase === Phase.parked) resume(answer);
    });
  }

  relay(head: Head, last: boolean): void {
    if (this.isOrphan) return head.status < 200 ? undefined : this.endOrphan();
    this.consumer.sendHeaders(this.forwarder.responseHeads.relayed(this, this.attempt!, head), last);
    if (head.status < 200) return;
    this.phase = Phase.relaying;
    this.status = head.status;
    this.request.body?.forget();
    if (last) this.onResponseEnd();
    else this.awaitResponseData();
  }

  conclude(verdict: Verdict): void {
    if (verdict === null && !this.isOrphan) this.abandon('scp', ErrorCode.cancel);
    else this.answer(verdict);
  }

  /** Null is answered with 204. */
  answer(problem: Problem | null): void {
    if (this.isOrphan) return this.endOrphan();
    const { forwarder, consumer, request } = this;
    const body = problem === null ? NO_BYTES : problemBody(problem);
    const headOnly = problem === null || request.head.method?.value === 'HEAD';
    this.problem = problem;
    this.status = problem?.status ?? 204;
    consumer.sendHeaders(
      forwarder.responseHeads.own(this, this.dispatcher?.last ?? null, problem, body.length),
      headOnly,
    );
    if (!headOnly) this.sendDown(body, 0, body.length, true);
    this.end();
  }

  // What the producer does.

  sendBody(body: RequestBody, upstream: Stream): void {
    body.replayTo(upstream);
    if (body.size > this.forwarder.config.signalling.replayBodyBytes) body.forget();
    if (!upstream.isBackedUp) this.consumer.replenish();
    this.awaitResponse();
  }

  onRequestDrained(): void {
    this.consumer.replenish();
    if (this.phase > Phase.attempting) return this.awaitProgress();
    if (this.phase !== Phase.attempting) return;
    if (!this.request.body!.complete) this.startLifetime();
    this.awaitResponse();
  }

  onResponse(head: Head, last: boolean): void {
    if (head.status < 300 || !this.dispatcher!.intercepts(head, last)) this.relay(head, last);
  }

  onResponseData(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.sendDown(bytes, start, end, last);
    if (last) return this.onResponseEnd();
    if (!this.consumer.isBackedUp) this.attempt!.stream!.replenish();
    this.awaitResponseData();
  }

  onResponseTrailers({ fields }: Head): void {
    this.consumer.sendTrailers(fields);
    this.onResponseEnd();
  }

  onFailure(failure: Failure): void {
    if (this.phase === Phase.ended) return;
    if (this.phase === Phase.answered) return this.end();
    if (this.phase === Phase.relaying) return this.abandon('producer');
    this.attempt = null;
    this.dispatcher!.onFailure(failure);
  }

  onDeadline(): void {
    const { attempt, dispatcher } = this;
    const { body } = this.request;
    const upstream = attempt?.stream ?? null;
    if (this.phase === Phase.reading) return this.answer(problems.UPLOAD_STALLED);
    if (this.phase === Phase.parked) return dispatcher ? dispatcher.onParkedTooLong() : this.answer(problems.TOO_LATE);
    const isUploading = upstream !== null && body !== null && !body.complete;
    const isProducersTurn = !isUploading || this.isHeldUpByProducer;
    if (this.phase === Phase.attempting && isProducersTurn) return this.onResponseOverdue(attempt!);
    if (this.phase === Phase.relaying && !this.isQuiet) return this.onResponseQuiet(!isUploading);
    // A stream that is backed up has a time-out of its own, which counts from when its queue last moved.
    if (this.consumer.isBackedUp || upstream?.isBackedUp) return this.awaitProgress();
    this.refuseBody(problems.UPLOAD_STALLED, this.phase === Phase.attempting ? 'consumer' : 'producer');
  }

  // The steps.

  private onResponseOverdue(attempt: Attempt): void {
    const { body, service } = this.request;
    const { stream, timeoutMs } = attempt;
    const { isTooLate } = this;
    // The producer's time counts from when it last took some of the body.
    if (body !== null && stream !== null) this.deadline = stream.activeAt + timeoutMs;
    if (this.deadline > clock.now && !isTooLate) return;
    // Neither a consumer's haste nor what other attempts left of the lifetime says anything about this producer.
    attempt.timeOut(timeoutMs === service.responseTimeoutMs || (!isTooLate && timeoutMs > service.lifetimeMs / 2));
  }

  /** It counts against the producer now, but nothing else could answer, so it has the rest of the stall time-out. */
  private onResponseQuiet(isProducersTurn: boolean): void {
    this.isQuiet = true;
    this.deadline += this.forwarder.config.signalling.stallTimeoutMs - this.request.service.responseTimeoutMs;
    if (isProducersTurn && !this.consumer.isBackedUp) this.attempt!.stall();
  }

  /** The producer takes no more of a body that another could be sent. */
  private get isHeldUpByProducer(): boolean {
    return this.request.body!.replayable && this.attempt!.stream!.isBackedUp;
  }

  private admit(): Problem | null {
    const { admission, config, nrfCallback } = this.forwarder;
    const { head, model } = this.request;
    const { maxBodyBytes } = config.signalling;
    const refusal = model === 'nrf-callback' ? nrfCallback.refusal(this.request) : null;
    if (refusal !== null) return refusal;
    if (head.contentLength > maxBodyBytes) return problems.bodyTooLarge(maxBodyBytes);
    return this.isTooLate ? problems.TOO_LATE : admission.admit(this);
  }

  /** The time that a consumer takes to upload is not the producers' to lose, so the lifetime counts from its end. */
  private startLifetime(): void {
    const { service, allowedMs } = this.request;
    this.expiresAt = Math.min(clock.now + service.lifetimeMs, this.startedAt + allowedMs);
  }

  private notifyPrimary(): void {
    this.park(this.forwarder.nrfCallback.deliver(this.request), (problem) => this.answer(problem));
  }

  private awaitResponse(): void {
    const { body, service } = this.request;
    const attempt = this.attempt!;
    attempt.timeoutMs = Math.min(service.responseTimeoutMs, this.expiresAt - clock.now);
    if (body !== null && !body.complete && attempt.stream !== null && !this.isHeldUpByProducer) this.awaitProgress();
    else this.deadline = clock.now + attempt.timeoutMs;
  }

  private awaitResponseData(): void {
    const { responseTimeoutMs } = this.request.service;
    this.isQuiet = false;
    this.deadline = clock.now + Math.min(responseTimeoutMs, this.forwarder.config.signalling.stallTimeoutMs);
  }

  private awaitProgress(): void {
    this.isQuiet = true;
    this.deadline = clock.now + this.forwarder.config.signalling.stallTimeoutMs;
  }

  private onUploadProgress(body: RequestBody): void {
    const { phase, dispatcher } = this;
    if (phase === Phase.answered && body.complete) return this.end();
    if (phase === Phase.relaying) return this.awaitResponseData();
    if (phase > Phase.attempting) return this.awaitProgress();
    this.startLifetime();
    if (phase === Phase.parked || (phase === Phase.attempting && this.attempt!.stream === null)) return;
    if (phase === Phase.attempting) this.awaitResponse();
    else if (dispatcher === null && body.complete) this.notifyPrimary();
    else if (dispatcher !== null && this.request.hasBodyToRouteBy) dispatcher.advance();
    else this.awaitProgress();
  }

  private sendDown(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.responseBytes += end - start;
    this.forwarder.observer.onBody(this, 'response', bytes, start, end);
    this.consumer.sendData(bytes, start, end, last);
  }

  /** A producer may answer before it has the whole request, and still want the rest. */
  private onResponseEnd(): void {
    const { body } = this.request;
    this.phase = Phase.answered;
    if (body === null || body.complete) this.end();
    else this.awaitProgress();
  }

  private refuseBody(problem: Problem, atFault: 'consumer' | 'producer' = 'consumer'): void {
    this.cancelAttempt();
    if (this.phase <= Phase.attempting) this.answer(problem);
    else if (this.phase === Phase.relaying) this.abandon(atFault);
    else this.end();
  }

  private endOrphan(): void {
    this.cancelAttempt();
    this.end();
  }

  private cancelAttempt(): void {
    this.attempt?.cancel();
    this.attempt = null;
  }

  /** A reset is the only way to say that a response will not come, or not be finished. */
  private abandon(atFault: Transaction['abortedBy'], code: number = ErrorCode.internal): void {
    this.consumer.reset(code);
    this.abortedBy = atFault;
    this.end();
  }

  /** Every request comes here, once. */
  private end(): void {
    const { forwarder } = this;
    this.phase = Phase.ended;
    this.peer.inFlight--;
    if (this.isOrphan) forwarder.orphans--;
    this.consumer.detach();
    this.dispatcher?.close();
    forwarder.observer.onEnd(this);
    this.request.body?.forget();
    forwarder.deadlines.remove(this);
  }
}

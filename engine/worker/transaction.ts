import { ByteQueue } from '../http2/byte-queue.ts';
import { clock } from '../http2/clock.ts';
import type { Head } from '../http2/head.ts';
import { ErrorCode } from '../http2/protocol.ts';
import type { Exchange, Stream, StreamHandler } from '../http2/stream.ts';
import { problemBody, type Problem } from '../sbi/problem.ts';
import { COUNTERS } from '../telemetry/families.ts';
import { Attempt } from './attempt.ts';
import type { Peer } from './consumers.ts';
import type { Timed } from './deadlines.ts';
import type { Failure } from './failure.ts';
import type { Forwarder } from './forwarder.ts';
import * as problems from './problems.ts';
import { RequestBody } from './request-body.ts';
import { Request } from './request.ts';
import type { Target } from './target.ts';

/** How often a request that was provably unprocessed is sent again. */
const MAX_RESENDS = 3;
const RESPONSE_TIMEOUT_MS = 1000;

const Phase = { attempting: 0, relaying: 1, answered: 2, ended: 3 } as const;

/**
 * The life of one request. It is the handler of the consumer's stream; an Attempt is that of the producer's.
 *
 *     begin ─▶ attempting ── response head ──▶ relaying ── its end ──▶ answered ── the upload's end ──▶ ended
 *               │ ▲   │                           └── either side aborts ───────────────────────────────▲
 *               └─┘   └── our own answer, or the consumer cancels ──────────────────────────────────────┘
 *            another attempt
 */
export class Transaction implements StreamHandler, Timed {
  readonly forwarder: Forwarder;
  readonly peer: Peer;
  readonly request: Request;
  readonly body: RequestBody | null;
  deadline = Infinity;
  position = 0;
  private readonly consumer: Exchange;
  private phase: number = Phase.attempting;
  private attempt: Attempt | null = null;
  private resends = 0;

  constructor(forwarder: Forwarder, peer: Peer, consumer: Exchange, head: Head, last: boolean) {
    this.forwarder = forwarder;
    this.peer = peer;
    this.consumer = consumer;
    this.request = new Request(head);
    this.body = last ? null : new RequestBody();
  }

  begin(): void {
    const { forwarder, request } = this;
    this.consumer.handler = this;
    forwarder.deadlines.add(this);
    forwarder.countRequest();
    const problem = this.admit() ?? request.classify(forwarder);
    if (problem !== null) this.answer(problem);
    else this.sendTo(request.target!);
  }

  // What the consumer does.

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    const body = this.body!;
    const { maxBodyBytes, replayBodyBytes, maxBufferedBytes } = this.forwarder.config.signalling;
    if ((body.size += end - start) > maxBodyBytes) return this.refuseBody(problems.bodyTooLarge(maxBodyBytes));
    body.complete = last;
    const upstream = this.attempt?.stream ?? null;
    if (upstream !== null && (body.size > replayBodyBytes || ByteQueue.heldBytes > maxBufferedBytes)) body.forget();
    if (body.replayable) body.kept.append(bytes, start, end);
    upstream?.sendData(bytes, start, end, last);
    if (ByteQueue.heldBytes > maxBufferedBytes && (upstream === null || upstream.isBackedUp)) {
      return this.refuseBody(problems.BUFFERS_FULL);
    }
    if (start < end || last) this.onUploadProgress(body);
    if (upstream !== null && !upstream.isBackedUp) this.consumer.replenish();
  }

  onTrailers({ fields }: Head): void {
    const body = this.body!;
    body.complete = true;
    body.trailers = fields;
    this.attempt?.stream?.sendTrailers(fields);
    this.onUploadProgress(body);
  }

  onDrain(): void {
    if (this.phase !== Phase.relaying) return;
    this.attempt!.stream!.replenish();
    this.awaitProgress();
  }

  onAbort(): void {
    if (this.phase === Phase.ended) return;
    if (this.phase !== Phase.answered) this.forwarder.reporter.sheet.count(COUNTERS.aborted, 'consumer');
    this.cancelAttempt();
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
    if (this.phase === Phase.attempting) this.awaitResponse();
    else this.awaitProgress();
  }

  onResponse(head: Head, last: boolean): void {
    const { forwarder } = this;
    this.consumer.sendHeaders(forwarder.outgoing.response(head), last);
    if (head.status < 200) return;
    this.phase = Phase.relaying;
    this.body?.forget();
    forwarder.countResponse(head.status);
    if (last) this.onResponseEnd();
    else this.awaitProgress();
  }

  onResponseData(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.consumer.sendData(bytes, start, end, last);
    if (last) return this.onResponseEnd();
    if (!this.consumer.isBackedUp) this.attempt!.stream!.replenish();
    this.awaitProgress();
  }

  onResponseTrailers({ fields }: Head): void {
    this.consumer.sendTrailers(fields);
    this.onResponseEnd();
  }

  onFailure(failure: Failure): void {
    if (this.phase === Phase.ended) return;
    if (this.phase === Phase.answered) return this.end();
    if (this.phase === Phase.relaying) return this.abandon('producer');
    const { target } = this.attempt!;
    this.attempt = null;
    if (failure.kind === 'refused' && this.resends++ < MAX_RESENDS && (this.body?.replayable ?? true)) {
      this.forwarder.reporter.sheet.count(COUNTERS.resends);
      return this.sendTo(target);
    }
    this.answer(problems.attemptFailed(failure, target.apiRoot, this.request.indirect ? 504 : 503));
  }

  onDeadline(): void {
    const { attempt, body } = this;
    const upstream = attempt?.stream ?? null;
    // A stream that is backed up has a time-out of its own, which counts from when its queue last moved.
    if (this.consumer.isBackedUp || upstream?.isBackedUp) return this.awaitProgress();
    if (this.phase !== Phase.attempting) return this.refuseBody(problems.UPLOAD_STALLED, 'producer');
    if (upstream !== null && body !== null && !body.complete) return this.refuseBody(problems.UPLOAD_STALLED);
    attempt!.cancel();
    const awaited = upstream === null ? 'connection or free stream' : 'response';
    this.onFailure({ kind: 'timeout', detail: `no ${awaited} within ${RESPONSE_TIMEOUT_MS} ms` });
  }

  // The steps.

  private admit(): Problem | null {
    const { config } = this.forwarder;
    const { head } = this.request;
    if (head.tooLarge) return problems.HEAD_TOO_LARGE;
    if (head.path === null) return problems.NO_TUNNELS;
    const refusal = this.forwarder.admission.admit(this as never);
    if (refusal !== null) return refusal;
    return head.contentLength > config.signalling.maxBodyBytes
      ? problems.bodyTooLarge(config.signalling.maxBodyBytes)
      : null;
  }

  private sendTo(target: Target): void {
    const pool = target.poolIn(this.forwarder.pools);
    if (pool === null) {
      return this.answer(
        problems.attemptFailed({ kind: 'exhausted', detail: 'too many targets at once' }, target.apiRoot, 0),
      );
    }
    this.attempt = new Attempt(this, target, pool);
    this.awaitResponse();
    pool.acquire(this.attempt);
  }

  private awaitResponse(): void {
    const uploading = this.body !== null && !this.body.complete && this.attempt!.stream !== null;
    if (uploading) this.awaitProgress();
    else this.deadline = clock.now + RESPONSE_TIMEOUT_MS;
  }

  private awaitProgress(): void {
    this.deadline = clock.now + this.forwarder.config.signalling.stallTimeoutMs;
  }

  private onUploadProgress(body: RequestBody): void {
    if (this.phase === Phase.answered && body.complete) this.end();
    else if (this.phase !== Phase.attempting) this.awaitProgress();
    else if (this.attempt!.stream !== null) this.awaitResponse();
  }

  /** A producer may answer before it has the whole request, and still want the rest. */
  private onResponseEnd(): void {
    this.phase = Phase.answered;
    if (this.body === null || this.body.complete) this.end();
    else this.awaitProgress();
  }

  private refuseBody(problem: Problem, atFault = 'consumer'): void {
    this.cancelAttempt();
    if (this.phase === Phase.attempting) this.answer(problem);
    else if (this.phase === Phase.relaying) this.abandon(atFault);
    else this.end();
  }

  private cancelAttempt(): void {
    this.attempt?.cancel();
    this.attempt = null;
  }

  private answer(problem: Problem): void {
    const { forwarder, consumer, request } = this;
    const body = problemBody(problem);
    const headOnly = request.head.method?.value === 'HEAD';
    consumer.sendHeaders(forwarder.outgoing.problem(problem, body.length, request), headOnly);
    if (!headOnly) consumer.sendData(body, 0, body.length, true);
    forwarder.countResponse(problem.status);
    forwarder.reporter.sheet.count(COUNTERS.problems, problem.cause ?? `${problem.status}`);
    this.end();
  }

  /** The response has begun and cannot be finished: a reset is the only way to say so. */
  private abandon(atFault: string): void {
    this.consumer.reset(ErrorCode.internal);
    this.forwarder.reporter.sheet.count(COUNTERS.aborted, atFault);
    this.end();
  }

  /** Every request comes here, once. */
  private end(): void {
    this.phase = Phase.ended;
    this.consumer.detach();
    this.body?.forget();
    this.forwarder.deadlines.remove(this);
  }
}

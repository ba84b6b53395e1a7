import { ByteQueue, NO_BYTES } from '../../http2/byte-queue.ts';
import { clock, NO_TIME } from '../../http2/clock.ts';
import type { FieldList } from '../../http2/field-list.ts';
import type { Head } from '../../http2/head.ts';
import { ErrorCode } from '../../http2/protocol.ts';
import type { Exchange, Stream, StreamHandler } from '../../http2/stream.ts';
import { isCrowded } from '../../routing/pending.ts';
import type { QueueEntry } from '../../routing/priority-queue.ts';
import { absenceOf, type SkipReason } from '../../routing/selection.ts';
import { isLimited } from '../../routing/shared-limit.ts';
import { problemBody, type Problem } from '../../sbi/problem.ts';
import type { Failure } from '../message/failure.ts';
import type { Peer } from '../message/peer.ts';
import * as problems from '../message/problems.ts';
import { RequestBody } from '../message/request-body.ts';
import { SbiRequest } from '../message/request.ts';
import type { AttemptReason, Route } from '../message/route.ts';
import type { ObservedTransaction } from '../observe/observed.ts';
import type { RoutedRequest } from '../route/api-routes.ts';
import type { Generation } from '../route/generation.ts';
import { NoRoute, type RoutePlan } from '../route/plan.ts';
import type { AccessToken } from '../route/query.ts';
import { Attempt, type AttemptOwner } from '../upstream/attempt.ts';
import { apportionBlame, charge, isDisputed } from '../upstream/blame.ts';
import type { Queued } from '../upstream/endpoint-queue.ts';
import { HeldResponse } from '../upstream/held-response.ts';
import type { Timed } from './deadlines.ts';
import { judgeFailure, judgeResponse, maySendAgain, type Judged } from './judge.ts';
import { answerInPlace, answerOnFailure, answerOnNoRoute, type LocalAnswer } from './local-answers.ts';
import type { Pipeline } from './pipeline.ts';

/** Per worker. They are outside every limit on a consumer's streams. */
const MAX_ORPHANS = 1000;
/** So many producers may turn a request away by their rate limits before that is the answer. */
export const MAX_REFUSALS = 8;

/** What it waits for. `place`: at an endpoint. `upload`: the response has ended, and the producer still takes the body. */
const Awaits = { body: 0, primary: 1, place: 2, response: 3, responseBody: 4, upload: 5, nothing: 6 } as const;

/** The part of the first phase that `explain` shares. */
export function readRequest(request: RoutedRequest, { router, name, config }: Pipeline): Problem | null {
  const problem = request.readHead(name, config.routing.maxClockSkewMs);
  if (request.head.tooLarge) return problems.HEAD_TOO_LARGE;
  if (request.head.path === null) return problems.NO_TUNNELS;
  const unroutable = router.classify(request);
  request.applyPriorityRule();
  return unroutable ?? problem;
}

/**
 * The one owner of a request. Its phases follow in the order in which they run:
 *
 *     admit ─▶ plan ─▶ send ─▶ judge ─▶ relay ─▶ finish
 *               ▲────────────────┘
 *
 * Any of them may answer locally instead. docs/architecture.md draws those edges, and lists the invariants.
 */
export class Transaction implements StreamHandler, AttemptOwner, Queued, Timed, Judged, ObservedTransaction {
  readonly peer: Peer;
  readonly request: RoutedRequest;
  readonly startedAt: number = NO_TIME;
  /** No attempt begins or goes on after this. */
  expiresAt = Infinity;
  position = -1;
  status = 0;
  problem: Problem | null = null;
  abortedBy: ObservedTransaction['abortedBy'] = '';
  responseBytes = 0;
  memo: unknown = undefined;
  /** Its consumer has left, and it goes on until a producer has answered. */
  isOrphan = false;
  private readonly parts: Pipeline;
  private readonly consumer: Exchange;
  private awaits: number = Awaits.response;
  private readonly generation: Generation;
  private ownRoutes: RoutePlan | null = null;
  /** The latest attempt that was started, and the one that has a pending count or a stream in use. */
  private last: Attempt | null = null;
  private active: Attempt | null = null;
  private nextReason: AttemptReason = 'first';
  /** The route to take once the body has come, or its turn in the endpoint's queue. */
  private deferred: Route | null = null;
  private queued: QueueEntry<Queued> | null = null;
  private held: HeldResponse | null = null;
  private token: AccessToken | null = null;
  private futileResends = 0;
  /** The response's body has stood still for a response time-out, and now has the rest of the stall time-out. */
  private isStalled = false;

  constructor(parts: Pipeline, peer: Peer, consumer: Exchange, head: Head, last: boolean) {
    this.startedAt = clock.now;
    this.parts = parts;
    this.peer = peer;
    this.consumer = consumer;
    this.generation = parts.router.generation;
    this.request = new SbiRequest(head, last ? null : new RequestBody(), this.generation.noApi);
  }

  get attempts(): number {
    return this.last?.number ?? 0;
  }

  get hasOwnToken(): boolean {
    return this.token !== null;
  }

  /** Where the body goes. A producer whose error is held may yet be the one that answers, so it gets the rest too. */
  private get upstream(): Stream | null {
    return (this.held === null ? this.active : this.last)?.stream ?? null;
  }

  /** The time that Max-Rsp-Time allows has passed. */
  private get isTooLate(): boolean {
    return clock.now >= this.startedAt + this.request.allowedMs;
  }

  /** `shed` is the answer to one that EarlyRefusals wants recorded. */
  start(shed?: Problem): void {
    this.consumer.handler = this;
    this.parts.deadlines.add(this);
    this.request.consumerInFlight = ++this.peer.inFlight;
    try {
      this.admit(shed);
    } catch (error) {
      this.onException(error);
    }
  }

  // ── 1. Admit: read the head, and decide whether the request is taken on.

  private admit(shed: Problem | undefined): void {
    const { parts, request } = this;
    const { maxBodyBytes } = parts.config.signalling;
    const flaw = readRequest(request, parts);
    let problem = shed ?? flaw;
    const { isNotification } = request;
    parts.observer.onRequest(this);
    if (problem === null && isNotification) problem = parts.notifications.refusal(request);
    if (problem === null && request.head.contentLength > maxBodyBytes) problem = problems.bodyTooLarge(maxBodyBytes);
    problem ??= this.isTooLate ? problems.TOO_LATE : parts.admission.admit(request, this.peer);
    if (problem !== null) return this.answer(problem);

    this.startLifetime();
    if (isNotification) return request.body === null ? this.notifyPrimary() : this.awaitBody();
    const answer = answerInPlace(request);
    if (answer === null) this.plan();
    else this.answer(answer);
  }

  private notifyPrimary(): void {
    this.awaitPrimary(this.parts.notifications.deliver(this.request), (problem) =>
      this.answer(problem ?? 'no-content'),
    );
  }

  // ── 2. Plan: take the next route that can be used now, wait for what that needs, or give up.

  private get routes(): RoutePlan {
    return (this.ownRoutes ??= this.parts.router.plan(this.request, this.generation).after(this.last?.route ?? null));
  }

  private plan(): void {
    const { routes } = this;
    const { router } = this.parts;
    const scope = router.discovery.fetchesTokens ? routes.tokenScope : '';
    if (scope !== '') this.token = router.discovery.cachedToken(routes.candidates.query!, scope);
    if (scope === '' || this.token !== null) this.takeNextRoute();
    else this.fetchToken(() => this.takeNextRoute());
  }

  private fetchToken(proceed: () => void): void {
    const { candidates, tokenScope } = this.routes;
    const asked = this.parts.router.discovery.tokenFor(candidates.query!, tokenScope, this.token?.authorization ?? '');
    this.awaitPrimary(asked, (token) => {
      if ('status' in token) return this.giveUp(token);
      this.token = token;
      proceed();
    });
  }

  /** `placed`: the route whose queue it has just come through. */
  private takeNextRoute(placed: Route | null = null): void {
    const { request, routes } = this;
    let refusal: Problem | null = null;
    if (this.last !== null && !maySendAgain(this)) return this.giveUp(null);
    if (this.isTooLate) return this.giveUp(problems.TOO_LATE);
    if (this.deferred !== null) this.skipDeferred(absenceOf(this.deferred.endpoint!, clock.now));
    for (let refusals = 0; refusals < MAX_REFUSALS;) {
      const route = this.deferred ?? routes.next();
      if (route === NoRoute.untilBody) return this.awaitBody();
      if (route === NoRoute.untilDiscovery) return this.awaitPrimary(routes.discover(), () => this.takeNextRoute());
      if (route === NoRoute.left) break;
      const { endpoint } = route;
      this.deferred = route;
      // Unfinished uploads could otherwise take all the places at a producer, for as long as their consumer likes.
      if (request.isUploading && endpoint !== null && (isCrowded(endpoint) || isLimited(endpoint, clock.now)))
        return this.awaitBody();
      const heldBack = route === placed ? null : this.parts.backpressure.admit(request, endpoint, this.last);
      if (heldBack === 'wait') return this.awaitPlace();
      this.deferred = null;
      const obstacle = heldBack ?? this.send(route, this.nextReason);
      if (obstacle === null) return this.releasePlan(routes);
      routes.skip(route, typeof obstacle === 'string' ? obstacle : null);
      if (typeof obstacle !== 'string') [refusal, refusals] = [obstacle, refusals + 1];
    }
    this.giveUp(refusal);
  }

  /** Most requests need no second route, and the garbage collector copies all that thousands in flight hold. */
  private releasePlan(routes: RoutePlan): void {
    if (routes.isAtFirstChoice && this.active?.number === 1) this.ownRoutes = null;
    this.request.forgetSubscriber();
  }

  onTurn(hasPlace: boolean): void {
    this.queued = null;
    try {
      if (!hasPlace) this.skipDeferred('concurrency-limit');
      this.takeNextRoute(this.deferred);
    } catch (error) {
      this.onException(error);
    }
  }

  private skipDeferred(reason: SkipReason | null): void {
    if (reason === null) return;
    this.routes.skip(this.deferred!, reason);
    this.deferred = null;
  }

  /** The best that is left: a producer's error, our account of the last failure, or why nothing was sent. */
  private giveUp(refusal: Problem | null): void {
    const { held, last, request } = this;
    if (held !== null) {
      this.active = last;
      this.relay(held.head, held.headIsLast);
      this.held = null;
      return this.isOrphan ? held.discard() : held.replay();
    }
    if (last !== null) return this.answer(this.isTooLate ? problems.TOO_LATE : answerOnFailure(request, last));
    const { problem, skipReason } = this.routes;
    if (refusal === null && problem === null) this.parts.observer.onNoRoute(this, skipReason);
    this.answer(refusal ?? problem ?? answerOnNoRoute(request, skipReason));
  }

  // ── 3. Send: start an attempt, and pass the body on as it comes.

  /** Returns the pending limit or the rate limit that is in the way, if one is. */
  private send(route: Route, reason: AttemptReason): ReturnType<Attempt['reserve']> | Problem {
    const { admission, backpressure, pools, observer } = this.parts;
    const { destination } = route;
    const attempt = (this.active = new Attempt(this, route, reason, this.last));
    const isAdmitted = route === this.last?.route;
    const needsDial = admission.refusesDials && pools.poolOf(destination)?.isUnused !== false;
    const obstacle = attempt.reserve() ?? (isAdmitted ? null : admission.admitTo(this.request, destination, needsDial));
    if (route.endpoint !== null) backpressure.onReserve(this.request, route.endpoint, obstacle);
    if (obstacle !== null) {
      this.cancelAttempt();
      return obstacle;
    }
    this.discardHeld();
    this.last = attempt;
    this.awaits = Awaits.response;
    this.restartResponseTimeout();
    observer.onAttempt(this, attempt);
    attempt.start(pools.poolOf(destination));
    return null;
  }

  headFor(attempt: Attempt): FieldList {
    const { requestHeads, observer } = this.parts;
    const list = requestHeads.make(this.request, this.peer, attempt, this.token?.edits ?? null);
    observer.addTraceFields(this, list);
    return list;
  }

  onSent(upstream: Stream): void {
    const { body } = this.request;
    this.parts.observer.onSent(this);
    if (body === null) return;
    body.replayTo(upstream);
    if (body.size > this.parts.config.signalling.replayBodyBytes) body.forget();
    if (!upstream.isBackedUp) this.consumer.replenish();
    this.restartResponseTimeout();
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    const body = this.request.body!;
    const { config, observer } = this.parts;
    const { maxBodyBytes, replayBodyBytes, maxBufferedBytes } = config.signalling;
    try {
      if ((body.size += end - start) > maxBodyBytes) return this.abort(problems.bodyTooLarge(maxBodyBytes), 'consumer');
      body.complete = last;
      observer.onBody(this, 'request', bytes, start, end);
      const { upstream } = this;
      if (upstream !== null && (body.size > replayBodyBytes || ByteQueue.heldBytes > maxBufferedBytes)) body.forget();
      if (body.replayable) body.kept.append(bytes, start, end);
      upstream?.sendData(bytes, start, end, last);
      if (ByteQueue.heldBytes > maxBufferedBytes && (upstream === null || upstream.isBackedUp)) {
        return this.abort(problems.BUFFERS_FULL, 'consumer');
      }
      if (this.awaits === Awaits.body || upstream?.isBackedUp === false) this.consumer.replenish();
      if (start < end || last) this.onUploadProgress(body);
    } catch (error) {
      this.onException(error);
    }
  }

  onTrailers({ fields }: Head): void {
    const body = this.request.body!;
    body.complete = true;
    body.trailers = fields;
    try {
      this.upstream?.sendTrailers(fields);
      this.onUploadProgress(body);
    } catch (error) {
      this.onException(error);
    }
  }

  private onUploadProgress(body: RequestBody): void {
    const { awaits, request } = this;
    if (awaits === Awaits.upload) return this.onResponseEnd();
    if (awaits === Awaits.responseBody) return this.restartBodyTimeout();
    this.startLifetime();
    if (
      awaits === Awaits.primary ||
      awaits === Awaits.place ||
      (awaits === Awaits.response && this.active!.stream === null)
    )
      return;
    if (awaits === Awaits.response) this.restartResponseTimeout();
    else if (request.isNotification && body.complete) this.notifyPrimary();
    else if (!request.isNotification && request.hasBodyToRouteBy) this.takeNextRoute();
    else this.restartStallTimeout();
  }

  onRequestDrained(): void {
    this.consumer.replenish();
    if (this.awaits > Awaits.response) return this.restartStallTimeout();
    if (this.awaits !== Awaits.response) return;
    if (!this.request.body!.complete) this.startLifetime();
    this.restartResponseTimeout();
  }

  // ── 4. Judge: relay the outcome, or go back for another attempt.

  onAttemptEnd(attempt: Attempt, response: Head | null): void {
    const { failure } = attempt;
    this.parts.backpressure.onAttemptEnd(attempt, response);
    if (failure?.atFault === 'producer') this.blame(attempt, failure);
    // The blame will need the subscriber, and by then the body is gone.
    else if (isDisputed(attempt)) void this.request.subscriber;
    this.parts.observer.onAttemptEnd(this, attempt, response);
  }

  onResponse(head: Head, last: boolean): void {
    const attempt = this.last!;
    const next = head.status < 300 ? 'relay' : judgeResponse(this, attempt, head, this.parts.own);
    if (next === 'relay') return this.relay(head, last);
    this.held = new HeldResponse(attempt, head, last);
    this.active = null;
    this.nextReason = 'status';
    this.routes.leaveHop();
    if (next === 'renew-token') {
      return this.fetchToken(() => (maySendAgain(this) ? this.send(attempt.route, 'token') : this.giveUp(null)));
    }
    const redirect = next === 'reroute' ? null : this.routes.follow(next);
    if (redirect === null || this.send(redirect, 'redirect') !== null) this.takeNextRoute();
  }

  onFailure({ kind, atFault, resend }: Failure): void {
    if (this.awaits === Awaits.nothing) return;
    if (this.awaits === Awaits.upload) return this.finish();
    if (this.awaits === Awaits.responseBody) return this.reset('producer');
    const attempt = this.last!;
    const next = judgeFailure(this, attempt, this.futileResends);
    this.active = null;
    if (resend === 'here') this.futileResends++;
    if (next === 'resend') return void this.send(attempt.route, 'resend');
    if (kind === 'connection' || atFault === 'producer') this.routes.hasLostContact = true;
    this.nextReason = kind;
    if (next === 'reroute') this.takeNextRoute();
    else this.giveUp(null);
  }

  onBrokenResponse(failure: Failure): void {
    const attempt = this.last!;
    this.parts.observer.onBrokenResponse(this, attempt.route.destination, failure.detail);
    // Through a hop, one stream's trouble is the producer's beyond it.
    if (attempt.route.hop === '' || failure.loss !== undefined) this.blame(attempt, failure);
  }

  private blame(attempt: Attempt, { loss }: Failure): void {
    if (charge(attempt, this.request, loss)) this.parts.observer.onEjection(this, attempt.route.destination);
  }

  // ── 5. Relay: give the consumer the producer's response, or our own.

  private relay(head: Head, last: boolean): void {
    if (this.isOrphan) return head.status < 200 ? undefined : this.finish();
    const list = this.parts.responseHeads.relayed(this.request, this.last!, head);
    if (head.status < 200) return this.consumer.sendHeaders(list, last);
    this.sendHead(head.status, list, last);
    this.request.body?.forget();
    if (last) this.onResponseEnd();
    else this.restartBodyTimeout();
  }

  onResponseData(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.sendBody(bytes, start, end, last);
    if (last) return this.onResponseEnd();
    if (!this.consumer.isBackedUp) this.active!.stream!.replenish();
    this.restartBodyTimeout();
  }

  onResponseTrailers({ fields }: Head): void {
    this.consumer.sendTrailers(fields);
    this.onResponseEnd();
  }

  onDrain(): void {
    if (this.awaits !== Awaits.responseBody) return;
    this.active?.stream!.replenish();
    this.restartBodyTimeout();
  }

  /** A producer may answer before it has the whole request, and still want the rest. */
  private onResponseEnd(): void {
    if (this.request.body?.complete === false) {
      this.awaits = Awaits.upload;
      return this.restartStallTimeout();
    }
    // What is still queued of the body goes out without us.
    this.active = null;
    this.finish();
  }

  private answer(answer: LocalAnswer): void {
    if (this.isOrphan) return this.finish();
    if (answer === 'abandon') return this.reset('scp', ErrorCode.cancel);
    const problem = answer === 'no-content' ? null : answer;
    const body = problem === null ? NO_BYTES : problemBody(problem);
    const headOnly = problem === null || this.request.head.method?.value === 'HEAD';
    const list = this.parts.responseHeads.own(this.request, this.last, problem, body.length);
    this.problem = problem;
    this.sendHead(problem?.status ?? 204, list, headOnly);
    if (!headOnly) this.sendBody(body, 0, body.length, true);
    this.finish();
  }

  private sendHead(status: number, list: FieldList, last: boolean): void {
    this.parts.admission.addResponseFields(list);
    this.awaits = Awaits.responseBody;
    this.status = status;
    this.consumer.sendHeaders(list, last);
  }

  private sendBody(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.responseBytes += end - start;
    this.parts.observer.onBody(this, 'response', bytes, start, end);
    this.consumer.sendData(bytes, start, end, last);
  }

  // ── 6. Finish: every request comes here, once.

  private finish(): void {
    const { parts, request, last } = this;
    if (this.awaits === Awaits.nothing) return;
    this.awaits = Awaits.nothing;
    this.peer.inFlight--;
    if (this.isOrphan) parts.orphans--;
    parts.deadlines.remove(this);
    this.consumer.detach();
    try {
      this.leaveQueue();
      this.discardHeld();
      this.cancelAttempt();
      if (last !== null && (last.previous !== null || isDisputed(last))) {
        for (const { route } of apportionBlame(last, request)) parts.observer.onEjection(this, route.destination);
      }
      parts.observer.onEnd(this);
    } catch (error) {
      parts.observer.onException(this, error);
    }
    request.body?.forget();
  }

  // ── The ways out of any phase.

  /** The consumer has reset its stream, or gone. A whole request that changes something is still delivered. */
  onAbort(): void {
    const { awaits, parts } = this;
    if (awaits === Awaits.nothing || this.isOrphan) return;
    if (awaits !== Awaits.upload) this.abortedBy = 'consumer';
    this.isOrphan = awaits <= Awaits.response && parts.orphans < MAX_ORPHANS && this.request.isWorthDelivering;
    if (this.isOrphan) parts.orphans++;
    else this.finish();
  }

  /** A bug of ours costs this request, and no other. */
  onException(error: unknown): void {
    this.parts.observer.onException(this, error);
    try {
      this.abort(problems.BUG, 'scp');
    } catch (again) {
      this.parts.observer.onException(this, again);
      this.reset('scp');
    }
  }

  private abort(problem: Problem, atFault: Transaction['abortedBy']): void {
    this.cancelAttempt();
    if (this.awaits <= Awaits.response) this.answer(problem);
    else if (this.awaits === Awaits.responseBody) this.reset(atFault);
    else this.finish();
  }

  /** The only way to say that a response will not come, or not be finished. */
  private reset(atFault: Transaction['abortedBy'], code: number = ErrorCode.internal): void {
    this.abortedBy ||= atFault;
    this.consumer.reset(code);
    this.finish();
  }

  private cancelAttempt(): void {
    const { active } = this;
    this.active = null;
    active?.cancel();
  }

  private leaveQueue(): void {
    if (this.queued !== null) this.parts.backpressure.queueOf(this.deferred!.endpoint!).withdraw(this.queued);
    this.queued = null;
  }

  private discardHeld(): void {
    const { held } = this;
    this.held = null;
    held?.discard();
  }

  // ── Waiting, and the one deadline that is set at any time.

  private get deadline(): number {
    return this.parts.deadlines.of(this);
  }

  private set deadline(time: number) {
    this.parts.deadlines.set(this, time);
  }

  private awaitBody(): void {
    this.awaits = Awaits.body;
    this.consumer.replenish();
    this.restartStallTimeout();
  }

  private awaitPlace(): void {
    this.awaits = Awaits.place;
    this.deadline = this.expiresAt;
    this.queued = this.parts.backpressure.queueOf(this.deferred!.endpoint!).add(this, this.request.urgency);
  }

  /** This is the one place where a request meets a promise, and only a cache miss comes here. */
  private awaitPrimary<T>(asked: Promise<T>, resume: (answer: T) => void): void {
    this.awaits = Awaits.primary;
    this.deadline = this.expiresAt;
    asked
      .then((answer) => (clock.update(), this.awaits === Awaits.primary && resume(answer)))
      .catch((error: unknown) => this.onException(error));
  }

  /** The time that a consumer takes to upload is not the producers' to lose, so the lifetime counts from its end. */
  private startLifetime(): void {
    const { service, allowedMs } = this.request;
    this.expiresAt = Math.min(clock.now + service.lifetimeMs, this.startedAt + allowedMs);
  }

  /** The body is still coming, and the producer takes it; or it could be sent nowhere else. */
  private get isConsumersTurn(): boolean {
    const { body } = this.request;
    const { upstream } = this;
    return body !== null && !body.complete && upstream !== null && !(body.replayable && upstream.isBackedUp);
  }

  private restartResponseTimeout(): void {
    const attempt = this.active!;
    attempt.timeoutMs = Math.ceil(Math.min(this.request.service.responseTimeoutMs, this.expiresAt - clock.now));
    if (this.isConsumersTurn) this.restartStallTimeout();
    else this.deadline = clock.now + attempt.timeoutMs;
  }

  private restartBodyTimeout(): void {
    this.isStalled = false;
    this.deadline =
      clock.now + Math.min(this.request.service.responseTimeoutMs, this.parts.config.signalling.stallTimeoutMs);
  }

  private restartStallTimeout(): void {
    this.isStalled = true;
    this.deadline = clock.now + this.parts.config.signalling.stallTimeoutMs;
  }

  onDeadline(): void {
    const { awaits, active, consumer } = this;
    try {
      if (awaits === Awaits.body) return this.answer(problems.UPLOAD_STALLED);
      if (awaits === Awaits.place) {
        this.leaveQueue();
        this.skipDeferred('concurrency-limit');
        return this.giveUp(this.isTooLate ? problems.TOO_LATE : null);
      }
      if (awaits === Awaits.primary)
        return this.request.isNotification ? this.answer(problems.TOO_LATE) : this.giveUp(problems.NRF_TOO_SLOW);
      if (awaits === Awaits.response && !this.isConsumersTurn) return this.onResponseOverdue(active!);
      if (awaits === Awaits.responseBody && !this.isStalled) return this.onResponseStalled(active!);
      // A stream that is backed up has a time-out of its own, which counts from when its queue last moved.
      if (consumer.isBackedUp || active?.stream?.isBackedUp) return this.restartStallTimeout();
      this.abort(problems.UPLOAD_STALLED, awaits === Awaits.response ? 'consumer' : 'producer');
    } catch (error) {
      this.onException(error);
    }
  }

  private onResponseOverdue(attempt: Attempt): void {
    const { body, service } = this.request;
    const { stream, timeoutMs } = attempt;
    const { isTooLate } = this;
    // The producer's time counts from when it last took some of the body.
    if (body !== null && stream !== null) this.deadline = stream.activeAt + timeoutMs;
    if (this.deadline > clock.now && !isTooLate) return;
    // Neither a consumer's haste nor what other attempts left of the lifetime says anything about this producer.
    attempt.timeOut(timeoutMs >= service.responseTimeoutMs || (!isTooLate && timeoutMs > service.lifetimeMs / 2));
  }

  /** It counts against the producer now, but nothing else could answer, so the wait goes on. */
  private onResponseStalled(attempt: Attempt): void {
    this.isStalled = true;
    this.deadline += this.parts.config.signalling.stallTimeoutMs - this.request.service.responseTimeoutMs;
    if (!this.isConsumersTurn && !this.consumer.isBackedUp) attempt.stall();
  }
}

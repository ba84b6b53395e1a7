import type { ClientConnection } from '../../http2/client-connection.ts';
import { clock, NO_TIME } from '../../http2/clock.ts';
import type { FieldList } from '../../http2/field-list.ts';
import type { Head } from '../../http2/head.ts';
import { ErrorCode } from '../../http2/protocol.ts';
import type { AbortKind, Stream, StreamHandler } from '../../http2/stream.ts';
import { noteAnswer, noteRecovery } from '../../routing/health.ts';
import { hold, holdRegardless, release, type PendingLimit } from '../../routing/pending.ts';
import { subscriberHash } from '../../routing/rendezvous.ts';
import { beginTrial, endTrial } from '../../routing/trials.ts';
import { unsent, type Failure } from '../message/failure.ts';
import { noteLoadFields } from '../message/load-fields.ts';
import type { SbiRequest } from '../message/request.ts';
import type { AttemptReason, AttemptSummary, Route } from '../message/route.ts';
import type { Pool, Waiter } from './pool.ts';

/** Hears what becomes of an attempt. After `cancel`, only `onAttemptEnd`. */
export interface AttemptOwner {
  readonly request: SbiRequest;
  headFor(attempt: Attempt): FieldList;
  onSent(stream: Stream): void;
  /** Once: at the final response head, the failure, or with neither at the cancellation. */
  onAttemptEnd(attempt: Attempt, response: Head | null): void;
  onFailure(failure: Failure): void;
  onRequestDrained(): void;
  onResponse(head: Head, last: boolean): void;
  onResponseData(bytes: Buffer, start: number, end: number, last: boolean): void;
  onResponseTrailers(head: Head): void;
  /** Once, if the body of a response that is no error stalls or is cut off. */
  onBrokenResponse(failure: Failure): void;
  onException(error: unknown): void;
}

const State = { made: 0, counted: 1, started: 2, ended: 3 } as const;

/** One sending of a request by one route. It alone takes and returns the endpoint's pending count. */
export class Attempt implements Waiter, StreamHandler, AttemptSummary {
  readonly route: Route;
  readonly reason: AttemptReason;
  /** A run of resends is kept as its last alone. */
  readonly previous: Attempt | null;
  readonly number: number;
  readonly startedAt: number = NO_TIME;
  timeoutMs = 0;
  status = 0;
  failure: Failure | null = null;
  /** Null while it waits for a connection. */
  stream: Stream | null = null;
  /** At its endpoint, itself among them. */
  pendingWhenSent = 0;
  /** Its Retry-After is being honoured, which stands in for an ejection. */
  hasPaused = false;
  /** The retry budget kept its request from an alternate. */
  isRetryDenied = false;
  private readonly owner: AttemptOwner;
  private readonly isTrial: boolean;
  private state: number = State.made;
  private pool: Pool | null = null;
  private headBytes = 0;
  /** Its response has ended, or has been reported as broken. */
  private isResponseOver = false;

  constructor(owner: AttemptOwner, route: Route, reason: AttemptReason, previous: Attempt | null) {
    this.startedAt = clock.now;
    this.owner = owner;
    this.route = route;
    this.reason = reason;
    this.previous = reason === 'resend' && previous!.reason === 'resend' ? previous!.previous : previous;
    this.number = previous === null ? 1 : previous.number + 1;
    this.isTrial = previous?.route === route ? previous.isTrial : (route.endpoint?.ejectedForMs(clock.now) ?? 0) > 0;
  }

  /** This one and those before it, the first first. */
  get history(): Attempt[] {
    return [...(this.previous?.history ?? []), this];
  }

  get patienceMs(): number {
    return this.owner.request.service.responseTimeoutMs;
  }

  get mayHaveArrived(): boolean {
    return this.failure === null ? this.stream !== null : this.failure.resend === 'as-repeat';
  }

  /** A hop that relays a producer's error is itself in good health. */
  get hasErrorStatus(): boolean {
    return this.status >= 500 && this.route.hop === '';
  }

  /** The producer says that it has too much to do. */
  get isRefusal(): boolean {
    return (this.status === 503 || this.status === 429) && this.route.hop === '';
  }

  /** It reached a producer that did not serve it, as an overloaded one would not. A lost connection is not that. */
  get showsStrain(): boolean {
    const { status, failure } = this;
    return status >= 500 || status === 429 || (failure?.resend === 'as-repeat' && failure.loss === undefined);
  }

  private get connection(): ClientConnection {
    return this.stream!.connection as ClientConnection;
  }

  /** Counts it as pending, and takes a trial's turn, unless something is in the way. A resend keeps what it had. */
  reserve(): PendingLimit | 'all-ejected' | null {
    const { endpoint } = this.route;
    if (endpoint === null) return null;
    const { request } = this.owner;
    const isResend = this.previous?.route === this.route;
    const limit = isResend ? (holdRegardless(endpoint), null) : hold(endpoint, request, clock.now);
    if (limit !== null) return limit;
    this.state = State.counted;
    this.pendingWhenSent = endpoint.live.pendingAt(endpoint.slot);
    if (!this.isTrial) return null;
    const hasTurn = beginTrial(endpoint, subscriberHash(request.subscriber), isResend, this.startedAt, this.patienceMs);
    return hasTurn ? null : 'all-ejected';
  }

  start(pool: Pool | null): void {
    this.state = State.started;
    this.pool = pool;
    if (pool === null) this.fail(unsent('exhausted', 'scp', 'too many targets at once'));
    else pool.acquire(this);
  }

  cancel(): void {
    this.close();
    this.end(null);
  }

  /** `inFull`: it had all of the response time-out, and was not cut short by the request's own deadline. */
  timeOut(inFull: boolean): void {
    const { stream } = this;
    const detail = `no ${stream === null ? 'connection or free stream' : 'response'} within ${this.timeoutMs} ms`;
    const loss = inFull && stream !== null ? this.retireIfSilentSince(stream.activeAt) : undefined;
    this.close();
    if (stream === null) this.fail(unsent('timeout', inFull ? 'producer' : 'request', detail));
    else this.fail(this.failureAfterSending('timeout', detail, inFull, loss));
  }

  /** The response's body has stood still for a response time-out. It may yet go on. */
  stall(): void {
    const loss = this.retireIfSilentSince(clock.now - this.patienceMs);
    this.breakResponse(this.failureAfterSending('timeout', `nothing more within ${this.patienceMs} ms`, true, loss));
  }

  /** The producer has given all of its response that is wanted. */
  complete(): void {
    const { endpoint } = this.route;
    this.isResponseOver = true;
    if (endpoint !== null && !this.hasErrorStatus) noteRecovery(endpoint, this.isTrial, clock.now);
  }

  // What the pool and the stream report. They serve other requests too, so nothing may be thrown at them.

  onConnection(connection: ClientConnection): void {
    const { owner } = this;
    try {
      const { body, head } = owner.request;
      const list = owner.headFor(this);
      // Some servers would close the connection for it, with everyone else's requests.
      if ((this.headBytes = list.bytes) > connection.peerMaxHeaderBytes) return this.fail(this.oversized(connection));
      const stream = (this.stream = connection.request(list, body === null, this));
      stream.expectsNoBody = head.method!.value === 'HEAD';
      owner.onSent(stream);
    } catch (error) {
      owner.onException(error);
    }
  }

  onUnreachable(failure: Failure): void {
    this.fail(failure);
  }

  onResponse(head: Head, last: boolean): void {
    const { route, owner } = this;
    try {
      if (head.status >= 200) {
        this.status = head.status;
        if (head.isMarked) noteLoadFields(head, route);
        if (route.endpoint !== null && !this.hasErrorStatus) noteAnswer(route.endpoint, clock.now - this.startedAt);
        if (last) this.complete();
        this.end(head);
      }
      owner.onResponse(head, last);
    } catch (error) {
      owner.onException(error);
    }
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    try {
      if (last) this.complete();
      this.owner.onResponseData(bytes, start, end, last);
    } catch (error) {
      this.owner.onException(error);
    }
  }

  onTrailers(head: Head): void {
    try {
      this.complete();
      this.owner.onResponseTrailers(head);
    } catch (error) {
      this.owner.onException(error);
    }
  }

  onDrain(): void {
    try {
      this.owner.onRequestDrained();
    } catch (error) {
      this.owner.onException(error);
    }
  }

  onAbort(kind: AbortKind, detail: string): void {
    const { connection, stream } = this;
    if (kind === 'unprocessed') {
      const tookOthers = connection.lastAcceptedId > 0 && stream!.id > connection.lastAcceptedId;
      return this.fail({ kind: 'refused', atFault: 'nobody', resend: tookOthers ? 'here-in-turn' : 'here', detail });
    }
    // It went with the preface, before the limit was known.
    if (this.status === 0 && this.headBytes > connection.peerMaxHeaderBytes)
      return this.fail(this.oversized(connection));
    // A producer may give up on a consumer that does not finish its request.
    const mayBeProducersFault = kind !== 'reset' || (this.owner.request.body?.complete ?? true);
    const failed = kind === 'malformed' ? kind : kind === 'stalled' ? 'timeout' : 'connection';
    this.fail(
      this.failureAfterSending(failed, detail, mayBeProducersFault, kind === 'disconnected' ? connection : undefined),
    );
  }

  private failureAfterSending(
    kind: Failure['kind'],
    detail: string,
    mayBeProducersFault: boolean,
    loss?: object,
  ): Failure {
    // What has not even sent SETTINGS has not read the request.
    const atFault = !mayBeProducersFault ? 'request' : this.connection.established ? 'producer-or-request' : 'producer';
    return { kind, atFault, resend: 'as-repeat', detail, loss };
  }

  private oversized({ peerMaxHeaderBytes }: ClientConnection): Failure {
    const detail = `its header list has ${this.headBytes} bytes, and the producer takes ${peerMaxHeaderBytes}`;
    return unsent('oversized', 'request', detail);
  }

  private close(): void {
    const { stream, pool } = this;
    const longAgo = clock.now - this.patienceMs;
    if (stream === null) pool?.withdraw(this);
    if (this.state === State.started) {
      // Consumers that give up sooner than we do must not keep a dead connection in use.
      if (stream !== null && this.connection.unansweredSince <= longAgo) this.retireIfSilentSince(longAgo);
      pool?.redialIfBegunBy(longAgo);
    }
    stream?.reset(ErrorCode.cancel);
  }

  /** Returns the connection if that is a loss: it had been serving. */
  private retireIfSilentSince(time: number): ClientConnection | undefined {
    const { connection } = this;
    if (!connection.isSilentSince(time)) return undefined;
    if (!connection.retired) this.pool!.retireSilentSince(time);
    return connection.budgets.finishedRequests > 0 ? connection : undefined;
  }

  private fail(failure: Failure): void {
    try {
      if (this.status === 0) this.failure = failure;
      else this.breakResponse(failure);
      this.end(null);
      this.owner.onFailure(failure);
    } catch (error) {
      this.owner.onException(error);
    }
  }

  private breakResponse(failure: Failure): void {
    if (!this.isResponseOver && !this.hasErrorStatus && failure.atFault !== 'request')
      this.owner.onBrokenResponse(failure);
    this.isResponseOver = true;
  }

  private end(response: Head | null): void {
    const { state, route } = this;
    this.state = State.ended;
    if (state === State.made || state === State.ended) return;
    if (route.endpoint !== null) release(route.endpoint);
    if (this.isTrial) endTrial(route.endpoint!, this.startedAt, this.patienceMs);
    if (state === State.started) this.owner.onAttemptEnd(this, response);
  }
}

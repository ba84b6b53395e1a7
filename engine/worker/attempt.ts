import type { ClientConnection } from '../http2/client-connection.ts';
import { clock, FLOAT_ZERO } from '../http2/clock.ts';
import type { Head } from '../http2/head.ts';
import { ErrorCode } from '../http2/protocol.ts';
import type { AbortKind, Stream, StreamHandler } from '../http2/stream.ts';
import { noteAnswer, noteRecovery } from '../routing/health.ts';
import { release } from '../routing/pending.ts';
import { beginTrial, endTrial } from '../routing/trials.ts';
import { charge } from './blame.ts';
import type { Failure } from './failure.ts';
import { noteLoadFields } from './load-fields.ts';
import type { AttemptReason, ObservedAttempt } from './observed.ts';
import type { Pool, Waiter } from './pool.ts';
import type { Leg } from './route/leg.ts';
import type { Target } from './target.ts';
import type { Transaction } from './transaction.ts';

/** One sending of a request to one producer: it waits for a stream, and passes on what happens to that. */
export class Attempt implements Waiter, StreamHandler, ObservedAttempt {
  readonly leg: Leg;
  readonly reason: AttemptReason;
  /** A run of resends is kept as its last alone. */
  readonly previous: Attempt | null;
  readonly number: number;
  readonly startedAt = clock.now;
  timeoutMs = FLOAT_ZERO;
  status = 0;
  failure: Failure | null = null;
  memo: unknown = undefined;
  /** Null while it waits for a connection. */
  stream: Stream | null = null;
  /** It failed in a way that counts against the producer, unless the request turns out to be the cause. */
  isAccused = false;
  private readonly transaction: Transaction;
  private readonly isTrial: boolean;
  private pool: Pool | null = null;
  private headBytes = 0;
  private settled = false;
  /** Its response has ended, or has been counted as an error. */
  private isJudged = false;

  constructor(transaction: Transaction, leg: Leg, reason: AttemptReason, previous: Attempt | null) {
    this.transaction = transaction;
    this.leg = leg;
    this.reason = reason;
    this.previous = reason === 'resend' && previous!.reason === 'resend' ? previous!.previous : previous;
    this.number = previous === null ? 1 : previous.number + 1;
    this.isTrial = previous?.leg === leg ? previous.isTrial : (leg.endpoint?.ejectedForMs(clock.now) ?? 0) > 0;
  }

  get destination(): Target {
    return this.leg.destination;
  }

  get alternate(): boolean {
    const { leg, previous } = this;
    return previous === null ? leg.chosen && this.transaction.request.target !== null : leg !== previous.leg;
  }

  /** This one and those before it, the first first. */
  get history(): Attempt[] {
    return [...(this.previous?.history ?? []), this];
  }

  get patienceMs(): number {
    return this.transaction.request.service.responseTimeoutMs;
  }

  get mayHaveArrived(): boolean {
    return this.stream !== null && this.failure?.kind !== 'refused';
  }

  /** It was sent to something that has shown itself to be an HTTP/2 server. */
  get hasReachedProducer(): boolean {
    return this.mayHaveArrived && this.connection.established;
  }

  /** It was turned away by a GOAWAY that let others through, so sending it again leads somewhere. */
  get awaitsItsTurn(): boolean {
    return this.connection.lastAcceptedId > 0 && this.stream!.id > this.connection.lastAcceptedId;
  }

  private get connection(): ClientConnection {
    return this.stream!.connection as ClientConnection;
  }

  start(): void {
    const { transaction } = this;
    const { observer, pools } = transaction.forwarder;
    observer.onAttempt(transaction, this);
    if (this.isTrial) beginTrial(this.leg.endpoint!, this.startedAt, this.patienceMs);
    this.pool = this.destination.poolIn(pools);
    if (this.pool === null) this.fail({ kind: 'exhausted', detail: 'too many targets at once' }, false);
    else this.pool.acquire(this);
  }

  /** After this, the transaction hears no more of it. */
  cancel(): void {
    this.close();
    this.settle(null);
  }

  /** `inFull`: it had all of the response time-out, and was not cut short by the request's own deadline. */
  timeOut(inFull: boolean): void {
    const awaited = this.stream === null ? 'connection or free stream' : 'response';
    const loss = inFull && this.stream !== null ? this.retireIfSilentSince(this.stream.activeAt) : undefined;
    this.close();
    this.fail({ kind: 'timeout', detail: `no ${awaited} within ${Math.round(this.timeoutMs)} ms`, loss }, inFull);
  }

  /** The response's body has stood still for a response time-out. It may yet go on. */
  stall(): void {
    const loss = this.retireIfSilentSince(clock.now - this.patienceMs);
    this.onBrokenResponse({ kind: 'timeout', detail: `nothing more within ${this.patienceMs} ms`, loss });
  }

  /** The producer has given all of its response that is wanted. */
  complete(): void {
    const { endpoint } = this.leg;
    this.isJudged = true;
    if (endpoint !== null && !this.isAccused) noteRecovery(endpoint, this.isTrial, clock.now);
  }

  onConnection(connection: ClientConnection): void {
    const { transaction } = this;
    const { body, head } = transaction.request;
    const list = transaction.forwarder.requestHeads.make(transaction, this);
    // Some servers would close the connection for it, with everyone else's requests.
    if ((this.headBytes = list.bytes) > connection.peerMaxHeaderBytes) return this.failForSize(connection);
    transaction.forwarder.observer.onSent(transaction);
    const stream = connection.request(list, body === null, this);
    stream.expectsNoBody = head.method!.value === 'HEAD';
    this.stream = stream;
    if (body !== null) transaction.sendBody(body, stream);
  }

  onUnreachable(failure: Failure): void {
    this.fail(failure, failure.kind !== 'forbidden' && failure.kind !== 'exhausted');
  }

  onResponse(head: Head, last: boolean): void {
    const { leg } = this;
    if (head.status >= 200) {
      this.status = head.status;
      if (head.isMarked) noteLoadFields(head, leg);
      // A hop that relays a producer's error is itself in good health.
      if (head.status >= 500 && leg.hop === '') this.accuse();
      else if (leg.endpoint !== null) noteAnswer(leg.endpoint, clock.now - this.startedAt);
      if (last) this.complete();
      this.settle(head);
    }
    this.transaction.onResponse(head, last);
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    if (last) this.complete();
    this.transaction.onResponseData(bytes, start, end, last);
  }

  onTrailers(head: Head): void {
    this.complete();
    this.transaction.onResponseTrailers(head);
  }

  onDrain(): void {
    this.transaction.onRequestDrained();
  }

  onAbort(kind: AbortKind, detail: string): void {
    const { connection } = this;
    if (kind === 'unprocessed') return this.fail({ kind: 'refused', detail }, false);
    // It went with the preface, before the limit was known.
    if (!this.settled && this.headBytes > connection.peerMaxHeaderBytes) return this.failForSize(connection);
    if (kind === 'malformed') return this.fail({ kind, detail }, true);
    const loss = kind === 'disconnected' ? connection : undefined;
    // A producer may give up on a consumer that does not finish its request.
    const isProducersFault = kind !== 'reset' || (this.transaction.request.body?.complete ?? true);
    this.fail({ kind: kind === 'stalled' ? 'timeout' : 'connection', detail, loss }, isProducersFault);
  }

  private close(): void {
    const { stream, pool } = this;
    const longAgo = clock.now - this.patienceMs;
    if (stream === null) pool?.withdraw(this);
    if (!this.settled) {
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

  private failForSize({ peerMaxHeaderBytes }: ClientConnection): void {
    const detail = `its header list has ${this.headBytes} bytes, and the producer takes ${peerMaxHeaderBytes}`;
    this.fail({ kind: 'oversized', detail }, false);
  }

  private fail(failure: Failure, isProducersFault: boolean): void {
    if (this.settled) {
      if (isProducersFault) this.onBrokenResponse(failure);
    } else {
      this.failure = failure;
      if (isProducersFault && this.hasReachedProducer) this.accuse();
      else if (isProducersFault) charge(this.transaction, this, failure.loss);
      this.settle(null);
    }
    this.transaction.onFailure(failure);
  }

  private accuse(): void {
    this.isAccused = this.leg.endpoint !== null;
    // The blame needs the subscriber, and by then the body is gone.
    if (this.isAccused) this.transaction.subscriber();
  }

  private onBrokenResponse({ detail, loss }: Failure): void {
    const { transaction, leg } = this;
    if (this.isJudged || this.isAccused) return;
    this.isJudged = true;
    transaction.forwarder.observer.onBrokenResponse(transaction, leg.destination, detail);
    // Through a hop, one stream's trouble is the producer's beyond it.
    if (leg.hop === '' || loss !== undefined) charge(transaction, this, loss);
  }

  /** Every attempt comes here, once: it is no longer pending. */
  private settle(response: Head | null): void {
    const { transaction, leg } = this;
    if (this.settled) return;
    this.settled = true;
    if (leg.endpoint !== null) release(leg.endpoint);
    if (this.isTrial) endTrial(leg.endpoint!, this.startedAt, this.patienceMs);
    transaction.forwarder.observer.onAttemptEnd(transaction, this, response);
  }
}

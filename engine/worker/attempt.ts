import type { ClientConnection } from '../http2/client-connection.ts';
import { clock, FLOAT_ZERO } from '../http2/clock.ts';
import type { Head } from '../http2/head.ts';
import { ErrorCode } from '../http2/protocol.ts';
import type { AbortKind, Stream, StreamHandler } from '../http2/stream.ts';
import { noteError, noteSuccess, release } from '../routing/health.ts';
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
  readonly previous: Attempt | null;
  readonly number: number;
  readonly startedAt = clock.now;
  timeoutMs = FLOAT_ZERO;
  status = 0;
  failure: Failure | null = null;
  memo: unknown = undefined;
  /** Null while it waits for a connection. */
  stream: Stream | null = null;
  private readonly transaction: Transaction;
  private pool: Pool | null = null;
  private settled = false;

  constructor(transaction: Transaction, leg: Leg, reason: AttemptReason, previous: Attempt | null) {
    this.transaction = transaction;
    this.leg = leg;
    this.reason = reason;
    this.previous = previous;
    this.number = previous === null ? 1 : previous.number + 1;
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

  start(): void {
    const { transaction } = this;
    const { observer, pools } = transaction.forwarder;
    observer.onAttempt(transaction, this);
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
    this.close();
    this.fail({ kind: 'timeout', detail: `no ${awaited} within ${Math.round(this.timeoutMs)} ms` }, inFull);
  }

  onConnection(connection: ClientConnection): void {
    const { transaction } = this;
    const { body, head } = transaction.request;
    const stream = connection.request(transaction.forwarder.requestHeads.make(transaction, this), body === null, this);
    stream.expectsNoBody = head.method!.value === 'HEAD';
    this.stream = stream;
    if (body !== null) transaction.sendBody(body, stream);
  }

  onUnreachable(failure: Failure): void {
    this.fail(failure, failure.kind !== 'forbidden');
  }

  onResponse(head: Head, last: boolean): void {
    const { leg } = this;
    if (head.status >= 200) {
      this.status = head.status;
      if (head.isMarked) noteLoadFields(head, leg);
      // A hop that relays a producer's error is itself in good health.
      if (head.status >= 500 && leg.hop === '') this.blame();
      else if (leg.endpoint !== null) noteSuccess(leg.endpoint, clock.now - this.startedAt);
      this.settle(head);
    }
    this.transaction.onResponse(head, last);
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.transaction.onResponseData(bytes, start, end, last);
  }

  onTrailers(head: Head): void {
    this.transaction.onResponseTrailers(head);
  }

  onDrain(): void {
    this.transaction.onRequestDrained();
  }

  onAbort(kind: AbortKind, detail: string): void {
    if (kind === 'unprocessed') this.fail({ kind: 'refused', detail }, false);
    else if (kind === 'malformed') this.fail({ kind: 'malformed', detail }, true);
    else this.fail({ kind: kind === 'stalled' ? 'timeout' : 'connection', detail }, true);
  }

  private close(): void {
    if (this.stream === null) this.pool?.withdraw(this);
    else this.stream.reset(ErrorCode.cancel);
  }

  private fail(failure: Failure, isProducersFault: boolean): void {
    if (!this.settled) {
      this.failure = failure;
      if (isProducersFault) this.blame();
      this.settle(null);
    }
    this.transaction.onFailure(failure);
  }

  private blame(): void {
    const { transaction, leg } = this;
    if (leg.endpoint === null || !noteError(leg.endpoint, clock.now)) return;
    transaction.forwarder.observer.onRoutingEvent(transaction, 'ejection', leg.destination);
  }

  /** Every attempt comes here, once: it is no longer pending. */
  private settle(response: Head | null): void {
    const { transaction, leg } = this;
    if (this.settled) return;
    this.settled = true;
    if (leg.endpoint !== null) release(leg.endpoint);
    transaction.forwarder.observer.onAttemptEnd(transaction, this, response);
  }
}

import type { ClientConnection } from '../http2/client-connection.ts';
import type { Head } from '../http2/head.ts';
import { ErrorCode } from '../http2/protocol.ts';
import type { AbortKind, Stream, StreamHandler } from '../http2/stream.ts';
import type { Failure } from './failure.ts';
import type { Pool, Waiter } from './pool.ts';
import type { Target } from './target.ts';
import type { Transaction } from './transaction.ts';

/** One sending of a request to one producer: it waits for a stream, and passes on what happens to that. */
export class Attempt implements Waiter, StreamHandler {
  readonly target: Target;
  /** Null while it waits for a connection. */
  stream: Stream | null = null;
  private readonly transaction: Transaction;
  private readonly pool: Pool;

  constructor(transaction: Transaction, target: Target, pool: Pool) {
    this.transaction = transaction;
    this.target = target;
    this.pool = pool;
  }

  /** After this, the transaction hears no more of it. */
  cancel(): void {
    if (this.stream === null) this.pool.withdraw(this);
    else this.stream.reset(ErrorCode.cancel);
  }

  onConnection(connection: ClientConnection): void {
    const { forwarder, request, peer, body } = this.transaction;
    const stream = connection.request(forwarder.outgoing.request(request, this.target, peer), body === null, this);
    stream.expectsNoBody = request.head.method!.value === 'HEAD';
    this.stream = stream;
    if (body !== null) this.transaction.sendBody(body, stream);
  }

  onUnreachable(failure: Failure): void {
    this.transaction.onFailure(failure);
  }

  onResponse(head: Head, last: boolean): void {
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
    if (kind === 'unprocessed') this.transaction.onFailure({ kind: 'refused', detail });
    else if (kind === 'malformed') this.transaction.onFailure({ kind: 'malformed', detail });
    else this.transaction.onFailure({ kind: kind === 'stalled' ? 'timeout' : 'connection', detail });
  }
}

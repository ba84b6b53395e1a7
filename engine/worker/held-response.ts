import { ByteQueue } from '../http2/byte-queue.ts';
import type { Head } from '../http2/head.ts';
import type { StreamHandler } from '../http2/stream.ts';
import type { Attempt } from './attempt.ts';
import type { Transaction } from './transaction.ts';

/**
 * A producer's error, kept while another producer is looked for, so that it can be relayed if there is none. Its stream
 * is not replenished, so it holds one flow control window at most.
 */
export class HeldResponse implements StreamHandler {
  private readonly attempt: Attempt;
  private readonly head: Head;
  private readonly headIsLast: boolean;
  private readonly data = new ByteQueue();
  private dataIsLast = false;
  private trailers: Head | null = null;
  private lost = false;

  constructor(attempt: Attempt, head: Head, last: boolean) {
    this.attempt = attempt;
    this.head = head;
    this.headIsLast = last;
    attempt.stream!.handler = this;
    attempt.complete();
  }

  discard(): void {
    this.attempt.cancel();
    this.data.release();
  }

  /** Gives the transaction all that has come, and the stream back to its attempt. */
  relayTo(transaction: Transaction): void {
    const { attempt, data } = this;
    attempt.stream!.handler = attempt;
    transaction.relay(this.head, this.headIsLast);
    if (transaction.isOrphan) return data.release();
    if (data.length > 0 || this.dataIsLast)
      transaction.onResponseData(data.buffer, data.start, data.end, this.dataIsLast);
    if (this.trailers !== null) transaction.onResponseTrailers(this.trailers);
    if (this.lost) attempt.onAbort('reset', 'the response broke off');
    data.release();
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): void {
    this.data.append(bytes, start, end);
    this.dataIsLast = last;
  }

  onTrailers(head: Head): void {
    this.trailers = head;
  }

  onDrain(): void {
    this.attempt.onDrain();
  }

  onAbort(): void {
    this.lost = true;
  }
}

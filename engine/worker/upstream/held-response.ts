import { ByteQueue } from '../../http2/byte-queue.ts';
import type { Head } from '../../http2/head.ts';
import type { StreamHandler } from '../../http2/stream.ts';
import type { Attempt } from './attempt.ts';

/**
 * A producer's error, kept while another producer is looked for, so that it can be relayed if there is none. Its stream
 * is not replenished, so it holds one flow control window at most.
 */
export class HeldResponse implements StreamHandler {
  readonly head: Head;
  readonly headIsLast: boolean;
  private readonly attempt: Attempt;
  private readonly data = new ByteQueue();
  private dataIsLast = false;
  private trailers: Head | null = null;
  private isCutOff = false;

  constructor(attempt: Attempt, head: Head, last: boolean) {
    this.attempt = attempt;
    this.head = head;
    this.headIsLast = last;
    attempt.stream!.handler = this;
    attempt.complete();
  }

  discard(): void {
    this.data.release();
    this.attempt.cancel();
  }

  /** Gives the attempt its stream back, and what has come after the head. */
  replay(): void {
    const { attempt, data } = this;
    attempt.stream!.handler = attempt;
    if (data.length > 0 || this.dataIsLast) attempt.onData(data.buffer, data.start, data.end, this.dataIsLast);
    if (this.trailers !== null) attempt.onTrailers(this.trailers);
    if (this.isCutOff) attempt.onAbort('reset', 'the response broke off');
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
    this.isCutOff = true;
  }
}

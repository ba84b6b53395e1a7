import { ByteQueue, NO_BYTES } from './byte-queue.ts';
import { clock, NO_TIME } from './clock.ts';
import type { Connection } from './connection.ts';
import { FieldList } from './field-list.ts';
import type { Field } from './field.ts';
import type { Head } from './head.ts';
import { ErrorCode, Flag, Frame, MAX_PAYLOAD_BYTES } from './protocol.ts';

/** Why a stream ended early. Only `unprocessed` promises that the peer did nothing with it. */
export type AbortKind = 'unprocessed' | 'reset' | 'malformed' | 'stalled' | 'disconnected';

/** Hears what arrives on a stream. After `onAbort`, or once its owner has reset the stream, it hears nothing more. */
export interface StreamHandler {
  /** On a client's stream: each 1xx response, then the final one. */
  onResponse?(head: Head, last: boolean): void;
  /** bytes[start, end) is valid only during the call. The peer gets its window back when `replenish` is called. */
  onData(bytes: Buffer, start: number, end: number, last: boolean): void;
  onTrailers(head: Head): void;
  /** What `sendData` had to queue has all gone out. */
  onDrain(): void;
  onAbort(kind: AbortKind, detail: string): void;
}

const nothing = (): void => {};
export const DEAF: StreamHandler = { onData: nothing, onTrailers: nothing, onDrain: nothing, onAbort: nothing };

/** One request and its response, as the side that answers sees it. HTTP/1.1 can stand behind this as well. */
export interface Exchange {
  handler: StreamHandler;
  readonly isBackedUp: boolean;
  sendHeaders(list: FieldList, last: boolean): void;
  sendData(bytes: Buffer, start: number, end: number, last: boolean): void;
  sendTrailers(fields: readonly Field[]): void;
  replenish(): void;
  reset(code: number): void;
  detach(): void;
}

// A few streams at a time get a wide window, which lets a large body flow; the count bounds what that can cost.
const WIDENING_BYTES = 960 * 1024;
const MAX_WIDE_STREAMS = 32;
let wideStreams = 0;

/** DATA that is waiting for window or socket, and what follows it. */
class SendQueue extends ByteQueue {
  readonly since = clock.now;
  endsStream = false;
  trailers: readonly Field[] | null = null;
}

/**
 *             ┌─ END_STREAM sent ──▶ sentEnd ─── END_STREAM received ─┐
 *     open ───┤                                                       ├──▶ closed
 *             └─ END_STREAM received ──▶ receivedEnd ─ END_STREAM sent┘
 *
 * RST_STREAM, GOAWAY or the loss of the connection close it from any state. Sending on a closed stream does nothing.
 */
export class Stream implements Exchange {
  readonly id: number;
  readonly connection: Connection;
  handler = DEAF;
  nextInBucket: Stream | null = null;
  closed = false;
  sentEnd = false;
  receivedEnd = false;
  /** On a client's stream: the final response head has not come yet. */
  awaitsResponse = false;
  /** On a client's stream: the request was HEAD. */
  expectsNoBody = false;
  /** When it opened; later, when its queue last moved or it was detached. */
  activeAt = NO_TIME;
  /** What content-length still promises, or -1. */
  expectedBytes = -1;
  /** Negative when the peer lowers its initial window: 60 KiB sent of 64, lowered to 16, leaves -44. */
  sendWindow: number;
  /** Received and not yet given back by WINDOW_UPDATE. */
  unreturnedBytes = 0;
  /** Granted on top of the initial window. */
  extraWindow = 0;
  queue: SendQueue | null = null;
  /** The part of unreturnedBytes that the handler is done with. */
  private consumedBytes = 0;

  constructor(connection: Connection, id: number) {
    this.connection = connection;
    this.id = id;
    this.activeAt = clock.now;
    this.sendWindow = connection.peerInitialWindow;
  }

  /** Whether DATA is queued. A relay stops replenishing its source until `onDrain`: that is the back-pressure. */
  get isBackedUp(): boolean {
    return this.queue !== null;
  }

  sendHeaders(list: FieldList, last: boolean): void {
    if (this.closed) return;
    const { connection } = this;
    connection.writer.headers(this.id, list, last, connection.writeDelayFor(this));
    if (last) this.endSent();
  }

  /** Sends what the windows and the socket allow, and queues a copy of the rest. */
  sendData(bytes: Buffer, start: number, end: number, last: boolean): void {
    if (this.closed) return;
    if (this.queue === null) {
      if (start === end && last) this.connection.writer.frame(Frame.data, Flag.endStream, this.id, NO_BYTES, 0, 0);
      start = this.writeData(bytes, start, end, last);
      if (start === end) return last ? this.endSent() : undefined;
      this.queue = new SendQueue();
      this.activeAt = clock.now;
      this.connection.watch(this);
      this.connection.awaitRoom(this);
    }
    this.queue.append(bytes, start, end);
    this.queue.endsStream = last;
    if (ByteQueue.heldBytes > 2 * (this.connection.options.maxBufferedBytes ?? Infinity)) this.shed();
  }

  sendTrailers(fields: readonly Field[]): void {
    if (fields.length === 0) this.sendData(NO_BYTES, 0, 0, true);
    else if (this.queue === null) this.sendHeaders(FieldList.of(fields), true);
    else this.queue.trailers = fields;
  }

  /** Says that all the DATA received so far has been dealt with, so that the peer may send more. */
  replenish(): void {
    this.consumedBytes = this.unreturnedBytes;
    if (this.consumedBytes * 2 >= this.connection.initialWindow + this.extraWindow) this.returnWindow();
  }

  /** Ends the stream now. The handler is not called. */
  reset(code: number): void {
    if (this.closed) return;
    this.connection.sendReset(this.id, code);
    this.close();
  }

  /** Lets go of a stream whose response is all handed over. What is queued still goes out; what arrives is dropped. */
  detach(): void {
    this.handler = DEAF;
    if (this.queue === null) this.activeAt = clock.now;
  }

  // The rest is for the connection.

  returnWindow(): void {
    if (this.consumedBytes === 0 || this.receivedEnd || this.closed) return;
    let increment = this.consumedBytes;
    this.unreturnedBytes -= increment;
    this.consumedBytes = 0;
    if (this.connection.widensWindows && this.extraWindow === 0 && wideStreams < MAX_WIDE_STREAMS) {
      wideStreams++;
      increment += this.extraWindow = WIDENING_BYTES;
    }
    this.connection.writer.windowUpdate(this.id, increment);
  }

  /** Sends up to one frame of the queue, so that waiting streams take turns. Returns whether more could follow. */
  sendQueued(): boolean {
    const queue = this.queue!;
    const end = Math.min(queue.end, queue.start + MAX_PAYLOAD_BYTES);
    const reached = this.writeData(queue.buffer, queue.start, end, queue.endsStream && end === queue.end);
    if (reached > queue.start) this.activeAt = clock.now;
    queue.start = reached;
    if (queue.length > 0) return this.sendWindow > 0;
    queue.release();
    this.queue = null;
    if (queue.endsStream) this.endSent();
    else if (queue.trailers !== null) this.sendTrailers(queue.trailers);
    else this.handler.onDrain();
    return false;
  }

  endReceived(): void {
    this.receivedEnd = true;
    if (this.sentEnd) this.finish();
  }

  abort(kind: AbortKind, detail: string): void {
    if (this.closed) return;
    this.close();
    this.handler.onAbort(kind, detail);
  }

  /** Resets the stream, and tells the handler. */
  fail(code: number, kind: AbortKind, detail: string): void {
    if (!this.closed) this.connection.sendReset(this.id, code);
    this.abort(kind, detail);
  }

  /** Tells a client that is still uploading that its request has been answered (RFC 9113 section 8.1). */
  dismiss(): void {
    this.connection.budgets.finishedRequests++;
    this.reset(ErrorCode.none);
  }

  /** Returns how far it got. */
  private writeData(bytes: Buffer, start: number, end: number, last: boolean): number {
    const { connection } = this;
    const { writer } = connection;
    while (start < end) {
      const length = Math.min(end - start, MAX_PAYLOAD_BYTES, this.sendWindow, connection.sendWindow);
      if (length <= 0 || !writer.hasRoom()) break;
      const ends = last && start + length === end;
      // More of a body may depend on the window that this part earns, so only its end may wait.
      const delayMs = ends ? connection.writeDelayFor(this) : 0;
      writer.frame(Frame.data, ends ? Flag.endStream : 0, this.id, bytes, start, start + length, delayMs);
      this.sendWindow -= length;
      connection.sendWindow -= length;
      connection.budgets.noteData(length);
      start += length;
    }
    return start;
  }

  /** Memory ran out faster than sweeps could free it. The handler is in mid-call, so it hears a moment later. */
  private shed(): void {
    this.reset(ErrorCode.cancel);
    queueMicrotask(() => this.handler.onAbort('stalled', 'no memory is left for a slow reader'));
  }

  private endSent(): void {
    this.sentEnd = true;
    if (this.receivedEnd) this.finish();
    else if (!this.awaitsResponse && !this.closed) this.connection.watch(this);
  }

  private finish(): void {
    this.connection.budgets.finishedRequests++;
    this.close();
  }

  private close(): void {
    this.closed = true;
    if (this.extraWindow > 0) wideStreams--;
    if (this.queue !== null) {
      this.queue.release();
      this.queue = null;
      this.connection.waiting?.delete(this);
    }
    this.connection.forget(this);
  }
}

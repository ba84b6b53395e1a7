import type { Duplex } from 'node:stream';
import { ByteQueue } from '../../http2/byte-queue.ts';
import { clock } from '../../http2/clock.ts';
import type { Head } from '../../http2/head.ts';
import { ServerConnection, type ServerEvents, type ServerOptions } from '../../http2/server-connection.ts';
import type { Intake, BackloggedConnection } from './intake.ts';

/** A read up to this size holds only a few requests. */
const LIGHT_BYTES = 512;
/** With so much waiting, the socket is not read. */
const MAX_WAITING_BYTES = 512 * 1024;
/** The same once all connections' waiting bytes take this share of `maxBufferedBytes`. */
const SHARE_OF_BUFFERS = 1 / 4;

/** What has come on a connection and waits its turn, with the length and time of each read. */
export class WaitingBytes extends ByteQueue {
  /** Apart from the bodies', or a request that has been read could be refused for those that have not. */
  static totalBytes = 0;
  readonly reads: { bytes: number; at: number }[] = [];

  consume(bytes: number): void {
    const { reads } = this;
    this.start += bytes;
    while (reads.length > 0 && reads[0].bytes <= bytes) bytes -= reads.shift()!.bytes;
    if (reads.length > 0) reads[0].bytes -= bytes;
    else this.release();
  }

  protected override account(bytes: number): void {
    WaitingBytes.totalBytes += bytes;
  }
}

/** A consumer's HTTP/2 connection. It takes its turn in the `Intake`, and can tell when nothing more is on its way. */
export class ConsumerConnection extends ServerConnection implements BackloggedConnection {
  /** How long the consumer took to acknowledge our first SETTINGS; 0 until it has. */
  roundTripMs = 0;
  private greetedAt: number | null = clock.now;
  private readonly intake: Intake;
  /** Null until something first has to wait. */
  private backlog: WaitingBytes | null = null;

  constructor(socket: Duplex, options: ServerOptions, events: ServerEvents, intake: Intake) {
    super(socket, options, events);
    this.intake = intake;
  }

  /** A request is arriving or being served, or an answer is still being written. */
  get isBusy(): boolean {
    const isReceiving = !this.closed && this.dispatcher.unfinishedSince !== Infinity;
    return this.streams.size > 0 || isReceiving || this.waitingBytes > 0 || this.writer.unsentBytes > 0;
  }

  get hasServed(): boolean {
    return this.budgets.finishedRequests > 0;
  }

  get waitingBytes(): number {
    return this.backlog?.length ?? 0;
  }

  get waitingSince(): number {
    return this.backlog?.reads[0]?.at ?? Infinity;
  }

  override receive(bytes: Buffer, length: number): void {
    const taken = this.intake.isQueueing ? 0 : this.read(bytes, length);
    if (taken < length && !this.closed) this.enqueue(bytes, taken, length);
  }

  readWaiting(): number {
    const backlog = this.backlog!;
    const open = this.streams.size;
    const taken = this.read(backlog.buffer.subarray(backlog.start), backlog.length);
    backlog.consume(this.closed ? backlog.length : taken);
    this.resumeIfRoom();
    return Math.max(0, this.streams.size - open);
  }

  override onHead(id: number, head: Head, last: boolean, flaw: string): void {
    if (this.intake.onRequest()) this.dispatcher.reader.stop();
    super.onHead(id, head, last, flaw);
  }

  override onSettingsAck(): void {
    if (this.greetedAt !== null) this.roundTripMs = clock.now - this.greetedAt;
    this.greetedAt = null;
    super.onSettingsAck();
  }

  protected override get isFull(): boolean {
    const { waitingBytes } = this;
    const isShort = WaitingBytes.totalBytes > SHARE_OF_BUFFERS * (this.options.maxBufferedBytes ?? Infinity);
    return super.isFull || waitingBytes > (isShort ? 0 : MAX_WAITING_BYTES);
  }

  /** Returns how many of the bytes it has dealt with. */
  private read(bytes: Buffer, length: number): number {
    super.receive(bytes, length);
    return length - this.dispatcher.reader.unreadBytes;
  }

  private enqueue(bytes: Buffer, start: number, end: number): void {
    const backlog = (this.backlog ??= this.newBacklog());
    if (backlog.length === 0) this.intake.add(this, end - start <= LIGHT_BYTES);
    backlog.append(bytes, start, end);
    backlog.reads.push({ bytes: end - start, at: clock.update() });
    if (this.isFull) this.socket.pause();
  }

  private newBacklog(): WaitingBytes {
    // What the consumer sent before it left is still delivered.
    const readAll = (): void => {
      while (this.waitingBytes > 0) this.readWaiting();
    };
    this.socket.prependListener('end', readAll).prependListener('error', readAll);
    return new WaitingBytes();
  }
}

import type { Duplex } from 'node:stream';
import { QUICK_RESET_MS } from './budgets.ts';
import { clock, FLOAT_ZERO } from './clock.ts';
import { Connection, type ConnectionOptions } from './connection.ts';
import type { Head } from './head.ts';
import { heldPath } from './held-path.ts';
import { sendPrepared, type PreparedResponse } from './prepared-response.ts';
import { ConnectionError, ErrorCode, MAX_STREAM_ID, Setting } from './protocol.ts';
import { DEAF, Stream } from './stream.ts';

export interface ServerOptions extends ConnectionOptions {
  readonly maxConcurrentStreams: number;
}

export interface ServerEvents {
  /** While this is true, `screen` sees each request before anything is made for it. */
  readonly screens?: boolean;
  /** An answer to the request, or null to have it go on to `onRequest`. Its path may be in `heldPath`. */
  screen?(head: Head): PreparedResponse | null;
  /** Sets `stream.handler` before it returns, if it wants the body. `head.tooLarge` is for it to answer. */
  onRequest(stream: Stream, head: Head, last: boolean): void;
  /** `error` is what we sent in GOAWAY, if the connection ended through a fault. */
  onClose(error: ConnectionError | null): void;
}

/** With this much unsent, we stop reading: a peer that takes no answers gets to ask nothing more. */
const PAUSE_AT_BYTES = 2 * 1024 * 1024;
/** How long the second GOAWAY waits for the PING that follows the first. */
const GOAWAY_GRACE_MS = 2000;
/** How long an answered request may go on uploading. Some clients lose the answer if they are reset at once. */
const UPLOAD_GRACE_MS = 1000;

/**
 * The end that takes requests. Draining follows RFC 9113 section 6.8, so that no request on its way is lost:
 *
 *     open ── drain(): GOAWAY(any id), PING ──▶ warned ── PING answered: GOAWAY(last id) ──▶ final ── no stream ──▶ closed
 */
export class ServerConnection extends Connection {
  readonly widensWindows = false;
  protected lastPeerStreamId = 0;
  private readonly events: ServerEvents;
  private maxConcurrentStreams: number;
  private phase: 'open' | 'warned' | 'final' = 'open';
  private warnedAt = FLOAT_ZERO;
  private highestSeenId = 0;
  /** Frames for closed streams up to this id may have been on their way when we reset them, and are ignored. */
  private highestResetId = 0;

  constructor(socket: Duplex, options: ServerOptions, events: ServerEvents) {
    super(socket, options, true);
    this.events = events;
    this.maxConcurrentStreams = options.maxConcurrentStreams;
    this.greet([[Setting.maxConcurrentStreams, options.maxConcurrentStreams]]);
  }

  changeSettings(maxConcurrentStreams: number, initialWindowSize: number): void {
    if (this.closed) return;
    if (maxConcurrentStreams === this.maxConcurrentStreams && initialWindowSize === this.initialWindow) return;
    this.maxConcurrentStreams = maxConcurrentStreams;
    this.advertise(initialWindowSize, [[Setting.maxConcurrentStreams, maxConcurrentStreams]]);
  }

  drain(): void {
    if (this.closed || this.phase !== 'open') return;
    this.phase = 'warned';
    this.warnedAt = clock.now;
    this.writer.goaway(MAX_STREAM_ID, ErrorCode.none, '');
    this.writer.ping(0);
  }

  override receive(bytes: Buffer, length: number): void {
    this.followScreening();
    super.receive(bytes, length);
    if (this.writer.blockedSince !== 0 && this.isFull && !this.closed) this.socket.pause();
  }

  override sweep(): void {
    super.sweep();
    if (clock.now - this.warnedAt > GOAWAY_GRACE_MS) this.onPingAck();
  }

  onHead(id: number, head: Head, last: boolean, flaw: string): void {
    if ((id & 1) === 0) throw new ConnectionError(ErrorCode.protocol, 'even stream id');
    if (id <= this.highestSeenId) return this.onLaterHead(id, head, last);
    this.highestSeenId = id;
    if (this.phase === 'final' || this.streams.size >= this.maxConcurrentStreams) {
      this.sendReset(id, ErrorCode.refusedStream);
      return this.budgets.spendFault();
    }
    this.lastPeerStreamId = id;
    if (flaw === '') flaw = last && head.contentLength > 0 ? 'no body' : head.requestFlaw();
    if (flaw !== '') {
      this.sendReset(id, ErrorCode.protocol);
      return this.budgets.spendFault();
    }
    if (this.dispatcher.decoder.holdsPath && this.isScreenedOut(id, head, last)) return;
    this.events.onRequest(this.openStream(id, head, last), head, last);
  }

  onReset(stream: Stream): void {
    // A client that has its answer and gives up the rest of its upload has wasted nothing.
    const wasteful = !stream.sentEnd && clock.now - stream.activeAt < QUICK_RESET_MS;
    stream.abort('reset', 'cancelled by the consumer');
    if (wasteful) this.budgets.spendReset();
  }

  onDataAfterClose(id: number): void {
    if (id <= this.highestResetId) return;
    this.sendReset(id, ErrorCode.streamClosed);
    this.budgets.spendFault();
  }

  onPingAck(): void {
    if (this.closed || this.phase !== 'warned') return;
    this.phase = 'final';
    this.writer.goaway(this.lastPeerStreamId, ErrorCode.none, '');
    this.onStreamClosed();
  }

  // A client's GOAWAY concerns only pushed streams, and we push none. It closes the socket when it is done.
  onGoaway(): void {}

  onPeerSetting(): void {}

  isIdle(id: number): boolean {
    return (id & 1) === 0 || id > this.highestSeenId;
  }

  override sendReset(id: number, code: number): void {
    if (id > this.highestResetId) this.highestResetId = id;
    super.sendReset(id, code);
  }

  /** Nothing more should be read for now. */
  protected get isFull(): boolean {
    return this.writer.blockedSince !== 0 && this.writer.unsentBytes > PAUSE_AT_BYTES;
  }

  protected resumeIfRoom(): void {
    if (this.socket.isPaused() && !this.isFull) this.socket.resume();
  }

  protected override onSocketRoom(): void {
    this.resumeIfRoom();
    super.onSocketRoom();
  }

  protected override sweepStream(stream: Stream): void {
    super.sweepStream(stream);
    if (stream.sentEnd && stream.handler === DEAF && clock.now - stream.activeAt > UPLOAD_GRACE_MS) stream.dismiss();
  }

  protected onStreamClosed(): void {
    if (this.phase === 'final' && this.streams.size === 0) this.terminate('drained');
  }

  protected onTerminated(_reason: string, error: ConnectionError | null): void {
    this.events.onClose(error);
  }

  private openStream(id: number, head: Head, last: boolean): Stream {
    const stream = new Stream(this, id);
    stream.expectedBytes = head.contentLength;
    stream.receivedEnd = last;
    this.streams.add(stream);
    return stream;
  }

  /** Only between header blocks can it begin or end. */
  private followScreening(): void {
    this.dispatcher.decoder.holdsPath = this.events.screens === true;
  }

  private isScreenedOut(id: number, head: Head, last: boolean): boolean {
    const answer = this.events.screen!(head);
    this.followScreening();
    if (answer === null) return (heldPath.release(head), false);
    const { length } = answer.body;
    const fits = length > 0 && length <= Math.min(this.sendWindow, this.peerInitialWindow) && this.writer.hasRoom();
    // A stream is needed only to swallow the request's body, or to hold the answer's.
    if (!last || !fits) return (sendPrepared(this.openStream(id, head, last), answer), true);
    this.writer.response(id, answer);
    this.sendWindow -= length;
    this.budgets.noteData(length);
    this.budgets.finishedRequests++;
    return true;
  }

  private onLaterHead(id: number, head: Head, last: boolean): void {
    const stream = this.streams.get(id);
    if (stream !== null) return this.onTrailers(stream, head, last);
    if (head.method !== null || id > this.highestResetId) {
      throw new ConnectionError(
        id === this.highestSeenId ? ErrorCode.streamClosed : ErrorCode.protocol,
        'stream id reused',
      );
    }
    this.budgets.spendOverhead();
  }
}

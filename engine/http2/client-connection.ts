import type { Duplex } from 'node:stream';
import { clock, FLOAT_ZERO } from './clock.ts';
import { Connection, type ConnectionOptions } from './connection.ts';
import type { FieldList } from './field-list.ts';
import type { Head } from './head.ts';
import { ConnectionError, DEFAULT_WINDOW, ErrorCode, errorName, MAX_STREAM_ID, PREFACE, Setting } from './protocol.ts';
import { Stream, type StreamHandler } from './stream.ts';

export interface ClientOptions extends ConnectionOptions {
  readonly maxStreams: number;
  /** After this many requests the connection drains. It does so anyway when stream ids run out. */
  readonly maxRequests: number;
  /** A connection that has been silent this long is sent a PING; 0 for never. */
  readonly pingIntervalMs: number;
  readonly firstStreamId?: number;
}

export interface ClientEvents {
  /** `freeStreams` may have grown. */
  onCapacity(connection: ClientConnection): void;
  /** It takes no more requests. Called once, and before `onClose`. */
  onRetired(connection: ClientConnection, reason: string): void;
  /** `error` is what we sent in GOAWAY, if the connection ended through a fault. */
  onClose(connection: ClientConnection, error: ConnectionError | null): void;
}

// nghttp2 drops a connection, with everyone's requests on it, after 1,000 resets beyond 33 a second. Consumers decide
// how many cancellations we pass on, so we move to a new connection well before that.
const RESET_BURST = 500;
const MS_PER_RESET = 1000 / 30;
const RISE_PER_RESPONSE_MS = 1;

/** The end that sends requests. Before the server's SETTINGS it opens only the streams that `open` allows. */
export class ClientConnection extends Connection {
  readonly widensWindows = true;
  retired = false;
  /** The last stream id in the server's GOAWAY, or -1. */
  lastAcceptedId = -1;
  peerMaxHeaderBytes = Infinity;
  protected readonly lastPeerStreamId = 0;
  private readonly events: ClientEvents;
  private readonly maxStreams: number;
  private readonly pingIntervalMs: number;
  private readonly lastUsableId: number;
  private streamLimit = 0;
  private peerStreamLimit = Infinity;
  private nextStreamId: number;
  /** When the peer will have forgiven the resets that we have sent. */
  private resetsForgivenAt = clock.now;
  private pingSentAt = FLOAT_ZERO;
  private askedAt = FLOAT_ZERO;
  private holdsBodies = false;
  /** The time to a response's head. It falls at once and rises slowly, so long polls do not speak for other requests. */
  private quickestMs = FLOAT_ZERO;

  /** With `opensLater`, nothing is sent until `open`. */
  constructor(socket: Duplex, options: ClientOptions, events: ClientEvents, opensLater = false) {
    super(socket, options, false);
    this.events = events;
    this.maxStreams = options.maxStreams;
    this.pingIntervalMs = options.pingIntervalMs;
    this.nextStreamId = options.firstStreamId ?? 1;
    this.lastUsableId = Math.min(MAX_STREAM_ID, this.nextStreamId + 2 * (options.maxRequests - 1));
    if (!opensLater) this.open(0);
  }

  /** How many streams it may have at once. */
  get allowedStreams(): number {
    return Math.min(this.maxStreams, this.peerStreamLimit);
  }

  /** When the first request went out after which nothing has come, or Infinity. */
  get unansweredSince(): number {
    return this.askedAt >= this.receivedAt ? this.askedAt : Infinity;
  }

  /** How many more requests it can take now. */
  get freeStreams(): number {
    return this.streamLimit - this.streams.size;
  }

  isSilentSince(time: number): boolean {
    return this.receivedAt <= time;
  }

  /**
   * Sends the preface, and offers `earlyStreams` for requests to go in the same write (RFC 9113 section 3.4): some
   * servers close a connection that is idle for less than a round trip. Bodies wait for the server's windows.
   */
  open(earlyStreams: number): void {
    if (this.closed) return;
    this.writer.raw(PREFACE);
    this.greet([[Setting.enablePush, 0]]);
    if (earlyStreams === 0 || this.retired) return;
    this.holdsBodies = true;
    this.sendWindow = 0;
    this.streamLimit = earlyStreams;
    this.events.onCapacity(this);
    this.streamLimit = 0;
  }

  /** Needs a free stream. Calls no handler before it returns. */
  request(list: FieldList, last: boolean, handler: StreamHandler): Stream {
    const stream = new Stream(this, this.nextStreamId);
    stream.handler = handler;
    stream.awaitsResponse = true;
    if (this.askedAt < this.receivedAt) this.askedAt = clock.now;
    this.streams.add(stream);
    stream.sendHeaders(list, last);
    this.nextStreamId += 2;
    if (stream.id >= this.lastUsableId) this.retire('no stream ids left');
    return stream;
  }

  drain(): void {
    this.retire('drained');
    this.onStreamClosed();
  }

  override sweep(): void {
    super.sweep();
    const { now } = clock;
    if (this.closed || !this.established || this.pingIntervalMs === 0) return;
    if (this.pingSentAt > this.receivedAt) {
      const patience = Math.min(this.pingIntervalMs, this.options.stallTimeoutMs);
      if (now - this.pingSentAt > patience) this.fail(new ConnectionError(ErrorCode.none, 'PING not answered'));
    } else if (now - this.receivedAt > this.pingIntervalMs) {
      this.pingSentAt = now;
      this.writer.ping(0);
    }
  }

  onHead(id: number, head: Head, last: boolean, flaw: string): void {
    const stream = this.streams.get(id);
    if (stream === null) {
      if (this.isIdle(id)) throw new ConnectionError(ErrorCode.protocol, 'frame on an idle stream');
      return this.budgets.spendOverhead();
    }
    if (!stream.awaitsResponse) return this.onTrailers(stream, head, last);
    if (flaw === '') flaw = head.responseFlaw();
    const { status } = head;
    if (status >= 200) {
      stream.awaitsResponse = false;
      this.quickestMs = Math.min(clock.now - stream.activeAt, this.quickestMs + RISE_PER_RESPONSE_MS);
      stream.expectedBytes = stream.expectsNoBody || status === 204 || status === 304 ? 0 : head.contentLength;
      if (last && stream.expectedBytes > 0) flaw = 'body shorter than content-length';
    } else if (flaw === '') {
      this.budgets.spendOverhead();
      if (last) flaw = 'END_STREAM on an interim response';
    }
    if (flaw !== '') return this.rejectStream(stream, ErrorCode.protocol, flaw);
    if (last) stream.endReceived();
    stream.handler.onResponse?.(head, last);
  }

  onReset(stream: Stream, code: number): void {
    // We opened the stream, so the server's resets are as bounded as our requests, and are not charged.
    if (code === ErrorCode.refusedStream && stream.awaitsResponse) stream.abort('unprocessed', 'REFUSED_STREAM');
    else stream.abort('reset', `RST_STREAM with ${errorName(code)}`);
  }

  onGoaway(lastStreamId: number, code: number): void {
    const reason = `GOAWAY with ${errorName(code)}`;
    this.lastAcceptedId = lastStreamId;
    this.retire(reason);
    for (const stream of this.streams.list()) {
      if (stream.id > lastStreamId) stream.abort(stream.awaitsResponse ? 'unprocessed' : 'reset', reason);
    }
    this.onStreamClosed();
  }

  onPeerSetting(id: number, value: number): void {
    if (id === Setting.enablePush && value !== 0) throw new ConnectionError(ErrorCode.protocol, 'bad ENABLE_PUSH');
    if (id === Setting.maxConcurrentStreams) this.peerStreamLimit = value;
    if (id === Setting.maxHeaderListSize) this.peerMaxHeaderBytes = value;
  }

  override onPeerSettings(): void {
    if (!this.retired) this.streamLimit = this.allowedStreams;
    if (this.holdsBodies) this.sendWindow = DEFAULT_WINDOW;
    this.holdsBodies = false;
    super.onPeerSettings();
    this.events.onCapacity(this);
  }

  // Any frame shows that the peer is alive, and `receive` has noted the time.
  onPingAck(): void {}

  // It was on its way when we reset the stream.
  onDataAfterClose(): void {}

  isIdle(id: number): boolean {
    return (id & 1) === 0 || id >= this.nextStreamId;
  }

  override sendReset(id: number, code: number): void {
    super.sendReset(id, code);
    // The response may be on its way; its frames are no fault of the server's.
    this.budgets.noteData(0);
    this.resetsForgivenAt = Math.max(this.resetsForgivenAt, clock.now) + MS_PER_RESET;
    const unforgiven = Math.round((this.resetsForgivenAt - clock.now) / MS_PER_RESET);
    if (unforgiven > RESET_BURST) this.retire('many resets sent');
  }

  protected override leastDurationOf(): number {
    return this.quickestMs;
  }

  protected onStreamClosed(): void {
    if (!this.retired) return this.events.onCapacity(this);
    if (this.streams.size > 0 || this.closed) return;
    this.writer.goaway(0, ErrorCode.none, '');
    this.terminate('drained');
  }

  protected onTerminated(reason: string, error: ConnectionError | null): void {
    this.retire(reason);
    this.events.onClose(this, error);
  }

  private retire(reason: string): void {
    if (this.retired) return;
    this.retired = true;
    this.streamLimit = 0;
    this.events.onRetired(this, reason);
  }
}

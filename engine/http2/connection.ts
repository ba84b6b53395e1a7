import type { Duplex } from 'node:stream';
import { Budgets, DEFAULT_ALLOWANCES, type FloodAllowances } from './budgets.ts';
import { ByteQueue } from './byte-queue.ts';
import { clock, FLOAT_ZERO } from './clock.ts';
import { FrameDispatcher } from './frame-dispatcher.ts';
import { FrameWriter } from './frame-writer.ts';
import type { Head, HeadLimits } from './head.ts';
import { ConnectionError, DEFAULT_WINDOW, ErrorCode, MAX_WINDOW, Setting, windowOverflow } from './protocol.ts';
import { StreamTable } from './stream-table.ts';
import type { Stream } from './stream.ts';

export interface ConnectionOptions extends HeadLimits {
  readonly initialWindowSize: number;
  /** With no stream open for this long, the connection is closed. */
  readonly idleTimeoutMs: number;
  /** How long a preface, SETTINGS acknowledgement, frame, header block, queued body or socket write may stand still. */
  readonly stallTimeoutMs: number;
  /** While the thread holds more than this, queued bodies have PRESSED_STALL_MS to go out; at twice this, none. */
  readonly maxBufferedBytes?: number;
  /** The longest that a slow exchange's message waits to share a write with others. By default none does. */
  readonly maxWriteDelayMs?: number;
  readonly allowances?: FloodAllowances;
}

// The connection window is given back as DATA arrives, not as it is consumed, so that one slow stream never stalls the
// others. The stream windows bound memory.
const CONNECTION_WINDOW = 2 ** 30;
/** After our last byte, how long we wait for the peer to close. Closing first could make its kernel drop our data. */
const LINGER_MS = 1000;
const PRESSED_STALL_MS = 1000;
/** A message may wait for this share of the time that its exchange takes anyway. */
const WRITE_DELAY_SHARE = 1 / 50;
/** A new initial window touches every stream, so it costs one control frame more for this many. */
const STREAMS_PER_OVERHEAD = 16;

/**
 * What both ends of an HTTP/2 connection do alike: settings, flow control, time-outs and closing. Whoever owns the
 * socket passes its bytes to `receive`, and calls `sweep` a few times a second.
 */
export abstract class Connection {
  readonly writer: FrameWriter;
  readonly budgets: Budgets;
  readonly streams = new StreamTable();
  readonly options: ConnectionOptions;
  abstract readonly widensWindows: boolean;
  /** No frame is read or written any more; the socket may linger. */
  closed = false;
  /** The peer's first SETTINGS frame has come. */
  established = false;
  sendWindow = DEFAULT_WINDOW;
  peerInitialWindow = DEFAULT_WINDOW;
  /** The stream window that we last advertised. */
  initialWindow = DEFAULT_WINDOW;
  /** The one that we hold the peer to: the largest that it may still believe in. */
  enforcedWindow = DEFAULT_WINDOW;
  /** The streams whose queued DATA waits for the connection window or the socket, in turn order. */
  waiting: Set<Stream> | null = null;
  /** The last sweep that found it in use. */
  busyAt = clock.now;
  protected readonly socket: Duplex;
  protected receivedAt = clock.update();
  protected unacknowledgedSettings = 0;
  protected readonly dispatcher: FrameDispatcher;
  /** The streams that a sweep looks at: those that have had to queue, or were answered while still uploading. */
  private watched: Set<Stream> | null = null;
  private readonly maxWriteDelayMs: number;
  private settingsSentAt = clock.now;
  private unreturnedBytes = 0;
  private requestsAtLastSweep = 0;
  private closedAt = FLOAT_ZERO;

  constructor(socket: Duplex, options: ConnectionOptions, isServer: boolean) {
    this.socket = socket;
    this.options = options;
    this.maxWriteDelayMs = options.maxWriteDelayMs ?? 0;
    this.budgets = new Budgets(options.allowances ?? DEFAULT_ALLOWANCES);
    this.writer = new FrameWriter(socket, () => this.onSocketRoom());
    this.dispatcher = new FrameDispatcher(this, isServer);
    socket.on('error', (error: NodeJS.ErrnoException) => this.terminate(error.code ?? error.message));
    socket.on('end', () => this.terminate('closed by the peer'));
    socket.on('close', () => this.terminate('connection closed'));
  }

  /** Takes bytes from the socket. Never throws, and keeps no reference to them. */
  receive(bytes: Buffer, length: number): void {
    if (this.closed) return;
    this.receivedAt = clock.update();
    try {
      this.dispatcher.reader.read(bytes, length);
    } catch (cause) {
      this.fail(cause instanceof ConnectionError ? cause : new ConnectionError(ErrorCode.internal, 'bug', { cause }));
    }
  }

  /** Enforces the time-outs. */
  sweep(): void {
    const { now } = clock;
    const { stallTimeoutMs, idleTimeoutMs } = this.options;
    const { blockedSince } = this.writer;
    if (this.closed) {
      // A slow reader of the last responses gets the time that it would have had.
      if (blockedSince !== 0 && now - blockedSince < stallTimeoutMs) this.closedAt = now;
      if (now - this.closedAt > LINGER_MS) this.socket.destroy();
      return;
    }
    if (blockedSince !== 0 && now - blockedSince > stallTimeoutMs) {
      return this.fail(new ConnectionError(ErrorCode.enhanceYourCalm, 'peer does not read'));
    }
    if (this.unacknowledgedSettings > 0 && now - this.settingsSentAt > stallTimeoutMs) {
      return this.fail(new ConnectionError(ErrorCode.settingsTimeout, 'SETTINGS not acknowledged'));
    }
    if (now - this.dispatcher.unfinishedSince > stallTimeoutMs && !this.socket.isPaused()) {
      return this.fail(new ConnectionError(ErrorCode.enhanceYourCalm, 'frame or header block not finished'));
    }
    if (this.streams.size > 0 || this.budgets.finishedRequests !== this.requestsAtLastSweep) {
      this.busyAt = now;
      this.requestsAtLastSweep = this.budgets.finishedRequests;
      for (const stream of this.watched ?? []) this.sweepStream(stream);
    } else {
      this.dispatcher.reader.shrink();
      if (now - this.busyAt > idleTimeoutMs) this.drain();
    }
  }

  /** Takes no new streams, and closes once those that are open have ended. */
  abstract drain(): void;

  /** Ends the connection and its streams at once. */
  destroy(reason: string): void {
    this.terminate(reason);
    this.socket.destroy();
  }

  // The rest is for streams and the frame dispatcher.

  abstract onHead(streamId: number, head: Head, last: boolean, flaw: string): void;
  abstract onGoaway(lastStreamId: number, code: number): void;
  abstract onPeerSetting(id: number, value: number): void;
  abstract onPingAck(): void;
  abstract onReset(stream: Stream, code: number): void;
  abstract onDataAfterClose(streamId: number): void;
  /** Whether no stream with this id has been opened yet. */
  abstract isIdle(streamId: number): boolean;
  protected abstract readonly lastPeerStreamId: number;
  protected abstract onStreamClosed(): void;
  protected abstract onTerminated(reason: string, error: ConnectionError | null): void;

  /** In whole milliseconds, so an exchange of less than 50 ms is never delayed. */
  writeDelayFor(stream: Stream): number {
    return Math.min(this.maxWriteDelayMs, (this.leastDurationOf(stream) * WRITE_DELAY_SHARE) | 0);
  }

  /** How long the stream's exchange will take at least, as far as that is known. */
  protected leastDurationOf(stream: Stream): number {
    return clock.now - stream.activeAt;
  }

  onPeerSettings(): void {
    this.established = true;
    this.sendWaiting();
  }

  onSettingsAck(): void {
    if (this.unacknowledgedSettings > 0 && --this.unacknowledgedSettings === 0) {
      this.enforcedWindow = this.initialWindow;
    }
  }

  onTrailers(stream: Stream, head: Head, last: boolean): void {
    if (stream.receivedEnd) return this.rejectStream(stream, ErrorCode.streamClosed, 'HEADERS after END_STREAM');
    let flaw = last ? head.trailersFlaw() : 'trailers without END_STREAM';
    if (stream.expectedBytes > 0) flaw = 'body shorter than content-length';
    if (flaw !== '') return this.rejectStream(stream, ErrorCode.protocol, flaw);
    stream.endReceived();
    stream.handler.onTrailers(head);
  }

  /** Resets a stream for something that the peer did wrong. */
  rejectStream(stream: Stream, code: number, reason: string): void {
    stream.fail(code, 'malformed', reason);
    this.budgets.spendFault();
  }

  sendReset(streamId: number, code: number): void {
    if (!this.closed) this.writer.reset(streamId, code);
  }

  countReceivedData(bytes: number): void {
    if ((this.unreturnedBytes += bytes) < CONNECTION_WINDOW / 2) return;
    this.writer.windowUpdate(0, this.unreturnedBytes);
    this.unreturnedBytes = 0;
  }

  changePeerInitialWindow(window: number): void {
    const change = window - this.peerInitialWindow;
    if (change === 0) return;
    this.budgets.spendOverhead(this.streams.size / STREAMS_PER_OVERHEAD);
    this.peerInitialWindow = window;
    for (const stream of this.streams.list()) {
      if ((stream.sendWindow += change) > MAX_WINDOW) throw windowOverflow();
      if (stream.isBackedUp) this.awaitRoom(stream);
    }
  }

  awaitRoom(stream: Stream): void {
    if (stream.sendWindow > 0) (this.waiting ??= new Set()).add(stream);
  }

  /** Lets the waiting streams send a frame each, round and round, while there is room. */
  sendWaiting(): void {
    const { waiting } = this;
    if (waiting === null || waiting.size === 0) return;
    for (const stream of waiting) {
      if (this.sendWindow <= 0 || !this.writer.hasRoom()) return;
      waiting.delete(stream);
      if (stream.sendQueued()) waiting.add(stream);
    }
  }

  watch(stream: Stream): void {
    (this.watched ??= new Set()).add(stream);
  }

  forget(stream: Stream): void {
    if (this.watched?.size) this.watched.delete(stream);
    this.streams.remove(stream);
    if (!this.closed) this.onStreamClosed();
  }

  protected greet(settings: [number, number][]): void {
    this.advertise(this.options.initialWindowSize, [
      ...settings,
      [Setting.maxHeaderListSize, this.options.maxHeaderBytes],
    ]);
    this.writer.windowUpdate(0, CONNECTION_WINDOW - DEFAULT_WINDOW);
  }

  protected advertise(initialWindow: number, others: [number, number][]): void {
    this.initialWindow = initialWindow;
    this.enforcedWindow = Math.max(this.enforcedWindow, initialWindow);
    if (this.unacknowledgedSettings++ === 0) this.settingsSentAt = clock.now;
    this.writer.settings([...others, [Setting.initialWindowSize, initialWindow]]);
    // Window that was too little to be worth a frame may now be all that a stream has.
    for (const stream of this.streams.list()) stream.returnWindow();
  }

  protected onSocketRoom(): void {
    if (!this.closed) this.sendWaiting();
  }

  protected sweepStream(stream: Stream): void {
    const { queue } = stream;
    if (queue === null) return;
    const { stallTimeoutMs, maxBufferedBytes = Infinity } = this.options;
    // Memory that slow readers hold would otherwise be missing for everyone else's bodies.
    const isInTheWay = ByteQueue.heldBytes > maxBufferedBytes && clock.now - queue.since > PRESSED_STALL_MS;
    if (isInTheWay || clock.now - stream.activeAt > stallTimeoutMs) {
      stream.fail(ErrorCode.cancel, 'stalled', 'the peer stopped taking the body');
    }
  }

  protected fail(error: ConnectionError): void {
    if (!this.closed) this.writer.goaway(this.lastPeerStreamId, error.code, error.message);
    this.terminate(error.message, error);
  }

  protected terminate(reason: string, error: ConnectionError | null = null): void {
    if (this.closed) return;
    this.closed = true;
    this.closedAt = clock.update();
    this.dispatcher.release();
    this.onTerminated(reason, error);
    for (const stream of this.streams.list()) stream.abort('disconnected', reason);
    this.writer.end();
    this.socket.resume();
  }
}

import { NO_BYTES } from './byte-queue.ts';
import type { Connection } from './connection.ts';
import { FrameReader, type FrameSink } from './frame-reader.ts';
import { Head, NO_FIELDS } from './head.ts';
import { OpenHeaderBlock } from './header-block.ts';
import { HpackDecoder } from './hpack/decoder.ts';
import { LastHead } from './last-head.ts';
import {
  ConnectionError,
  ErrorCode,
  Flag,
  Frame,
  MAX_PAYLOAD_BYTES,
  MAX_WINDOW,
  readUint31,
  Setting,
  windowOverflow,
} from './protocol.ts';
import type { Stream } from './stream.ts';

const MAX_SETTINGS_PER_FRAME = 32;
const SELF_DEPENDENCY = 'stream depends on itself';

const protocolError = (reason: string): ConnectionError => new ConnectionError(ErrorCode.protocol, reason);
const sizeError = (): ConnectionError => new ConnectionError(ErrorCode.frameSize, 'wrong frame length');

/** Where a padded payload ends. */
function unpaddedEnd(bytes: Buffer, start: number, end: number): number {
  if (start === end) throw sizeError();
  if (bytes[start] >= end - start) throw protocolError('padding longer than the frame');
  return end - bytes[start];
}

/**
 * Checks each incoming frame against RFC 9113 section 6, and applies it. A fault of the connection is thrown as a
 * ConnectionError; a fault of one stream goes to `rejectStream`.
 */
export class FrameDispatcher implements FrameSink {
  readonly reader: FrameReader;
  readonly decoder = new HpackDecoder();
  private readonly connection: Connection;
  /** Requests differ in their paths, so only responses are looked at. */
  private readonly lastHead: LastHead | null;
  private openBlock: OpenHeaderBlock | null = null;
  private lastFields = NO_FIELDS;

  constructor(connection: Connection, isServer: boolean) {
    this.connection = connection;
    this.reader = new FrameReader(this, isServer);
    this.lastHead = isServer ? null : new LastHead();
  }

  /** When the frame or header block that is still arriving began, or Infinity. */
  get unfinishedSince(): number {
    return this.openBlock?.startedAt ?? this.reader.partialSince;
  }

  release(): void {
    this.openBlock?.bytes.release();
    this.openBlock = null;
  }

  onFrame(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    const { connection } = this;
    if (connection.closed) return;
    if (this.openBlock !== null) return this.onContinuation(this.openBlock, type, flags, id, bytes, start, end);
    if (!connection.established && (type !== Frame.settings || flags & Flag.ack)) {
      throw protocolError('SETTINGS must come first');
    }
    if (type === Frame.headers) this.onHeaders(flags, id, bytes, start, end);
    else if (type === Frame.data) this.onData(flags, id, bytes, start, end);
    else if (type === Frame.reset) this.onReset(id, bytes, start, end);
    else this.onControl(type, flags, id, bytes, start, end);
  }

  /** The open stream with this id, or null if it has closed. */
  private streamOf(id: number): Stream | null {
    const stream = this.connection.streams.get(id);
    if (stream === null && this.connection.isIdle(id)) throw protocolError('frame on an idle stream');
    return stream;
  }

  private onData(flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    const { connection } = this;
    const stream = this.streamOf(id);
    const windowBytes = end - start;
    if (flags & Flag.padded) end = unpaddedEnd(bytes, start++, end);
    const last = (flags & Flag.endStream) !== 0;
    connection.countReceivedData(windowBytes);
    if (start === end && (!last || stream === null)) connection.budgets.spendOverhead();
    if (stream === null) return connection.onDataAfterClose(id);

    if (stream.receivedEnd) return connection.rejectStream(stream, ErrorCode.streamClosed, 'DATA after END_STREAM');
    if (stream.awaitsResponse) return connection.rejectStream(stream, ErrorCode.protocol, 'DATA before HEADERS');
    stream.unreturnedBytes += windowBytes;
    if (windowBytes > 0 && stream.unreturnedBytes > connection.enforcedWindow + stream.extraWindow) {
      return connection.rejectStream(stream, ErrorCode.flowControl, 'DATA beyond the window');
    }
    if (stream.expectedBytes >= 0) {
      stream.expectedBytes -= end - start;
      if (stream.expectedBytes < 0 || (last && stream.expectedBytes > 0)) {
        return connection.rejectStream(stream, ErrorCode.protocol, 'body does not match content-length');
      }
    }
    if (last) stream.endReceived();
    else if (start < end) connection.budgets.noteData(end - start);
    stream.handler.onData(bytes, start, end, last);
  }

  private onHeaders(flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    if (id === 0) throw protocolError('HEADERS on stream 0');
    if (flags & Flag.padded) end = unpaddedEnd(bytes, start++, end);
    let dependsOnItself = false;
    if (flags & Flag.priority) {
      if (end - start < 5) throw protocolError('HEADERS too short');
      dependsOnItself = readUint31(bytes, start) === id;
      start += 5;
    }
    const last = (flags & Flag.endStream) !== 0;
    if (flags & Flag.endHeaders) return this.onHeaderBlock(id, last, dependsOnItself, bytes, start, end);
    this.openBlock = new OpenHeaderBlock(id, last, dependsOnItself);
    this.openBlock.bytes.append(bytes, start, end);
  }

  private onContinuation(
    block: OpenHeaderBlock,
    type: number,
    flags: number,
    id: number,
    bytes: Buffer,
    start: number,
    end: number,
  ): void {
    if (type !== Frame.continuation || id !== block.streamId) throw protocolError('header block interrupted');
    block.append(bytes, start, end, this.connection.options.maxHeaderBytes, this.connection.budgets);
    if (!(flags & Flag.endHeaders)) return;
    this.onHeaderBlock(id, block.endsStream, block.dependsOnItself, block.bytes.buffer, 0, block.bytes.length);
    this.release();
  }

  // Every block is decoded, wanted or not, to keep the compression table in step.
  private onHeaderBlock(
    id: number,
    last: boolean,
    dependsOnItself: boolean,
    bytes: Buffer,
    start: number,
    end: number,
  ): void {
    const head = this.lastHead?.repeatedBy(bytes, start, end) ?? this.decode(bytes, start, end);
    this.connection.onHead(id, head, last, dependsOnItself ? SELF_DEPENDENCY : '');
  }

  private decode(bytes: Buffer, start: number, end: number): Head {
    const head = new Head(this.connection.options, this.lastFields);
    const changedTable = this.decoder.decode(bytes, start, end, head);
    head.trim();
    this.lastFields = head.fields;
    this.lastHead?.remember(changedTable ? null : head, bytes, start, end);
    return head;
  }

  private onReset(id: number, bytes: Buffer, start: number, end: number): void {
    if (end - start !== 4) throw sizeError();
    const stream = this.streamOf(id);
    if (stream === null) this.connection.budgets.spendOverhead();
    else this.connection.onReset(stream, bytes.readUInt32BE(start));
  }

  private onControl(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    const { connection } = this;
    connection.budgets.spendOverhead();
    if (id !== 0 && (type === Frame.settings || type === Frame.ping || type === Frame.goaway)) {
      throw protocolError('connection frame on a stream');
    }
    switch (type) {
      case Frame.windowUpdate:
        if (end - start !== 4) throw sizeError();
        return this.onWindowUpdate(id, readUint31(bytes, start));
      case Frame.settings:
        return this.onSettings(flags, bytes, start, end);
      case Frame.ping:
        if (end - start !== 8) throw sizeError();
        if (flags & Flag.ack) return connection.onPingAck();
        return connection.writer.frame(Frame.ping, Flag.ack, 0, bytes, start, end);
      case Frame.goaway:
        if (end - start < 8) throw sizeError();
        return connection.onGoaway(readUint31(bytes, start), bytes.readUInt32BE(start + 4));
      case Frame.priority:
        // Checked and then ignored: 3GPP carries priority in a header.
        if (end - start !== 5) throw sizeError();
        if (id === 0) throw protocolError('PRIORITY on stream 0');
        if (readUint31(bytes, start) === id) throw protocolError(SELF_DEPENDENCY);
        return;
      case Frame.pushPromise:
        throw protocolError('push is not enabled');
      case Frame.continuation:
        throw protocolError('CONTINUATION without HEADERS');
    }
  }

  private onWindowUpdate(id: number, increment: number): void {
    const { connection } = this;
    if (id === 0) {
      if (increment === 0) throw protocolError('window increment of 0');
      connection.sendWindow += increment;
      if (connection.sendWindow > MAX_WINDOW) throw windowOverflow();
    } else {
      const stream = this.streamOf(id);
      if (stream === null) return;
      if (increment === 0) return connection.rejectStream(stream, ErrorCode.protocol, 'window increment of 0');
      stream.sendWindow += increment;
      if (stream.sendWindow > MAX_WINDOW)
        return connection.rejectStream(stream, ErrorCode.flowControl, 'window too large');
      if (stream.isBackedUp) connection.awaitRoom(stream);
    }
    connection.sendWaiting();
  }

  private onSettings(flags: number, bytes: Buffer, start: number, end: number): void {
    const { connection } = this;
    if (flags & Flag.ack) {
      if (end > start) throw sizeError();
      return connection.onSettingsAck();
    }
    if ((end - start) % 6 !== 0) throw sizeError();
    if (end - start > MAX_SETTINGS_PER_FRAME * 6)
      throw new ConnectionError(ErrorCode.enhanceYourCalm, 'too many settings');
    let initialWindow = connection.peerInitialWindow;
    for (let at = start; at < end; at += 6) {
      const id = bytes.readUInt16BE(at);
      const value = bytes.readUInt32BE(at + 2);
      if (id === Setting.enablePush && value > 1) throw protocolError('bad ENABLE_PUSH');
      if (id === Setting.maxFrameSize && (value < MAX_PAYLOAD_BYTES || value >= 2 ** 24)) {
        throw protocolError('bad MAX_FRAME_SIZE');
      }
      if (id === Setting.initialWindowSize && value > MAX_WINDOW) throw windowOverflow();
      if (id === Setting.headerTableSize) connection.writer.encoder.limitTable(value);
      else if (id === Setting.initialWindowSize) initialWindow = value;
      else connection.onPeerSetting(id, value);
    }
    connection.changePeerInitialWindow(initialWindow);
    connection.writer.frame(Frame.settings, Flag.ack, 0, NO_BYTES, 0, 0);
    connection.onPeerSettings();
  }
}

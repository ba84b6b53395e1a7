import type { FieldList } from './field-list.ts';
import { HpackEncoder } from './hpack/encoder.ts';
import { Output } from './output.ts';
import type { PreparedResponse } from './prepared-response.ts';
import { Flag, Frame, FRAME_HEADER_BYTES, MAX_PAYLOAD_BYTES } from './protocol.ts';

const SIZE_UPDATE_BYTES = 6;

function writeFrameHeader(to: Buffer, at: number, length: number, type: number, flags: number, id: number): void {
  to[at] = 0;
  to[at + 1] = length >> 8;
  to[at + 2] = length;
  to[at + 3] = type;
  to[at + 4] = flags;
  writeStreamId(to, at, id);
}

function writeStreamId(to: Buffer, at: number, id: number): void {
  to[at + 5] = id >> 24;
  to[at + 6] = id >> 16;
  to[at + 7] = id >> 8;
  to[at + 8] = id;
}

/** Builds frames straight into the output. It knows their layout and nothing of stream states or windows. */
export class FrameWriter extends Output {
  readonly encoder = new HpackEncoder();
  /** A response that has come twice in a row, and its frames. They hold while the encoder's version does. */
  private repeated: { response: PreparedResponse; version: number; frames: Buffer } | null = null;
  private lastResponse: PreparedResponse | null = null;

  headers(streamId: number, list: FieldList, endStream: boolean, delayMs = 0): void {
    const flags = endStream ? Flag.endStream : 0;
    const most = list.bytes + SIZE_UPDATE_BYTES;
    if (most > MAX_PAYLOAD_BYTES) return this.splitHeaders(streamId, list, flags);
    this.reserve(FRAME_HEADER_BYTES + most, delayMs);
    const start = this.at + FRAME_HEADER_BYTES;
    const end = this.encoder.encodeBlock(this.chunk, start, list);
    writeFrameHeader(this.chunk, this.at, end - start, Frame.headers, flags | Flag.endHeaders, streamId);
    this.at = end;
  }

  /** A frame whose payload is source[start, end), at most MAX_PAYLOAD_BYTES. */
  frame(type: number, flags: number, streamId: number, source: Buffer, start: number, end: number, delayMs = 0): void {
    const at = this.begin(end - start, type, flags, streamId, delayMs);
    if (end > start) source.copy(this.chunk, at, start, end);
  }

  response(streamId: number, response: PreparedResponse): void {
    const { repeated } = this;
    if (repeated?.response !== response || repeated.version !== this.encoder.version)
      return this.encodeResponse(streamId, response);
    const { frames } = repeated;
    this.reserve(frames.length);
    const { chunk, at } = this;
    chunk.set(frames, at);
    writeStreamId(chunk, at, streamId);
    writeStreamId(chunk, at + FRAME_HEADER_BYTES + (frames[1] << 8) + frames[2], streamId);
    this.at += frames.length;
  }

  reset(streamId: number, code: number): void {
    const at = this.begin(4, Frame.reset, 0, streamId);
    this.chunk.writeUInt32BE(code, at);
  }

  windowUpdate(streamId: number, increment: number): void {
    const at = this.begin(4, Frame.windowUpdate, 0, streamId);
    this.chunk.writeUInt32BE(increment, at);
  }

  settings(values: readonly (readonly [id: number, value: number])[]): void {
    let at = this.begin(values.length * 6, Frame.settings, 0, 0);
    for (const [id, value] of values) at = this.chunk.writeUInt32BE(value, this.chunk.writeUInt16BE(id, at));
  }

  ping(payload: number): void {
    const at = this.begin(8, Frame.ping, 0, 0);
    this.chunk.writeBigUInt64BE(BigInt(payload), at);
  }

  goaway(lastStreamId: number, code: number, reason: string): void {
    const at = this.begin(8 + reason.length, Frame.goaway, 0, 0);
    this.chunk.writeUInt32BE(lastStreamId, at);
    this.chunk.writeUInt32BE(code, at + 4);
    this.chunk.write(reason, at + 8, 'latin1');
  }

  raw(bytes: Buffer): void {
    this.reserve(bytes.length);
    this.at += bytes.copy(this.chunk, this.at);
  }

  /** Writes a frame header, and returns where in `chunk` its payload goes. */
  private begin(length: number, type: number, flags: number, streamId: number, delayMs = 0): number {
    this.reserve(FRAME_HEADER_BYTES + length, delayMs);
    writeFrameHeader(this.chunk, this.at, length, type, flags, streamId);
    this.at += FRAME_HEADER_BYTES + length;
    return this.at - length;
  }

  private encodeResponse(streamId: number, response: PreparedResponse): void {
    const { head, body } = response;
    const { version } = this.encoder;
    const isRepeat = response === this.lastResponse;
    // Both frames must lie in one chunk to be copied from there.
    if (isRepeat) this.reserve(2 * FRAME_HEADER_BYTES + head.bytes + SIZE_UPDATE_BYTES + body.length);
    const start = this.at;
    this.encoder.admitsAll = isRepeat;
    this.headers(streamId, head, false);
    this.encoder.admitsAll = false;
    this.frame(Frame.data, Flag.endStream, streamId, body, 0, body.length);
    this.lastResponse = response;
    if (isRepeat) this.repeated = { response, version, frames: Buffer.from(this.chunk.subarray(start, this.at)) };
  }

  private splitHeaders(streamId: number, list: FieldList, flags: number): void {
    const block = Buffer.allocUnsafe(list.bytes + SIZE_UPDATE_BYTES);
    const length = this.encoder.encodeBlock(block, 0, list);
    for (let start = 0; start < length; start += MAX_PAYLOAD_BYTES) {
      const end = Math.min(length, start + MAX_PAYLOAD_BYTES);
      const last = end === length ? Flag.endHeaders : 0;
      if (start === 0) this.frame(Frame.headers, flags | last, streamId, block, start, end);
      else this.frame(Frame.continuation, last, streamId, block, start, end);
    }
  }
}

import type { FieldList } from './field-list.ts';
import { HpackEncoder } from './hpack/encoder.ts';
import { Output } from './output.ts';
import { Flag, Frame, FRAME_HEADER_BYTES, MAX_PAYLOAD_BYTES } from './protocol.ts';

const SIZE_UPDATE_BYTES = 6;

function writeFrameHeader(to: Buffer, at: number, length: number, type: number, flags: number, id: number): void {
  to[at] = 0;
  to[at + 1] = length >> 8;
  to[at + 2] = length;
  to[at + 3] = type;
  to[at + 4] = flags;
  to[at + 5] = id >> 24;
  to[at + 6] = id >> 16;
  to[at + 7] = id >> 8;
  to[at + 8] = id;
}

/** Builds frames straight into the output. It knows their layout and nothing of stream states or windows. */
export class FrameWriter extends Output {
  readonly encoder = new HpackEncoder();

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

import { clock } from './clock.ts';
import { ConnectionError, ErrorCode, FRAME_HEADER_BYTES, MAX_PAYLOAD_BYTES, PREFACE, readUint31 } from './protocol.ts';

export interface FrameSink {
  /** The payload, bytes[start, end), is valid only during the call. */
  onFrame(type: number, flags: number, streamId: number, bytes: Buffer, start: number, end: number): void;
}

/** The first three bytes of other protocols' answers, which read as the length of a frame. */
const MISTAKEN_PROTOCOLS = new Map([
  [0x485454, 'the peer speaks HTTP/1, not HTTP/2'],
  [0x150301, 'the peer expects TLS'],
  [0x150303, 'the peer expects TLS'],
]);

function frameLength(bytes: Buffer, at: number): number {
  const payload = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
  if (payload <= MAX_PAYLOAD_BYTES) return FRAME_HEADER_BYTES + payload;
  throw new ConnectionError(ErrorCode.frameSize, MISTAKEN_PROTOCOLS.get(payload) ?? 'frame too large');
}

/** Cuts a byte stream into frames. They are read where they lie; only a frame that spans two reads is copied. */
export class FrameReader {
  /** When the first bytes of an incomplete frame came, or Infinity. */
  partialSince = Infinity;
  /** What the last `read` left because of `stop`. The next must begin with those bytes. */
  unreadBytes = 0;
  private isStopped = false;
  private readonly sink: FrameSink;
  private prefaceLeft: number;
  private partial: Buffer | null = null;
  private partialLength = 0;

  constructor(sink: FrameSink, expectPreface: boolean) {
    this.sink = sink;
    this.prefaceLeft = expectPreface ? PREFACE.length : 0;
  }

  read(bytes: Buffer, length: number): void {
    let at = 0;
    for (; this.prefaceLeft > 0 && at < length; at++) {
      const expected = PREFACE[PREFACE.length - this.prefaceLeft--];
      if (bytes[at] !== expected) throw new ConnectionError(ErrorCode.protocol, 'not an HTTP/2 preface');
    }
    if (this.partialLength > 0) at = this.continuePartial(bytes, at, length);
    while (length - at >= FRAME_HEADER_BYTES && !this.isStopped) {
      const end = at + frameLength(bytes, at);
      if (end > length) break;
      this.emit(bytes, at, end);
      at = end;
    }
    this.unreadBytes = this.isStopped ? length - at : 0;
    this.isStopped = false;
    if (at + this.unreadBytes < length) {
      this.partial ??= Buffer.allocUnsafeSlow(FRAME_HEADER_BYTES + MAX_PAYLOAD_BYTES);
      this.partialLength = bytes.copy(this.partial, 0, at, length);
      this.partialSince = clock.now;
    }
  }

  /** Ends `read` after the frame that is being dealt with. */
  stop(): void {
    this.isStopped = true;
  }

  /** Frees the copy buffer, so that an idle connection holds none. */
  shrink(): void {
    if (this.partialLength === 0) this.partial = null;
  }

  private continuePartial(bytes: Buffer, at: number, length: number): number {
    const partial = this.partial!;
    for (;;) {
      const wanted = this.partialLength < FRAME_HEADER_BYTES ? FRAME_HEADER_BYTES : frameLength(partial, 0);
      if (this.partialLength === wanted) {
        this.partialLength = 0;
        this.partialSince = Infinity;
        this.emit(partial, 0, wanted);
        return at;
      }
      if (at === length) return at;
      const copied = bytes.copy(partial, this.partialLength, at, Math.min(length, at + wanted - this.partialLength));
      this.partialLength += copied;
      at += copied;
    }
  }

  private emit(bytes: Buffer, at: number, end: number): void {
    this.sink.onFrame(bytes[at + 3], bytes[at + 4], readUint31(bytes, at + 5), bytes, at + FRAME_HEADER_BYTES, end);
  }
}

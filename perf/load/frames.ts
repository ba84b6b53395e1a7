// HTTP/2 framing for the built-in generator and producer. They write frames themselves, because node:http2 costs
// several times as much per request as the proxy that they have to saturate.
import type { Socket } from 'node:net';

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const Frame = {
  data: 0,
  headers: 1,
  reset: 3,
  settings: 4,
  ping: 6,
  goAway: 7,
  windowUpdate: 8,
  continuation: 9,
};
export const Flag = { endStream: 1, ack: 1, endHeaders: 4, padded: 8, priority: 32 };
export const Setting = { enablePush: 2, maxStreams: 3, initialWindow: 4 };
export const FRAME_BYTES = 16_384;
export const NO_BYTES: Buffer = Buffer.alloc(0);
export const DEFAULT_WINDOW = 65_535;
const FRAME_HEAD = 9;
const SLAB_BYTES = 64 * 1024;

export function settingsPayload(...settings: [id: number, value: number][]): Buffer {
  const payload = Buffer.alloc(6 * settings.length);
  for (const [index, [id, value]] of settings.entries())
    payload.writeUInt32BE(value, payload.writeUInt16BE(id, 6 * index));
  return payload;
}

/** The payload is `bytes` from `start` to `end`, and is valid only during the call. */
export type FrameReceiver = (
  type: number,
  flags: number,
  id: number,
  bytes: Buffer,
  start: number,
  end: number,
) => void;

/** The frames of one socket. It acknowledges SETTINGS and PING, and keeps the connection's send window. */
export class Framer {
  sendWindow = DEFAULT_WINDOW;
  /** Where `begin` lets a payload be written. */
  out = Buffer.allocUnsafe(SLAB_BYTES);
  readonly #socket: Socket;
  readonly #receive: FrameReceiver;
  #unread = NO_BYTES;
  #flushed = 0;
  #written = 0;

  constructor(socket: Socket, receive: FrameReceiver) {
    this.#socket = socket;
    this.#receive = receive;
  }

  /** Makes room for a frame, and returns the position of its payload. */
  begin(mostBytes: number): number {
    if (this.#written + FRAME_HEAD + mostBytes > SLAB_BYTES) {
      this.flush();
      if (this.#written > 0) this.out = Buffer.allocUnsafe(SLAB_BYTES);
      this.#written = this.#flushed = 0;
    }
    return this.#written + FRAME_HEAD;
  }

  /** Completes the frame whose payload ends at `end`. Nothing is sure to leave before `flush`. */
  finish(type: number, flags: number, id: number, end: number): void {
    const length = end - this.#written - FRAME_HEAD;
    this.out.writeUInt32BE((length << 8) | type, this.#written);
    this.out[this.#written + 4] = flags;
    this.out.writeUInt32BE(id, this.#written + 5);
    this.#written = end;
    if (type === Frame.data) this.sendWindow -= length;
  }

  write(type: number, flags: number, id: number, payload: Buffer): void {
    const start = this.begin(payload.length);
    this.out.set(payload, start);
    this.finish(type, flags, id, start + payload.length);
  }

  /** Widens the connection's receive window. */
  grant(bytes: number): void {
    const increment = Buffer.alloc(4);
    increment.writeUInt32BE(bytes);
    this.write(Frame.windowUpdate, 0, 0, increment);
  }

  flush(): void {
    if (this.#written === this.#flushed) return;
    this.#socket.write(this.out.subarray(this.#flushed, this.#written));
    // Bytes that the socket still holds must not be written over.
    if (this.#socket.writableLength === 0) this.#written = 0;
    this.#flushed = this.#written;
  }

  read(chunk: Buffer): void {
    const bytes = this.#unread.length ? Buffer.concat([this.#unread, chunk]) : chunk;
    let at = 0;
    while (at + FRAME_HEAD <= bytes.length) {
      const length = bytes.readUIntBE(at, 3);
      if (length > FRAME_BYTES) return void this.#socket.destroy(new Error('the peer does not speak HTTP/2'));
      const end = at + FRAME_HEAD + length;
      if (end > bytes.length) break;
      this.#dispatch(bytes[at + 3], bytes[at + 4], bytes.readUInt32BE(at + 5), bytes, at + FRAME_HEAD, end);
      at = end;
    }
    this.#unread = at < bytes.length ? Buffer.from(bytes.subarray(at)) : NO_BYTES;
  }

  #dispatch(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    if (type === Frame.windowUpdate && id === 0) this.sendWindow += bytes.readUInt32BE(start);
    if (type === Frame.settings || type === Frame.ping) {
      if (flags & Flag.ack) return;
      this.write(type, Flag.ack, 0, type === Frame.ping ? bytes.subarray(start, end) : NO_BYTES);
    }
    this.#receive(type, flags, id, bytes, start, end);
  }
}

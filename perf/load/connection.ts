// One HTTP/2 connection of the built-in generator. It writes frames itself, because node:http2 costs several times
// as much per request as the proxies that it would have to saturate.
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Decoder, Encoder, fieldsOf, type Field } from './hpack.ts';

const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
const Frame = { data: 0, headers: 1, reset: 3, settings: 4, ping: 6, goAway: 7, windowUpdate: 8, continuation: 9 };
const Flag = { endStream: 1, ack: 1, endHeaders: 4, padded: 8, priority: 32 };
const Setting = { enablePush: 2, maxStreams: 3, initialWindow: 4 };
const FRAME_HEAD = 9;
/** The most that a request's header block, or its body, may be: each goes in one frame. */
const FRAME_BYTES = 16_384;
const DEFAULT_WINDOW = 65_535;
const RECEIVE_WINDOW = 2 ** 30;
const LAST_STREAM_ID = 2 ** 31 - 1;
const SLAB_BYTES = 64 * 1024;
const WANTED = [':status', 'location'];
const NO_BYTES: Buffer = Buffer.alloc(0);
const incoming = Buffer.allocUnsafe(256 * 1024);

export interface Exchange {
  /** The fields of WANTED that the answer had. */
  answer: Record<string, string>;
}

export interface Listener<E extends Exchange> {
  /** Called once for each request. `whole` is false if its stream was reset or its connection lost. */
  settled: (exchange: E, whole: boolean) => void;
  /** The connection may have room for more requests. */
  read: (connection: Connection<E>) => void;
  closed: (connection: Connection<E>, error?: Error) => void;
}

export class Connection<E extends Exchange> {
  /** The peer's SETTINGS have come. */
  established = false;
  readonly #socket: Socket;
  readonly #listener: Listener<E>;
  readonly #origin: Field[];
  readonly #encoder = new Encoder();
  readonly #decoder = new Decoder(WANTED);
  readonly #streams = new Map<number, E>();
  #nextId = 1;
  #maxStreams = Infinity;
  #ending = false;
  #sendWindow = DEFAULT_WINDOW;
  #received = 0;
  #unread = NO_BYTES;
  #partialBlock = NO_BYTES;
  #blockEndsStream = false;
  #out = Buffer.allocUnsafe(SLAB_BYTES);
  #flushed = 0;
  #written = 0;

  constructor(url: URL, listener: Listener<E>) {
    this.#listener = listener;
    const secure = url.protocol === 'https:';
    this.#origin = fieldsOf({ ':scheme': secure ? 'https' : 'http', ':authority': url.host });
    const onread = { buffer: incoming, callback: (length: number) => this.#read(incoming.subarray(0, length)) };
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const options = { host, port: Number(url.port || (secure ? 443 : 80)), onread };
    let failure: Error | undefined;
    this.#socket = (secure ? connectTls({ ...options, ALPNProtocols: ['h2'] }) : connect(options))
      .setNoDelay()
      .on('error', (error) => (failure = error))
      .on('close', () => {
        this.#ending = true;
        for (const id of this.#streams.keys()) this.#settle(id, false);
        listener.closed(this, failure);
      });

    const settings = Buffer.alloc(12);
    settings.writeUInt16BE(Setting.enablePush, 0);
    settings.writeUInt16BE(Setting.initialWindow, 6);
    settings.writeUInt32BE(RECEIVE_WINDOW, 8);
    this.#written = this.#out.write(PREFACE);
    this.#frame(Frame.settings, 0, 0, settings);
    this.#grant(RECEIVE_WINDOW - DEFAULT_WINDOW);
    this.flush();
  }

  get inFlight(): number {
    return this.#streams.size;
  }

  get hasRoom(): boolean {
    const open = this.established && !this.#ending;
    return open && this.#streams.size < this.#maxStreams && this.#sendWindow >= FRAME_BYTES;
  }

  /** `fields` begin with :method and :path. Nothing leaves before `flush`. */
  send(exchange: E, fields: readonly Field[], body?: Buffer): void {
    const id = this.#nextId;
    this.#nextId += 2;
    this.#ending = this.#nextId > LAST_STREAM_ID;
    this.#streams.set(id, exchange);
    this.#reserve(FRAME_BYTES);
    const start = this.#written + FRAME_HEAD;
    let at = start;
    for (const field of this.#origin) at = this.#encoder.write(this.#out, at, field);
    for (const field of fields) at = this.#encoder.write(this.#out, at, field);
    this.#head(Frame.headers, body ? Flag.endHeaders : Flag.endHeaders | Flag.endStream, id, at - start);
    if (!body) return;
    this.#frame(Frame.data, Flag.endStream, id, body);
    this.#sendWindow -= body.length;
  }

  flush(): void {
    if (this.#written === this.#flushed) return;
    this.#socket.write(this.#out.subarray(this.#flushed, this.#written));
    // Bytes that the socket still holds must not be written over.
    if (this.#socket.writableLength === 0) this.#written = 0;
    this.#flushed = this.#written;
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #reserve(payloadBytes: number): void {
    if (this.#written + FRAME_HEAD + payloadBytes <= SLAB_BYTES) return;
    this.flush();
    if (this.#written > 0) this.#out = Buffer.allocUnsafe(SLAB_BYTES);
    this.#written = this.#flushed = 0;
  }

  /** Completes a frame whose payload is in place. */
  #head(type: number, flags: number, id: number, length: number): void {
    this.#out.writeUInt32BE((length << 8) | type, this.#written);
    this.#out[this.#written + 4] = flags;
    this.#out.writeUInt32BE(id, this.#written + 5);
    this.#written += FRAME_HEAD + length;
  }

  #frame(type: number, flags: number, id: number, payload: Buffer): void {
    this.#reserve(payload.length);
    this.#out.set(payload, this.#written + FRAME_HEAD);
    this.#head(type, flags, id, payload.length);
  }

  #grant(bytes: number): void {
    const increment = Buffer.alloc(4);
    increment.writeUInt32BE(bytes);
    this.#frame(Frame.windowUpdate, 0, 0, increment);
  }

  #read(chunk: Buffer): boolean {
    const bytes = this.#unread.length ? Buffer.concat([this.#unread, chunk]) : chunk;
    let at = 0;
    while (at + FRAME_HEAD <= bytes.length) {
      const length = bytes.readUIntBE(at, 3);
      if (length > FRAME_BYTES) return !this.#socket.destroy(new Error('the peer does not speak HTTP/2'));
      const end = at + FRAME_HEAD + length;
      if (end > bytes.length) break;
      this.#receive(bytes[at + 3], bytes[at + 4], bytes.readUInt32BE(at + 5), bytes, at + FRAME_HEAD, end);
      at = end;
    }
    this.#unread = at < bytes.length ? Buffer.from(bytes.subarray(at)) : NO_BYTES;
    this.#listener.read(this);
    this.flush();
    if (this.#ending && this.#streams.size === 0) this.destroy();
    return true;
  }

  #receive(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    switch (type) {
      case Frame.data:
        if ((this.#received += end - start) > RECEIVE_WINDOW / 2) {
          this.#grant(this.#received);
          this.#received = 0;
        }
        if (flags & Flag.endStream) this.#settle(id, true);
        return;
      case Frame.headers:
        this.#blockEndsStream = (flags & Flag.endStream) !== 0;
        if (flags & Flag.padded) end -= bytes[start++];
        return this.#receiveBlock(flags, id, bytes, flags & Flag.priority ? start + 5 : start, end);
      case Frame.continuation:
        return this.#receiveBlock(flags, id, bytes, start, end);
      case Frame.reset:
        return this.#settle(id, false);
      case Frame.settings:
        if (flags & Flag.ack) return;
        for (let at = start; at < end; at += 6) {
          if (bytes.readUInt16BE(at) === Setting.maxStreams) this.#maxStreams = bytes.readUInt32BE(at + 2);
        }
        this.established = true;
        return this.#frame(Frame.settings, Flag.ack, 0, NO_BYTES);
      case Frame.ping:
        if (!(flags & Flag.ack)) this.#frame(Frame.ping, Flag.ack, 0, bytes.subarray(start, end));
        return;
      case Frame.goAway:
        this.#ending = true;
        return;
      case Frame.windowUpdate:
        if (id === 0) this.#sendWindow += bytes.readUInt32BE(start);
    }
  }

  #receiveBlock(flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    if (this.#partialBlock.length || !(flags & Flag.endHeaders)) {
      bytes = Buffer.concat([this.#partialBlock, bytes.subarray(start, end)]);
      this.#partialBlock = flags & Flag.endHeaders ? NO_BYTES : bytes;
      if (!(flags & Flag.endHeaders)) return;
      [start, end] = [0, bytes.length];
    }
    this.#decoder.read(bytes, start, end, this.#streams.get(id)?.answer ?? {});
    if (this.#blockEndsStream) this.#settle(id, true);
  }

  #settle(id: number, whole: boolean): void {
    const exchange = this.#streams.get(id);
    if (!exchange) return;
    this.#streams.delete(id);
    this.#listener.settled(exchange, whole);
  }
}

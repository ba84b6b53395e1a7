// One HTTP/2 connection of the built-in generator.
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import {
  DEFAULT_WINDOW,
  Flag,
  Frame,
  FRAME_BYTES,
  Framer,
  NO_BYTES,
  PREFACE,
  Setting,
  settingsPayload,
} from './frames.ts';
import { Decoder, Encoder, fieldsOf, type HeaderLine } from './hpack.ts';

const RECEIVE_WINDOW = 2 ** 30;
const LAST_STREAM_ID = 2 ** 31 - 1;
const WANTED = [':status', 'location'];
const incoming = Buffer.allocUnsafe(256 * 1024);

export interface LoadExchange {
  /** The fields of WANTED that the answer had. */
  answer: Record<string, string>;
}

export interface LoadListener<E extends LoadExchange> {
  /** Called once for each request. `whole` is false if its stream was reset or its connection lost. */
  settled: (exchange: E, whole: boolean) => void;
  /** The connection may have room for more requests. */
  read: (connection: LoadConnection<E>) => void;
  closed: (connection: LoadConnection<E>, error?: Error) => void;
}

export class LoadConnection<E extends LoadExchange> {
  /** The peer's SETTINGS have come. */
  established = false;
  readonly #socket: Socket;
  readonly #framer: Framer;
  readonly #listener: LoadListener<E>;
  readonly #origin: HeaderLine[];
  readonly #encoder = new Encoder();
  readonly #decoder = new Decoder(WANTED);
  readonly #streams = new Map<number, E>();
  #nextId = 1;
  #maxStreams = Infinity;
  #ending = false;
  #received = 0;
  #partialBlock = NO_BYTES;
  #blockEndsStream = false;

  constructor(url: URL, listener: LoadListener<E>) {
    this.#listener = listener;
    const secure = url.protocol === 'https:';
    this.#origin = fieldsOf({ ':scheme': secure ? 'https' : 'http', ':authority': url.host });
    const options = {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port || (secure ? 443 : 80)),
      onread: { buffer: incoming, callback: (length: number) => (this.#read(incoming.subarray(0, length)), true) },
    };
    let failure: Error | undefined;
    this.#socket = secure ? connectTls({ ...options, ALPNProtocols: ['h2'] }) : connect(options);
    this.#socket.on('error', (error) => (failure = error));
    this.#socket.on('close', () => {
      this.#ending = true;
      for (const id of this.#streams.keys()) this.#settle(id, false);
      listener.closed(this, failure);
    });
    this.#socket.setNoDelay().write(PREFACE);
    this.#framer = new Framer(this.#socket, this.#receive.bind(this));

    const settings = settingsPayload([Setting.enablePush, 0], [Setting.initialWindow, RECEIVE_WINDOW]);
    this.#framer.write(Frame.settings, 0, 0, settings);
    this.#framer.grant(RECEIVE_WINDOW - DEFAULT_WINDOW);
    this.flush();
  }

  get inFlight(): number {
    return this.#streams.size;
  }

  get hasRoom(): boolean {
    const open = this.established && !this.#ending;
    return open && this.#streams.size < this.#maxStreams && this.#framer.sendWindow >= FRAME_BYTES;
  }

  /** `fields` begin with :method and :path. They must fit in one frame, and so must the body. */
  send(exchange: E, fields: readonly HeaderLine[], body?: Buffer): void {
    const framer = this.#framer;
    const id = this.#nextId;
    this.#nextId += 2;
    this.#ending = this.#nextId > LAST_STREAM_ID;
    this.#streams.set(id, exchange);
    let at = framer.begin(FRAME_BYTES);
    for (const field of this.#origin) at = this.#encoder.write(framer.out, at, field);
    for (const field of fields) at = this.#encoder.write(framer.out, at, field);
    framer.finish(Frame.headers, body ? Flag.endHeaders : Flag.endHeaders | Flag.endStream, id, at);
    if (body) framer.write(Frame.data, Flag.endStream, id, body);
  }

  flush(): void {
    this.#framer.flush();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #read(chunk: Buffer): void {
    this.#framer.read(chunk);
    this.#listener.read(this);
    this.flush();
    if (this.#ending && this.#streams.size === 0) this.destroy();
  }

  #receive(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    switch (type) {
      case Frame.data:
        if ((this.#received += end - start) > RECEIVE_WINDOW / 2) {
          this.#framer.grant(this.#received);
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
        for (let at = start; at < end; at += 6) {
          if (bytes.readUInt16BE(at) === Setting.maxStreams) this.#maxStreams = bytes.readUInt32BE(at + 2);
        }
        this.established = true;
        return;
      case Frame.goAway:
        this.#ending = true;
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

/** @deprecated Its name in 0.1.0. */
export { LoadConnection as Connection };

// An HTTP/2 peer that sends whatever frames a test tells it to. It shares no code with the engine.
import hpack from 'hpack.js';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { block, frame, PREFACE, settingsPayload, uint32s } from './raw-h2-frames.js';
import * as wire from './raw-h2-frames.js';

export * from './raw-h2-frames.js';

const PATIENCE_MS = 30_000;

/**
 * Received frames are kept in `frames` as { type, flags, id, payload } with `type` a name such as 'HEADERS', plus:
 * `end` (DATA, HEADERS), `fields`, `headers` and `block` (HEADERS, once its CONTINUATIONs are in), `code` (a name:
 * RST_STREAM, GOAWAY), `lastId` and `reason` (GOAWAY), `increment`, `settings`, `ack`.
 * Options: `ackSettings` and `ackPings` (both true), and `onFrame(frame, peer)`.
 */
export class RawPeer {
  frames = [];
  closed = false;
  #untaken = [];
  #input = Buffer.alloc(0);
  #prefaceLeft;
  #openBlock = null;
  #decoder = hpack.decompressor.create({ table: { size: 4096, maxSize: 4096 } });
  #waiters = new Set();
  #pings = 0;

  constructor(socket, { isServer = false, ackSettings = true, ackPings = true, onFrame } = {}) {
    Object.assign(this, { socket, ackSettings, ackPings, onFrame });
    this.#prefaceLeft = isServer ? PREFACE.length : 0;
    socket.setNoDelay(true);
    socket.on('data', (bytes) => this.#read(bytes));
    socket.on('error', () => {});
    socket.on('close', () => {
      this.closed = true;
      this.#wake();
    });
  }

  /** Sends the buffers in one write. */
  write(...buffers) {
    if (this.socket.writable) this.socket.write(Buffer.concat(buffers.flat()));
    return this;
  }

  send = (type, flags, id, payload) => this.write(frame(type, flags, id, payload));
  headers = (id, fields, end) => this.write(wire.headers(id, fields, end));
  data = (id, body, end) => this.write(wire.data(id, body, end));
  reset = (id, code) => this.write(wire.reset(id, code));
  windowUpdate = (id, increment) => this.send('WINDOW_UPDATE', 0, id, uint32s(increment));
  settings = (values) => this.send('SETTINGS', 0, 0, settingsPayload(values));
  goaway = (lastId, code = 'NO_ERROR') => this.send('GOAWAY', 0, 0, uint32s(lastId, wire.CODES.indexOf(code)));
  /** A whole answer. */
  respond = (id, status = 200, body = '') =>
    this.write(
      wire.headers(id, block({ ':status': status }), body.length === 0),
      body.length ? wire.data(id, body, true) : [],
    );

  /** Waits for a frame of this type (and stream) that no earlier call has returned. */
  async next(type, id) {
    const find = () => this.#untaken.findIndex((one) => one.type === type && (id === undefined || one.id === id));
    await this.#until(() => find() >= 0, `${type} on stream ${id ?? 'any'}`);
    return this.#untaken.splice(find(), 1)[0];
  }

  /** A PING round trip: afterwards, the other end has dealt with everything sent before. */
  async sync() {
    const payload = uint32s(0x73796e63, ++this.#pings);
    const from = this.frames.length;
    this.send('PING', 0, 0, payload);
    const isAnswer = (one) => one.type === 'PING' && one.ack && one.payload.equals(payload);
    await this.#until(() => this.frames.slice(from).some(isAnswer), 'the answer to a PING');
  }

  /** Waits for END_STREAM, and returns the message: { headers, body, trailers }. */
  async message(id) {
    await this.#until(() => this.frames.some((one) => one.id === id && one.end), `END_STREAM on stream ${id}`);
    const [head, trailers] = this.all('HEADERS', id).filter((one) => !(one.headers[':status'] < 200));
    return { headers: head.headers, body: this.body(id), trailers: trailers?.headers };
  }

  all = (type, id) => this.frames.filter((one) => one.type === type && (id === undefined || one.id === id));
  /** The DATA received so far. */
  body = (id) => Buffer.concat(this.all('DATA', id).map((one) => one.payload));
  untilClosed = () => this.#until(() => this.closed, 'the connection to close');
  destroy = () => void this.socket.destroy();

  async #until(condition, what) {
    const deadline = performance.now() + PATIENCE_MS;
    while (!condition()) {
      if (this.closed || performance.now() >= deadline) {
        const last = this.frames.slice(-6).map((one) => [one.type, one.id, one.code, one.reason].join(' ').trim());
        throw new Error(`${this.closed ? 'Closed' : 'Timed out'} waiting for ${what}; last frames: ${last.join(', ')}`);
      }
      let timer;
      await new Promise((resolve) => {
        this.#waiters.add(resolve);
        timer = setTimeout(resolve, deadline - performance.now());
      });
      clearTimeout(timer);
    }
  }

  #wake() {
    for (const resolve of this.#waiters) resolve();
    this.#waiters.clear();
  }

  #read(bytes) {
    const skipped = Math.min(this.#prefaceLeft, bytes.length);
    this.#prefaceLeft -= skipped;
    const { frames, rest } = wire.parseFrames(Buffer.concat([this.#input, bytes.subarray(skipped)]));
    this.#input = rest;
    for (const one of frames) this.#take(one);
    this.#wake();
  }

  #take(one) {
    if (one.type === 'HEADERS') this.#openBlock = { ...one, block: one.payload, continuations: 0 };
    if (one.type === 'CONTINUATION') {
      this.#openBlock.block = Buffer.concat([this.#openBlock.block, one.payload]);
      this.#openBlock.continuations++;
    }
    if (one.type === 'HEADERS' || one.type === 'CONTINUATION') {
      if (!(one.flags & wire.END_HEADERS)) return;
      one = this.#openBlock;
      this.#decoder.write(one.block);
      this.#decoder.execute();
      one.fields = [];
      for (let field; (field = this.#decoder.read());) one.fields.push([field.name, field.value]);
      one.headers = Object.fromEntries(one.fields);
    }
    if (one.type === 'SETTINGS' && !one.ack && this.ackSettings) this.send('SETTINGS', wire.ACK, 0);
    if (one.type === 'PING' && !one.ack && this.ackPings) this.send('PING', wire.ACK, 0, one.payload);
    this.frames.push(one);
    this.#untaken.push(one);
    this.onFrame?.(one, this);
  }
}

/** A client whose SETTINGS have been exchanged. `to` is a loopback port or a socket. `greet: false` sends nothing. */
export async function rawClient(to, { settings = {}, greet = true, ...options } = {}) {
  const peer = new RawPeer(typeof to === 'number' ? connect(to, '127.0.0.1') : to, options);
  if (!greet) return peer;
  peer.write(PREFACE).settings(settings);
  peer.peerSettings = (await peer.next('SETTINGS')).settings;
  await peer.next('SETTINGS');
  return peer;
}

/** A server on loopback. Each connection becomes a RawPeer in `peers`; `accept()` waits for the next one. */
export async function rawServer({ settings = {}, greet = true, ...options } = {}) {
  const peers = [];
  const server = createServer((socket) => {
    const peer = new RawPeer(socket, { ...options, isServer: true });
    if (greet) peer.settings(settings);
    peers.push(peer);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  let accepted = 0;
  return {
    port,
    peers,
    /** The header that routes a request here. */
    target: { '3gpp-sbi-target-apiroot': `http://127.0.0.1:${port}` },
    async accept() {
      const index = accepted++;
      while (peers.length <= index) await once(server, 'connection', { signal: AbortSignal.timeout(PATIENCE_MS) });
      return peers[index];
    },
    stop() {
      for (const peer of peers) peer.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}

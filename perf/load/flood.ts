// GETs at several times a worker's capacity, from one core. `Generator` can send anything, and costs too much for that:
// here every header block is encoded beforehand, and of an answer only the first byte is read.
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_WINDOW, Flag, Frame, FRAME_BYTES, Framer, PREFACE, Setting, settingsPayload } from './frames.ts';
import type { LoadPace } from './generator.ts';
import { Encoder, fieldsOf, HeaderLine } from './hpack.ts';
import { Tally } from './tally.ts';
import type { Traffic } from './traffic.ts';

const CONNECTIONS = 16;
/** One request in this many has priority 0. The others have none, which counts as 24. */
const URGENT_EVERY = 100;
const RECEIVE_WINDOW = 2 ** 30;
/** An unanswered request is remembered until so many later ones have gone on its connection. */
const RING = 2 ** 18;
/** `:status: 200` from HPACK's static table. Any other answer is tallied as 503. */
const STATUS_200 = 0x88;
const WAIT_MS = 15_000;
const POLL_MS = 5;
const incoming = Buffer.allocUnsafe(256 * 1024);

interface Blocks {
  /** The first on each connection. It puts into the peer's table all that the others refer to. */
  opening: Buffer;
  ordinary: Buffer[];
  urgent: Buffer[];
}

function encodeBlocks(url: URL, { paths, headers }: Traffic): Blocks {
  const encoder = new Encoder();
  const scratch = Buffer.alloc(FRAME_BYTES);
  const pseudo = fieldsOf({ ':method': 'GET', ':scheme': 'http', ':authority': url.host });
  const ordinary = fieldsOf(headers);
  const urgent = [...ordinary, new HeaderLine('3gpp-sbi-message-priority', '0')];
  const encode = (path: string, rest: HeaderLine[]): Buffer => {
    const fields = [...pseudo, new HeaderLine(':path', path), ...rest];
    const end = fields.reduce((at, field) => encoder.write(scratch, at, field), 0);
    return Buffer.from(scratch.subarray(0, end));
  };
  return {
    opening: encode(paths[0], urgent),
    ordinary: paths.map((path) => encode(path, ordinary)),
    urgent: paths.map((path) => encode(path, urgent)),
  };
}

/** What became of the requests that ended in some span of time. Latency is from when each was due. */
export class FloodTallies {
  readonly ordinary = new Tally();
  readonly urgent = new Tally();
  firstRefusalAt = Infinity;
}

/** A time in which requests fall due at one rate. */
interface Stretch {
  at: number;
  /** The serial number that is due at that time. It need not be whole. */
  serial: number;
  perMs: number;
}

type Settled = (isUrgent: boolean, status: number, dueAt: number, now: number) => void;

class FloodConnection {
  inFlight = 0;
  /** 0 until the peer's SETTINGS have come. */
  maxStreams = 0;
  readonly socket: Socket;
  readonly framer: Framer;
  readonly #settled: Settled;
  readonly #dueAt = new Float64Array(RING);
  readonly #isUrgent = new Uint8Array(RING);
  readonly #isServed = new Uint8Array(RING);
  #nextId = 1;
  #received = 0;
  #readAt = 0;

  constructor(url: URL, settled: Settled, afterRead: (connection: FloodConnection) => void) {
    const callback = (length: number): boolean => {
      this.#readAt = performance.now();
      this.framer.read(incoming.subarray(0, length));
      afterRead(this);
      return true;
    };
    this.#settled = settled;
    this.socket = connect({ host: url.hostname, port: Number(url.port), onread: { buffer: incoming, callback } });
    this.socket.setNoDelay().write(PREFACE);
    this.framer = new Framer(this.socket, this.#receive.bind(this));
    this.framer.write(Frame.settings, 0, 0, settingsPayload([Setting.initialWindow, RECEIVE_WINDOW]));
    this.framer.grant(RECEIVE_WINDOW - DEFAULT_WINDOW);
  }

  send(block: Buffer, isUrgent: boolean, dueAt: number): void {
    const slot = (this.#nextId >> 1) & (RING - 1);
    this.#dueAt[slot] = dueAt;
    this.#isUrgent[slot] = Number(isUrgent);
    this.framer.write(Frame.headers, Flag.endHeaders | Flag.endStream, this.#nextId, block);
    this.#nextId += 2;
    this.inFlight++;
  }

  #receive(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    const slot = (id >> 1) & (RING - 1);
    if (type === Frame.headers) {
      this.#isServed[slot] = Number(bytes[start] === STATUS_200);
    } else if (type === Frame.data) {
      if ((this.#received += end - start) > RECEIVE_WINDOW / 2) {
        this.framer.grant(this.#received);
        this.#received = 0;
      }
    } else if (type !== Frame.reset) {
      for (let at = start; type === Frame.settings && at < end; at += 6) {
        if (bytes.readUInt16BE(at) === Setting.maxStreams) this.maxStreams = bytes.readUInt32BE(at + 2);
      }
      return;
    }
    if (type !== Frame.reset && !(flags & Flag.endStream)) return;
    this.inFlight--;
    const status = type === Frame.reset ? 0 : this.#isServed[slot] ? 200 : 503;
    this.#settled(this.#isUrgent[slot] === 1, status, this.#dueAt[slot], this.#readAt);
  }
}

/** Consumers that ignore Oci and Retry-After. Requests that find no free stream wait in one queue, urgent or not. */
export class Flood {
  readonly #blocks: Blocks;
  readonly #connections: FloodConnection[];
  readonly #timer = setInterval(() => this.#sendDue(), 1);
  #tallies = new FloodTallies();
  /** In a closed loop, what each connection keeps in flight; else 0. */
  #streams = 0;
  /** In an open loop: from the stretch of the next request to send, to the one that holds now. */
  #stretches: Stretch[] = [];
  #serial = 0;
  #turn = 0;
  #error?: Error;

  private constructor(url: URL, traffic: Traffic) {
    this.#blocks = encodeBlocks(url, traffic);
    this.#connections = Array.from({ length: CONNECTIONS }, () => {
      const connection = new FloodConnection(url, this.#settled, this.#refill);
      connection.socket.on('error', (error) => (this.#error ??= error));
      connection.socket.on('close', () => (this.#error ??= new Error('the proxy closed a connection')));
      connection.send(this.#blocks.opening, true, performance.now());
      return connection;
    });
  }

  /** In cleartext. */
  static async connect(url: string, traffic: Traffic): Promise<Flood> {
    using stack = new DisposableStack();
    const flood = stack.use(new Flood(new URL(url), traffic));
    await flood.stop();
    flood.take();
    stack.move();
    return flood;
  }

  /** Requests that are due and have found no free stream. */
  get unsent(): number {
    return Math.floor(this.#dueBy(performance.now())) - this.#serial;
  }

  /** From now on. What is unsent is given up. */
  offer(pace: LoadPace): void {
    this.#streams = 'streams' in pace ? pace.streams : 0;
    this.#stretches = [];
    if ('rate' in pace) this.changeRate(pace.rate);
    this.#connections.forEach(this.#refill);
  }

  /** In an open loop. What is unsent stays due. */
  changeRate(rate: number): void {
    const at = performance.now();
    this.#stretches.push({ at, serial: this.#dueBy(at), perMs: rate / 1000 });
  }

  /** What has ended since the last call. */
  take(): FloodTallies {
    if (this.#error) throw this.#error;
    const tallies = this.#tallies;
    this.#tallies = new FloodTallies();
    return tallies;
  }

  /** Sends no more, and waits for what is in flight. */
  async stop(): Promise<void> {
    const deadline = performance.now() + WAIT_MS;
    this.offer({ rate: 0 });
    while (this.#connections.some(({ inFlight }) => inFlight > 0)) {
      if (this.#error || performance.now() > deadline) throw this.#error ?? new Error('some requests got no answer');
      await sleep(POLL_MS);
    }
  }

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
    for (const { socket } of this.#connections) socket.destroy();
  }

  readonly #settled: Settled = (isUrgent, status, dueAt, now) => {
    const tallies = this.#tallies;
    (isUrgent ? tallies.urgent : tallies.ordinary).record(status, now - dueAt);
    if (status !== 200 && now < tallies.firstRefusalAt) tallies.firstRefusalAt = now;
  };

  readonly #refill = (connection: FloodConnection): void => {
    const now = performance.now();
    while (connection.inFlight < this.#streams) this.#send(connection, now);
    connection.framer.flush();
  };

  #dueBy(time: number): number {
    const latest = this.#stretches.at(-1);
    return latest ? latest.serial + (time - latest.at) * latest.perMs : this.#serial;
  }

  #nextDueAt(): number {
    const stretches = this.#stretches;
    const next = this.#serial + 1;
    while (stretches.length > 1 && stretches[1].serial < next) stretches.shift();
    return stretches[0].at + (next - stretches[0].serial) / stretches[0].perMs;
  }

  #sendDue(): void {
    const connections = this.#connections;
    for (let due = this.unsent, full = 0; due > 0 && full < CONNECTIONS;) {
      const connection = connections[this.#turn++ % CONNECTIONS];
      full = connection.inFlight < connection.maxStreams ? 0 : full + 1;
      if (full > 0) continue;
      this.#send(connection, this.#nextDueAt());
      due--;
    }
    for (const { framer } of connections) framer.flush();
  }

  #send(connection: FloodConnection, dueAt: number): void {
    const serial = this.#serial++;
    // The turn shifts by one each round, or only a few connections and subscribers would ever be urgent.
    const isUrgent = serial % URGENT_EVERY === Math.floor(serial / URGENT_EVERY) % URGENT_EVERY;
    const blocks = isUrgent ? this.#blocks.urgent : this.#blocks.ordinary;
    connection.send(blocks[serial % blocks.length], isUrgent, dueAt);
  }
}

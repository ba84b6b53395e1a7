// The built-in generator, for what h2load cannot do: requests that differ or depend on answers, and an open loop.
import { setTimeout as sleep } from 'node:timers/promises';
import { LoadConnection, type LoadExchange, type LoadListener } from './connection.ts';
import type { HeaderLine } from './hpack.ts';
import { Tally } from './tally.ts';

export interface Request {
  /** Requests are tallied by kind. */
  kind: string;
  /** Beginning with :method and :path. */
  fields: readonly HeaderLine[];
  /** At most 16 KiB. */
  body?: Buffer;
  /** Status 0 is no answer. Of the headers, only Location is read. */
  answered?: (status: number, headers: Record<string, string>) => void;
}

/** Gives the next request. */
export type Script = (serial: number) => Request;

export type Length = { seconds: number } | { requests: number };

/** Closed loop: each connection keeps `streams` in flight. Open loop: requests fall due at `rate` a second in all. */
export type LoadPace = { streams: number } | { rate: number };

export interface Outcome {
  total: Tally;
  byKind: Map<string, Tally>;
  /** Requests that fell due and found no room on any connection before the end. */
  unsent: number;
  /** From the first request to the last answer. */
  seconds: number;
}

interface Sent extends LoadExchange {
  request: Request;
  startedAt: number;
}

const CONNECT_MS = 30_000;
const RECONNECT_MS = 100;
const DRAIN_MS = 15_000;
const POLL_MS = 5;
/** Timers tick about once a millisecond, so this much of a request's lateness is ours and not counted. */
const TIMER_SLACK_MS = 2;

/** One run of load. Load flows from `start` until `stop`. */
export class Generator {
  readonly #url: URL;
  readonly #script: Script;
  readonly #connections: LoadConnection<Sent>[];
  readonly #byKind = new Map<string, Tally>();
  #recent = new Tally();
  #pace?: LoadPace;
  #timer?: NodeJS.Timeout;
  #startedAt = 0;
  #sent = 0;
  #inFlight = 0;
  #turn = 0;
  #closed = false;
  #lastError?: Error;

  readonly #listener: LoadListener<Sent> = {
    settled: ({ request, answer, startedAt }, whole) => {
      this.#inFlight--;
      const status = whole ? Number(answer[':status']) : 0;
      const ms = performance.now() - startedAt;
      if (!this.#byKind.has(request.kind)) this.#byKind.set(request.kind, new Tally());
      this.#byKind.get(request.kind)!.record(status, ms);
      this.#recent.record(status, ms);
      request.answered?.(status, answer);
    },
    read: (connection) => this.#refill(connection),
    closed: (connection, error) => {
      this.#lastError = error ?? new Error('closed by the peer');
      setTimeout(() => {
        if (this.#closed) return;
        this.#connections[this.#connections.indexOf(connection)] = new LoadConnection(this.#url, this.#listener);
      }, RECONNECT_MS).unref();
    },
  };

  private constructor(url: string, connections: number, script: Script) {
    this.#url = new URL(url);
    this.#script = script;
    this.#connections = Array.from({ length: connections }, () => new LoadConnection(this.#url, this.#listener));
  }

  static async connect(url: string, connections: number, script: Script): Promise<Generator> {
    const generator = new Generator(url, connections, script);
    const deadline = performance.now() + CONNECT_MS;
    while (!generator.#connections.every(({ established }) => established)) {
      if (generator.#lastError || performance.now() > deadline) {
        generator[Symbol.dispose]();
        throw new Error(`cannot connect to ${url}: ${generator.#lastError?.message ?? 'no SETTINGS came'}`);
      }
      await sleep(POLL_MS);
    }
    return generator;
  }

  start(pace: LoadPace): void {
    this.#pace = pace;
    this.#startedAt = performance.now();
    if ('rate' in pace) this.#timer = setInterval(() => this.#sendDue(pace.rate), 1);
    for (const connection of this.#connections) {
      this.#refill(connection);
      connection.flush();
    }
  }

  async run(pace: LoadPace, length: Length): Promise<Outcome> {
    this.start(pace);
    if ('seconds' in length) await sleep(length.seconds * 1000);
    else while (this.#sent < length.requests && !this.#lastError) await sleep(POLL_MS);
    return this.stop();
  }

  /** What has ended since the last call. */
  takeRecent(): Tally {
    const recent = this.#recent;
    this.#recent = new Tally();
    return recent;
  }

  /** Sends no more, and waits for what is in flight. */
  async stop(): Promise<Outcome> {
    const rate = this.#pace && 'rate' in this.#pace ? this.#pace.rate : 0;
    if (rate) this.#sendDue(rate);
    const unsent = Math.max(0, this.#dueBy(performance.now() - TIMER_SLACK_MS, rate) - this.#sent);
    clearInterval(this.#timer);
    this.#pace = undefined;
    const deadline = performance.now() + DRAIN_MS;
    while (this.#inFlight > 0) {
      if (performance.now() > deadline) this[Symbol.dispose]();
      await sleep(POLL_MS);
    }
    const seconds = (performance.now() - this.#startedAt) / 1000;
    return { total: Tally.sum(this.#byKind.values()), byKind: this.#byKind, unsent, seconds };
  }

  [Symbol.dispose](): void {
    this.#closed = true;
    clearInterval(this.#timer);
    for (const connection of this.#connections) connection.destroy();
  }

  #send(connection: LoadConnection<Sent>, startedAt: number): void {
    const request = this.#script(this.#sent++);
    this.#inFlight++;
    connection.send({ request, startedAt, answer: {} }, request.fields, request.body);
  }

  #refill(connection: LoadConnection<Sent>): void {
    if (!this.#pace || !('streams' in this.#pace)) return;
    const now = performance.now();
    while (connection.hasRoom && connection.inFlight < this.#pace.streams) this.#send(connection, now);
  }

  #dueBy(time: number, rate: number): number {
    return Math.floor(((time - this.#startedAt) * rate) / 1000);
  }

  /** A request that had to wait for room is timed from when it was due, so a stall hides nothing. */
  #sendDue(rate: number): void {
    const now = performance.now();
    const due = this.#dueBy(now, rate);
    const connections = this.#connections;
    for (let full = 0; this.#sent < due && full < connections.length;) {
      const connection = connections[this.#turn++ % connections.length];
      full = connection.hasRoom ? 0 : full + 1;
      const dueAt = this.#startedAt + ((this.#sent + 1) * 1000) / rate;
      if (full === 0) this.#send(connection, Math.min(now, dueAt + TIMER_SLACK_MS));
    }
    for (const connection of connections) connection.flush();
  }
}

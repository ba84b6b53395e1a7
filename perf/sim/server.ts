// What the simulated NRF and NFs share: a cleartext HTTP/2 server that speaks JSON and can be stopped and restarted.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2';
import type { ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { LOOPBACK } from '../rig/processes.ts';

const MAX_BODY_BYTES = 4 << 20;
/** How long Go's server leaves the socket open after its GOAWAY. */
const LINGER_MS = 1000;

export type JsonObject = Record<string, unknown>;

export interface SimRequest {
  method: string;
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  /** Parsed from JSON or a form; an empty object if there is none. */
  body: JsonObject;
}

export interface SimReply {
  status: number;
  headers?: OutgoingHttpHeaders;
  body?: unknown;
  /** A body that is not JSON. */
  text?: string;
}

export interface SimulatedServerOptions {
  /** A connection that has had no stream for this long gets GOAWAY. */
  idleMs?: number;
  /** Sent with every answer. */
  headers?: OutgoingHttpHeaders;
}

/** Undefined leaves the request unanswered. */
export type Handler = (request: SimRequest) => SimReply | undefined | Promise<SimReply | undefined>;

export function problem(status: number, cause: string, detail?: string): SimReply {
  return { status, headers: { 'content-type': 'application/problem+json' }, body: { status, cause, detail } };
}

function reply(stream: ServerHttp2Stream, answer: SimReply | undefined, always?: OutgoingHttpHeaders): void {
  if (answer === undefined || stream.destroyed || stream.closed) return;
  const { status, headers, body, text } = answer;
  const head = { ':status': status, ...always, ...headers };
  if (body === undefined && text === undefined) return stream.respond(head, { endStream: true });
  stream.respond({
    ':status': status,
    'content-type': text === undefined ? 'application/json' : 'text/plain',
    ...always,
    ...headers,
  });
  stream.end(text ?? JSON.stringify(body));
}

function parse(type: string | undefined, text: string): JsonObject {
  if (type?.startsWith('application/x-www-form-urlencoded')) return Object.fromEntries(new URLSearchParams(text));
  return text === '' ? {} : (JSON.parse(text) as JsonObject);
}

async function handle(handler: Handler, headers: IncomingHttpHeaders, text: string): Promise<SimReply | undefined> {
  const [path, query] = String(headers[':path']).split('?');
  try {
    const body = parse(headers['content-type'], text);
    return await handler({
      method: String(headers[':method']),
      path,
      query: new URLSearchParams(query),
      headers,
      body,
    });
  } catch (error) {
    return problem(400, 'INVALID_MSG_FORMAT', (error as Error).message);
  }
}

/** They have sent GOAWAY. Node goes on accepting streams until it is written, though it tells the client otherwise. */
const leaving = new WeakSet<object>();

/** The time runs from the client's preface too, so a client that dials ahead of its request loses the connection. */
function closeWhenIdle(session: ServerHttp2Session, idleMs: number): void {
  let streams = 0;
  let timer: NodeJS.Timeout | undefined;
  const leave = (): void => {
    if (session.destroyed || leaving.has(session)) return;
    leaving.add(session);
    session.goaway();
    setTimeout(() => session.destroy(), LINGER_MS).unref();
  };
  const watch = (): void => {
    clearTimeout(timer);
    if (streams === 0) timer = setTimeout(leave, idleMs).unref();
  };
  const count = (change: number): void => {
    streams += change;
    watch();
  };
  session.once('remoteSettings', watch).once('close', () => clearTimeout(timer));
  session.on('stream', (stream) => {
    count(1);
    stream.once('close', () => count(-1));
  });
}

export class SimServer {
  /** 0 until the first start has picked one. A restart keeps it. */
  port = 0;
  /** Accepted so far. */
  connections = 0;
  /** An IPv4 address. */
  readonly host: string;
  readonly #server = createServer({ maxSessionMemory: 256 });
  readonly #sessions = new Set<ServerHttp2Session>();

  constructor(handler: Handler, host = LOOPBACK, { idleMs, headers: always }: SimulatedServerOptions = {}) {
    this.host = host;
    this.#server.on('session', (session) => {
      this.connections++;
      if (idleMs !== undefined) closeWhenIdle(session, idleMs);
      this.#sessions.add(session);
      session.on('close', () => this.#sessions.delete(session));
    });
    this.#server.on('stream', (stream: ServerHttp2Stream, headers) => {
      const chunks: Buffer[] = [];
      let size = 0;
      stream.on('error', () => {});
      if (!stream.session || leaving.has(stream.session)) return;
      stream.on('data', (chunk: Buffer) => (size += chunk.length) <= MAX_BODY_BYTES && chunks.push(chunk));
      stream.on('end', async () => {
        if (size > MAX_BODY_BYTES) reply(stream, problem(413, 'UNSPECIFIED_MSG_FAILURE'), always);
        else reply(stream, await handle(handler, headers, Buffer.concat(chunks).toString()), always);
      });
    });
  }

  get apiRoot(): string {
    return `http://${this.host}:${this.port}`;
  }

  get listening(): boolean {
    return this.#server.listening;
  }

  async start(): Promise<void> {
    if (this.listening) return;
    await once(this.#server.listen(this.port, this.host), 'listening');
    this.port = (this.#server.address() as AddressInfo).port;
  }

  /** Drops its connections and refuses new ones, as a crash would. */
  stop(): void {
    this.#server.close();
    for (const session of this.#sessions) session.destroy();
  }
}

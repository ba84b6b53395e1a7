// What the simulated NRF and NFs share: a cleartext HTTP/2 server that speaks JSON and can be stopped and restarted.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2';
import type { ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { LOOPBACK } from '../rig/processes.ts';

const MAX_BODY_BYTES = 4 << 20;

export type Json = Record<string, unknown>;

export interface SimRequest {
  method: string;
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  /** Parsed; an empty object if there is none. */
  body: Json;
}

export interface SimReply {
  status: number;
  headers?: OutgoingHttpHeaders;
  body?: unknown;
}

/** Undefined leaves the request unanswered. */
export type Handler = (request: SimRequest) => SimReply | undefined | Promise<SimReply | undefined>;

export function problem(status: number, cause: string, detail?: string): SimReply {
  return { status, headers: { 'content-type': 'application/problem+json' }, body: { status, cause, detail } };
}

function reply(stream: ServerHttp2Stream, answer: SimReply | undefined): void {
  if (answer === undefined || stream.destroyed || stream.closed) return;
  const { status, headers, body } = answer;
  if (body === undefined) return stream.respond({ ':status': status, ...headers }, { endStream: true });
  stream.respond({ ':status': status, 'content-type': 'application/json', ...headers });
  stream.end(JSON.stringify(body));
}

function handle(handler: Handler, headers: IncomingHttpHeaders, text: string): ReturnType<Handler> {
  const [path, query] = String(headers[':path']).split('?');
  try {
    const body = text === '' ? {} : (JSON.parse(text) as Json);
    return handler({ method: String(headers[':method']), path, query: new URLSearchParams(query), headers, body });
  } catch (error) {
    return problem(400, 'INVALID_MSG_FORMAT', (error as Error).message);
  }
}

export class SimServer {
  /** 0 until the first start has picked one. A restart keeps it. */
  port = 0;
  /** An IPv4 address. */
  readonly host: string;
  readonly #server = createServer({ maxSessionMemory: 256 });
  readonly #sessions = new Set<ServerHttp2Session>();

  constructor(handler: Handler, host = LOOPBACK) {
    this.host = host;
    this.#server.on('session', (session) => {
      this.#sessions.add(session);
      session.on('close', () => this.#sessions.delete(session));
    });
    this.#server.on('stream', (stream: ServerHttp2Stream, headers) => {
      const chunks: Buffer[] = [];
      let size = 0;
      stream.on('error', () => {});
      stream.on('data', (chunk: Buffer) => (size += chunk.length) <= MAX_BODY_BYTES && chunks.push(chunk));
      stream.on('end', async () => {
        if (size > MAX_BODY_BYTES) reply(stream, problem(413, 'UNSPECIFIED_MSG_FAILURE'));
        else reply(stream, await handle(handler, headers, Buffer.concat(chunks).toString()));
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

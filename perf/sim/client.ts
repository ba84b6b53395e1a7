import { Agent, request } from 'node:http';
import { connect, type ClientHttp2Session, type IncomingHttpHeaders } from 'node:http2';

const TIMEOUT_MS = 10_000;

export interface Call {
  method: string;
  path: string;
  headers?: Record<string, string>;
  body?: unknown;
}

export interface Answer {
  /** 0 if no response came. */
  status: number;
  headers: IncomingHttpHeaders;
}

/** Sends JSON requests to one origin over one HTTP/2 connection, which it reopens when needed. */
export class SimClient {
  readonly #origin: string;
  #session: ClientHttp2Session | undefined;

  constructor(origin: string) {
    this.#origin = origin;
  }

  /** Never rejects. */
  send({ method, path, headers, body }: Call): Promise<Answer> {
    if (!this.#session || this.#session.closed || this.#session.destroyed) {
      this.#session = connect(this.#origin).on('error', () => {});
    }
    const type = body === undefined ? {} : { 'content-type': 'application/json' };
    const head = { ':method': method, ':path': path, ...type, ...headers };
    const stream = this.#session.request(head, { endStream: body === undefined });
    if (body !== undefined) stream.end(JSON.stringify(body));
    const answer: Answer = { status: 0, headers: {} };
    stream.on('response', (fields) => Object.assign(answer, { status: fields[':status'], headers: fields }));
    stream.setTimeout(TIMEOUT_MS, () => stream.destroy());
    stream.on('error', () => {}).resume();
    return new Promise((resolve) => stream.on('close', () => resolve(answer)));
  }

  close(): void {
    this.#session?.destroy();
  }
}

/** The same over HTTP/1.1. A path may be a whole URL, as in a request to a proxy. */
export class Http1Client {
  readonly #origin: string;
  readonly #agent = new Agent({ keepAlive: true });

  constructor(origin: string) {
    this.#origin = origin;
  }

  /** Never rejects. */
  send({ method, path, headers, body }: Call): Promise<Answer> {
    const text = body === undefined ? undefined : JSON.stringify(body);
    const host = URL.parse(path)?.host;
    const head = { ...(host && { host }), ...(text && { 'content-type': 'application/json' }), ...headers };
    const options = { method, path, headers: head, agent: this.#agent, timeout: TIMEOUT_MS };
    const answer: Answer = { status: 0, headers: {} };
    const sent = request(this.#origin, options, (response) => {
      Object.assign(answer, { status: response.statusCode, headers: response.headers });
      response.on('error', () => {}).resume();
    });
    sent.on('timeout', () => sent.destroy()).on('error', () => {});
    sent.end(text);
    return new Promise((resolve) => sent.on('close', () => resolve(answer)));
  }

  close(): void {
    this.#agent.destroy();
  }
}

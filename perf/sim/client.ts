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

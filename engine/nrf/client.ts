// HTTP/2 to NRFs, on node:http2: one connection per origin, and a bound on the time and size of every answer.
import { connect, constants, type ClientHttp2Session, type IncomingHttpHeaders } from 'node:http2';
import { parseApiRoot } from '../sbi/api-root.ts';
import { dial, type DialRules } from './dialer.ts';
import { excerptOf, fieldsOf, parseJson, type Json } from './json.ts';

const MAX_REPLY_BYTES = 16 << 20;
const MAX_ORIGINS = 64;
const MAX_REDIRECTS = 3;

export interface Content {
  readonly type: string;
  readonly text: string;
}

export const asJson = (value: unknown): Content => ({ type: 'application/json', text: JSON.stringify(value) });

/** A JSON Patch that replaces top-level fields. */
export const asReplacements = (fields: Json): Content => ({
  type: 'application/json-patch+json',
  text: JSON.stringify(Object.entries(fields).map(([name, value]) => ({ op: 'replace', path: `/${name}`, value }))),
});

export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** Empty unless the body is a JSON object. */
  readonly body: Json;
  readonly bytes: number;
}

export const succeeded = ({ status }: Reply): boolean => status >= 200 && status < 300;
/** The NRF is in trouble, as opposed to objecting to the request. */
export const isTrouble = ({ status }: Reply): boolean => status >= 500 || status === 429;

export function describe({ status, body }: Reply): string {
  const words = [body.cause ?? body.error, body.detail ?? body.error_description ?? body.title].map(excerptOf);
  return [`status ${status}`, ...words].filter(Boolean).join(', ');
}

export function expectSuccess(reply: Reply): Reply {
  if (succeeded(reply)) return reply;
  throw new BadReply(describe(reply));
}

/** The NRF was reached, but its answer is of no use. */
export class BadReply extends Error {}
class Unprocessed extends Error {}

export interface ClientOptions extends DialRules {
  readonly userAgent: string;
  readonly timeoutMs: number;
  onAnswer(method: string, url: URL, status: number | undefined): void;
  onDisconnect(origin: string): void;
}

export class NrfClient {
  private readonly options: ClientOptions;
  /** In order of use. */
  private readonly sessions = new Map<string, Promise<ClientHttp2Session>>();

  constructor(options: ClientOptions) {
    this.options = options;
  }

  /** Follows 307 and 308. Rejects if there is no whole answer in time. */
  async send(method: string, uri: string, content?: Content): Promise<Reply> {
    let url = new URL(uri);
    for (let redirects = 0; ; redirects++) {
      const reply = await this.sendTo(method, url, content);
      if (reply.status !== 307 && reply.status !== 308) return reply;
      const next = reply.headers.location ? URL.parse(reply.headers.location, url.href) : null;
      if (next === null || redirects === MAX_REDIRECTS) throw new BadReply('its redirects lead nowhere');
      if (url.protocol === 'https:' && next.protocol !== 'https:') throw new BadReply('it redirects to cleartext');
      url = next;
    }
  }

  /** Our end of the connection to an NRF: an address at which it can reach us. */
  async localAddress(uri: string): Promise<string> {
    return (await this.session(new URL(uri).origin)).socket.localAddress ?? '';
  }

  private async sendTo(method: string, url: URL, content?: Content): Promise<Reply> {
    const attempt = async () => this.exchange(await this.session(url.origin), method, url, content);
    let reply: Reply | undefined;
    try {
      return (reply = await attempt().catch((error): Promise<Reply> => {
        if (error instanceof Unprocessed) return attempt();
        throw error;
      }));
    } finally {
      this.options.onAnswer(method, url, reply?.status);
    }
  }

  private exchange(session: ClientHttp2Session, method: string, url: URL, content?: Content): Promise<Reply> {
    if (session.closed || session.destroyed) throw new Unprocessed('the connection was closed');
    const { userAgent, timeoutMs } = this.options;
    const stream = session.request(
      {
        ':method': method,
        ':path': url.pathname + url.search,
        'user-agent': userAgent,
        accept: 'application/json, application/3gppHal+json, application/problem+json',
        ...(content && { 'content-type': content.type, 'content-length': Buffer.byteLength(content.text) }),
      },
      { endStream: !content },
    );
    if (content) stream.end(content.text);

    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let bytes = 0;
      let headers: IncomingHttpHeaders | undefined;
      const giveUp = (error: Error): void => {
        reject(error);
        stream.close(constants.NGHTTP2_CANCEL);
      };
      const timer = setTimeout(() => {
        giveUp(new Error(`no answer within ${timeoutMs} ms`));
        // The path may be dead, so later requests get a new connection, and this one ends with its last stream.
        session.close();
        setTimeout(() => session.destroy(), timeoutMs).unref();
      }, timeoutMs);
      const broken = (reason: string): void =>
        reject(stream.rstCode === constants.NGHTTP2_REFUSED_STREAM ? new Unprocessed(reason) : new Error(reason));

      stream.on('response', (fields) => (headers = fields));
      stream.on('data', (chunk: Buffer) => {
        if ((bytes += chunk.length) <= MAX_REPLY_BYTES) chunks.push(chunk);
        else giveUp(new BadReply(`its answer is over ${MAX_REPLY_BYTES >> 20} MiB`));
      });
      stream.on('end', () => {
        if (headers === undefined || stream.rstCode || bytes > MAX_REPLY_BYTES) return;
        const body = fieldsOf(parseJson(Buffer.concat(chunks).toString()));
        resolve({ status: Number(headers[':status']), headers, body, bytes });
      });
      stream.on('error', (error) => broken(error.message));
      stream.on('close', () => {
        clearTimeout(timer);
        broken('the stream was closed before the answer ended');
      });
    });
  }

  private async session(origin: string): Promise<ClientHttp2Session> {
    const kept = this.sessions.get(origin);
    if (kept) {
      this.sessions.delete(origin);
      this.sessions.set(origin, kept);
      const session = await kept;
      if (!session.closed && !session.destroyed) return session;
      if (this.sessions.get(origin) === kept) this.sessions.delete(origin);
    }
    return this.sessions.get(origin) ?? this.open(origin);
  }

  private open(origin: string): Promise<ClientHttp2Session> {
    const root = parseApiRoot(origin);
    if (root === null) throw new BadReply(`${excerptOf(origin)} is not an http or https origin`);
    const drop = (): boolean => this.sessions.get(origin) === opening && this.sessions.delete(origin);
    const opening = dial(root, this.options, this.options.timeoutMs).then((socket) =>
      connect(origin, { createConnection: () => socket, settings: { enablePush: false } })
        // Its streams report the error.
        .on('error', () => {})
        .on('close', () => drop() && this.options.onDisconnect(origin)),
    );
    opening.catch(drop);
    this.sessions.set(origin, opening);
    if (this.sessions.size > MAX_ORIGINS) this.retire(this.sessions.keys().next().value!);
    return opening;
  }

  private retire(origin: string): void {
    this.sessions.get(origin)?.then(
      (session) => session.close(),
      () => {},
    );
    this.sessions.delete(origin);
  }
}

// HTTP/2 to NRFs, on node:http2, with a bound on the time and size of every answer.
import { constants, type IncomingHttpHeaders } from 'node:http2';
import { parseApiRoot, type ApiRoot } from '../sbi/api-root.ts';
import { Connections, isOpen, type NrfConnection, type NrfConnectionOptions } from './connections.ts';
import { decapitalised, excerptOf, fieldsOf, isCapitalised, parseJson, type Json } from './json.ts';
import { Holds } from './retry-after.ts';

const MAX_REPLY_BYTES = 16 << 20;
const MAX_REDIRECTS = 3;
/** An NRF that ends idle connections at once may do so as a request is on its way, and more than once. */
const MAX_ATTEMPTS = 5;
/** How many time-outs a patient request waits. */
const PATIENCE = 10;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Content {
  readonly type: string;
  readonly text: string;
}

export const asJson = (value: unknown): Content => ({ type: 'application/json', text: JSON.stringify(value) });

export const asPatch = (items: readonly Json[]): Content => ({
  type: 'application/json-patch+json',
  text: JSON.stringify(items),
});

/** A JSON Patch that replaces top-level fields. */
export const asReplacements = (fields: Json): Content =>
  asPatch(Object.entries(fields).map(([name, value]) => ({ op: 'replace', path: `/${name}`, value })));

export interface Reply {
  /** What answered, after any redirects. */
  readonly url: URL;
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** Empty unless the body is a JSON object. */
  readonly body: Json;
  /** The names in `body` came capitalised. */
  readonly isRespelt?: boolean;
  readonly bytes: number;
}

export const succeeded = ({ status }: Reply): boolean => status >= 200 && status < 300;
/** The NRF is in trouble, as opposed to objecting to the request. */
export const isTrouble = ({ status }: Reply): boolean => status >= 500 || status === 429;

/** The same request in another form might do. Some NRFs answer 500 to what they cannot parse. */
export const mayBeAboutForm = ({ status }: Reply): boolean =>
  status >= 400 && status <= 501 && status !== 401 && status !== 408 && status !== 429;

/** The cause and the detail that the NRF gave. */
export function reasonOf({ body }: Reply): string {
  const words = [body.cause ?? body.error, body.detail ?? body.error_description ?? body.title];
  return words.map(excerptOf).filter(Boolean).join(', ');
}

export const describe = (reply: Reply): string =>
  [`status ${reply.status}`, reasonOf(reply)].filter(Boolean).join(', ');

export function expectSuccess(reply: Reply): Reply {
  if (succeeded(reply)) return reply;
  throw new Refused(reply);
}

/** The NRF was reached, but its answer is of no use. */
export class BadReply extends Error {}

export class Refused extends BadReply {
  readonly reply: Reply;

  constructor(reply: Reply) {
    super(describe(reply));
    this.reply = reply;
  }
}

/** The request was sent, so the NRF may have acted on it. */
export class Unanswered extends Error {}
class Unprocessed extends Error {}
class Disconnected extends Unanswered {}

export interface SendOptions {
  readonly authorization?: string;
  /** A late answer is better than none: it is the only way to learn what the request has created. */
  readonly isPatient?: boolean;
  /** There is no later, so Retry-After does not hold it back. */
  readonly isFarewell?: boolean;
}

export interface Sender {
  send(method: string, uri: string, content?: Content, options?: SendOptions): Promise<Reply>;
}

export interface NrfClientOptions extends NrfConnectionOptions {
  readonly userAgent: string;
  onAnswer(method: string, url: URL, status: number | undefined): void;
}

const ignore = (): void => {};

function rootOf(origin: string): ApiRoot {
  const root = parseApiRoot(origin);
  if (root === null) throw new BadReply(`${excerptOf(origin)} is not an http or https origin`);
  return root;
}

export class NrfClient implements Sender {
  private readonly options: NrfClientOptions;
  private readonly connections: Connections;
  private readonly holds = new Holds();

  constructor(options: NrfClientOptions) {
    this.options = options;
    this.connections = new Connections(options);
  }

  /** Follows 307 and 308. Rejects if there is no whole answer in time. Until a Retry-After has passed, it repeats that answer. */
  async send(method: string, uri: string, content?: Content, options: SendOptions = {}): Promise<Reply> {
    let url = new URL(uri);
    for (let redirects = 0; ; redirects++) {
      const held = options.isFarewell ? undefined : this.holds.replyFor(url);
      const reply = held ?? (await this.sendTo(method, url, content, options));
      if (reply.status !== 307 && reply.status !== 308) return reply;
      const next = reply.headers.location ? URL.parse(reply.headers.location, url.href) : null;
      if (next === null || redirects === MAX_REDIRECTS) throw new BadReply('its redirects lead nowhere');
      if (url.protocol === 'https:' && next.protocol !== 'https:') throw new BadReply('it redirects to cleartext');
      url = next;
    }
  }

  /** Our end of the connection to an NRF: an address at which it can reach us. */
  async localAddress(uri: string): Promise<string> {
    const { origin } = new URL(uri);
    return (await this.connections.latest(origin, rootOf(origin))).localAddress;
  }

  private async sendTo(method: string, url: URL, content: Content | undefined, options: SendOptions): Promise<Reply> {
    let reply: Reply | undefined;
    try {
      for (let attempt = 1; reply === undefined; attempt++) {
        const connection = await this.connections.get(url.origin, rootOf(url.origin));
        reply = await this.exchange(connection, method, url, content, options).catch((error) => {
          // The NRF may have closed an idle connection as we wrote to it. Only a POST does harm if it arrives twice.
          const isWorthRepeating = error instanceof Disconnected && method !== 'POST' && attempt === 1;
          if (isWorthRepeating || (error instanceof Unprocessed && attempt < MAX_ATTEMPTS)) return undefined;
          throw error;
        });
      }
      this.holds.note(reply);
      return reply;
    } finally {
      this.options.onAnswer(method, url, reply?.status);
    }
  }

  private async exchange(
    connection: NrfConnection,
    method: string,
    url: URL,
    content: Content | undefined,
    { authorization, isPatient }: SendOptions,
  ): Promise<Reply> {
    if (!isOpen(connection)) throw new Unprocessed('the connection was closed');
    const { session } = connection;
    const { userAgent } = this.options;
    const patienceMs = Math.min(this.options.timeoutMs * PATIENCE, LONGEST_TIMER_MS);
    const timeoutMs = isPatient ? patienceMs : this.options.timeoutMs;
    const stream = session.request(
      {
        ':method': method,
        ':path': url.pathname + url.search,
        'user-agent': userAgent,
        accept: 'application/json, application/3gppHal+json, application/problem+json',
        ...(authorization && { authorization }),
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
        giveUp(new Unanswered(`no answer within ${timeoutMs} ms`));
        // The path may be dead, so later requests get a new connection, and this one ends with its last stream.
        session.close();
        setTimeout(() => session.destroy(), patienceMs).unref();
      }, timeoutMs);
      const broken = (reason: string): void => {
        const isUnseen = stream.id === undefined || stream.id > connection.lastStreamId;
        if (isUnseen || stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) reject(new Unprocessed(reason));
        else reject(session.destroyed ? new Disconnected(reason) : new Unanswered(reason));
      };

      stream.on('response', (fields) => (headers = fields));
      stream.on('data', (chunk: Buffer) => {
        if ((bytes += chunk.length) <= MAX_REPLY_BYTES) chunks.push(chunk);
        else giveUp(new BadReply(`its answer is over ${MAX_REPLY_BYTES >> 20} MiB`));
      });
      stream.on('end', () => {
        if (headers === undefined || stream.rstCode || bytes > MAX_REPLY_BYTES) return;
        const given = fieldsOf(parseJson(Buffer.concat(chunks).toString()));
        const isRespelt = isCapitalised(given);
        const body = isRespelt ? decapitalised(given) : given;
        connection.answeredAt = performance.now();
        resolve({ url, status: Number(headers[':status']), headers, body, isRespelt, bytes });
      });
      stream.on('error', (error) => broken(error.message));
      stream.on('close', () => {
        clearTimeout(timer);
        broken('the stream was closed before the answer ended');
        // A stream lives until the next full collection, and its listeners would keep the whole answer alive with it.
        for (const event of ['response', 'data', 'end', 'error', 'close']) stream.removeAllListeners(event);
        stream.on('error', ignore);
      });
    });
  }
}

// A producer that gives every GET the same answer without reading its headers. nghttpd costs about as much per request
// as the proxy, so with it one core cannot offer a worker more than the worker can serve. Nor can it answer late.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { LOOPBACK } from '../rig/processes.ts';
import { Flag, Frame, Framer, PREFACE, Setting, settingsPayload } from './frames.ts';
import { Encoder, fieldsOf, type HeaderLine } from './hpack.ts';

/** What each connection may carry at once, as nghttpd is set to. */
export const PRODUCER_STREAMS = 1000;
const MOST_HEAD_BYTES = 256;

/** One connection. Requests are answered in the order in which they came. */
class CannedConnection {
  readonly #framer: Framer;
  readonly #answer: Buffer;
  /** The first head fills the peer's table, and all later ones are the same bytes. */
  #head: Buffer;
  readonly #laterHead: Buffer;
  /** Stream ids, and when each is due. */
  readonly #waiting = new Map<number, number>();

  constructor(socket: Socket, answer: Buffer, delayMs: number) {
    const encoder = new Encoder();
    const fields = fieldsOf({
      ':status': '200',
      'content-type': 'application/json',
      'content-length': String(answer.length),
    });
    this.#answer = answer;
    this.#head = encodeBlock(encoder, fields);
    this.#laterHead = encodeBlock(encoder, fields);

    let now = 0;
    let prefaceLeft = PREFACE.length;
    this.#framer = new Framer(socket, (type, _flags, id) => {
      if (type === Frame.headers) this.#waiting.set(id, Math.ceil(now + delayMs));
      else if (type === Frame.reset) this.#waiting.delete(id);
    });
    socket.on('error', () => {});
    socket.on('data', (chunk: Buffer) => {
      if (delayMs > 0) now = performance.now();
      this.#framer.read(prefaceLeft > 0 ? chunk.subarray(prefaceLeft) : chunk);
      prefaceLeft = Math.max(0, prefaceLeft - chunk.length);
      this.answerDue(0);
    });
    this.#framer.write(Frame.settings, 0, 0, settingsPayload([Setting.maxStreams, PRODUCER_STREAMS]));
    this.#framer.flush();
  }

  answerDue(now: number): void {
    const framer = this.#framer;
    for (const [id, dueAt] of this.#waiting) {
      if (dueAt > now || framer.sendWindow < this.#answer.length) break;
      this.#waiting.delete(id);
      framer.write(Frame.headers, Flag.endHeaders, id, this.#head);
      framer.write(Frame.data, Flag.endStream, id, this.#answer);
      this.#head = this.#laterHead;
    }
    framer.flush();
  }
}

function encodeBlock(encoder: Encoder, fields: HeaderLine[]): Buffer {
  const block = Buffer.alloc(MOST_HEAD_BYTES);
  const end = fields.reduce((at, field) => encoder.write(block, at, field), 0);
  return block.subarray(0, end);
}

export interface CannedSetup {
  /** Each has a port of its own. */
  count: number;
  /** From a request to its answer. */
  delayMs?: number;
}

/** They run in this process. The answer must fit in one frame. */
export async function startCannedProducers(
  answer: Buffer,
  { count, delayMs = 0 }: CannedSetup,
): Promise<{ apiRoots: string[] } & Disposable> {
  using stack = new DisposableStack();
  const connections = new Map<Socket, CannedConnection>();
  stack.defer(() => connections.keys().forEach((socket) => socket.destroy()));
  const apiRoots: string[] = [];
  while (apiRoots.length < count) {
    const server = createServer({ noDelay: true }, (socket) => {
      connections.set(socket, new CannedConnection(socket, answer, delayMs));
      socket.on('close', () => connections.delete(socket));
    });
    await once(server.listen(0, LOOPBACK), 'listening');
    stack.defer(() => void server.close());
    apiRoots.push(`http://${LOOPBACK}:${(server.address() as AddressInfo).port}`);
  }
  if (delayMs > 0) {
    const answerDue = () => {
      const now = performance.now();
      for (const connection of connections.values()) connection.answerDue(now);
    };
    stack.use(setInterval(answerDue, 1));
  }
  const owned = stack.move();
  return { apiRoots, [Symbol.dispose]: () => owned.dispose() };
}

/** One that answers at once. */
export async function startCannedProducer(answer: Buffer): Promise<{ apiRoot: string } & Disposable> {
  const producers = await startCannedProducers(answer, { count: 1 });
  return { ...producers, apiRoot: producers.apiRoots[0] };
}

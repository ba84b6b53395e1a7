// A producer with a fixed capacity. Requests wait their turn in one queue, whatever their priority.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { Flag, Frame, Framer, NO_BYTES, PREFACE } from '../load/frames.ts';
import { Encoder, HeaderLine } from '../load/hpack.ts';
import { LOOPBACK } from '../rig/processes.ts';

export interface QueueModel {
  /** The requests that it serves in a second. */
  capacity: number;
  /** What a request takes beside its wait in the queue, so many ms after the producer's first request. */
  latencyMs?: (elapsedMs: number) => number;
  /** With so many in its queue, it answers with `status` at once. */
  whenFull?: { queued: number; status: number };
}

export interface QueueingProducer extends Disposable {
  apiRoot: string;
  /** How many requests have reached it. */
  received: number;
}

const OK = new HeaderLine(':status', '200');

export async function startQueueingProducer({ capacity, latencyMs, whenFull }: QueueModel): Promise<QueueingProducer> {
  const full = new HeaderLine(':status', `${whenFull?.status}`);
  const framers = new Map<Socket, Framer>();
  /** By the millisecond in which they are due. */
  const answers = new Map<number, (() => void)[]>();
  let answeredUpTo = Math.floor(performance.now());
  let firstAt = 0;
  let busyUntil = 0;

  /** A request that is cancelled has had its turn all the same. */
  function enqueue(respond: (status: HeaderLine) => void): void {
    const now = performance.now();
    if (producer.received++ === 0) firstAt = now;
    if (whenFull && ((busyUntil - now) * capacity) / 1000 >= whenFull.queued) return respond(full);
    busyUntil = Math.max(busyUntil, now) + 1000 / capacity;
    const dueAt = Math.ceil(busyUntil + (latencyMs?.(now - firstAt) ?? 0));
    if (!answers.has(dueAt)) answers.set(dueAt, []);
    answers.get(dueAt)!.push(() => respond(OK));
  }

  function answerDue(): void {
    while (answeredUpTo + 1 <= performance.now()) {
      for (const answer of answers.get(++answeredUpTo) ?? []) answer();
      answers.delete(answeredUpTo);
    }
    for (const framer of framers.values()) framer.flush();
  }

  function serve(socket: Socket): void {
    const encoder = new Encoder();
    const open = new Set<number>();
    const framer = new Framer(socket, (type, _flags, id) => {
      if (type === Frame.reset) open.delete(id);
      if (type !== Frame.headers) return;
      open.add(id);
      enqueue((status) => {
        if (!open.delete(id)) return;
        const start = framer.begin(64);
        framer.finish(Frame.headers, Flag.endHeaders | Flag.endStream, id, encoder.write(framer.out, start, status));
      });
    });
    let prefaceLeft = PREFACE.length;
    framers.set(socket, framer);
    socket.on('error', () => {});
    socket.on('close', () => (framers.delete(socket), open.clear()));
    socket.on('data', (chunk: Buffer) => {
      framer.read(chunk.subarray(prefaceLeft));
      prefaceLeft = Math.max(0, prefaceLeft - chunk.length);
      framer.flush();
    });
    framer.write(Frame.settings, 0, 0, NO_BYTES);
    framer.flush();
  }

  const server = createServer({ noDelay: true }, serve);
  await once(server.listen(0, LOOPBACK), 'listening');
  const timer = setInterval(answerDue, 1);
  const producer = {
    apiRoot: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    received: 0,
    [Symbol.dispose]() {
      clearInterval(timer);
      server.close();
      for (const socket of framers.keys()) socket.destroy();
    },
  };
  return producer;
}

import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { isRecord } from '../../engine/config/conform.ts';
import { Refusal } from '../../engine/config/errors.ts';
import { reclaimSoon } from '../../engine/routing/table/reclaim.ts';

/** Far beyond any NF profile, and far short of what would overflow the stack of a recursive reader. */
const MAX_DEPTH = 64;
/** Checking this much takes milliseconds, whatever it holds. */
const MAX_SMALL_BYTES = 32 << 10;

function refuseHazards(value: unknown, depth: number): void {
  if (typeof value !== 'object' || value === null) return;
  if (depth > MAX_DEPTH) throw new Refusal(400, `The body is nested more than ${MAX_DEPTH} levels deep`);
  if (Object.hasOwn(value, '__proto__')) throw new Refusal(400, 'The body may not have a key named __proto__');
  for (const member of Object.values(value)) refuseHazards(member, depth + 1);
}

/** A body that is left for another thread to parse. */
export class LargeBody {
  readonly bytes: Uint8Array<SharedArrayBuffer>;

  constructor(bytes: Uint8Array<SharedArrayBuffer>) {
    this.bytes = bytes;
  }
}

/** Throws a Refusal. */
export function parseBody(bytes: Uint8Array): unknown {
  // Scripts send the same headers with every method, so a GET or DELETE may announce JSON and bring none.
  if (bytes.length === 0) return undefined;
  if (!isUtf8(bytes)) throw new Refusal(400, 'The body is not UTF-8');
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder().decode(bytes));
  } catch (error) {
    throw new Refusal(400, `The body is not JSON: ${(error as Error).message}`);
  }
  refuseHazards(value, 1);
  return value;
}

export function objectIn(body: unknown): Record<string, unknown> {
  if (isRecord(body)) return body;
  throw new Refusal(400, 'The body must be a JSON object');
}

/** The buffer grows in place. Fastify would join the chunks at the end, in one turn of 2 ms for each MB. */
function readBody({ headers, routeOptions }: FastifyRequest, stream: Readable): Promise<Uint8Array<SharedArrayBuffer>> {
  const { bodyLimit } = routeOptions;
  return new Promise((resolve, reject) => {
    const bytes = new Uint8Array(new SharedArrayBuffer(0, { maxByteLength: bodyLimit }));
    function refuse(status: number, why: string): void {
      reclaimSoon(bytes.length);
      reject(new Refusal(status, why));
    }
    const refuseLength = () => refuse(413, `The body may be at most ${bodyLimit} bytes long`);
    if (Number(headers['content-length']) > bodyLimit) return refuseLength();
    stream.on('data', function append(chunk: Buffer) {
      const at = bytes.length;
      if (at + chunk.length > bodyLimit) {
        stream.off('data', append);
        return refuseLength();
      }
      bytes.buffer.grow(at + chunk.length);
      bytes.set(chunk, at);
      if (bytes.length <= MAX_SMALL_BYTES) return;
      // Node would read 32 chunks in one turn, and while V8 is marking, each costs a step of up to 10 ms.
      stream.pause();
      setImmediate(() => stream.resume());
    });
    stream.on('end', () => resolve(bytes));
    stream.on('error', ({ message }) => refuse(400, `The body was cut off: ${message}`));
  });
}

/** JSON alone: a page of another site can send forms and plain text without asking first. */
export function acceptJsonBodies(app: FastifyInstance): void {
  app.addHook('onSend', ({ body }, _reply, _payload, done) => {
    // Its plan, which came back in shared memory too, is about as large.
    if (body instanceof LargeBody) reclaimSoon(2 * body.bytes.length);
    done();
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser(
    ['application/json', 'application/merge-patch+json'],
    async (request: FastifyRequest, stream: Readable) => {
      const bytes = await readBody(request, stream);
      return bytes.length > MAX_SMALL_BYTES ? new LargeBody(bytes) : parseBody(bytes);
    },
  );
}

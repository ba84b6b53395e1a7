// A producer that gives every GET the same answer without reading its headers. nghttpd costs about as much per request
// as the proxy, so with it one core cannot offer a worker more than the worker can serve.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { LOOPBACK } from '../rig/processes.ts';
import { Flag, Frame, Framer, NO_BYTES, PREFACE } from './frames.ts';
import { Encoder, fieldsOf } from './hpack.ts';

function serve(socket: Socket, answer: Buffer): void {
  const fields = fieldsOf({
    ':status': '200',
    'content-type': 'application/json',
    'content-length': String(answer.length),
  });
  const encoder = new Encoder();
  const waiting = new Set<number>();
  const framer = new Framer(socket, (type, _flags, id) => {
    if (type === Frame.headers) waiting.add(id);
    else if (type === Frame.reset) waiting.delete(id);
  });
  let prefaceLeft = PREFACE.length;
  socket.on('error', () => {});
  socket.on('data', (chunk: Buffer) => {
    framer.read(chunk.subarray(prefaceLeft));
    prefaceLeft = Math.max(0, prefaceLeft - chunk.length);
    for (const id of waiting) {
      if (framer.sendWindow < answer.length) break;
      waiting.delete(id);
      const end = fields.reduce((at, field) => encoder.write(framer.out, at, field), framer.begin(256));
      framer.finish(Frame.headers, Flag.endHeaders, id, end);
      framer.write(Frame.data, Flag.endStream, id, answer);
    }
    framer.flush();
  });
  framer.write(Frame.settings, 0, 0, NO_BYTES);
  framer.flush();
}

/** Runs in this process. The answer must fit in one frame. */
export async function startCannedProducer(answer: Buffer): Promise<{ apiRoot: string } & Disposable> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    serve(socket, answer);
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  return {
    apiRoot: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

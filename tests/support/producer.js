import { once } from 'node:events';
import { createSecureServer, createServer } from 'node:http2';
import { isIPv6 } from 'node:net';

export function answerOk({ stream }) {
  stream.respond({ ':status': 200, 'content-type': 'application/json' });
  stream.end('{"ok":true}');
}

/**
 * A producer on loopback. Each request is recorded in `requests` as { stream, headers, rawHeaders, body, trailers,
 * rstCode }, and given to `producer.handler` once its body is whole; with `early`, as soon as its headers are.
 * Other options go to node:http2; with `key` and `cert`, it speaks TLS.
 */
export async function startProducer(handler = answerOk, { host = '127.0.0.1', port = 0, early, ...options } = {}) {
  const server = options.cert ? createSecureServer(options) : createServer(options);
  const sockets = new Set();
  const producer = { server, handler, requests: [], sessions: [] };

  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  server.on('session', (session) => producer.sessions.push(session));
  server.on('stream', (stream, headers, _flags, rawHeaders) => {
    const request = { stream, headers, rawHeaders, body: undefined, trailers: undefined, rstCode: undefined };
    const chunks = [];
    producer.requests.push(request);
    stream.on('error', () => {});
    stream.on('close', () => (request.rstCode = stream.rstCode));
    stream.on('trailers', (trailers) => (request.trailers = trailers));
    stream.on('data', (chunk) => chunks.push(chunk));
    stream.on('end', () => {
      request.body = Buffer.concat(chunks);
      if (!early && !stream.closed && !stream.destroyed) producer.handler(request);
    });
    if (early) producer.handler(request);
  });

  await once(server.listen(port, host), 'listening');
  const authority = `${isIPv6(host) ? `[${host}]` : host}:${server.address().port}`;
  const url = `${options.cert ? 'https' : 'http'}://${authority}`;
  return Object.assign(producer, {
    port: server.address().port,
    authority,
    url,
    /** The header that routes a request here. */
    target: { '3gpp-sbi-target-apiroot': url },
    stop() {
      for (const session of producer.sessions) session.destroy();
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  });
}

import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';

/** A node:http2 session whose peer has sent its SETTINGS. Rejects if the connection is refused or closed first. */
export async function connect(url, options) {
  const session = connectHttp2(url, options).on('error', () => {});
  const closed = new AbortController();
  session.once('close', () => closed.abort());
  await once(session, 'remoteSettings', { signal: closed.signal });
  return session;
}

/** A session to each worker of a proxy that has no other connection: a new one goes to the worker with the fewest. */
export async function connectToWorkers(url, workers) {
  const sessions = [];
  while (sessions.length < workers) sessions.push(await connect(url));
  return sessions;
}

/**
 * Sends one request on a session, or on a connection of its own to a URL. Resolves when the stream has closed, however
 * it did, with { status, headers, rawHeaders, informational, body, text, json, trailers, rstCode, error }.
 */
export function request(to, headers = {}, { body, trailers, timeoutMs = 30_000 } = {}) {
  const session = typeof to === 'string' ? connectHttp2(to).on('error', () => {}) : to;
  const hasBody = body !== undefined || trailers !== undefined;
  return new Promise((resolve, reject) => {
    const stream = session.request(
      { ':method': hasBody ? 'POST' : 'GET', ':path': '/', ...headers },
      { endStream: !hasBody, waitForTrailers: trailers !== undefined },
    );
    const response = { status: undefined, headers: {}, informational: [], trailers: undefined, error: undefined };
    const chunks = [];
    const timer = setTimeout(() => {
      reject(new Error(`The request did not end within ${timeoutMs} ms`));
      stream.destroy();
    }, timeoutMs);

    stream.on('headers', (fields) => response.informational.push(fields));
    stream.on('response', (fields, _flags, rawHeaders) => {
      Object.assign(response, { status: fields[':status'], headers: fields, rawHeaders });
    });
    stream.on('data', (chunk) => chunks.push(chunk));
    stream.on('trailers', (fields) => (response.trailers = fields));
    stream.on('wantTrailers', () => stream.sendTrailers(trailers));
    stream.on('error', (error) => (response.error = error));
    stream.on('close', () => {
      clearTimeout(timer);
      if (session !== to) session.close();
      const received = Buffer.concat(chunks);
      resolve({
        ...response,
        rstCode: stream.rstCode,
        body: received,
        text: received.toString(),
        get json() {
          return JSON.parse(this.text);
        },
      });
    });
    if (hasBody) stream.end(body);
  });
}

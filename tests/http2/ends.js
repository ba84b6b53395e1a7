// Our two ends of a connection on real sockets, with handlers that record what they hear.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { connect as connectTls, createServer as createTlsServer } from 'node:tls';
import { suite } from 'uvu';
import { ByteQueue } from '../../engine/http2/byte-queue.ts';
import { ClientConnection } from '../../engine/http2/client-connection.ts';
import { clock } from '../../engine/http2/clock.ts';
import { FieldList } from '../../engine/http2/field-list.ts';
import { commonField } from '../../engine/http2/hpack/static-table.ts';
import { ServerConnection } from '../../engine/http2/server-connection.ts';
import { sharedReads, withSharedReads } from '../../engine/http2/socket-reads.ts';
import { GET, rawClient, rawServer } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { times } from '../support/values.js';

export const OPTIONS = {
  maxHeaderBytes: 65_536,
  maxHeaderFields: 200,
  initialWindowSize: 65_535,
  idleTimeoutMs: 600_000,
  stallTimeoutMs: 30_000,
  maxConcurrentStreams: 100,
  maxStreams: 100,
  maxRequests: 2 ** 30,
  pingIntervalMs: 0,
};

// Time stands still unless a test moves it, so a busy machine changes no outcome.
clock.now = 1_000_000;
clock.update = () => clock.now;

export function elapse(ms, connection) {
  clock.now += ms;
  connection.sweep();
}

const cleanups = [];
export const afterTest = (cleanup) => cleanups.push(cleanup);

/** A suite whose tests end by closing what they opened, and must leave no bytes held. */
export function connectionSuite(name) {
  const test = suite(name);
  test.after.each(async () => {
    while (cleanups.length > 0) await cleanups.pop()();
    assert.equal(ByteQueue.heldBytes, 0);
  });
  return test;
}

export const list = (fields) =>
  FieldList.of(Object.entries(fields).map(([name, value]) => commonField(name, String(value))));

function pairsOf(head) {
  const pseudo = [head.method, head.scheme, head.authority, head.path, head.statusField];
  const fields = [...pseudo.filter((field) => field?.name.text.startsWith(':')), ...head.fields];
  return fields.map((field) => [field.name.text, field.value]);
}

const plain = (head) => Object.fromEntries(pairsOf(head));

/** A stream handler. It gives window back at once unless `holds` is set. */
export class Recorder {
  heads = [];
  chunks = [];
  aborts = [];
  drains = 0;
  ended = false;
  holds = false;

  get body() {
    return Buffer.concat(this.chunks);
  }

  /** `fields` are those of the final head, as pairs. */
  noteHead(head) {
    this.heads.push(plain(head));
    if (head.status === 0 || head.status >= 200) this.fields = pairsOf(head);
  }

  onResponse(head, last) {
    this.noteHead(head);
    if (last) this.end();
  }

  onData(bytes, start, end, last) {
    this.chunks.push(Buffer.from(bytes.subarray(start, end)));
    if (last) this.end();
    else if (!this.holds) this.stream.replenish();
  }

  onTrailers(head) {
    this.trailers = plain(head);
    this.end();
  }

  onDrain() {
    this.drains++;
  }

  onAbort(kind) {
    this.aborts.push(kind);
  }

  end() {
    this.ended = true;
    this.onEnd?.(this);
  }

  send(body, last = true) {
    const bytes = Buffer.from(body);
    this.stream.sendData(bytes, 0, bytes.length, last);
  }

  answer(body = '', fields = {}) {
    this.stream.sendHeaders(list({ ':status': 200, ...fields }), body.length === 0);
    if (body.length > 0) this.send(body);
  }

  settled = () => until(() => this.ended || this.aborts.length > 0);
}

export const echo = (request) => request.answer(request.body);

/** ServerEvents that record into `end`. `onEnd` hears of each request that is whole. */
export const serverEvents = (end, onEnd) => ({
  onRequest(stream, head, last) {
    const request = Object.assign(new Recorder(), { stream, head, onEnd, holds: end.holds });
    request.noteHead(head);
    end.requests.push((stream.handler = request));
    if (last) request.end();
  },
  onClose: (error) => end.closes.push(error),
});

/** Our server for one connection: { port, connection, socket, requests, closes }. */
export async function ourServer({ onEnd, tls, holds, ...options } = {}) {
  const end = { requests: [], closes: [], holds };
  const accept = (accepted) => {
    const receive = (bytes, length = bytes.length) => end.connection.receive(bytes, length);
    end.socket = (tls ? accepted.on('data', receive) : withSharedReads(accepted, receive)).setNoDelay(true);
    end.connection = new ServerConnection(end.socket, { ...OPTIONS, ...options }, serverEvents(end, onEnd));
  };
  const server = tls ? createTlsServer(tls, accept) : createServer({ pauseOnConnect: true }, accept);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    end.connection?.destroy('test over');
    server.close();
  });
  return Object.assign(end, { port: server.address().port });
}

/** ClientEvents that record into `end`. */
export const clientEvents = (end) => ({
  onCapacity() {},
  onRetired: (_connection, reason) => end.retirements.push(reason),
  onClose: (_connection, error) => end.closes.push(error),
});

export function sendRequest(connection, fields = GET, last = true) {
  const response = new Recorder();
  response.stream = connection.request(list(fields), last, response);
  return response;
}

/** Our client: { connection, socket, request(fields, last), retirements, closes }. */
export async function ourClient(port, { tls, waits = true, ...options } = {}) {
  const end = { retirements: [], closes: [] };
  const onread = sharedReads((bytes, length) => end.connection.receive(bytes, length));
  end.socket = (tls ? connectTls : connect)({ host: '127.0.0.1', port, onread, ...tls }).setNoDelay(true);
  end.connection = new ClientConnection(end.socket, { ...OPTIONS, ...options }, clientEvents(end));
  end.request = (fields, last) => sendRequest(end.connection, fields, last);
  afterTest(() => end.connection.destroy('test over'));
  if (waits) await until(() => end.connection.established);
  return end;
}

/** Our server with a raw client, `peer`, on it. */
export async function serverAndPeer(options, peerOptions) {
  const server = await ourServer(options);
  const peer = await rawClient(server.port, peerOptions);
  afterTest(peer.destroy);
  await until(() => server.connection);
  if (peerOptions?.greet !== false) await peer.sync();
  return { ...server, peer };
}

/** Our client with a raw server, `peer`, under it. */
export async function clientAndPeer(options, peerOptions) {
  const server = await rawServer(peerOptions);
  afterTest(server.stop);
  const client = await ourClient(server.port, options);
  const peer = await server.accept();
  peer.peerSettings = (await peer.next('SETTINGS')).settings;
  if (peerOptions?.greet !== false) await peer.sync();
  return { ...client, peer };
}

export async function assertGoaway(peer, code, reason) {
  const goaway = await peer.next('GOAWAY');
  assert.equal(goaway.code, code);
  if (reason !== undefined) assert.equal(goaway.reason, reason);
  await peer.untilClosed();
}

export const assertReset = async (peer, id, code) => assert.equal((await peer.next('RST_STREAM', id)).code, code);

export { times };

/** Bytes in which a slip of position shows. */
export const pattern = (length) => Buffer.alloc(length, Buffer.from(times(251, (i) => i)));

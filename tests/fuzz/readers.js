// What our ends, and nghttp2 behind node:http2, make of the same bytes. All in memory.
import assert from 'node:assert/strict';
import { connect, performServerHandshake } from 'node:http2';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ByteQueue } from '../../engine/http2/byte-queue.ts';
import { ClientConnection } from '../../engine/http2/client-connection.ts';
import { ServerConnection } from '../../engine/http2/server-connection.ts';
import { clientEvents, echo, OPTIONS, sendRequest, serverEvents } from '../http2/ends.js';
import { CODES, frame, GET, parseFrames, PREFACE } from '../support/raw-h2-frames.js';

/** A client end has this many GETs open when the bytes arrive. */
export const OPEN_REQUESTS = 4;
const SETTINGS = frame('SETTINGS', 0, 0);
/** Nothing here waits for I/O, so node:http2 has done all that it will do within a few turns. */
const TURNS_TO_SETTLE = 4;

function memorySocket() {
  const written = [];
  const write = (bytes, _encoding, done) => done(void written.push(Buffer.from(bytes)));
  return Object.assign(new Duplex({ read() {}, write }), { written }).on('error', () => {});
}

/** Feeds pieces through one buffer that is overwritten after each, as the shared read buffer is. */
function feed(connection, pieces) {
  for (const piece of pieces) {
    const buffer = Buffer.concat([piece, Buffer.alloc(16, 0xa5)]);
    connection.receive(buffer, piece.length);
    buffer.fill(0x5a);
  }
}

const messageOf = ({ stream, fields, body, trailers, ended }) => ({
  id: stream.id,
  fields,
  body: body.toString('latin1'),
  trailers,
  ended,
});

function openOurs(role, socket, end) {
  if (role === 'server') {
    const connection = new ServerConnection(socket, OPTIONS, serverEvents(end, echo));
    feed(connection, [PREFACE, SETTINGS]);
    return connection;
  }
  const connection = new ClientConnection(socket, OPTIONS, clientEvents(end));
  feed(connection, [SETTINGS]);
  for (let i = 0; i < OPEN_REQUESTS; i++) end.requests.push(sendRequest(connection, GET));
  return connection;
}

/**
 * Gives `pieces`, which follow the peer's first SETTINGS, to our 'server' or 'client'. Checks what must hold whatever
 * they are, and returns { messages, error, output }.
 */
export function oursReads(role, pieces) {
  const socket = memorySocket();
  const end = { requests: [], closes: [], retirements: [] };
  const connection = openOurs(role, socket, end);
  feed(connection, pieces);
  connection.writer.flush();
  const messages = end.requests.map(messageOf);
  connection.destroy('case over');

  const [error] = end.closes;
  if (error?.cause) throw error.cause;
  assert.equal(end.closes.length, 1, 'the connection closes once');
  assert.equal(connection.streams.size + ByteQueue.heldBytes, 0, 'nothing is left');
  for (const { ended, aborts } of end.requests) {
    assert.ok(aborts.length === 1 || (ended && aborts.length === 0), 'a stream ends or aborts, once');
  }
  const output = Buffer.concat(socket.written).subarray(role === 'client' ? PREFACE.length : 0);
  assert.equal(parseFrames(output).rest.length, 0, 'we write whole frames');
  return { messages, error: error ? CODES[error.code] : undefined, output };
}

const inPairs = (raw) => Array.from({ length: raw.length / 2 }, (_, i) => raw.slice(i * 2, i * 2 + 2));

function record(stream, rawHeaders) {
  const message = { stream, fields: rawHeaders && inPairs(rawHeaders), body: Buffer.alloc(0) };
  stream.on('error', () => {});
  stream.on('response', (_headers, _flags, raw) => (message.fields = inPairs(raw)));
  stream.on('data', (bytes) => (message.body = Buffer.concat([message.body, bytes])));
  stream.on('trailers', (_headers, _flags, raw) => (message.trailers = Object.fromEntries(inPairs(raw))));
  return message;
}

async function settle() {
  for (let i = 0; i < TURNS_TO_SETTLE; i++) await nextTurn();
}

/** The same for nghttp2: { messages, error, resets }, where `resets` are the streams that it refused. */
export async function nghttp2Reads(role, bytes) {
  const socket = memorySocket();
  const options = { maxHeaderListPairs: 1000, createConnection: () => socket };
  const session = role === 'server' ? performServerHandshake(socket, options) : connect('http://nf.test', options);
  const records = [];
  let failure;
  session.on('error', (error) => (failure = error));
  if (role === 'server') {
    session.on('stream', (stream, _headers, _flags, raw) => records.push(record(stream, raw)));
    socket.push(PREFACE);
  } else {
    for (let i = 0; i < OPEN_REQUESTS; i++) records.push(record(session.request(GET)));
    await settle();
  }
  socket.push(Buffer.concat([SETTINGS, bytes]));
  await settle();
  const { frames } = parseFrames(Buffer.concat(socket.written).subarray(role === 'client' ? PREFACE.length : 0));
  session.destroy();
  socket.destroy();
  return {
    messages: records.map(messageOf),
    error: frames.find((one) => one.type === 'GOAWAY' && one.code !== 'NO_ERROR')?.code ?? failure?.code,
    resets: frames.filter((one) => one.type === 'RST_STREAM').map((one) => one.id),
  };
}

// Connections on sockets of our own making, so that what comes in one turn of the event loop is certain.
import assert from 'node:assert/strict';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { test } from 'uvu';
import { clock, loopTurns } from '../../engine/http2/clock.ts';
import { ConsumerConnection, WaitingBytes } from '../../engine/worker/downstream/consumer-connection.ts';
import { Intake } from '../../engine/worker/downstream/intake.ts';
import { OPTIONS } from '../http2/ends.js';
import { frame, GET, headers, PREFACE } from '../support/raw-h2.js';
import { times } from '../support/values.js';

const ids = (count) => times(count, (index) => 2 * index + 1);
const requests = (count, more) => Buffer.concat(ids(count).map((id) => headers(id, { ...GET, ...more }, true)));

/** A worker's intake, past its first reads. */
async function openIntake() {
  const [taken, queues] = [[], []];
  const intake = new Intake({ noteQueue: (delayMs, bytes) => queues.push({ delayMs, bytes }), regulate() {} });
  const connect = (name) => {
    const socket = new Duplex({ read() {}, write: (_bytes, _encoding, done) => done() });
    const onRequest = ({ id }) => taken.push({ name, id, turn: loopTurns() });
    const options = { ...OPTIONS, maxConcurrentStreams: 10_000 };
    const connection = new ConsumerConnection(socket, options, { onRequest, onClose() {} }, intake);
    const send = (bytes) => connection.receive(bytes, bytes.length);
    send(Buffer.concat([PREFACE, frame('SETTINGS', 0, 0)]));
    return { socket, connection, send };
  };
  const settle = async () => {
    do await nextTurn();
    while (intake.isQueueing);
  };
  while (intake.isQueueing) await (connect('first'), nextTurn());
  return { taken, queues, connect, settle };
}

test('a burst is taken in over several turns, whole and in order, however the reads cut its frames', async () => {
  const { taken, connect, settle } = await openIntake();
  const { send, connection } = connect('a');
  const bytes = requests(3000);
  for (let at = 0; at < bytes.length; at += 1001) send(bytes.subarray(at, at + 1001));
  assert.ok(connection.isBusy);
  await settle();
  assert.deepEqual(
    taken.map(({ id }) => id),
    ids(3000),
  );
  const perTurn = [...Map.groupBy(taken, ({ turn }) => turn).values()].map(({ length }) => length);
  assert.ok(Math.max(...perTurn) < 1000, `${perTurn}`);
  assert.equal(WaitingBytes.totalBytes, 0);
});

test('busy connections take turns, and a quiet one goes before them', async () => {
  const { taken, connect, settle } = await openIntake();
  const [a, b, quiet] = ['a', 'b', 'quiet'].map(connect);
  for (const { send } of [a, b]) send(requests(3000));
  const before = taken.length;
  quiet.send(requests(1));
  await settle();
  assert.equal(taken[before].name, 'quiet');
  assert.ok(taken.findIndex(({ name }) => name === 'b') < before + 200);
  assert.equal(taken.length, 6001);
});

test('it reports how long the oldest bytes have waited, and that none are left', async () => {
  const { queues, connect, settle } = await openIntake();
  connect('a').send(requests(3000));
  clock.now += 30;
  await settle();
  const late = queues.find(({ bytes }) => bytes > 0);
  assert.equal(late.delayMs, 30);
  assert.deepEqual(queues.at(-1), { delayMs: 0, bytes: 0 });
});

test('a socket is not read while much of its own waits', async () => {
  const { connect, settle } = await openIntake();
  const { socket, send } = connect('a');
  send(requests(2000, { 'x-filler': 'x'.repeat(500) }));
  assert.equal(socket.isPaused(), true);
  await settle();
  assert.equal(socket.isPaused(), false);
});

test('what a consumer sent before it left is delivered, and nothing is kept of a connection that we end', async () => {
  const { taken, connect, settle } = await openIntake();
  const [leaving, ended] = ['leaving', 'ended'].map(connect);
  for (const { send } of [leaving, ended]) send(requests(2000));
  leaving.socket.emit('end');
  ended.connection.destroy('for the test');
  await settle();
  assert.deepEqual(
    taken.map(({ name }) => name),
    Array(2000).fill('leaving'),
  );
  assert.equal(WaitingBytes.totalBytes, 0);
});

test.run();

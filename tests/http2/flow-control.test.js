import assert from 'node:assert/strict';
import { ByteQueue } from '../../engine/http2/byte-queue.ts';
import { data, GET, PADDED, padded, POST } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { assertGoaway, assertReset, clientAndPeer, connectionSuite, elapse, list } from './ends.js';
import { pattern, serverAndPeer, times } from './ends.js';

const test = connectionSuite('flow control');
const MAX_WINDOW = 2 ** 31 - 1;
const granted = (peer, id) => peer.all('WINDOW_UPDATE', id).reduce((sum, one) => sum + one.increment, 0);

/** A server that answers `count` GETs with `size` bytes each, to a peer with this stream window. */
async function answering(size, initialWindowSize, count = 1, options = {}) {
  const onEnd = (request) => request.answer(pattern(size));
  const server = await serverAndPeer({ onEnd, ...options }, { settings: { initialWindowSize } });
  for (let i = 0; i < count; i++) server.peer.headers(i * 2 + 1, GET, true);
  await server.peer.sync();
  return server;
}

test('DATA waits for the stream window, also when SETTINGS has made that negative', async () => {
  const { peer } = await answering(100, 60);
  assert.equal(peer.body(1).length, 60);
  await peer.settings({ initialWindowSize: 16 }).windowUpdate(1, 44).sync();
  assert.equal(peer.body(1).length, 60);
  await peer.windowUpdate(1, 1).sync();
  assert.equal(peer.body(1).length, 61);
  assert.deepEqual((await peer.settings({ initialWindowSize: 55 }).message(1)).body, pattern(100));
});

test('streams that wait for the connection window take turns', async () => {
  const { peer } = await answering(200_000, MAX_WINDOW, 3);
  assert.equal(peer.body().length, 65_535);
  await peer.windowUpdate(0, 6 * 16_384).sync();
  assert.deepEqual(
    peer
      .all('DATA')
      .slice(-6)
      .map(({ id }) => id),
    [1, 3, 5, 1, 3, 5],
  );
  peer.windowUpdate(0, 1e6);
  for (const id of [1, 3, 5]) assert.ok((await peer.message(id)).body.equals(pattern(200_000)));
});

test('a stream with no window holds up no other', async () => {
  const { peer } = await answering(100, 0, 2);
  await peer.windowUpdate(3, 100).message(3);
  assert.equal(peer.body(1).length, 0);
});

test('the sender hears when its queue has gone out, and trailers wait behind the queue', async () => {
  const { peer, request } = await clientAndPeer({}, { settings: { initialWindowSize: 2 } });
  const upload = request(POST, false);
  upload.send('abcd', false);
  await peer.next('DATA');
  assert.deepEqual([upload.stream.isBackedUp, upload.drains], [true, 0]);
  await peer.windowUpdate(1, 2).sync();
  assert.deepEqual([upload.stream.isBackedUp, upload.drains], [false, 1]);
  upload.send('ef', false);
  upload.stream.sendTrailers(list({ sum: 6 }).fields);
  const { body, trailers } = await peer.windowUpdate(1, 2).message(1);
  assert.deepEqual([`${body}`, trailers], ['abcdef', { sum: '6' }]);
});

test('an empty last DATA frame needs no window', async () => {
  const { peer, request } = await clientAndPeer({}, { settings: { initialWindowSize: 0 } });
  request(POST, false).send('');
  assert.equal((await peer.message(1)).body.length, 0);
});

test('the peer gets window back only for what the handler is done with, padding included', async () => {
  const { peer, requests } = await serverAndPeer({ holds: true });
  await peer.headers(1, POST).data(1, pattern(60_000)).send('DATA', PADDED, 1, padded('a', 99)).sync();
  assert.equal(granted(peer, 1), 0);
  requests[0].stream.replenish();
  await peer.sync();
  assert.equal(granted(peer, 1), 60_101);
});

test('a full window is taken, and one byte more resets the stream', async () => {
  const { peer } = await serverAndPeer({ holds: true });
  await peer.headers(1, POST).data(1, pattern(65_535)).sync();
  assert.deepEqual(peer.all('RST_STREAM'), []);
  await assertReset(peer.data(1, 'a'), 1, 'FLOW_CONTROL_ERROR');
});

test('a lowered window binds the peer once it has acknowledged it', async () => {
  const { peer, connection } = await serverAndPeer({ holds: true });
  peer.ackSettings = false;
  connection.changeSettings(100, 10);
  await peer.headers(1, POST).data(1, pattern(1000)).sync();
  assert.deepEqual(peer.all('RST_STREAM'), []);
  await assertReset(peer.send('SETTINGS', 1, 0).headers(3, POST).data(3, pattern(11)), 3, 'FLOW_CONTROL_ERROR');
});

test('lowering the window hands back what a stream has consumed, so that it does not starve', async () => {
  const { peer, connection } = await serverAndPeer();
  await peer.headers(1, POST).data(1, pattern(1000)).sync();
  connection.changeSettings(100, 10);
  assert.equal((await peer.next('WINDOW_UPDATE', 1)).increment, 1000);
});

test('a stream window past 2^31 resets the stream, or by SETTINGS ends the connection', async () => {
  const { peer } = await serverAndPeer();
  await assertReset(peer.headers(1, POST).windowUpdate(1, MAX_WINDOW), 1, 'FLOW_CONTROL_ERROR');
  peer.headers(3, POST).windowUpdate(3, 1).settings({ initialWindowSize: MAX_WINDOW });
  await assertGoaway(peer, 'FLOW_CONTROL_ERROR');
});

test('the connection window is given back, also for DATA on streams that we reset', async () => {
  const { peer, connection } = await serverAndPeer();
  await assertReset(peer.headers(1, { ...POST, Bad: 'name' }), 1, 'PROTOCOL_ERROR');
  const [before, mebibyte] = [granted(peer, 0), data(1, Buffer.alloc(2 ** 20))];
  for (let i = 0; i < 512; i++) connection.receive(mebibyte, mebibyte.length);
  await peer.sync();
  assert.equal(granted(peer, 0) - before, 2 ** 29);
});

test('32 large responses at a time get a wide window', async () => {
  const { peer, request } = await clientAndPeer();
  const responses = times(34, () => request());
  const isWidened = async ({ stream: { id } }) =>
    (await peer.headers(id, { ':status': 200 }).data(id, pattern(40_000)).next('WINDOW_UPDATE', id)).increment > 1e6;
  for (const response of responses.slice(0, 32)) assert.ok(await isWidened(response));
  assert.ok(!(await isWidened(responses[32])));
  responses[0].stream.reset(8);
  assert.ok(await isWidened(responses[33]));
});

test('a full socket makes DATA wait in its stream, and all of it arrives later', async () => {
  const { peer, connection, requests } = await serverAndPeer({}, { settings: { initialWindowSize: MAX_WINDOW } });
  await peer
    .windowUpdate(0, 2 ** 30)
    .headers(1, GET, true)
    .sync();
  peer.socket.pause();
  const [request] = requests;
  const piece = pattern(251 * 500);
  let sent = 0;
  request.stream.sendHeaders(list({ ':status': 200 }), false);
  for (; !request.stream.isBackedUp; sent += piece.length) request.send(piece, false);
  assert.ok(connection.writer.unsentBytes < 300_000);
  request.send('');
  peer.socket.resume();
  assert.ok((await peer.message(1)).body.equals(pattern(sent)));
});

test('a body that stands still is cancelled, and one that creeps is not', async () => {
  const { peer, connection, requests } = await answering(100, 1, 2);
  elapse(29_000, connection);
  await peer.windowUpdate(3, 1).sync();
  elapse(2000, connection);
  await assertReset(peer, 1, 'CANCEL');
  assert.deepEqual([requests[0].aborts, requests[1].aborts], [['stalled'], []]);
});

test('when memory is short, slow readers lose their streams after a second, until it is not', async () => {
  const { peer, connection } = await answering(1024, 0, 5, { maxBufferedBytes: 3072 });
  elapse(999, connection);
  await peer.windowUpdate(1, 1).sync();
  assert.equal(connection.streams.size, 5);
  elapse(2, connection);
  await until(() => peer.all('RST_STREAM').length === 2);
  assert.deepEqual([peer.all('RST_STREAM')[0].id, connection.streams.size, ByteQueue.heldBytes], [1, 3, 3072]);
});

test('at twice that limit, a body that cannot go out at once loses its stream', async () => {
  const { peer, requests } = await answering(1024, 0, 9, { maxBufferedBytes: 3072 });
  assert.deepEqual([peer.all('RST_STREAM').length, requests[6].aborts, ByteQueue.heldBytes], [3, ['stalled'], 6144]);
});

test.run();

// Each budget and time-out of a connection, at its limit and past it. The clock stands still unless a test moves it.
import assert from 'node:assert/strict';
import * as wire from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { assertGoaway, clientAndPeer, connectionSuite, echo, elapse, pattern, serverAndPeer, times } from './ends.js';

const { block, data, frame, GET, headers, POST, reset, uint32s } = wire;
const test = connectionSuite('floods');
const PING = frame('PING', 0, 0, uint32s(0, 0));
const settings = (values) => frame('SETTINGS', 0, 0, wire.settingsPayload(values));
const GET_BLOCK = block(GET);
const cancelled = (id) => [headers(id, GET_BLOCK, true), reset(id)];
const assertCalmed = (peer, reason) => assertGoaway(peer, 'ENHANCE_YOUR_CALM', reason);

/** Gives `frames(id)` for the next `count` stream ids. */
function flooder(peer, frames, firstId = 3) {
  let id = firstId - 2;
  return (count) => peer.write(times(count, () => frames((id += 2))).flat());
}

const FLOODS = {
  'too many resets': { 'requests cancelled at once': cancelled },
  'too many bad streams': {
    'malformed requests': (id) => headers(id, { ...GET, Bad: 'name' }, true),
    'resets that the peer provokes': (id) => [headers(id, GET_BLOCK), data(id, 'a', true), data(id, 'b')],
  },
  'too many control frames': {
    PING: () => PING,
    SETTINGS: () => settings({}),
    PRIORITY: (id) => frame('PRIORITY', 0, id, [0, 0, 0, 0, 1]),
    WINDOW_UPDATE: () => frame('WINDOW_UPDATE', 0, 1, uint32s(1)),
    'empty DATA': () => frame('DATA', 0, 1),
    'DATA that is all padding': () => frame('DATA', wire.PADDED, 1, [0]),
    'unknown frames': () => frame(0x42, 0, 0),
    GOAWAY: () => frame('GOAWAY', 0, 0, uint32s(0, 0)),
  },
};

for (const [reason, floods] of Object.entries(FLOODS)) {
  for (const [what, frames] of Object.entries(floods)) {
    test(`${what}: 1,990 pass, and the connection ends soon after`, async () => {
      const { peer, requests } = await serverAndPeer();
      const flood = flooder(peer.headers(1, POST), frames);
      await flood(1990).sync();
      await assertCalmed(flood(1000), reason);
      assert.ok(requests.length <= 2002);
    });
  }
}

test('streams past the concurrency limit count as faults', async () => {
  const { peer } = await serverAndPeer({ maxConcurrentStreams: 1 });
  const flood = flooder(peer, (id) => headers(id, GET_BLOCK, true));
  await flood(2001).sync();
  await assertCalmed(flood(1), 'too many bad streams');
});

test('time refills a budget at 200 a second, up to its burst', async () => {
  const { peer, connection } = await serverAndPeer();
  const flood = flooder(peer, cancelled);
  await flood(2000).sync();
  elapse(1000, connection);
  await flood(200).sync();
  elapse(100_000, connection);
  await flood(2000).sync();
  await assertCalmed(flood(1), 'too many resets');
});

test('cancelling after 250 ms is free', async () => {
  const { peer, connection } = await serverAndPeer({ maxConcurrentStreams: 3000 });
  await flooder(peer, (id) => headers(id, GET_BLOCK, true))(3000).sync();
  elapse(250, connection);
  await flooder(peer, (id) => reset(id))(3000).sync();
  assert.equal(connection.streams.size, 0);
});

test('no lifetime count ends a busy connection: 200,000 requests, two in three cancelled or malformed', async () => {
  const allowance = { burst: 20, perSecond: 0, perRequest: 2, ceiling: 40 };
  const allowances = { resets: allowance, faults: allowance, overhead: allowance };
  const onEnd = (request) => requests.pop() && request.answer();
  const { peer, connection, requests, closes } = await serverAndPeer({ onEnd, allowances });
  const short = Buffer.of(0x82, 0x86, 0x84);
  const frames = [headers(0, short, true), PING, headers(0, short), reset(0), headers(0, short.subarray(1), true)];
  const round = Buffer.concat(frames);
  const idOffsets = [0, 2, 3, 4].map((position) => Buffer.concat(frames.slice(0, position)).length + 5);
  peer.socket.removeAllListeners('data').resume();
  for (let id = 1; id < 400_000; id += 6) {
    [id, id + 2, id + 2, id + 4].forEach((streamId, i) => round.writeUInt32BE(streamId, idOffsets[i]));
    connection.receive(round, round.length);
    requests.length = 0;
  }
  assert.deepEqual([closes, connection.streams.size, connection.budgets.finishedRequests], [[], 0, 66_667]);
});

test('a download may be acknowledged with WINDOW_UPDATE and PING frame by frame', async () => {
  const onFrame = ({ type, id }) => type === 'DATA' && peer.windowUpdate(id, 10).windowUpdate(0, 10).write(PING);
  const onEnd = (request) => request.answer(pattern(12_000));
  const { peer } = await serverAndPeer({ onEnd }, { onFrame, settings: { initialWindowSize: 10 } });
  assert.equal((await peer.headers(1, GET, true).message(1)).body.length, 12_000);
});

test('a new initial window is charged by the streams that it touches', async () => {
  const { peer } = await serverAndPeer({ maxConcurrentStreams: 1000 });
  flooder(peer, (id) => headers(id, GET_BLOCK, true))(1000);
  const flood = flooder(peer, (size) => settings({ initialWindowSize: size }));
  await flood(30).sync();
  await assertCalmed(flood(2), 'too many control frames');
});

test('a SETTINGS frame may have 32 entries', async () => {
  const { peer } = await serverAndPeer();
  const entries = (count) => times(count, (i) => ['initialWindowSize', i]);
  await peer.settings(entries(32)).sync();
  await assertCalmed(peer.settings(entries(2000)), 'too many settings');
});

test('endless empty CONTINUATION frames end the connection', async () => {
  const { peer } = await serverAndPeer();
  peer.send('HEADERS', 0, 1, GET_BLOCK).write(times(3000, () => frame('CONTINUATION', 0, 1)));
  await assertCalmed(peer, 'too many control frames');
});

test('a header block is decoded up to four times the limit', async () => {
  const { peer, requests } = await serverAndPeer();
  await peer.headers(1, { ...GET, a: 'b'.repeat(260_000) }, true).sync();
  assert.ok(requests[0].head.tooLarge);
  await assertCalmed(peer.headers(3, { ...GET, a: 'b'.repeat(1e6) }, true), 'header block too large');
});

test('a server that sends interim responses without end is dropped', async () => {
  const { peer, request } = await clientAndPeer();
  request();
  await peer.next('HEADERS');
  await assertCalmed(peer.write(times(3000, () => headers(1, { ':status': 100 }))), 'too many control frames');
});

for (const [what, start] of Object.entries({
  'a header block': frame('HEADERS', 0, 1, GET_BLOCK),
  'a frame': headers(1, GET_BLOCK).subarray(0, 12),
})) {
  test(`${what} that drips in is given up after the stall time-out`, async () => {
    const { peer, connection, socket, closes } = await serverAndPeer();
    for (const [bytes, pauseMs] of [
      [start, 29_999],
      [Buffer.of(0), 2],
    ]) {
      const expected = socket.bytesRead + bytes.length;
      peer.write(bytes);
      await until(() => socket.bytesRead === expected);
      assert.deepEqual(closes, []);
      elapse(pauseMs, connection);
    }
    await assertCalmed(peer, 'frame or header block not finished');
  });
}

test('a peer that never greets is dropped, even if it keeps its side open', async () => {
  const { peer, connection, socket } = await serverAndPeer({}, { greet: false, ackSettings: false });
  peer.socket.allowHalfOpen = true;
  elapse(30_001, connection);
  assert.equal((await peer.next('GOAWAY')).code, 'SETTINGS_TIMEOUT');
  elapse(1001, connection);
  assert.ok(socket.destroyed);
});

test('requests keep a connection from the idle time-out, and PING does not', async () => {
  const { peer, connection, closes } = await serverAndPeer({ onEnd: echo, idleTimeoutMs: 1000 });
  await peer.headers(1, GET, true).message(1);
  elapse(5000, connection);
  elapse(999, connection);
  await peer.sync();
  assert.deepEqual(peer.all('GOAWAY'), []);
  elapse(2, connection);
  await peer.untilClosed();
  assert.deepEqual(closes, [null]);
});

async function unreadServer() {
  const large = { a: 'b'.repeat(60_000) };
  const server = await serverAndPeer({ onEnd: (request) => request.answer('', large) });
  const flood = flooder(server.peer, (id) => headers(id, GET_BLOCK, true), 1);
  server.peer.socket.pause();
  await until(() => server.socket.isPaused() || !flood(20));
  return server;
}

test('a peer that reads no answers is not read either, until it does', async () => {
  const { peer, socket } = await unreadServer();
  peer.socket.removeAllListeners('data').resume();
  await until(() => !socket.isPaused());
});

test('a peer that reads no answers is dropped after the stall time-out', async () => {
  const { connection, socket, closes } = await unreadServer();
  elapse(30_001, connection);
  assert.equal(closes[0].message, 'peer does not read');
  elapse(1001, connection);
  assert.ok(socket.destroyed);
});

test.run();

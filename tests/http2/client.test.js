// Our client against a peer that sends frames one by one.
import assert from 'node:assert/strict';
import { data, END_HEADERS, frame, GET, headers, POST, settingsPayload, uint32s } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { assertGoaway, assertReset, clientAndPeer, connectionSuite, elapse, serverAndPeer, times } from './ends.js';

const test = connectionSuite('client');
const OK = { ':status': 200 };

/** A client with `count` requests that the peer has received. */
async function withRequests(count, options) {
  const client = await clientAndPeer(options);
  const responses = times(count, () => client.request());
  await client.peer.sync();
  return { ...client, responses };
}

const MALFORMED = {
  'no :status': headers(1, { a: 'b' }, true),
  'a :status of two digits': headers(1, { ':status': 99 }, true),
  'a :status with a letter': headers(1, { ':status': '2x0' }, true),
  'status 101': headers(1, { ':status': 101 }),
  'a request pseudo-header': headers(1, { ...OK, ':path': '/' }, true),
  'a connection header': headers(1, { ...OK, connection: 'close' }, true),
  'END_STREAM on a 1xx': headers(1, { ':status': 100 }, true),
  'DATA before its head': data(1, 'a'),
  'a body on 204': [headers(1, { ':status': 204 }), data(1, 'a', true)],
  'a content-length and no body': headers(1, { ...OK, 'content-length': 1 }, true),
  'a body longer than content-length': [headers(1, { ...OK, 'content-length': 1 }), data(1, 'ab')],
  'a second final head': [headers(1, OK), headers(1, OK, true)],
  'too many fields': headers(1, [[':status', 200], ...times(200, () => ['a', 'b'])], true),
};

for (const [fault, frames] of Object.entries(MALFORMED)) {
  test(`a response with ${fault} is reset, and the next one taken`, async () => {
    const { peer, responses } = await withRequests(2);
    await assertReset(peer.write(frames), 1, 'PROTOCOL_ERROR');
    await peer.respond(3).sync();
    assert.deepEqual([responses[0].aborts, responses[0].ended, responses[1].ended], [['malformed'], false, true]);
  });
}

for (const [fault, frames] of Object.entries({
  'a response to no request': headers(3, OK, true),
  'a response on an even stream': headers(2, OK, true),
  PUSH_PROMISE: frame('PUSH_PROMISE', END_HEADERS, 1, uint32s(2)),
  'an ENABLE_PUSH of 1': frame('SETTINGS', 0, 0, settingsPayload({ enablePush: 1 })),
})) {
  test(`${fault} ends the connection`, async () => {
    const { peer, responses } = await withRequests(1);
    await assertGoaway(peer.write(frames), 'PROTOCOL_ERROR');
    assert.deepEqual(responses[0].aborts, ['disconnected']);
  });
}

test('interim responses, the body and trailers come in order', async () => {
  const { peer, responses } = await withRequests(1);
  peer.headers(1, { ':status': 100 }).headers(1, { ':status': 103, link: '</a>' }).headers(1, OK);
  await peer.data(1, 'body').headers(1, { sum: '4' }, true).sync();
  const [{ heads, body, trailers }] = responses;
  assert.deepEqual(heads, [{ ':status': '100' }, { ':status': '103', link: '</a>' }, { ':status': '200' }]);
  assert.deepEqual([`${body}`, trailers], ['body', { sum: '4' }]);
});

test('content-length stays on HEAD and 304, and is dropped from 204 and 1xx', async () => {
  const { peer, responses } = await withRequests(3);
  responses[0].stream.expectsNoBody = true;
  const sized = (status) => ({ ':status': status, 'content-length': 9 });
  peer.headers(1, sized(200), true).headers(3, sized(304), true);
  await peer.headers(5, sized(100)).headers(5, sized(204), true).sync();
  assert.deepEqual(
    responses.flatMap(({ heads }) => heads.map((head) => head['content-length'])),
    ['9', '9', undefined, undefined],
  );
  assert.ok(responses.every(({ ended }) => ended));
});

test("no stream is offered before the server's SETTINGS, and then no more than it allows", async () => {
  const { peer, connection, request } = await clientAndPeer({ waits: false }, { greet: false, ackSettings: false });
  assert.equal(connection.freeStreams, 0);
  await peer.settings({ maxConcurrentStreams: 2 }).sync();
  request();
  assert.equal(connection.freeStreams, 1);
  await peer.settings({ maxConcurrentStreams: 5000 }).sync();
  assert.equal(connection.freeStreams, 99);
});

test('only REFUSED_STREAM before any response counts as unprocessed', async () => {
  const { peer, responses } = await withRequests(3);
  await peer.reset(1, 'REFUSED_STREAM').reset(3, 'INTERNAL_ERROR').headers(5, OK).reset(5, 'REFUSED_STREAM').sync();
  assert.deepEqual(
    responses.flatMap(({ aborts }) => aborts),
    ['unprocessed', 'reset', 'reset'],
  );
});

test('GOAWAY lets the streams up to its id finish, and calls the rest unprocessed', async () => {
  const { peer, responses, connection, retirements, closes } = await withRequests(3);
  await peer.goaway(2 ** 31 - 1).sync();
  assert.deepEqual([connection.streams.size, connection.freeStreams > 0], [3, false]);
  await peer.goaway(1).respond(1).untilClosed();
  assert.deepEqual(
    responses.map(({ ended, aborts }) => aborts[0] ?? ended),
    [true, 'unprocessed', 'unprocessed'],
  );
  assert.deepEqual([retirements.length, closes], [1, [null]]);
});

test('a response that crosses our cancellation is dropped', async () => {
  const { peer, responses } = await withRequests(2);
  responses[0].stream.reset(8);
  await peer.respond(1, 200, 'late').respond(3).sync();
  assert.deepEqual([responses[0].heads, responses[0].aborts, responses[1].ended], [[], [], true]);
  assert.equal(peer.all('RST_STREAM').length, 1);
});

test('the connection retires on its last stream id, and closes when that is answered', async () => {
  const { peer, responses, retirements } = await withRequests(3, { firstStreamId: 2 ** 31 - 5 });
  assert.deepEqual(retirements, ['no stream ids left']);
  for (const { id } of peer.all('HEADERS')) peer.respond(id);
  await assertGoaway(peer, 'NO_ERROR');
  assert.equal(peer.all('HEADERS').at(-1).id, 2 ** 31 - 1);
  assert.ok(responses.every(({ ended }) => ended));
});

test("the connection retires before cancellations reach nghttp2's limit", async () => {
  const { connection, request, retirements } = await clientAndPeer();
  const cancel = (count) => times(count, () => request(POST, false).stream.reset(8));
  cancel(500);
  elapse(10_000, connection);
  cancel(300);
  assert.deepEqual(retirements, []);
  cancel(1);
  assert.deepEqual(retirements, ['many resets sent']);
});

test('a silent server is pinged, and given up when it stops answering', async () => {
  const { peer, connection, responses, closes } = await withRequests(1, { pingIntervalMs: 5000 });
  const pings = () => peer.all('PING').filter((one) => !one.ack).length;
  elapse(5001, connection);
  await until(() => pings() === 1);
  await peer.sync();
  peer.ackPings = false;
  elapse(5001, connection);
  await until(() => pings() === 2);
  assert.deepEqual(closes, []);
  elapse(5001, connection);
  await assertGoaway(peer, 'NO_ERROR', 'PING not answered');
  assert.deepEqual(responses[0].aborts, ['disconnected']);
});

const HEAD_SENDERS = {
  async client(settings) {
    const { peer, request } = await clientAndPeer({}, { settings });
    return { peer, send: () => request() };
  },
  async server(settings) {
    const { peer } = await serverAndPeer({ onEnd: (request) => request.answer() }, { settings });
    return { peer, send: (id) => peer.headers(id, GET, true) };
  },
};

for (const [role, open] of Object.entries(HEAD_SENDERS)) {
  test(`our ${role}'s next block announces a new table size: the smallest, then the last`, async () => {
    const { peer, send } = await open({ headerTableSize: 0 });
    const startOfBlock = async (id, length) => {
      send(id);
      return [...(await peer.next('HEADERS', id)).block.subarray(0, length)];
    };
    assert.deepEqual(await startOfBlock(1, 1), [0x20]);
    await peer.settings({ headerTableSize: 4096 }).sync();
    assert.deepEqual(await startOfBlock(3, 3), [0x3f, 0xe1, 0x1f]);
    await peer.settings({ headerTableSize: 0 }).settings({ headerTableSize: 4096 }).sync();
    assert.deepEqual(await startOfBlock(5, 4), [0x20, 0x3f, 0xe1, 0x1f]);
    assert.ok((await startOfBlock(7, 1))[0] >= 0x80);
  });
}

test.run();

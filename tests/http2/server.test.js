// Our server against a peer that sends frames one by one.
import assert from 'node:assert/strict';
import * as wire from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { assertGoaway, assertReset, connectionSuite, echo, elapse, pattern, serverAndPeer, times } from './ends.js';

const { block, data, frame, GET, headers, POST, uint32s, END_HEADERS, END_STREAM, PADDED } = wire;
const test = connectionSuite('server');
const settings = (values) => frame('SETTINGS', 0, 0, wire.settingsPayload(values));
const openBlock = frame('HEADERS', 0, 1, block(GET));

const CONNECTION_FAULTS = {
  PROTOCOL_ERROR: {
    'DATA on stream 0': data(0, 'a'),
    'DATA on an idle stream': data(1, 'a'),
    'HEADERS on stream 0': headers(0, GET, true),
    'an even stream id': headers(2, GET, true),
    'a falling stream id': [headers(5, GET, true), headers(3, GET, true)],
    'RST_STREAM on an idle stream': wire.reset(1),
    'padding longer than its frame': [headers(1, POST), frame('DATA', PADDED, 1, [3, 0, 0])],
    'CONTINUATION alone': frame('CONTINUATION', END_HEADERS, 1),
    'a PING inside a header block': [openBlock, frame('PING', 0, 0, uint32s(0, 0))],
    'CONTINUATION on another stream': [openBlock, frame('CONTINUATION', END_HEADERS, 3)],
    PUSH_PROMISE: [headers(1, POST), frame('PUSH_PROMISE', END_HEADERS, 1, uint32s(2))],
    'PING on a stream': frame('PING', 0, 1, uint32s(0, 0)),
    'a window increment of 0': frame('WINDOW_UPDATE', 0, 0, uint32s(0)),
    'an ENABLE_PUSH of 2': settings({ enablePush: 2 }),
    'too small a MAX_FRAME_SIZE': settings({ maxFrameSize: 16_383 }),
  },
  FRAME_SIZE_ERROR: {
    'a frame of 16,385 bytes': [headers(1, POST), frame('DATA', 0, 1, pattern(16_385))],
    'a short PING': frame('PING', 0, 0, uint32s(0)),
    'a short GOAWAY': frame('GOAWAY', 0, 0, uint32s(0)),
    'a ragged SETTINGS': frame('SETTINGS', 0, 0, [0, 1, 2]),
    'a SETTINGS acknowledgement with a payload': frame('SETTINGS', wire.ACK, 0, pattern(6)),
  },
  FLOW_CONTROL_ERROR: {
    'a connection window past 2^31': frame('WINDOW_UPDATE', 0, 0, uint32s(2 ** 31 - 1)),
    'an initial window of 2^31': settings({ initialWindowSize: 2 ** 31 }),
  },
  COMPRESSION_ERROR: { 'a reference past the table': headers(1, Buffer.of(0x80 + 70), true) },
};

for (const [code, faults] of Object.entries(CONNECTION_FAULTS)) {
  for (const [fault, frames] of Object.entries(faults)) {
    test(`${fault} ends the connection with ${code}`, async () => {
      const { peer, closes } = await serverAndPeer();
      await assertGoaway(peer.write(frames), code);
      assert.equal(closes.length, 1);
    });
  }
}

for (const [fault, bytes] of [
  ['something else than the preface', Buffer.from('SSH-2.0-client\r\n')],
  ['a request before SETTINGS', [wire.PREFACE, headers(1, GET, true)]],
]) {
  test(`${fault} ends the connection`, async () => {
    const { peer } = await serverAndPeer({}, { greet: false, ackSettings: false });
    await assertGoaway(peer.write(bytes), 'PROTOCOL_ERROR');
  });
}

const get = (fields) => headers(1, { ...GET, ...fields }, true);
const getWith = (...pairs) => headers(1, [...Object.entries(GET), ...pairs], true);
const post = (length) => headers(1, { ...POST, 'content-length': length });
const MALFORMED = {
  'no :method': get({ ':method': undefined }),
  'no :scheme': get({ ':scheme': undefined }),
  'a relative :path': get({ ':path': 'a' }),
  'a space in :path': get({ ':path': '/a b' }),
  'a space in :method': get({ ':method': 'G T' }),
  'a :status': get({ ':status': 200 }),
  'an unknown pseudo-header': get({ ':other': 'a' }),
  'two :path fields': getWith([':path', '/b']),
  'a pseudo-header after a header': headers(1, { a: 'b', ...GET }, true),
  'a capital in a name': get({ Accept: 'a' }),
  'an empty name': get({ '': 'a' }),
  'a line break in a value': get({ a: 'b\r\nc: d' }),
  'another control character in a value': get({ a: 'b\x01c' }),
  'DEL in a value': get({ a: '\x7f' }),
  'a space at the end of a value': get({ a: 'b ' }),
  'a connection header': get({ connection: 'close' }),
  'transfer-encoding': get({ 'transfer-encoding': 'chunked' }),
  'a te other than trailers': get({ te: 'gzip' }),
  'a host that differs from :authority': get({ host: 'other.test' }),
  'a signed content-length': get({ 'content-length': '+0' }),
  'two content-lengths that differ': getWith(['content-length', 1], ['content-length', 0]),
  'a content-length and no body': get({ 'content-length': 1 }),
  'a body longer than content-length': [post(1), data(1, 'ab')],
  'a body shorter than content-length': [post(3), data(1, 'ab', true)],
  'trailers that cut a body short': [post(3), data(1, 'ab'), headers(1, { a: 'b' }, true)],
  'trailers without END_STREAM': [headers(1, POST), headers(1, { a: 'b' })],
  'a pseudo-header in trailers': [headers(1, POST), headers(1, { ':path': '/' }, true)],
};

for (const [fault, frames] of Object.entries(MALFORMED)) {
  test(`a request with ${fault} is reset, and the next one served`, async () => {
    const { peer } = await serverAndPeer({ onEnd: echo });
    await assertReset(peer.write(frames), 1, 'PROTOCOL_ERROR');
    assert.equal((await peer.headers(3, GET, true).message(3)).headers[':status'], '200');
    assert.deepEqual(peer.all('HEADERS', 1), []);
  });
}

test('tabs, high bytes and empty values pass, and a repeated content-length is kept once', async () => {
  const { peer, requests } = await serverAndPeer();
  const fields = [
    ['a', 'b\tc \xe9\xff'],
    ['empty', ''],
    ['te', 'trailers'],
    ['content-length', '0'],
  ];
  await peer.write(getWith(...fields, ['content-length', 0])).sync();
  assert.deepEqual(requests[0].fields.slice(4), fields);
});

test('host stands in for :authority', async () => {
  const { peer, requests } = await serverAndPeer();
  await peer.write(get({ ':authority': undefined, host: 'udm.test' })).sync();
  assert.equal(requests[0].head.authority.value, 'udm.test');
});

test('padding, priority, CONTINUATION and unknown frames do not show in the request', async () => {
  const { peer, requests } = await serverAndPeer({ onEnd: echo });
  const bytes = block({ ...POST, 'content-length': 2 });
  peer.send('HEADERS', PADDED | wire.PRIORITY, 1, wire.padded([0, 0, 0, 0, 1, ...bytes.subarray(0, 7)], 9));
  peer.send('CONTINUATION', 0, 1).send('CONTINUATION', END_HEADERS, 1, bytes.subarray(7));
  peer.send(0x42, 0xff, 1, 'extension').send('DATA', PADDED, 1, wire.padded('hi', 200)).headers(1, { sum: '1' }, true);
  assert.equal(`${(await peer.message(1)).body}`, 'hi');
  assert.deepEqual([requests[0].heads[0], requests[0].trailers], [{ ...POST, 'content-length': '2' }, { sum: '1' }]);
});

test('a large response head goes out with CONTINUATION', async () => {
  const { peer } = await serverAndPeer({ onEnd: (request) => request.answer('', { a: 'b'.repeat(40_000) }) });
  const head = await peer.headers(1, GET, true).next('HEADERS');
  assert.deepEqual([head.continuations, head.end, head.headers.a.length], [2, true, 40_000]);
});

test('DATA after END_STREAM resets that stream alone', async () => {
  const { peer, requests } = await serverAndPeer();
  await assertReset(peer.headers(1, GET, true).send('DATA', END_STREAM, 1, 'late'), 1, 'STREAM_CLOSED');
  await peer.sync();
  assert.deepEqual(requests[0].aborts, ['malformed']);
});

test('a stream past the limit is refused, and its header block still feeds the table', async () => {
  const { peer, requests } = await serverAndPeer({ maxConcurrentStreams: 2 });
  peer.headers(1, GET, true).headers(3, GET, true);
  peer.headers(5, Buffer.concat([block(POST), wire.literal('kept', 'yes', 0x40)]));
  await assertReset(peer.data(5, 'on its way').headers(5, { trailer: 'too' }, true), 5, 'REFUSED_STREAM');
  await peer
    .reset(1)
    .headers(7, Buffer.concat([block(GET), Buffer.of(0x80 + 62)]), true)
    .sync();
  assert.deepEqual([requests.length, requests[2].heads[0].kept], [3, 'yes']);
  assert.equal(peer.all('RST_STREAM').length, 1);
});

test('new settings reach a live connection', async () => {
  const { peer, connection } = await serverAndPeer();
  connection.changeSettings(1, 1000);
  assert.deepEqual((await peer.next('SETTINGS')).settings, { maxConcurrentStreams: 1, initialWindowSize: 1000 });
  await assertReset(peer.headers(1, GET, true).headers(3, GET, true), 3, 'REFUSED_STREAM');
});

test('draining takes the requests that were on their way, and refuses later ones', async () => {
  const { peer, connection, requests, closes } = await serverAndPeer({}, { ackPings: false });
  connection.drain();
  assert.equal((await peer.next('GOAWAY')).lastId, 2 ** 31 - 1);
  const ping = await until(() => peer.all('PING').find((one) => !one.ack));
  peer.headers(1, GET, true).send('PING', wire.ACK, 0, ping.payload);
  assert.equal((await peer.next('GOAWAY')).lastId, 1);
  await assertReset(peer.headers(3, GET, true), 3, 'REFUSED_STREAM');
  requests[0].answer('done');
  assert.equal(`${(await peer.message(1)).body}`, 'done');
  await peer.untilClosed();
  assert.deepEqual(closes, [null]);
});

test('draining ends although the peer ignores PING', async () => {
  const { peer, connection } = await serverAndPeer({}, { ackPings: false });
  connection.drain();
  elapse(2001, connection);
  await peer.untilClosed();
  assert.equal(peer.all('GOAWAY').at(-1).lastId, 0);
});

test('a request that was answered early may upload for a second more', async () => {
  const { peer, connection, requests } = await serverAndPeer();
  await peer.headers(1, POST).sync();
  requests[0].answer();
  requests[0].stream.detach();
  elapse(999, connection);
  await peer.data(1, 'more').sync();
  assert.deepEqual(peer.all('RST_STREAM'), []);
  elapse(2, connection);
  await assertReset(peer, 1, 'NO_ERROR');
});

test('losing the socket aborts each open stream once', async () => {
  const { peer, requests, closes } = await serverAndPeer();
  await peer.write(times(50, (i) => headers(i * 2 + 1, POST))).sync();
  peer.destroy();
  await until(() => closes.length > 0);
  assert.deepEqual(
    requests.flatMap((request) => request.aborts),
    times(50, () => 'disconnected'),
  );
});

test.run();

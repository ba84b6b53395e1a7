// What happens to a request when its consumer or producer fails.
import assert from 'node:assert/strict';
import { data, GET, headers, POST } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { assertProblem, proxySuite, TARGET, times, untilIdle } from './setup.js';

const test = proxySuite('failures', { signalling: { replayBodyBytes: 1000 } });
const UNREACHABLE = 'TARGET_NF_NOT_REACHABLE';
const requestsAt = (server) => server.peers.flatMap((peer) => peer.all('HEADERS'));

/** A producer that acts on each request when it is whole. */
const scripted = (act) => ({ onFrame: (frame, peer) => frame.end && act(peer, frame.id) });

test('a refused connection is 504 by Target-apiRoot, and 503 by :authority', async ({ send, refusingPort }) => {
  const authority = `127.0.0.1:${(await refusingPort()).port}`;
  assertProblem(await send({ [TARGET]: `http://${authority}` }), 504, UNREACHABLE, `${authority}: ECONNREFUSED`);
  assertProblem(await send({ ':authority': authority }, { body: 'a' }), 503, UNREACHABLE, /ECONNREFUSED/);
});

test('a producer that speaks HTTP/1.1 is named as such', async ({ send, rawProducer }) => {
  const server = await rawProducer({ greet: false });
  const response = send(server.target);
  (await server.accept()).write(Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'));
  assertProblem(await response, 504, UNREACHABLE, /HTTP\/1/);
});

for (const [what, act, status, cause, detail] of [
  ['resets the stream', (peer, id) => peer.reset(id, 'INTERNAL_ERROR'), 504, UNREACHABLE, /RST_STREAM.*INTERNAL_ERROR/],
  ['closes the socket', (peer) => peer.socket.end(), 504, UNREACHABLE, /closed/],
  ['breaks the protocol', (peer) => peer.data(0, 'a'), 504, UNREACHABLE, /idle stream/],
  ['sends a bad head', (peer, id) => peer.headers(id, { a: 'b' }, true), 502, 'UNSPECIFIED_NF_FAILURE', /malformed/],
]) {
  test(`a producer that ${what} may have acted, so the request is not sent again`, async ({ send, rawProducer }) => {
    const server = await rawProducer(scripted(act));
    assertProblem(await send(server.target, { body: 'a' }), status, cause, detail);
    assert.equal(requestsAt(server).length, 1);
  });
}

test('a producer that does not answer in time has its stream cancelled', async ({ send, rawProducer, proxy }) => {
  const server = await rawProducer(scripted((peer, id) => id === 1 && peer.respond(id)));
  await send(server.target);
  const saved = await proxy.api.get('export');
  await proxy.api.patch('routingoptions/default', { responseTimeout: '50ms' });
  const response = await send(server.target).finally(() => proxy.api.post('import', saved));
  assertProblem(response, 504, UNREACHABLE, /50 ms/);
  assert.equal((await server.peers[0].next('RST_STREAM', 3)).code, 'CANCEL');
});

test('a response that breaks off is reset, never passed off as whole', async ({ rawConsumer, rawProducer }) => {
  const server = await rawProducer(scripted((peer, id) => peer.headers(id, { ':status': 200 }).data(id, 'half')));
  const consumer = await rawConsumer();
  await consumer.headers(1, { ...GET, ...server.target }, true).next('DATA');
  server.peers[0].socket.end();
  assert.equal((await consumer.next('RST_STREAM')).code, 'INTERNAL_ERROR');
  assert.ok(!consumer.frames.some(({ end }) => end));
});

test('an early answer arrives whole, although the producer then stops the upload', async (context) => {
  const onFrame = ({ type, id }, peer) => type === 'HEADERS' && peer.respond(id, 403, 'no').reset(id, 'NO_ERROR');
  const [consumer, server] = [await context.rawConsumer(), await context.rawProducer({ onFrame })];
  const answer = await consumer
    .headers(1, { ...POST, ...server.target })
    .data(1, 'a')
    .message(1);
  assert.deepEqual([answer.headers[':status'], `${answer.body}`], ['403', 'no']);
  assert.equal((await consumer.next('RST_STREAM')).code, 'NO_ERROR');
});

test('a producer that has answered still gets the end of the body, however slowly it reads', async (context) => {
  const onFrame = ({ type, id }, peer) => type === 'HEADERS' && peer.respond(id, 202);
  const server = await context.rawProducer({ onFrame, settings: { initialWindowSize: 2 } });
  const consumer = await context.rawConsumer();
  await consumer.headers(1, { ...POST, ...server.target }).message(1);
  await consumer.data(1, 'abcdef', true).sync();
  assert.equal(`${(await server.peers[0].windowUpdate(1, 4).message(1)).body}`, 'abcdef');
});

for (const [what, leave] of Object.entries({
  cancels: (consumer) => consumer.reset(1),
  disconnects: (consumer) => consumer.destroy(),
  'sends less than it promised': (consumer) => consumer.data(1, 'a', true),
})) {
  test(`when a consumer ${what}, the producer's stream is cancelled`, async ({ rawConsumer, rawProducer }) => {
    const [consumer, server] = [await rawConsumer(), await rawProducer()];
    consumer.headers(1, { ...POST, ...server.target, 'content-length': 9 }).data(1, 'a');
    const producer = await server.accept();
    await producer.next('DATA');
    leave(consumer);
    assert.equal((await producer.next('RST_STREAM', 1)).code, 'CANCEL');
    assert.ok(!producer.frames.some(({ end }) => end));
  });
}

test('a request that is cancelled while it waits for a connection is never sent', async (context) => {
  const [consumer, server] = [
    await context.rawConsumer(),
    await context.rawProducer({ greet: false, ackSettings: false }),
  ];
  consumer.write(
    ['/a', '/b', '/c'].map((path, i) => headers(2 * i + 1, { ...GET, ...server.target, ':path': path }, true)),
  );
  const producer = await server.accept();
  await producer.next('HEADERS');
  await consumer.reset(3).sync();
  await producer.settings({}).next('HEADERS');
  await producer.sync();
  assert.deepEqual(
    requestsAt(server).map((one) => one.headers[':path']),
    ['/a', '/c'],
  );
});

test('a refused stream is sent again, with its body, trailers and request id', async ({ send, rawProducer }) => {
  const server = await rawProducer(
    scripted((peer, id) => (id < 7 ? peer.reset(id, 'REFUSED_STREAM') : peer.respond(id))),
  );
  assert.equal((await send(server.target, { body: 'b'.repeat(1000), trailers: { 'x-sum': '1' } })).status, 200);
  const [first, last] = [await server.peers[0].message(1), await server.peers[0].message(7)];
  assert.deepEqual([last.body.length, last.trailers], [1000, { 'x-sum': '1' }]);
  assert.equal(last.headers['x-request-id'], first.headers['x-request-id']);
});

test('a request refused in mid-upload is sent again from its start', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer()];
  consumer.headers(1, { ...POST, ...server.target }).data(1, 'first ');
  const producer = await server.accept();
  await producer.next('DATA');
  await producer.reset(1, 'REFUSED_STREAM').next('HEADERS', 3);
  consumer.data(1, 'second', true);
  assert.equal(`${(await producer.message(3)).body}`, 'first second');
});

test('a body past the replay limit cannot be sent again', async ({ send, rawProducer }) => {
  const server = await rawProducer(scripted((peer, id) => peer.reset(id, 'REFUSED_STREAM')));
  assertProblem(await send(server.target, { body: 'b'.repeat(1001) }), 504, UNREACHABLE, /REFUSED_STREAM/);
  assert.equal(requestsAt(server).length, 1);
});

test('at GOAWAY, the request before its id finishes, and the one after it is sent anew', async (context) => {
  const [consumer, server] = [await context.rawConsumer(), await context.rawProducer()];
  const before = await context.proxy.metric('scp_resends_total');
  consumer.write([1, 3].flatMap((id) => [headers(id, { ...POST, ...server.target }), data(id, `body ${id}`, true)]));
  const leaving = await server.accept();
  await leaving.message(3);
  leaving.goaway(1);
  const fresh = await server.accept();
  assert.equal(`${(await fresh.message(1)).body}`, 'body 3');
  fresh.respond(1, 200, 'from the new');
  leaving.respond(1, 200, 'from the old');
  assert.equal(`${(await consumer.message(1)).body}`, 'from the old');
  assert.equal(`${(await consumer.message(3)).body}`, 'from the new');
  await leaving.untilClosed();
  assert.deepEqual([requestsAt(server).length, await context.proxy.metric('scp_resends_total')], [3, before + 1]);
});

for (const [what, refuse] of Object.entries({
  GOAWAY: (peer) => peer.goaway(0),
  REFUSED_STREAM: (peer, id) => peer.reset(id, 'REFUSED_STREAM'),
})) {
  test(`a producer that always sends ${what} gets four tries`, async ({ send, rawProducer }) => {
    const server = await rawProducer(scripted(refuse));
    assertProblem(await send(server.target, { body: 'a' }), 504, UNREACHABLE, what);
    assert.equal(requestsAt(server).length, 4);
  });
}

test("one consumer's cancellations do not cost another its request at an nghttp2 producer", async (context) => {
  const { target, requests } = await context.producer(() => {});
  const bystander = context.send(target);
  await until(() => requests.length === 1);
  const [consumer, get] = [await context.rawConsumer(), { ...GET, ...target }];
  for (const round of times(15, (i) => times(100, (j) => (i * 100 + j) * 2 + 1))) {
    const expected = requests.length + round.length;
    consumer.write(round.map((id) => headers(id, get, true)));
    await until(() => requests.length === expected);
    for (const id of round) consumer.reset(id);
  }
  await consumer.sync();
  requests[0].stream.respond({ ':status': 204 });
  assert.equal((await bystander).status, 204);
  await untilIdle(context.proxy);
});

test.run();

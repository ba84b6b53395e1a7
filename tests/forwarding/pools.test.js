// Connections to producers, and the names that lead to them.
import assert from 'node:assert/strict';
import { answerOk } from '../support/producer.js';
import { until } from '../support/wait.js';
import { startNameServer } from './name-server.js';
import { assertProblem, canListenOn, proxySuite, TARGET, times } from './setup.js';

const names = await startNameServer();
const test = proxySuite('pools', {
  upstream: { connectTimeoutMs: 60_000, maxConnections: 3, maxStreamsPerConnection: 4, maxRequestsPerConnection: 20 },
  dns: { servers: [names.address], ttlMs: 100 },
});
const SECOND_ADDRESS = '127.0.0.2';
const twoAddressTest = (await canListenOn(SECOND_ADDRESS)) ? test : test.skip;

const statuses = async (responses) => new Set((await Promise.all(responses)).map(({ status }) => status));
const allOk = async (responses) => assert.deepEqual(await statuses(responses), new Set([200]));

function named(name, addresses, { port }) {
  names.records.set(name, addresses);
  return { [TARGET]: `http://${name}:${port}` };
}

test('requests share one connection while it has room', async ({ send, producer }) => {
  const { target, sessions } = await producer();
  for (let round = 0; round < 3; round++) await allOk(times(4, () => send(target)));
  assert.equal(sessions.length, 1);
});

for (const [whose, settings, perConnection] of [
  ['our', {}, 4],
  ["the producer's", { maxConcurrentStreams: 2 }, 2],
]) {
  test(`the pool grows at ${whose} stream limit, up to its own, and then requests wait`, async (context) => {
    const slow = await context.producer(() => {}, { settings });
    const responses = times(18, () => context.send(slow.target));
    await until(() => slow.requests.length === 3 * perConnection);
    await until(async () => (await context.proxy.metric('scp_requests_in_flight')) === 18);
    assert.deepEqual([slow.sessions.length, slow.requests.length], [3, 3 * perConnection]);
    slow.handler = answerOk;
    slow.requests.forEach(answerOk);
    await allOk(responses);
  });
}

test('a connection that has had its share of requests is replaced, and none fails', async ({ send, producer }) => {
  const { target, sessions, requests } = await producer();
  for (let round = 0; round < 30; round++) await allOk(times(3, () => send(target, { body: 'a' })));
  assert.deepEqual([requests.length, sessions.length], [90, 5]);
  await until(() => sessions.slice(0, 4).every((session) => session.destroyed));
});

test('a producer that allows no streams is waited for, not dialled over and over', async (context) => {
  const { send, rawProducer, proxy } = context;
  const server = await rawProducer({ settings: { maxConcurrentStreams: 0 } });
  const startedAt = performance.now();
  const assertOneDialASecond = () =>
    assert.ok(server.peers.length <= 1 + (performance.now() - startedAt) / 1000, `${server.peers.length} dials`);
  // The first request goes with the preface, before the limit is known.
  const first = send(server.target);
  const peer = await server.accept();
  await peer.next('HEADERS');
  peer.respond(1);
  await allOk([first]);
  const response = send(server.target);
  await until(async () => (await proxy.metric('scp_requests_in_flight')) === 1);
  // Each round trip is a turn of the worker in which it could dial again.
  for (let round = 0; round < 50; round++) await peer.sync();
  assertOneDialASecond();
  await peer.settings({ maxConcurrentStreams: 1 }).next('HEADERS');
  peer.respond(3);
  await allOk([response]);
  assertOneDialASecond();
});

test('a producer that has closed its idle connection is dialled again', async ({ send, producer }) => {
  const { target, sessions } = await producer();
  await allOk([send(target)]);
  await new Promise((resolve) => sessions[0].close(resolve));
  await allOk([send(target)]);
  assert.equal(sessions.length, 2);
});

test('a name is resolved, and stays the :authority', async ({ send, producer }) => {
  const udm = await producer();
  await allOk([send(named('udm.test', ['127.0.0.1'], udm)), send({ ':authority': `UDM.test:${udm.port}` })]);
  assert.equal(udm.requests[0].headers[':authority'].toLowerCase(), `udm.test:${udm.port}`);
});

test('a name that does not exist is said so, and found once it does', async ({ send, producer }) => {
  const udm = await producer();
  const response = await send({ [TARGET]: `http://late.test:${udm.port}` });
  assertProblem(response, 504, 'TARGET_NF_NOT_REACHABLE', /late\.test did not resolve/);
  const target = named('late.test', ['127.0.0.1'], udm);
  await until(async () => (await send(target)).status === 200);
});

test('the last good answer serves new connections while the name server is silent', async ({ send, producer }) => {
  const [first, second] = [await producer(), await producer()];
  await allOk([send(named('kept.test', ['127.0.0.1'], first))]);
  names.silent = true;
  names.asked.length = 0;
  await until(() => names.asked.includes('kept.test'));
  const response = await send(named('kept.test', [], second));
  names.silent = false;
  assert.equal(response.status, 200);
});

test('100 new names at once are all resolved', async ({ send, producer }) => {
  const udm = await producer();
  await allOk(times(100, (i) => send(named(`udm${i}.test`, ['127.0.0.1'], udm))));
});

test('a name cannot lead around the egress policy', async ({ send, proxy }) => {
  const response = await send(named('inside.test', ['127.0.0.1'], { port: proxy.adminPort }));
  assertProblem(response, 403, 'UNSPECIFIED_MSG_FAILURE', /egress/);
});

for (const [what, onSocket] of Object.entries({ closes: (socket) => socket.destroy(), stalls: () => {} })) {
  twoAddressTest(`when one address of a name ${what}, the next is tried`, async ({ send, producer }) => {
    const good = await producer();
    const bad = await producer(undefined, { host: SECOND_ADDRESS, port: good.port });
    bad.server
      .removeAllListeners('connection')
      .on('connection', (socket) => onSocket(socket.on('error', () => {}).resume()));
    await allOk([send(named(`${what}.test`, [SECOND_ADDRESS, '127.0.0.1'], good))]);
  });
}

twoAddressTest('when a name moves, traffic follows it and no request is lost', async ({ send, producer }) => {
  const old = await producer(() => {});
  const fresh = await producer(undefined, { host: SECOND_ADDRESS, port: old.port });
  const held = send(named('moving.test', ['127.0.0.1'], old));
  await until(() => old.requests.length === 1);
  old.handler = answerOk;
  const target = named('moving.test', [SECOND_ADDRESS], fresh);
  await until(async () => (await allOk([send(target)]), fresh.requests.length > 0));
  answerOk(old.requests[0]);
  await allOk([held]);
  await until(() => old.sessions.every((session) => session.destroyed));
});

test.run();

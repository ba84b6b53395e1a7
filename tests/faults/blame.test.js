// Which failures count against a producer.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { AM_DATA, answering, DEFAULT_TIMES, DISCOVER_UDM, silent, SUPI, useCore } from '../support/core.js';
import { headers as headersFrame, POST, rawClient } from '../support/raw-h2.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';
import { deployBehindLinks } from './link.js';

const core = useCore(test);
const OTHER = { ':path': AM_DATA.replace(SUPI, 'imsi-001010000000007') };
const errorsAt = (producers) => Promise.all(producers.map(async (one) => (await core.health(one)).consecutiveErrors));
const together = (count, headers) => Promise.all(times(count, () => core.send(headers)));
const poisoned = (fail) => (request) => (request.headers[':path'].includes(SUPI) ? fail : answering(200))(request);

test('a lost connection is one error, and only what was in flight is lost', async () => {
  const { a } = await deployBehindLinks(core, { a: {} });
  a.serve(silent);
  const inFlight = together(16, a.target);
  await until(() => a.requests.length === 16);
  a.reset();
  assert.deepEqual(new Set((await inFlight).map(({ status }) => status)), new Set([504]));
  // Each of the two workers had a connection.
  assert.deepEqual(await errorsAt([a]), [2]);
  a.serve();
  assert.deepEqual(await core.spread(10, a.target), { a: 10 });
});

test('a failed dial is one error, however many waited for it; five of them eject', async () => {
  const { a } = await deployBehindLinks(core, { a: {}, b: { priority: 9 } });
  await a.stop();
  const consumer = await rawClient(core.proxy.port);
  const get = { ...POST, ':method': 'GET', ':path': AM_DATA, ...a.target };
  consumer.write(times(16, (i) => headersFrame(2 * i + 1, get, true)));
  await consumer.message(31).finally(consumer.destroy);
  assert.deepEqual(await errorsAt([a]), [1]);
  assert.deepEqual(await core.spread(4, a.target), { b: 4 });
  assert.ok(await core.isEjected(a));
});

for (const [what, fail] of Object.entries({
  'answer 500': answering(500),
  'reset its stream': ({ stream }) => stream.close(2),
  'drop the connection': ({ stream }) => stream.session.destroy(),
})) {
  test(`a request that makes every producer ${what} counts against none`, async () => {
    const producers = Object.values(await core.deploy({ a: {}, b: {}, c: {} }));
    for (const producer of producers) producer.serve(poisoned(fail));
    for (let i = 0; i < 20; i++) assert.equal((await core.send(DISCOVER_UDM)).tried.length, 3);
    assert.deepEqual(await errorsAt(producers), [0, 0, 0]);
    assert.deepEqual(await Promise.all(producers.map(core.isEjected)), [false, false, false]);
  });
}

test('nor does one that hangs at every producer', async () => {
  const producers = Object.values(await core.deploy({ a: {}, b: {} }));
  for (const producer of producers) producer.serve(poisoned(silent));
  for (const { target } of producers) await core.spread(2, { ...OTHER, ...target });
  await core.options(DEFAULT_TIMES);
  assert.deepEqual(new Set((await together(12, DISCOVER_UDM)).map(({ status }) => status)), new Set([504]));
  assert.deepEqual(await errorsAt(producers), [0, 0]);
});

test('producers that fail alike are charged if a third serves the request', async () => {
  const { a, b } = await core.deploy({ a: { priority: 1 }, b: { priority: 2 }, c: { priority: 3 } });
  for (const producer of [a, b]) producer.serve(answering(500));
  assert.deepEqual(await core.spread(5, DISCOVER_UDM), { c: 5 });
  assert.deepEqual((await core.send(DISCOVER_UDM)).tried, ['c']);
});

test('a whole site that fails alike does not keep requests from a sound one', async () => {
  const { spare, ...site } = await core.deploy({ a: {}, b: {}, c: {}, d: {}, spare: { priority: 9 } });
  for (const producer of Object.values(site)) producer.serve(answering(500));
  await core.spread(30, DISCOVER_UDM);
  assert.deepEqual(await core.spread(10, DISCOVER_UDM), { spare: 10 });
  assert.deepEqual(await Promise.all([...Object.values(site), spare].map(core.isEjected)), [
    true,
    true,
    true,
    true,
    false,
  ]);
});

test("a head past the producer's announced limit is not sent there, and counts against nobody", async () => {
  const small = { server: { settings: { maxHeaderListSize: 2000 } } };
  const { a } = await deployBehindLinks(core, { a: small });
  const large = { ...a.target, 'x-large': 'x'.repeat(3000) };
  await core.spread(2, a.target);
  for (let i = 0; i < 6; i++) {
    const { status, json, tried } = await core.send(large);
    assert.deepEqual([status, tried], [431, []]);
    assert.match(json.detail, /the producer takes 2000/);
  }
  await core.deploy({ b: { priority: 9 } });
  assert.deepEqual(await core.spread(2, large), { b: 2 });
  assert.deepEqual([await errorsAt([a]), await core.spread(2, a.target)], [[0], { a: 2 }]);
});

test('an answer that is cut off counts', async () => {
  const { a } = await core.deploy({ a: {}, b: { priority: 9 } });
  a.serve(({ stream }) => {
    stream.respond({ ':status': 200 });
    stream.write('half', () => stream.destroy(new Error('cut')));
  });
  assert.deepEqual(await core.spread(7, a.target), { a: 5, b: 2 });
  await until(() => core.proxy.logs.some(({ msg, nfInstanceId }) => /broke off/.test(msg) && nfInstanceId === a.id));
});

test('an answer that stalls counts after a response time-out, and is still relayed if it goes on', async () => {
  const { a } = await core.deploy({ a: {}, b: { priority: 9 } });
  await core.options(DEFAULT_TIMES);
  a.serve(({ stream }) => {
    stream.respond({ ':status': 200 });
    stream.write('one ');
  });
  const stalled = together(5, a.target);
  await until(() => core.isEjected(a));
  assert.equal((await core.send(a.target)).by, 'b');
  for (const { stream } of a.requests) stream.end('two');
  assert.deepEqual(new Set((await stalled).map(({ text }) => text)), new Set(['one two']));
});

test('an answer that its consumer does not read, and an upload that its consumer does not finish, do not count', async () => {
  const { a } = await deployBehindLinks(core, { a: { server: { early: true } } });
  await core.options({ responseTimeout: '200ms' });
  a.serve(({ stream, headers }) => {
    if (headers[':method'] === 'POST') return stream.destroy(new Error('too slow'));
    if (headers['x-hang'] === undefined) answering(200, {}, Buffer.alloc(4 << 20))({ stream });
  });
  const consumer = await rawClient(core.proxy.port);
  const request = { ...POST, ':path': AM_DATA, ...a.target };
  await consumer.headers(1, { ...request, ':method': 'GET' }, true).next('DATA', 1);
  await consumer.headers(3, request).data(3, '{').next('HEADERS', 3);
  // When this one has timed out, so has the answer that stands still.
  await consumer.headers(5, { ...request, ':method': 'GET', 'x-hang': '1' }, true).next('HEADERS', 5);
  assert.deepEqual(await errorsAt([a]), [1]);
  consumer.destroy();
});

test.run();

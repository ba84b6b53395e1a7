// Consumers that leave early, or take more than their share.
import assert from 'node:assert/strict';
import { connect as connectTcp } from 'node:net';
import { test } from 'uvu';
import { untilIdle } from '../forwarding/setup.js';
import { AM_DATA, answering, silent, useCore } from '../support/core.js';
import { data, GET, headers, POST, rawClient, reset } from '../support/raw-h2.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';
import { deployBehindLinks } from './link.js';

const core = useCore(test);
const DELETE = { ...GET, ':method': 'DELETE', ':path': AM_DATA };
const inFlight = (count) => until(async () => (await core.proxy.metric('scp_requests_in_flight')) === count);
const aborted = () => core.proxy.metric('scp_aborted_requests_total', { by: 'consumer' });

async function consumer() {
  const peer = await rawClient(core.proxy.port);
  core.producers[`consumer ${peer.socket.localPort}`] = { stop: peer.destroy };
  return peer;
}

/** Two connections with 600 requests each: more than a producer's limits of 1,000. */
async function flood(request, isWhole) {
  const hogs = [await consumer(), await consumer()];
  for (const hog of hogs) await hog.write(times(600, (i) => headers(2 * i + 1, request, isWhole))).sync();
  return hogs;
}

for (const [how, leave] of Object.entries({
  closes: (peer, frames) => peer.write(frames).socket.end(),
  'resets its stream': (peer, frames) => peer.write(frames, reset(1)),
})) {
  test(`a whole DELETE or POST is delivered although its consumer ${how} at once`, async () => {
    const { a } = await core.deploy({ a: {} });
    const before = await aborted();
    a.serve(silent);
    leave(await consumer(), [headers(1, { ...DELETE, ...a.target }, true)]);
    leave(await consumer(), [headers(1, { ...POST, ...a.target }), data(1, 'whole', true)]);
    await until(() => core.received.length === 2);
    await core.send({ ...(await core.listen('other')).target });
    assert.deepEqual(a.requests.map(({ stream, body }) => [stream.closed, `${body}`]).sort(), [
      [false, ''],
      [false, 'whole'],
    ]);
    a.requests.forEach(answering(200));
    await untilIdle(core.proxy);
    assert.equal((await aborted()) - before, 2);
  });
}

test('so is one by HTTP/1.1', async () => {
  const { a } = await deployBehindLinks(core, { a: { delayMs: 20 } });
  const head = `DELETE ${AM_DATA} HTTP/1.1\r\nhost: scp.test\r\n3gpp-sbi-target-apiroot: ${a.url}\r\n\r\n`;
  const socket = connectTcp(core.proxy.port, '127.0.0.1').on('error', () => {});
  socket.write(head, () => socket.destroy());
  await until(() => a.requests[0]?.rstCode === 0);
  assert.equal(core.received.length, 1);
});

test('it goes to an alternate if it cannot have arrived, and not otherwise; a GET is cancelled', async () => {
  const { a, b } = await deployBehindLinks(core, { a: {}, b: { priority: 9 } });
  a.serve(silent);
  const leaving = await consumer();
  leaving.headers(1, { ...DELETE, ...a.target }, true).headers(3, { ...DELETE, ':method': 'GET', ...a.target }, true);
  await until(() => a.requests.length === 2);
  leaving.destroy();
  await until(() => a.requests[1].rstCode === 8);
  answering(500)(a.requests[0]);
  await untilIdle(core.proxy);
  assert.equal(b.requests.length, 0);

  await a.stop();
  (await consumer()).write(headers(1, { ...DELETE, ...a.target }, true), reset(1));
  await until(() => b.requests.length === 1);
});

test("unfinished uploads take half of a producer's limit at most, and go on when they are whole", async () => {
  const { a } = await core.deploy({ a: {} });
  const [, late] = await flood({ ...POST, ':path': AM_DATA, ...a.target }, false);
  await inFlight(1200);
  assert.equal((await core.health(a)).pending, 500);
  assert.deepEqual(await core.spread(10, a.target, { body: '{}' }), { a: 10 });
  assert.equal((await late.data(1199, '{}', true).message(1199)).headers[':status'], '200');
});

test('a consumer may fill a limit while it is alone; once another has needed a place, a tenth is kept free', async () => {
  const { a } = await core.deploy({ a: {} });
  const hanging = { ...GET, ':path': AM_DATA, ...a.target, 'x-hang': '1' };
  a.serve((request) => request.headers['x-hang'] ?? answering(200)(request));
  const hogs = await flood(hanging, true);
  assert.equal((await core.health(a)).pending, 1000);
  assert.equal((await core.send(a.target)).status, 503);
  for (const hog of hogs) hog.destroy();
  await untilIdle(core.proxy);

  await flood(hanging, true);
  const { pending, circuitOpen } = await core.health(a);
  assert.deepEqual([pending, circuitOpen], [900, true]);
  assert.deepEqual(await core.spread(10, a.target), { a: 10 });
});

test('uploads that are too large to wait for never get that tenth', async () => {
  const { a } = await core.deploy({ a: {} });
  await core.options({ pod: { maxPendingResponses: 100 } });
  const hog = await consumer();
  const [chunk, request] = [Buffer.alloc(16_384), { ...POST, ':path': AM_DATA, ...a.target }];
  for (let id = 1; id < 240; id += 2) {
    await hog
      .write(
        headers(id, request),
        times(2, () => data(id, chunk)),
      )
      .sync();
    await hog.write(times(2, () => data(id, chunk))).sync();
  }
  assert.equal((await core.health(a)).pending, 90);
  assert.deepEqual(await core.spread(4, a.target), { a: 4 });
});

test.run();

import assert from 'node:assert/strict';
import { connect as connectTcp } from 'node:net';
import { backOffMs } from '../../engine/primary/supervisor.ts';
import { connect, request } from '../support/client.js';
import { until } from '../support/wait.js';
import { proxySuite, startFaultyProxy } from './faulty-proxy.js';

const test = proxySuite('workers');

const connectMany = (proxy, count) => Promise.all(Array.from({ length: count }, () => connect(proxy.url)));
const failures = (proxy) => proxy.logs.filter(({ msg }) => msg === 'worker failed; replacing it');

test('connections go to the worker with the fewest, and ties rotate', async ({ start, producer }) => {
  const proxy = await start({ workers: 4 });
  const perWorker = async (name) => (await proxy.metrics()).values(name);
  for (let turn = 0; turn < 4; turn++) {
    assert.equal((await request(proxy.url, producer.target)).status, 200);
    await proxy.reaches('scp_consumer_connections', {}, 0);
  }
  assert.deepEqual(await perWorker('scp_connections_accepted_total'), [1, 1, 1, 1]);
  assert.equal(await proxy.metric('scp_requests_total'), 4, 'the sum over all four sheets');

  const first = await connect(proxy.url);
  await connectMany(proxy, 3);
  assert.deepEqual(await perWorker('scp_consumer_connections'), [1, 1, 1, 1]);
  await connectMany(proxy, 37);
  first.close();
  await proxy.reaches('scp_consumer_connections', {}, 40);
  await connectMany(proxy, 4);
  assert.deepEqual(await perWorker('scp_consumer_connections'), [11, 11, 11, 11]);
});

for (const [fault, reason] of [
  ['crash', /injected crash/],
  ['exit', /exited with code: 3/],
  ['hang', /event loop stood still/],
]) {
  test(`${fault}: the worker is replaced while the other serves on`, async ({ start, producer }) => {
    const proxy = await start({ workers: 2, hungWorkerMs: 3000 });
    const sessions = await connectMany(proxy, 2);
    for (const session of sessions) await request(session, producer.target);

    await proxy.inject(fault);
    await until(() => sessions.some((session) => session.destroyed));
    const survivor = sessions.find((session) => !session.destroyed);
    assert.equal((await request(survivor, producer.target)).status, 200);
    assert.equal(await proxy.probe('/readyz'), 200);

    await proxy.reaches('scp_worker_restarts_total', {}, 1);
    await proxy.reaches('scp_worker_up', {}, 2);
    assert.equal((await request(await connect(proxy.url), producer.target)).status, 200);
    const metrics = await proxy.metrics();
    assert.deepEqual(metrics.values('scp_consumer_connections'), [1, 1]);
    assert.equal(metrics.sum('scp_requests_total'), 4, "the dead worker's count is kept");
    assert.match((await until(() => failures(proxy)[0])).err.message, reason);
  });
}

test('sockets on their way to a worker that dies are closed, not leaked', async ({ start }) => {
  const proxy = await start();
  await proxy.metrics();
  const before = await proxy.metric('process_open_fds');
  await proxy.inject('freeze');
  const sockets = Array.from({ length: 50 }, () =>
    connectTcp(proxy.port, '127.0.0.1')
      .on('error', () => {})
      .resume(),
  );
  await proxy.reaches('scp_connections_accepted_total', {}, 50);
  await proxy.inject('crash-frozen');
  await until(() => sockets.every((socket) => socket.destroyed));
  await proxy.reaches('scp_worker_restarts_total', {}, 1);
  await proxy.reaches('scp_worker_up', {}, 1);
  assert.equal(await proxy.metric('scp_consumer_connections'), 0);
  await until(async () => (await proxy.metric('process_open_fds')) <= before + 2);
});

test('with no worker up, connections are closed and restarts back off', async ({ start, producer }) => {
  const proxy = await start();
  proxy.begin('stillborn');
  await proxy.inject('crash');
  await until(() => failures(proxy).length > 0);
  await until(async () => {
    await assert.rejects(connect(proxy.url));
    return (await proxy.metric('scp_connections_refused_total', { reason: 'no_worker' })) > 0;
  });
  assert.deepEqual([await proxy.probe('/healthz'), await proxy.probe('/readyz')], [200, 503]);
  await until(() => failures(proxy).length >= 3);
  assert.deepEqual(
    failures(proxy)
      .slice(0, 3)
      .map(({ delayMs }) => delayMs),
    [0, 100, 200],
  );
  assert.equal(backOffMs(2000), 5000);

  proxy.end('stillborn');
  await until(async () => (await proxy.probe('/readyz')) === 200);
  assert.equal((await request(proxy.url, producer.target)).status, 200);
});

test('a worker that cannot start stops start-up with its error', async () => {
  await assert.rejects(startFaultyProxy({}, { stillborn: '' }), /could not start[^]*injected failure to start/);
});

test.run();

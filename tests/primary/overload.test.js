import assert from 'node:assert/strict';
import { connect, request } from '../support/client.js';
import { until } from '../support/wait.js';
import { proxySuite } from './faulty-proxy.js';

const test = proxySuite('overload');

async function shedsAndRecovers({ proxy, producer, resource, cause, relieve }) {
  const session = await connect(proxy.url);
  assert.equal((await request(session, producer.target)).status, 200);

  await cause();
  await proxy.reaches('scp_overload', { resource }, 1);
  // CPU overload sheds a share that grows.
  const shed = await until(async () => {
    const response = await request(session, producer.target);
    return response.status !== 200 && response;
  });
  assert.deepEqual([shed.status, shed.json.cause], [503, 'NF_CONGESTION']);
  assert.match(shed.headers['retry-after'], /^\d+$/);
  assert.equal((await request(session, { ...producer.target, '3gpp-sbi-message-priority': '3' })).status, 200);
  await assert.rejects(connect(proxy.url));
  assert.deepEqual([await proxy.probe('/healthz'), await proxy.probe('/readyz')], [200, 200]);
  assert.ok((await proxy.metric('scp_connections_refused_total', { reason: 'overload' })) > 0);

  await relieve();
  await proxy.reaches('scp_overload', {}, 0);
  assert.equal((await request(session, producer.target)).status, 200);
  assert.equal((await request(proxy.url, producer.target)).status, 200);
  assert.equal(await proxy.metric('scp_overload_onsets_total', { resource }), 1);
  await until(() => proxy.logs.some((line) => line.msg === 'overload ended' && line.resource === resource));
}

test('CPU', async ({ start, producer }) => {
  const proxy = await start({ overload: { cpu: { onsetPercent: 90, minLoopDelayMs: 100 } } });
  const [cause, relieve] = [() => proxy.begin('slow'), () => proxy.end('slow')];
  await shedsAndRecovers({ proxy, producer, resource: 'cpu', cause, relieve });
});

test('memory, which ends although the idle worker would collect no garbage', async ({ start, producer }) => {
  const idleBytes = await (await start()).metric('process_resident_memory_bytes');
  const memory = { limitBytes: idleBytes + 200 * 2 ** 20, onsetPercent: 90, abatementPercent: 80 };
  const proxy = await start({ overload: { memory } });
  const [cause, relieve] = [() => proxy.inject('hoard'), () => proxy.inject('release')];
  await shedsAndRecovers({ proxy, producer, resource: 'memory', cause, relieve });
});

test('file descriptors', async ({ start, producer }) => {
  const proxy = await start({ overload: { fileDescriptors: { limit: 150 } } });
  let attempts;
  const cause = async () =>
    (attempts = await Promise.allSettled(Array.from({ length: 150 }, () => connect(proxy.url))));
  const relieve = () => attempts.forEach(({ value }) => value?.destroy());
  await shedsAndRecovers({ proxy, producer, resource: 'fileDescriptors', cause, relieve });
});

test.run();

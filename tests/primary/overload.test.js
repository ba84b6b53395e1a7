import assert from 'node:assert/strict';
import { suite } from 'uvu';
import { parseOci } from '../../engine/sbi/headers/load.ts';
import { CALLBACK_PREFIX } from '../../engine/worker/messages/nrf.ts';
import { connect, request } from '../support/client.js';
import { answerOk, startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';
import { startFaultyProxy } from './faulty-proxy.js';

const test = suite('overload');
let proxy, producer, session;

test.before(async () => {
  [proxy, producer] = await Promise.all([startFaultyProxy({}), startProducer()]);
  session = await connect(proxy.url);
});
test.after.each(async () => {
  producer.handler = answerOk;
  await proxy.api.delete('overload');
  await proxy.reaches('scp_overload', {}, 0);
});
test.after(() => Promise.all([proxy.stop(), producer.stop()]));

const send = (priority, on = session) =>
  request(on, { ...producer.target, ...(priority !== undefined && { '3gpp-sbi-message-priority': `${priority}` }) });
const statuses = async (...priorities) => (await Promise.all(priorities.map((one) => send(one)))).map((r) => r.status);
const reportsIn = ({ headers }) => parseOci(headers['3gpp-sbi-oci'] ?? '') ?? [];

/** The process holds more than one byte, whatever else it does. Descriptors are in tests/system/. */
async function exhaustMemory(settings = {}) {
  await proxy.api.patch('overload', { ...settings, memory: { limitBytes: 1 } });
  await proxy.reaches('scp_overload', { resource: 'memory' }, 1);
}

async function shedsAndRecovers({ resource, cause, relieve }) {
  const onsets = await proxy.metric('scp_overload_onsets_total', { resource });
  assert.deepEqual(await statuses(undefined), [200]);

  await cause();
  await proxy.reaches('scp_overload', { resource }, 1);
  // CPU overload sheds a share that grows.
  const shed = await until(async () => {
    const responses = await Promise.all(Array.from({ length: 20 }, () => send()));
    return responses.find(({ status }) => status !== 200);
  });
  assert.deepEqual([shed.status, shed.json.cause], [503, 'NF_CONGESTION']);
  assert.match(shed.json.detail, new RegExp(resource));
  assert.match(shed.headers['retry-after'], /^\d+$/);
  assert.deepEqual(await statuses(0, 3), [200, 200]);
  await assert.rejects(connect(proxy.url));
  assert.deepEqual([await proxy.probe('/healthz'), await proxy.probe('/readyz')], [200, 200]);
  assert.ok((await proxy.metric('scp_connections_refused_total', { reason: 'overload' })) > 0);
  assert.ok((await proxy.metric('scp_shed_requests_total', { resource, priority: 24 })) > 0);

  await relieve();
  await proxy.reaches('scp_overload', {}, 0);
  assert.equal((await send()).status, 200);
  assert.equal((await send(31, proxy.url)).status, 200);
  assert.equal(await proxy.metric('scp_overload_onsets_total', { resource }), onsets + 1);
  await until(() => proxy.logs.some((line) => /overload ended/.test(line.message) && line.resource === resource));
}

test('responses carry no Oci before there has been overload', async () => {
  assert.equal((await send()).headers['3gpp-sbi-oci'], undefined);
});

test('memory, which ends although the idle worker would collect no garbage', async () => {
  const limitBytes = (await proxy.metric('process_resident_memory_bytes')) + 200 * 2 ** 20;
  await proxy.api.patch('overload', { memory: { limitBytes, onsetPercent: 90, abatementPercent: 80 } });
  const [cause, relieve] = [() => proxy.inject('hoard'), () => proxy.inject('release')];
  await shedsAndRecovers({ resource: 'memory', cause, relieve });
});

test('the status and the protected priorities change during overload', async () => {
  await exhaustMemory();
  assert.deepEqual(await statuses(3, 4, 31, 200, undefined), [200, 503, 503, 503, 503]);
  await proxy.api.patch('overload', { status: 429, protectedPriorities: [4, 31] });
  assert.deepEqual(await statuses(3, 4, 31, 200, undefined), [429, 200, 200, 200, 429]);
  await proxy.api.patch('overload', { protectedPriorities: [] });
  assert.deepEqual(await statuses(0), [429]);
});

test("the NRF's notifications are not shed", async () => {
  await exhaustMemory();
  const { status } = await request(session, { ':path': `${CALLBACK_PREFIX}unknown` }, { body: '{}' });
  assert.equal(status, 404, "the primary's answer to a wrong secret");
});

test('each action can be switched off alone, and so can the check', async () => {
  await exhaustMemory({ actions: { refuseConnections: false } });
  assert.equal((await send(20, proxy.url)).status, 503);

  await proxy.api.patch('overload', { actions: { refuseConnections: true, rejectRequests: false } });
  await assert.rejects(connect(proxy.url));
  assert.deepEqual(await statuses(20), [200]);

  await proxy.api.patch('overload', { actions: { rejectRequests: true, sendOci: false } });
  const shed = await send();
  assert.deepEqual([shed.status, reportsIn(shed)], [503, []]);

  await proxy.api.patch('overload', { memory: { onsetPercent: 100 } });
  assert.equal((await send(20, proxy.url)).status, 200);
});

test("Oci goes on refusals and beside a producer's own, and is called off afterwards", async () => {
  const theirs = 'Timestamp: "Tue, 01 Jan 2030 10:00:00 GMT"; Period-of-Validity: 9s; Overload-Reduction-Metric: 0%';
  producer.handler = ({ stream }) =>
    stream.respond({ ':status': 204, '3gpp-sbi-oci': `${theirs}; NF-Set: theirs` }, { endStream: true });
  await exhaustMemory();
  const warning = await until(async () => reportsIn(await send()).find(({ percent }) => percent === 90));
  assert.deepEqual([warning.scope, warning.id, warning.validityMs], ['scp', 'scp.test', 5000]);
  assert.deepEqual(new Set(reportsIn(await send(0)).map(({ id }) => id)), new Set(['theirs', 'scp.test']));

  await proxy.api.delete('overload');
  const isAllClear = ({ scope, percent }) => scope === 'scp' && percent === 0;
  const allClear = await until(async () => reportsIn(await send()).find(isAllClear));
  assert.ok(allClear.timestamp > warning.timestamp);
});

test('a request in flight when overload begins is finished', async () => {
  const arrived = new Promise((resolve) => (producer.handler = resolve));
  await proxy.api.patch('routingoptions/default', { responseTimeout: '30s', totalTransactionLifetime: '30s' });
  const response = send();
  const held = await arrived;
  await exhaustMemory();
  answerOk(held);
  assert.equal((await response).status, 200);
});

test('CPU', async () => {
  await proxy.api.patch('overload', { cpu: { onsetPercent: 80, abatementPercent: 70, keepPercent: 0 } });
  const [cause, relieve] = [() => proxy.begin('slow'), () => proxy.end('slow')];
  await shedsAndRecovers({ resource: 'cpu', cause, relieve });
});

test.run();

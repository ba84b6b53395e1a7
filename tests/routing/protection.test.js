import assert from 'node:assert/strict';
import { test } from 'uvu';
import { AM_DATA, answering, circuit, DISCOVER_UDM, silent, useCore } from '../support/core.js';
import { until } from '../support/wait.js';

const core = useCore(test);
const outliers = (outlierDetection, more) => core.system({ trafficPolicy: { outlierDetection }, ...more });
const explain = (headers) =>
  core.api.post('explain', { method: 'GET', path: '/nudm-sdm/v2/imsi-00101000/am-data', headers });

test('the circuit counts across workers; past it requests go elsewhere, or get the error code of the service', async () => {
  const { a, b } = await core.deploy({ a: {}, b: { priority: 9 } });
  a.serve(silent);
  await core.system({ ...circuit(3), errorCodes: { 'nudm-sdm': 429 } });
  const finish = await core.park(3, a.target);
  assert.deepEqual(await core.spread(2, a.target), { b: 2 });
  await core.api.delete(`nfprofiles/${b.id}`);
  const { status, json } = await core.send(a.target);
  assert.deepEqual([status, /circuit is open/.test(json.detail)], [429, true]);
  await finish();
  a.serve();
  assert.deepEqual(await core.spread(2, a.target), { a: 2 });
  assert.equal((await core.health(a)).pending, 0);
});

test('requests that arrive on both workers at once never pass the limit', async () => {
  const { a } = await core.deploy({ a: {} });
  a.serve(silent);
  await core.system(circuit(25));
  let refused = 0;
  const all = Array.from({ length: 100 }, () => core.send(a.target).then(({ by }) => (refused += by === 'scp')));
  await until(() => refused + core.received.length === 100);
  assert.ok(core.received.length <= 25 && core.received.length >= 24, `${core.received.length} got through`);
  core.received.forEach(answering(200));
  await Promise.all(all);
});

test('maxPendingResponses holds per pod and per service instance; resourceExhausted says what follows', async () => {
  const { a1, a2 } = await core.deploy({ a: { pods: 2 } });
  a1.serve(silent);
  await core.options({ pod: { maxPendingResponses: 2 } });
  const finish = await core.park(2, a1.target);
  assert.deepEqual(await core.spread(2, a1.target), { a2: 2 });
  await core.options({ srv: { maxPendingResponses: 2 } });
  assert.deepEqual(await core.spread(2, a2.target), { reset: 2 });
  await core.options({ exceptions: { resourceExhausted: { action: 'Send_Answer' } } });
  assert.equal((await core.send(a2.target)).status, 503);
  await core.options({ exceptions: { resourceExhausted: { responseErrorCode: 507 } } });
  assert.equal((await core.send(a2.target)).status, 507);
  await finish();
});

test('ejection comes at the consecutiveErrors-th error, counted across workers, and a success resets the count', async () => {
  const { a } = await core.deploy({ a: {}, b: { priority: 9 } });
  await outliers({ consecutiveErrors: 3, baseEjectionTime: '1h' });
  for (const status of [500, 500, 404, 500, 500]) {
    a.serve(answering(status));
    assert.equal((await core.send(a.target)).tried[0], 'a');
  }
  assert.deepEqual((await core.send(a.target)).tried, ['a', 'b']);
  a.serve();
  assert.deepEqual(await core.spread(4, a.target), { b: 4 });
  assert.match((await explain(a.target)).excluded[0].reason, /ejected/);

  await core.register({ ...a.profile, nfInstanceName: 'restarted' });
  assert.deepEqual(await core.spread(2, a.target), { a: 2 });
});

test('with alternateRouting off, a request for an ejected pod or instance goes to no other', async () => {
  const { a1 } = await core.deploy({ a: { pods: 2 }, b: { priority: 9 } });
  await outliers({ consecutiveErrors: 1, baseEjectionTime: '1h' });
  a1.serve(answering(500));
  assert.deepEqual(await core.spread(2, a1.target), { a2: 2 });
  await core.options({ pod: { alternateRouting: false } });
  assert.deepEqual(await core.spread(2, a1.target), { b: 2 });
  await core.options({ srv: { alternateRouting: false } });
  const before = core.received.length;
  await core.refusal(a1.target);
  assert.ok(core.received.slice(before).every(({ name }) => name === 'a1'));
});

test('with every endpoint ejected the answer is 503 or errorCodes, and with cb_and_od_enabled off nothing is ejected', async () => {
  const { a } = await core.deploy({ a: {} });
  a.serve(answering(500));
  await outliers({ consecutiveErrors: 2, baseEjectionTime: '1h' }, { cb_and_od_enabled: false });
  assert.deepEqual(await core.spread(4, a.target), { a: 4 });
  await outliers({ consecutiveErrors: 2, baseEjectionTime: '1h' });
  await core.spread(2, a.target);
  const { status, json } = await core.refusal(a.target);
  assert.deepEqual([status, /ejected/.test(json.detail)], [503, true]);
  await core.system({ errorCodes: { 'nudm-sdm': 502, 'nudm-uecm': 500 } });
  assert.equal((await core.refusal(a.target)).status, 502);
});

test('an ejection ends; the next is longer, unless an interval of good service came between', async () => {
  const { a } = await core.deploy({ a: {} });
  a.serve(answering(500));
  const ejectAgain = async () => {
    await until(async () => !(await core.isEjected(a)));
    await core.send(a.target);
    return (await core.health(a)).ejections;
  };
  await outliers({ consecutiveErrors: 1, baseEjectionTime: '40ms', interval: '1h' });
  assert.deepEqual([await ejectAgain(), await ejectAgain(), await ejectAgain()], [1, 2, 3]);
  await outliers({ consecutiveErrors: 1, baseEjectionTime: '40ms', interval: '1ms' });
  await until(async () => (await ejectAgain()) === 1);
});

test('maxEjectionPercent counts the ejection that is proposed', async () => {
  const producers = Object.values(await core.deploy({ a: {}, b: {}, c: {}, d: {} }));
  await core.options({ srv: { alternateRouting: false } });
  await outliers({ consecutiveErrors: 1, baseEjectionTime: '1h', maxEjectionPercent: 74 });
  for (const producer of producers) producer.serve(answering(500));
  for (const producer of producers) await core.send(producer.target);
  assert.deepEqual(await Promise.all(producers.map(core.isEjected)), [true, true, false, false]);
});

const stamp = (agoS = 0) => `Timestamp: "${new Date(Date.now() - agoS * 1000).toUTCString()}"`;

test('Lci shifts the balance, is relayed, and never throttles; an older one is ignored', async () => {
  const { a } = await core.deploy({ a: {}, b: {} });
  await core.options({ srv: { loadBalancingAlgorithm: 'Round_Robin' } });
  const lci = `${stamp()}; Load-Metric: 95%; NF-Instance: ${a.id}`;
  a.serve(answering(200, { '3gpp-sbi-lci': lci }));
  assert.equal((await core.send(a.target)).headers['3gpp-sbi-lci'], lci);
  a.serve(answering(200, { '3gpp-sbi-lci': `${stamp(60)}; Load-Metric: 0%; NF-Instance: ${a.id}` }));
  assert.deepEqual(await core.spread(2, a.target), { a: 2 });
  assert.deepEqual(await core.spread(42, DISCOVER_UDM), { a: 2, b: 40 });
});

const oci = (percent, scope, agoS) => ({
  '3gpp-sbi-oci': `${stamp(agoS)}; Period-of-Validity: 600s; Overload-Reduction-Metric: ${percent}%; ${scope}`,
});

test('Oci diverts its share, least urgent first, and sheds it if there is nowhere to go', async () => {
  const { a, b } = await core.deploy({ a: {}, b: { priority: 9 } });
  a.serve(answering(200, oci(50, `NF-Instance: ${a.id}`, 10)));
  await core.send(a.target);
  assert.deepEqual(await core.spread(20, a.target), { a: 10, b: 10 });

  await core.api.delete(`nfprofiles/${b.id}`);
  const outcomes = { 1: [], 30: [] };
  for (let i = 0; i < 10; i++) {
    for (const priority of [30, 30, 1, 1]) {
      outcomes[priority].push((await core.send({ ...a.target, '3gpp-sbi-message-priority': priority })).status);
    }
  }
  assert.deepEqual(new Set(outcomes[1]), new Set([200]));
  assert.ok(outcomes[30].filter((status) => status === 503).length >= 14);

  a.serve(answering(200, oci(0, `NF-Instance: ${a.id}`, 0)));
  await core.send({ ...a.target, '3gpp-sbi-message-priority': 0 });
  assert.deepEqual(await core.spread(6, a.target), { a: 6 });
});

test("an Oci covers a set that its sender is in, and nobody else's", async () => {
  const set = { nfSetIdList: ['seta.udmset.5gc.mnc001.mcc001'] };
  const { a, b, c } = await core.deploy({ a: set, b: set, c: { priority: 9 } });
  a.serve(answering(200, oci(100, `NF-Instance: ${c.id}`)));
  await core.send(a.target);
  a.serve(answering(200, oci(100, `NF-Set: ${set.nfSetIdList[0]}`)));
  await core.send(a.target);
  assert.deepEqual(await core.spread(2, b.target), { c: 2 });
});

test('time-outs eject where the lifetime is shorter than responseTimeout, but not where the consumer is in haste', async () => {
  const { a } = await core.deploy({ a: {}, b: { priority: 9 } });
  a.serve(silent);
  await outliers({ consecutiveErrors: 2 });
  await core.spread(2, { ...a.target, '3gpp-sbi-max-rsp-time': '50' });
  assert.equal((await core.health(a)).consecutiveErrors, 0);
  await core.options({ totalTransactionLifetime: '100ms' });
  await core.spread(2, a.target);
  assert.ok((await core.health(a)).ejectedForMs > 0);
});

test("a redirect to a known producer keeps to that producer's circuit, and names it", async () => {
  const { a, b } = await core.deploy({ a: {}, b: {} });
  await core.options({ reRouteOnResponseCodeList: ['TEMPORARY_REDIRECT'] });
  await core.system(circuit(1));
  a.serve(answering(307, { location: b.url + AM_DATA }));
  const { by, headers } = await core.send(a.target);
  assert.deepEqual([by, headers['3gpp-sbi-producer-id']], ['b', `nfinst=${b.id}; nfservinst=nudm-sdm`]);
  b.serve(silent);
  const finish = await core.park(1, b.target);
  b.serve();
  assert.deepEqual((await core.send(a.target)).tried, ['a']);
  await finish();
  assert.equal((await core.health(b)).pending, 0);
});

test.run();

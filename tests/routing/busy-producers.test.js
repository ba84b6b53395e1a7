// Concurrency limits, reserves for urgent requests, retry budgets and Retry-After.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import { AM_DATA, answering, circuit, DISCOVER_UDM, silent, useCore } from '../support/core.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';

const core = useCore(test);
const priority = (value) => ({ '3gpp-sbi-message-priority': `${value}` });
const URGENT = priority(0);
const explain = (headers) => core.api.post('explain', { path: AM_DATA, headers });
const faultsOf = async ({ id }) =>
  (await core.api.get('status')).producers.find((one) => one.nfInstanceId === id).faults;

/** Returns a reading of how far a counter has risen since. */
async function counting(name, labels) {
  const before = await core.proxy.metric(name, labels);
  return async () => (await core.proxy.metric(name, labels)) - before;
}

test('the last places of a pending limit are kept once urgent requests have been seen', async () => {
  const { a } = await core.deploy({ a: {} });
  const reserveUses = await counting('scp_urgent_reserve_total', { kind: 'pending' });
  await core.system(circuit(10));
  await core.options({ urgentReserve: { percent: 20 }, adaptiveConcurrency: { enabled: false } });
  a.serve(silent);
  await (
    await core.park(10, a.target)
  )();
  await (
    await core.park(1, { ...a.target, ...URGENT })
  )();

  const finish = await core.park(8, a.target);
  assert.deepEqual(await core.spread(2, { ...a.target, ...priority(4) }), { scp: 2 });
  assert.match((await explain(a.target)).excluded[0].reason, /circuit is open/);
  assert.equal((await explain({ ...a.target, ...URGENT })).candidates.length, 1);
  assert.equal((await core.health(a)).urgentReservePercent, 20);
  const finishUrgent = await core.park(1, { ...a.target, ...priority(3) });
  assert.equal(await reserveUses(), 1);

  await core.options({ urgentReserve: { percent: 0 } });
  const finishLast = await core.park(1, a.target);
  assert.equal((await core.send({ ...a.target, ...URGENT })).by, 'scp');
  await Promise.all([finish(), finishUrgent(), finishLast()]);
});

for (const kind of ['consumers', 'services', 'producers']) {
  test(`urgent requests may overdraw a rate limit on ${kind}`, async () => {
    const { a } = await core.deploy({ a: {} });
    const reserveUses = await counting('scp_urgent_reserve_total', { kind: 'rate' });
    const urgent = { ...a.target, ...URGENT };
    const limit = { requestsPerSecond: 0.001, burst: 10, per: kind === 'consumers' ? 'all' : undefined };
    await core.api.put('ratelimits', { [kind]: [limit] });
    assert.deepEqual(await core.spread(11, a.target), { a: 10, scp: 1 });
    assert.match(JSON.stringify(await explain(urgent)), /with a reserve of 1 for urgent/);
    assert.deepEqual([(await explain(a.target)).problem.status, (await explain(urgent)).problem], [429, null]);
    assert.deepEqual([await core.spread(3, urgent), await reserveUses()], [{ a: 1, scp: 2 }, 1]);
    await core.api.put('ratelimits', { [kind]: [{ ...limit, urgentBurst: 0 }] });
    assert.deepEqual(await core.spread(11, urgent), { a: 10, scp: 1 });
  });
}

test('a bad setting is refused by name, and one that is set brings the defaults of its section', async () => {
  await assert.rejects(
    core.options({ adaptiveConcurrency: { targetDelay: '0ms' } }),
    /adaptiveConcurrency.targetDelay/,
  );
  await assert.rejects(core.options({ urgentReserve: { percent: 51 } }), /urgentReserve.percent/);
  await core.options({ retryAfter: { max: '5s' } });
  assert.deepEqual((await core.api.get('routingoptions/default')).retryAfter, { enabled: true, max: '5s' });
});

const sendMany = (count, headers) => Promise.all(times(count, () => core.send(headers)));

test('when every producer fails, retries stop at the budget, but not those of urgent requests', async () => {
  const { a, b, c } = await core.deploy({ a: {}, b: {}, c: {} });
  const denied = await counting('scp_retries_denied_total');
  await core.options({ retryBudget: { minPerSecond: 1, percent: 0 } });
  const serveAll = (handler) => [a, b, c].forEach((producer) => producer.serve(handler));
  // Retries that are under way together leave the largest debt, which takes ten seconds to pay.
  serveAll(silent);
  const responses = sendMany(150, DISCOVER_UDM);
  await until(() => core.received.length === 150);
  core.received.slice().forEach(answering(500));
  await until(() => core.received.length === 300);
  serveAll(answering(500));
  core.received.slice(150).forEach(answering(500));
  await responses;
  const deniedBefore = await denied();
  const { status, tried } = await core.send(DISCOVER_UDM);
  assert.deepEqual([status, tried.length], [500, 1]);
  assert.equal((await denied()) - deniedBefore, 2);
  assert.equal((await core.send({ ...DISCOVER_UDM, ...URGENT })).tried.length, 3);
  assert.match((await explain(DISCOVER_UDM)).candidates[0].reason, /retry budget is spent/);
  assert.deepEqual(
    [await faultsOf(a), await core.proxy.metric('scp_spent_retry_budgets')],
    [['retry budget spent'], 3],
  );

  // What could not be delivered is no retry.
  await a.stop();
  await until(async () => (await core.send(a.target)).tried.length === 1);

  await core.options({ retryBudget: { enabled: false } });
  assert.equal((await core.send(b.target)).tried.length, 2);
});

test('the requests of producers that fail are all rerouted to one that serves them', async () => {
  const { a, b } = await core.deploy({ a: {}, b: { priority: 2 }, c: { priority: 3 } });
  await core.options({ retryBudget: { minPerSecond: 1, percent: 0 } });
  await core.system({ cb_and_od_enabled: false });
  for (const producer of [a, b]) producer.serve(answering(500));
  for (let round = 0; round < 3; round++)
    assert.deepEqual(new Set((await sendMany(40, a.target)).map(({ by }) => by)), new Set(['c']));
});

const pausing = (value, status = 503, more) => answering(status, { 'retry-after': value, ...more });

test('Retry-After keeps requests from that endpoint alone, on every worker, and ejects nobody', async () => {
  const { a1, a2 } = await core.deploy({ a: { pods: 2 } });
  const honoured = await counting('scp_retry_after_total');
  a1.serve(silent);
  const parked = times(8, () => core.send(a1.target));
  await until(() => core.received.length === 8);
  core.received.slice().forEach(pausing('600'));
  assert.deepEqual(new Set((await Promise.all(parked)).map(({ by }) => by)), new Set(['a2']));
  a1.serve();
  assert.deepEqual(await core.spread(4, a1.target), { a2: 4 });
  assert.deepEqual(await core.spread(2, { ...a1.target, ...URGENT }), { a2: 2 });
  const { pausedForMs, ejectedForMs } = await core.health(a1);
  assert.ok(pausedForMs > 0 && pausedForMs <= 30_000);
  assert.deepEqual([ejectedForMs, (await core.health(a2)).pausedForMs, await honoured()], [0, 0, 8]);
  assert.deepEqual([await faultsOf(a1), await core.proxy.metric('scp_paused_endpoints')], [['asks for a pause'], 1]);

  await core.register({ ...a1.profile, nfInstanceName: 'restarted' });
  assert.deepEqual(await core.spread(2, a1.target), { a1: 2 });
});

test('with no alternate, only urgent requests are sent during a pause', async () => {
  const { a } = await core.deploy({ a: {} });
  a.serve(pausing('600', 429));
  const relayed = await core.send(a.target);
  assert.deepEqual([relayed.status, relayed.headers['retry-after']], [429, '600']);
  a.serve();
  const { status, json, tried, headers } = await core.send(a.target);
  assert.deepEqual([status, json.cause, tried, headers['retry-after']], [503, 'NF_CONGESTION', [], undefined]);
  assert.match((await explain(a.target)).excluded[0].reason, /Retry-After/);
  assert.match(
    (await explain({ ...a.target, ...URGENT })).candidates[0].reason,
    /Retry-After, but the request is urgent/,
  );
  assert.deepEqual(await core.spread(2, { ...a.target, ...URGENT }), { a: 2 });
  assert.deepEqual(await core.spread(2, { ...DISCOVER_UDM, ...URGENT }), { a: 2 });
  await core.options({ retryAfter: { enabled: false } });
  assert.deepEqual(await core.spread(2, a.target), { a: 2 });
});

test("a date counts from the response's Date, what is malformed is ignored, and a pause ends", async () => {
  const { a } = await core.deploy({ a: {} });
  await core.system({ cb_and_od_enabled: false });
  const pausedBy = async (handler) => (a.serve(handler), await core.send(a.target), (await core.health(a)).pausedForMs);
  for (const value of ['0', '-5', 'soon', '1 2', 'Tue, 01 Jan 2002 00:00:00 GMT'])
    assert.equal(await pausedBy(pausing(value)), 0, value);
  assert.equal(await pausedBy(pausing('600', 500)), 0);

  await core.options({ retryAfter: { max: '50ms' } });
  await pausedBy(pausing('600'));
  a.serve();
  await until(async () => (await core.send(a.target)).by === 'a');

  await core.options({ retryAfter: { max: '2h' } });
  const ms = await pausedBy(pausing('Tue, 01 Jan 2002 01:00:00 GMT', 503, { date: 'Tue, 01 Jan 2002 00:00:00 GMT' }));
  assert.ok(ms > 3_500_000 && ms <= 3_600_000, `${ms}`);
});

/** Overloads a producer that serves one request at a time, until the function that it returns is called. */
function overload(producer, details) {
  const queue = [];
  const timer = setInterval(() => queue.splice(0, 1).forEach((one) => one.stream.destroyed || answering(200)(one)), 4);
  producer.serve((received) => queue.push(received));
  let isLoaded = true;
  const repeat = async (step) => {
    while (isLoaded) await step();
  };
  const ordinary = async (headers) => {
    const { status, text } = await core.send({ ...producer.target, ...headers });
    if (status !== 200) await sleep(50, details.add(JSON.parse(text).detail));
  };
  const impatient = async () => {
    const stream = core.sessions[0].request({ ':path': AM_DATA, ...producer.target }).on('error', () => {});
    await sleep(20);
    stream.destroy();
  };
  const urgent = async () => details.add(`urgent: ${(await core.send({ ...producer.target, ...URGENT })).status}`);
  const consumers = [
    repeat(urgent),
    repeat(impatient),
    repeat(() => ordinary({ '3gpp-sbi-max-rsp-time': '15' })),
    ...times(80, () => repeat(ordinary)),
  ];
  return async () => {
    isLoaded = false;
    producer.serve();
    await Promise.all(consumers).finally(() => clearInterval(timer));
  };
}

test('a producer with a queue gets a limit, behind which the least urgent requests are turned away', async () => {
  const exceptions = { resourceExhausted: { action: 'Send_Answer' } };
  await core.options({
    exceptions,
    urgentReserve: { percent: 10 },
    srv: { maxPendingResponses: 50, alternateRouting: false },
  });
  const details = new Set();
  async function isLimited(producer) {
    const { concurrencyLimit, shedding, queued } = await core.health(producer);
    const { candidates } = await explain({ ...producer.target, ...URGENT });
    const isShown =
      /concurrency limit is \d+/.test(candidates[0]?.reason) && (await core.proxy.metric('scp_limited_endpoints')) > 0;
    const hasRefused = [...details].some((detail) => /concurrency limits/.test(detail));
    return concurrencyLimit > 0 && concurrencyLimit < 45 && shedding && queued > 0 && isShown && hasRefused;
  }

  // A stall of this machine can make a producer look merely slow, which is remembered. Then a new one is tried.
  async function tryNewProducer() {
    const { a } = await core.deploy({ a: {} });
    await core.send({ ...a.target, ...URGENT });
    const stop = overload(a, details);
    const hasLimit = await until(() => isLimited(a), { timeoutMs: 4000 }).catch(() => false);
    if (hasLimit) await core.options({ adaptiveConcurrency: { enabled: false } });
    if (hasLimit) await until(async () => (await core.health(a)).concurrencyLimit === 0);
    await stop();
    await until(async () =>
      Object.entries(await core.health(a)).every(([key, value]) => !/pending|queued/.test(key) || value === 0),
    );
    await Promise.all([core.api.delete(`nfprofiles/${a.id}`), a.stop()]);
    return hasLimit;
  }
  await until(tryNewProducer, { timeoutMs: 60_000 });

  assert.deepEqual(
    [...details].filter((detail) => detail.startsWith('urgent')),
    ['urgent: 200'],
  );
  assert.ok((await core.proxy.metric('scp_queued_requests_total')) > 0);
  assert.ok((await core.proxy.metric('scp_circuit_rejections_total', { reason: 'concurrency-limit' })) > 0);
});

test.run();

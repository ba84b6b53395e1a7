import assert from 'node:assert/strict';
import { test } from 'uvu';
import { until } from '../support/wait.js';
import { PATH, startSmallCore, SUPI, times } from '../telemetry/small-core.js';

const OTHER = 'imsi-001010000000002';
const GPSI = 'msisdn-15550100001';

let core;
test.before(async () => (core = await startSmallCore({ workers: 2 })));
test.after(() => core?.stop());

const state = () => core.proxy.api.get('follow');
const follow = (subscriber, durationSeconds) => core.proxy.api.put('follow', { subscriber, durationSeconds });
const recorded = (count) =>
  until(async () => {
    const { transactions } = await state();
    return transactions.length >= count && transactions;
  });

test("one subscriber's transactions are recorded on every worker, by path or body, with their attempts", async () => {
  assert.deepEqual([(await state()).subscriber, (await state()).transactions], [null, []]);
  await core.send();
  const { active, until: end, startedAt } = await follow(SUPI);
  assert.deepEqual([active, Date.parse(end) - Date.parse(startedAt)], [true, 300_000]);

  await core.send({ ':path': PATH.replace(SUPI, OTHER) });
  await core.send({ 'x-request-id': 'by-path', 'x-first': '503' }, { to: core.proxy.url });
  const create = { ':path': '/nsmf-pdusession/v1/sm-contexts', 'content-type': 'application/json' };
  await core.send({ ...create, 'x-request-id': 'by-body' }, { body: JSON.stringify({ supi: SUPI }) });
  const transactions = await recorded(2);
  const byPath = transactions.find(({ requestId }) => requestId === 'by-path');
  assert.deepEqual(transactions.map(({ requestId }) => requestId).sort(), ['by-body', 'by-path']);
  assert.deepEqual(transactions.map(({ worker }) => worker).sort(), [0, 1]);
  assert.deepEqual(
    [byPath.path, byPath.status, byPath.attempts.map(({ reason, status }) => `${reason} ${status}`)],
    [PATH, 200, ['first 503', 'status 200']],
  );
  assert.ok(!core.proxy.stderr.includes(SUPI));
});

test('the buffer keeps the latest 1,000, and counts the rest', async () => {
  await follow(SUPI);
  for (let round = 0; round < 4; round++) await times(250, () => core.send());
  await until(async () => (await state()).dropped === 2);
  const { transactions } = await state();
  assert.deepEqual([transactions.length, transactions.some(({ requestId }) => requestId === 'by-path')], [1000, false]);
});

test('another subscriber replaces the records, which stay when the time is up', async () => {
  const byGpsi = { ':path': `/nudm-uecm/v1/${GPSI}/registrations` };
  assert.deepEqual((await follow(GPSI)).transactions, []);
  await core.send(byGpsi);
  await recorded(1);
  await follow(GPSI, 1);
  await until(async () => !(await state()).active);
  await core.send({ ...byGpsi, 'x-request-id': 'too-late' });
  await follow(GPSI);
  await core.send({ ...byGpsi, 'x-request-id': 'again' });
  assert.equal((await recorded(2))[1].requestId, 'again');
});

test('a bad request names its fault and changes nothing', async () => {
  const cases = [
    [{}, /^subscriber: /],
    [{ subscriber: '001010000000001' }, /with its prefix/],
    [{ subscriber: SUPI, durationSeconds: 0 }, /^durationSeconds: must be a whole number from 1 to 86400/],
    [{ subscriber: SUPI, duration: 5 }, /did you mean durationSeconds/],
    [[], /object/],
  ];
  for (const [sent, detail] of cases) {
    const { status, body } = await core.proxy.api.send('PUT', 'follow', sent);
    assert.equal(status, 400);
    assert.match(body.detail, detail);
  }
  assert.equal((await state()).subscriber, GPSI);
});

test('DELETE stops and forgets', async () => {
  assert.equal((await core.proxy.api.send('DELETE', 'follow')).status, 204);
  const { subscriber, active, transactions } = await state();
  assert.deepEqual([subscriber, active, transactions], [null, false, []]);
});

test.run();

// The routing options that dialects preset, and what each does.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, SUPI, useCore } from '../support/core.js';
import { tempFolder } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const core = useCore(test, () => ({ nrf: { dialect: 'open5gs' } }));
const byId = (id, more) => ({ ...DISCOVER_UDM, '3gpp-sbi-discovery-target-nf-instance-id': id, ...more });
const UNSUBSCRIBE = { ':method': 'DELETE', ':path': `/nudm-sdm/v2/${SUPI}/sdm-subscriptions/1` };

test("a preset is a default: it follows the dialect, and the operator's value outranks it", async () => {
  const stateDir = tempFolder();
  const initial = { routingOptions: [{ srv: { name: 'nudm-uecm' }, totalTransactionLifetime: '9s' }] };
  async function timesUnder(dialect, change) {
    const proxy = await startProxy({ stateDir, initial, nrf: { dialect } });
    try {
      await change?.(proxy.api);
      const all = await Promise.all(['default', 'nudm-uecm'].map((name) => proxy.api.get(`routingoptions/${name}`)));
      return all.flatMap((options) => [options.responseTimeout, options.totalTransactionLifetime]).join(' ');
    } finally {
      await proxy.stop();
    }
  }
  // 1 s is the standard's value too, and must still count as set.
  assert.equal(
    await timesUnder('open5gs', (api) => api.patch('routingoptions/default', { responseTimeout: '1s' })),
    '1s 10s 8s 9s',
  );
  assert.equal(await timesUnder('standard'), '1s 6s 1s 9s');
  assert.equal(
    await timesUnder('open5gs', (api) => api.patch('routingoptions/default', { responseTimeout: null })),
    '8s 10s 8s 9s',
  );
});

test('"no producer" and "all ejected" are 504, or what the operator says', async () => {
  const { status, json } = await core.send(DISCOVER_UDM);
  assert.deepEqual([status, json.cause], [504, 'NF_DISCOVERY_FAILURE']);
  await core.options({ exceptions: { noProducer: { responseErrorCode: 404 } } });
  assert.equal((await core.send(DISCOVER_UDM)).status, 404);

  const { a } = await core.deploy({ a: {} });
  a.serve(answering(500));
  assert.equal((await core.refusal(DISCOVER_UDM)).status, 504);
  await core.options({ exceptions: { allEjected: { responseErrorCode: 502 } } });
  assert.equal((await core.refusal(DISCOVER_UDM)).status, 502);
});

test('a restarted producer serves those that name its old id, in either form and beside its address', async () => {
  const { a } = await core.deploy({ a: {} });
  const old = randomUUID();
  for (const headers of [byId(old), byId(`nfinst=${old}; nfservinst=1`)]) {
    const response = await core.send(headers);
    assert.deepEqual(
      [response.by, response.headers['3gpp-sbi-producer-id']],
      ['a', `nfinst=${a.id}; nfservinst=nudm-sdm`],
    );
  }
  assert.equal((await core.send(byId(old, { ...a.target, ...UNSUBSCRIBE }))).by, 'a');
  await core.options({ srv: { reselectTargetInstance: false } });
  assert.equal((await core.send(byId(old))).by, 'scp');
});

test('the instance that is named goes first, and others stand in as they would for Target-apiRoot', async () => {
  const { b } = await core.deploy({ a: {}, b: { priority: 9 } });
  assert.deepEqual(await core.spread(4, byId(b.id)), { b: 4 });
  const { candidates } = await core.api.post('explain', { method: 'GET', path: AM_DATA, headers: byId(b.id) });
  assert.deepEqual([candidates.length, candidates[0].nfInstanceId], [2, b.id]);
  b.serve(answering(500));
  assert.deepEqual((await core.send(byId(b.id))).tried, ['b', 'a']);
  assert.deepEqual((await core.send(byId(b.id, b.target))).tried, ['b', 'a']);
  assert.deepEqual((await core.send(byId(b.id, UNSUBSCRIBE))).tried, ['b']);
});

test("a resource whose owner has gone moves only as dbSyncStatus allows: its id could be another's there", async () => {
  await core.deploy({ a: {} });
  const old = randomUUID();
  assert.deepEqual(
    [await core.spread(2, byId(old)), await core.spread(2, byId(old, UNSUBSCRIBE))],
    [{ a: 2 }, { scp: 2 }],
  );
  await core.options({ srv: { dbSyncStatus: 'Site_Wide' } });
  assert.equal((await core.send(byId(old, UNSUBSCRIBE))).by, 'a');
});

test('ignoreApiVersion chooses a producer that lists another version than it serves', async () => {
  await core.deploy({ a: { service: { versions: [{ apiVersionInUri: 'v1', apiFullVersion: '1.0.0' }] } } });
  assert.equal((await core.send(DISCOVER_UDM)).json.cause, 'INVALID_API');
  await core.options({ srv: { ignoreApiVersion: true } });
  const { by, attempts } = await core.send(DISCOVER_UDM);
  assert.deepEqual([by, attempts[0].headers[':path']], ['a', AM_DATA]);
});

test.run();

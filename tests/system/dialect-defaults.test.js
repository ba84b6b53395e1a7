// One SCP in each core, on its defaults, from its start to its end. Each test goes on from the one before.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { DIALECTS } from '../../perf/sim/dialect.ts';
import { instanceIdOf, supiOf } from '../../perf/sim/profile.ts';
import { until } from '../support/wait.js';
import { offering, onEach, refusalsOf, SESSION, startRig } from '../dialects/rig.js';

const OPTIONS = { standard: { oauth: true, pageSize: 25 } };
const CROWD = 120;
const SM_POLICY = { method: 'POST', path: '/npcf-smpolicycontrol/v1/sm-policies', body: { supi: supiOf(1) } };
let rigs;
let startedAt;
const inEachCore = (name, check) => test(name, () => onEach(rigs, check));

/** More than a page, behind NFs that have come and gone, which some NRFs still list. */
async function crowd({ nrf, nfs }) {
  const { profile } = nfs.find(({ nfType }) => nfType === 'SMF');
  for (let at = 0; at < CROWD + 10; at++) {
    const nfInstanceId = instanceIdOf(`crowd ${at}`);
    await nrf.register({ ...profile, nfInstanceId });
    if (at < 10) await nrf.deregister(nfInstanceId);
  }
}

test.before(async () => {
  startedAt = Date.now();
  const start = (dialect) => startRig({ dialect, tokenSeconds: 4, prepare: crowd, ...OPTIONS[dialect] });
  rigs = await Promise.all(DIALECTS.map(start));
});
test.after(() => Promise.all(rigs.map((rig) => rig.stop())));

inEachCore('it registers, and detects the dialect', async ({ dialect, status, ownProfile }) => {
  await until(ownProfile);
  await until(async () => (await status()).nrf.dialect.name === dialect, { what: 'the dialect' });
});

inEachCore('it learns the whole topology', async ({ nrf, status, learned, untilLearned }) => {
  await untilLearned();
  assert.ok(offering(nrf).length > CROWD);
  const ids = (await learned()).map(({ nfInstanceId }) => nfInstanceId);
  assert.deepEqual([...new Set(ids)].sort(), offering(nrf).sort());
  assert.deepEqual((await status()).nrf.skippedProfiles, []);
});

inEachCore('a session is served in models D and C', async ({ session }) => {
  assert.deepEqual(await session(1), SESSION);
});

inEachCore('an AMF, an SMF and a UDR are reached, however they register', async ({ delegate }) => {
  const answers = await Promise.all([
    delegate('SMF', { method: 'POST', path: `/namf-comm/v1/ue-contexts/${supiOf(1)}/n1-n2-messages`, body: {} }),
    delegate('AMF', { method: 'POST', path: '/nsmf-pdusession/v1/sm-contexts', body: {} }, { dnn: 'internet' }),
    delegate('UDM', {
      method: 'GET',
      path: `/nudr-dr/v2/subscription-data/${supiOf(1)}/00101/provisioned-data/am-data`,
    }),
  ]);
  assert.deepEqual(
    answers.map(({ status, headers }) => `${status} ${headers['x-simulated-nf']}`),
    ['200 amf-east-1', '201 smf-east-1', '200 udr-east-1'],
  );
});

inEachCore('a query that only the NRF can settle is served, and a preference excludes nobody', async (rig) => {
  const before = rig.nrf.discoveries;
  const factors = { 'preferred-api-versions': '{"npcf-smpolicycontrol":"1.0.0"}', 'preferred-locality': 'north' };
  assert.equal((await rig.delegate('SMF', SM_POLICY, factors)).status, 201);
  assert.ok(rig.nrf.discoveries > before);
});

inEachCore('status says what was mended', async ({ dialect, learned, nf }) => {
  const remarksOn = async (nfType) =>
    (await learned()).find(({ nfInstanceId }) => nfInstanceId === nf(nfType).profile.nfInstanceId).remarks.join('\n');
  if (dialect === 'oai') assert.match(await remarksOn('AMF'), /serviceName/);
  else if (dialect === 'free5gc' || dialect === 'sdcore') assert.match(await remarksOn('UDM'), /apiPrefix/);
  else assert.equal(await remarksOn('UDM'), '');
});

inEachCore('it sees one producer come and another go, and fails no registration', async (rig) => {
  const { nrf, knows } = rig;
  const { profile } = await rig.newNf('PCF', 'pcf-east-2');
  const old = rig.nf('PCF').profile.nfInstanceId;
  assert.ok(await nrf.register(profile));
  await nrf.deregister(old);
  await until(async () => (await knows(profile.nfInstanceId)) && !(await knows(old)), { what: 'the change' });
  // The workers get their table a moment after the NRF client has the change.
  await until(async () => (await rig.delegate('SMF', SM_POLICY)).headers['x-simulated-nf'] === 'pcf-east-2');
});

inEachCore('it stays registered, renews its token in time, and reports no trouble', async ({ nrf, status }) => {
  await until(() => nrf.count('heartbeat', 200) + nrf.count('heartbeat', 204) >= 4, { what: 'heartbeats' });
  assert.equal(nrf.count('register'), 1);
  assert.ok(nrf.tokens ? nrf.count('token', 200) >= 2 : nrf.count('token') === 0);
  const { registered, lastError, refusals } = (await status()).nrf;
  assert.deepEqual({ registered, lastError, refusals }, { registered: true, lastError: '', refusals: [] });
});

inEachCore('it has been quiet, and has not repeated what was refused', ({ nrf }) => {
  const seconds = (Date.now() - startedAt) / 1000;
  assert.ok(nrf.count('heartbeat') <= 2 + seconds / 1.5, 'heartbeats');
  assert.ok(nrf.count('subscribe') <= 30 && nrf.subscriptions.size <= 15, 'subscriptions');
  assert.ok(nrf.count('token') <= 4 + seconds, 'tokens');
  assert.ok(nrf.count() <= 2 * CROWD + 50 + 10 * seconds, 'requests');
  for (const [answer, times] of Object.entries(refusalsOf(nrf))) assert.ok(times <= 12, answer);
});

inEachCore('when the NRF forgets everything, it registers again and goes on routing', async (rig) => {
  const { nrf, status } = rig;
  const { subscriptions } = (await status()).nrf;
  nrf.forget();
  await until(rig.ownProfile, { what: 'the registration' });
  assert.equal((await rig.delegate('SMF', SM_POLICY)).status, 201);
  const { profile } = await rig.newNf('PCF', 'pcf-east-3');
  assert.ok(await nrf.register(profile));
  await until(() => rig.knows(profile.nfInstanceId), { what: 'a new producer' });
  await until(() => nrf.subscriptions.size === subscriptions, { what: 'the subscriptions' });
  assert.equal(nrf.count('register'), 2);
});

inEachCore('it leaves nothing behind', async ({ nrf, proxy, ownProfile }) => {
  proxy.signal('SIGTERM');
  assert.equal((await proxy.exited).code, 0);
  await until(() => !ownProfile(), { what: 'the deregistration', timeoutMs: 5000 });
  assert.equal(nrf.subscriptions.size, 0);
});

test.run();

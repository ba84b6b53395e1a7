// What stays cached, through a real proxy: by the lookups that reach the primary, and the queries that reach the NRF.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'uvu';
import { until } from '../support/wait.js';
import { delegated, startNrfCore, startNf, stopAll } from './core.js';

const supiOf = (number) => `imsi-00101${String(number).padStart(10, '0')}`;
const numbers = (count) => Array.from({ length: count }, (_, number) => number);
const groupOf = (supi) => `udm ${supi.at(-1) % 2}`;
const UDM = delegated('UDM', 'nudm-sdm');
const NRF_ONLY = { 'preferred-api-versions': { any: '1' } };
const FOR_SMF = delegated('SMF', 'nsmf-pdusession', NRF_ONLY);
const FOR_PCF = delegated('PCF', 'npcf-smpolicycontrol', NRF_ONLY);

let core, nrf, smf, pcf;
test.before(async () => {
  const udms = await Promise.all(
    [0, 1].map((n) => startNf(`udm ${n}`, 'UDM', 'nudm-sdm', { udmInfo: { groupId: `udm ${n}` } })),
  );
  const ausf = await startNf('ausf', 'AUSF', 'nausf-auth', { ausfInfo: { groupId: 'ausf' } });
  smf = await startNf('smf', 'SMF', 'nsmf-pdusession');
  pcf = await startNf('pcf', 'PCF', 'npcf-smpolicycontrol');
  core = await startNrfCore(
    [...udms, ausf, smf, pcf].map(({ profile }) => profile),
    { nrf: { cacheEntries: 20, subscriberCacheEntries: 250 } },
  );
  nrf = core.nrf;
  nrf.answers.discover = ({ query: { supi, 'target-nf-type': nfType } }) =>
    (nfType === 'UDM' && supi && [200, { validityPeriod: 3600, nfInstances: [udms[supi.at(-1) % 2].profile] }]) ||
    undefined;
  // Until the worker knows that it has every producer, it asks the primary even for this.
  await until(
    async () =>
      (await costOf(() => core.send(delegated('SMF', 'nsmf-pdusession', { 'requester-features': randomUUID() }))))
        .primary === 0,
  );
});
test.after(stopAll);

async function costOf(work, { proxy, nrf } = core) {
  const count = async () => [await proxy.metric('scp_discovery_lookups_total'), nrf.calls('discover').length];
  const before = await count();
  await work();
  const after = await count();
  return { primary: after[0] - before[0], nrf: after[1] - before[1] };
}

async function inBatches(items, send) {
  for (let at = 0; at < items.length; at += 20) await Promise.all(items.slice(at, at + 20).map(send));
}

const FREE = { primary: 0, nrf: 0 };
const answered = async (headers, name, options) => assert.equal((await core.send(headers, options)).text, name);
const byPath = (supi) => answered({ ...UDM, ':path': `/nudm-sdm/v2/${supi}/am-data` }, groupOf(supi));
const byHeader = (supi) =>
  answered({ ...UDM, ':path': '/nudm-sdm/v2/shared-data', '3gpp-sbi-discovery-supi': supi }, groupOf(supi));

test('subscribers with answers of their own stay cached beyond nrf.cacheEntries, however they are named', async () => {
  const supis = numbers(200).map(supiOf);
  assert.deepEqual(await costOf(() => inBatches(supis, byPath)), { primary: 201, nrf: 200 });
  assert.deepEqual(await costOf(() => inBatches(supis, byPath)), FREE);
  assert.deepEqual(await costOf(() => inBatches(supis, byHeader)), FREE);
  assert.equal(await core.proxy.metric('scp_discovery_cache_entries'), 20);

  const headers = {
    ...delegated('AUSF', 'nausf-auth'),
    ':path': '/nausf-auth/v1/ue-authentications',
    'content-type': 'application/json',
  };
  const byBody = (supi) => answered(headers, 'ausf', { body: JSON.stringify({ supiOrSuci: supi }) });
  assert.deepEqual(await costOf(() => inBatches(supis.slice(0, 40), byBody)), { primary: 41, nrf: 40 });
  assert.deepEqual(await costOf(() => inBatches(supis.slice(0, 40), byBody)), FREE);
});

test('past nrf.subscriberCacheEntries, the subscribers that were seen longest ago go', async () => {
  const supis = numbers(260).map((number) => supiOf(1000 + number));
  await inBatches(supis, byPath);
  assert.deepEqual(await costOf(() => inBatches(supis.slice(20), byPath)), FREE);
  assert.ok((await costOf(() => inBatches(supis.slice(0, 20), byPath))).primary >= 10);
});

test('requests for one new subscriber share one lookup', async () => {
  await byPath(supiOf(0));
  assert.deepEqual(await costOf(() => inBatches(Array(20).fill(supiOf(5000)), byPath)), { primary: 1, nrf: 1 });
});

test('a change ends the answers for its own NF type, and a load ends none', async () => {
  const others = async () => {
    await answered(FOR_PCF, 'pcf');
    await byPath(supiOf(1));
  };
  await others();
  await answered(FOR_SMF, 'smf');
  const change = (fields) =>
    nrf.notify({
      event: 'NF_PROFILE_CHANGED',
      nfInstanceUri: nrf.uriOf(smf.profile.nfInstanceId),
      completeNfProfile: Object.assign(smf.profile, fields),
    });

  await change({ load: 50 });
  assert.deepEqual(await costOf(() => answered(FOR_SMF, 'smf')), FREE);

  await change({ priority: 7 });
  await until(async () => (await costOf(() => answered(FOR_SMF, 'smf'))).nrf === 1);
  assert.deepEqual(await costOf(others), FREE);

  // Each replica passes on what it hears, so the others hear that an instance has left when they no longer hold it.
  await nrf.remove(smf.profile);
  await nrf.remove(smf.profile);
  await core.untilAnswered(FOR_SMF, 'NF_DISCOVERY_FAILURE');
  assert.deepEqual(await costOf(others), FREE);
});

test('queries in use stay cached while more pass through than fit', async () => {
  const busy = () =>
    Promise.all(numbers(45).map((n) => answered(delegated('PCF', 'npcf-smpolicycontrol', { dnn: `dnn${n}` }), 'pcf')));
  const idle = () => answered(delegated('PCF', 'npcf-smpolicycontrol', { dnn: 'idle' }), 'pcf');
  assert.deepEqual(await costOf(() => Promise.all([busy(), idle()])), { primary: 46, nrf: 0 });
  // Known profiles settle these, and each is charged 140 kB: every further header makes a node with all the text so far.
  const passing = (round) => (number) => {
    const factors = {
      'requester-nf-instance-fqdn': `${round}.${number}.`.padEnd(11_000, 'x'),
      'requester-features': '1',
      'n1-msg-class': 'SM',
      'n2-info-class': 'SM',
      'requester-nf-type': 'SMF',
    };
    return answered(delegated('PCF', 'npcf-smpolicycontrol', factors), 'pcf');
  };
  const cost = await costOf(async () => {
    for (let round = 0; round < 6; round++) {
      await inBatches(numbers(120), passing(round));
      await busy();
    }
  });
  assert.deepEqual(cost, FREE);
  assert.deepEqual(await costOf(idle), { primary: 1, nrf: 0 });
});

test('an access token outlasts a change to the profile', async () => {
  const own = await startNrfCore([pcf.profile], { nrf: { oauth2: true } });
  const headers = { ...FOR_PCF, '3gpp-sbi-discovery-requester-nf-instance-id': randomUUID() };
  await own.untilAnswered(headers, 'pcf');
  const moved = await startNf('moved', 'PCF', 'npcf-smpolicycontrol', { nfInstanceId: pcf.profile.nfInstanceId });
  await own.nrf.add(moved.profile, 'NF_PROFILE_CHANGED');
  await own.untilAnswered(headers, 'moved');
  assert.equal(own.nrf.calls('token').length, 1);
});

test.run();

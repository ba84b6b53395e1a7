import assert from 'node:assert/strict';
import { test } from 'uvu';
import { Discovery } from '../../engine/nrf/discovery.ts';
import { startNrf } from '../support/nrf.js';
import { until } from '../support/wait.js';
import { newClient, recordingLog, udm } from './parts.js';

const BASE = { 'target-nf-type': 'UDM', 'requester-nf-type': 'AMF', 'service-names': 'nudm-sdm' };
const idsOf = (list) => (list.producers ?? list).map(({ nfInstanceId }) => nfInstanceId);
const causeOf = ({ problem }) => [problem.status, problem.cause];

let nrf, other;
test.before.each(async () => void ([nrf, other] = [await startNrf([udm()]), await startNrf([udm()])]));
test.after.each(() => Promise.all([nrf.stop(), other.stop()]));

function setUp({ known = [], nrfs = [nrf], cacheEntries = 100, client = newClient() } = {}) {
  const sources = [];
  const discovery = new Discovery({
    client,
    log: recordingLog(),
    cacheEntries,
    apiRoots: () => nrfs.map(({ url }) => url),
    profilesOf: () => known,
    onAnswer: (source) => sources.push(source),
    onResult() {},
  });
  const ask = (factors, more) =>
    discovery.discover({ factors: { ...BASE, ...factors }, nrfUri: '', refresh: false, ...more });
  return { discovery, sources, ask };
}

test('known profiles answer what they settle, and the NRF the rest', async () => {
  const known = [udm({ allowedNfTypes: ['AMF'] })];
  const { ask, sources } = setUp({ known });
  assert.deepEqual(idsOf(await ask({ dnn: 'ims' })), idsOf(known));
  assert.deepEqual(idsOf(await ask({ 'requester-nf-type': 'SMF' })), [...nrf.profiles.keys()]);
  await ask({ 'some-new-factor': 'a b' });
  assert.deepEqual(sources, ['profiles', 'nrf', 'nrf']);
  assert.deepEqual(nrf.calls()[1].query, { ...BASE, 'some-new-factor': 'a b', 'requester-features': '8000000020' });
});

test('results of the NRF that are equal but for their order get the same array, and the latest loads', async () => {
  const { ask } = setUp();
  const [one, two] = [udm(), udm()];
  const lists = { a: [one, two], b: [two, one], c: [one, { ...two, priority: 9 }], d: [one, { ...two, load: 70 }] };
  nrf.answers.discover = ({ query }) => [200, { validityPeriod: 60, nfInstances: lists[query.list] }];
  const found = async (list) => (await ask({ list })).producers;
  assert.equal(await found('a'), await found('b'));
  assert.notEqual(await found('a'), await found('c'));
  assert.equal(await found('d'), await found('a'));
  assert.equal((await found('a'))[1].services[0].load, 70);
});

test('queries that choose the same known producers get the same array', async () => {
  const { ask } = setUp({ known: [udm(), udm({ nsiList: ['a'] })] });
  const [all, same, fewer] = await Promise.all([ask({ dnn: 'x' }), ask({ 'nsi-list': 'a' }), ask({ 'nsi-list': 'b' })]);
  assert.equal(same.producers, all.producers);
  assert.deepEqual([all.producers.length, fewer.producers.length], [2, 1]);
});

test('equal queries share one request and its result, until that type changes', async () => {
  const { ask, sources, discovery } = setUp();
  await Promise.all([ask(), ask(), ask()]);
  discovery.invalidate('SMF');
  assert.ok((await ask()).validMs > 3_000_000);
  discovery.invalidate('UDM');
  await ask();
  discovery.invalidate('');
  await ask();
  assert.deepEqual(sources, ['nrf', 'coalesced', 'coalesced', 'cache', 'nrf', 'nrf']);
  assert.equal(nrf.calls().length, 3);
});

test('a dry run reads the cache, and sends nothing', async () => {
  const { ask, sources } = setUp();
  assert.match((await ask({}, { cachedOnly: true })).problem.detail, /^The NRF would be asked/);
  await ask();
  assert.equal((await ask({}, { cachedOnly: true })).producers.length, 1);
  assert.deepEqual([sources, nrf.calls().length], [['nrf'], 1]);
});

test('a result that a change overtakes is used once, and not kept', async () => {
  const { ask, sources, discovery } = setUp();
  nrf.answers.discover = () => discovery.invalidate('UDM');
  assert.equal((await ask()).validMs, 0);
  await ask();
  assert.deepEqual(sources, ['nrf', 'nrf']);
});

test('an empty result is kept briefly, whatever its validity', async () => {
  const { producers, validMs } = await setUp().ask({ 'target-nf-type': 'PCF' });
  assert.deepEqual([producers, validMs <= 1000], [[], true]);
});

test('a result is kept for a day at most', async () => {
  nrf.answers.discover = (call) => [200, { ...nrf.usual.discover(call)[1], validityPeriod: 1e9 }];
  assert.equal(Math.ceil((await setUp().ask()).validMs / 60_000), 24 * 60);
});

test('an expired result is fetched again, and stands in while the NRF is away', async () => {
  nrf.answers.discover = (call) => [200, { ...nrf.usual.discover(call)[1], validityPeriod: 0 }];
  const { ask, sources } = setUp();
  await ask();
  await ask();
  await nrf.stop();
  assert.equal((await ask()).producers.length, 1);
  assert.deepEqual(causeOf(await ask({ dnn: 'cold' })), [504, 'NRF_NOT_REACHABLE']);
  assert.deepEqual(sources, ['nrf', 'nrf', 'stale', 'failed']);
});

test('the least recently used result makes room', async () => {
  const { ask, sources, discovery } = setUp({ cacheEntries: 2 });
  for (const dnn of 'abacab') await ask({ dnn });
  assert.deepEqual(sources, ['nrf', 'nrf', 'cache', 'nrf', 'cache', 'nrf']);
  assert.equal(discovery.cache.size, 2);
});

test('queries under way are bounded', async () => {
  const gate = Promise.withResolvers();
  nrf.answers.discover = () => gate.promise;
  const { ask } = setUp();
  const parked = Array.from({ length: 1024 }, (_, at) => ask({ dnn: `dnn-${at}` }));
  assert.deepEqual(causeOf(await ask()), [503, 'NF_CONGESTION']);
  gate.resolve();
  assert.ok((await Promise.all(parked)).every(({ producers }) => producers.length === 1));
});

test('dead producers have the NRF asked again, but not for every request', async () => {
  const known = [udm()];
  const { ask } = setUp({ known });
  const startedAt = Date.now();
  for (let times = 0; times < 20; times++)
    assert.deepEqual(idsOf(await ask({}, { refresh: true })), [...nrf.profiles.keys()]);
  assert.ok(nrf.calls().length <= 1 + (Date.now() - startedAt) / 1000);
  await nrf.stop();
  assert.deepEqual(idsOf(await ask({ dnn: 'cold' }, { refresh: true })), idsOf(known));
});

test('a group with no ranges, or a trimmed result, has to be asked for by subscriber', async () => {
  const grouped = setUp({ known: [udm({ udmInfo: { groupId: 'north' } })] });
  assert.equal((await grouped.ask()).bySubscriber, true);
  assert.equal((await grouped.ask({ supi: 'imsi-001010000000001' })).bySubscriber, false);
  assert.deepEqual(grouped.sources, ['profiles', 'nrf']);
  nrf.answers.discover = () => [200, { validityPeriod: 9, nfInstances: [udm()], numNfInstComplete: 40 }];
  assert.equal((await setUp().ask()).bySubscriber, true);
});

test('a searchId alone does not mean that a result was trimmed', async () => {
  nrf.answers.discover = () => [200, { validityPeriod: 9, nfInstances: [udm()], searchId: '7' }];
  assert.equal((await setUp().ask()).bySubscriber, false);
});

test('a locality that the NRF takes for a condition excludes nobody', async () => {
  nrf.answers.discover = ({ query }) => query['preferred-locality'] && [200, { nfInstances: null }];
  assert.deepEqual(idsOf(await setUp().ask({ 'preferred-locality': 'north' })), [...nrf.profiles.keys()]);
});

test('after Retry-After, no query reaches the NRF until it has passed', async () => {
  nrf.answers.discover = () => [429, undefined, { 'retry-after': '600' }];
  const { ask } = setUp();
  for (const dnn of 'abc') assert.deepEqual(causeOf(await ask({ dnn })), [502, 'NF_DISCOVERY_ERROR']);
  assert.equal(nrf.calls().length, 1);
});

test('each failure of the NRF has its cause, and is not kept', async () => {
  const { ask } = setUp();
  const here = { location: `${nrf.url}/nnrf-disc/v1/nf-instances` };
  for (const [answer, expected] of [
    [[500], [502, 'NF_DISCOVERY_ERROR']],
    [[429], [502, 'NF_DISCOVERY_ERROR']],
    [
      [200, '<html>'],
      [502, 'NF_DISCOVERY_ERROR'],
    ],
    [
      [200, { nfInstances: 7 }],
      [502, 'NF_DISCOVERY_ERROR'],
    ],
    [
      [307, undefined, here],
      [502, 'NF_DISCOVERY_ERROR'],
    ],
    [
      [403, { cause: 'NOT_YOURS' }],
      [403, 'NOT_YOURS'],
    ],
  ]) {
    nrf.answers.discover = () => answer;
    assert.deepEqual(causeOf(await ask()), expected, JSON.stringify(answer));
  }
  nrf.answers.discover = ({ stream }) => void stream.destroy(new Error('reset'));
  assert.deepEqual(causeOf(await ask()), [504, 'NRF_NOT_REACHABLE']);
  const good = udm();
  nrf.answers.discover = () => [200, { nfInstances: [null, 5, udm({ nfInstanceId: 7 }), good] }];
  assert.deepEqual(idsOf(await ask()), idsOf([good]));
});

test('the next NRF, or the one that a redirect names, answers for one that cannot', async () => {
  nrf.answers.discover = () => [503];
  assert.deepEqual(idsOf(await setUp({ nrfs: [nrf, other] }).ask()), [...other.profiles.keys()]);
  nrf.answers.discover = ({ headers }) => [308, undefined, { location: other.url + headers[':path'] }];
  assert.deepEqual(idsOf(await setUp().ask()), [...other.profiles.keys()]);
});

test('a connection that the NRF has closed is replaced', async () => {
  const disconnects = [];
  const { ask } = setUp({ client: newClient({ onDisconnect: (origin) => disconnects.push(origin) }) });
  await ask();
  nrf.calls()[0].session.close();
  await until(() => disconnects.length > 0);
  assert.equal((await ask({ dnn: 'next' })).producers.length, 1);
  assert.deepEqual(disconnects, [nrf.url]);
});

test("the results of an NRF that one consumer names are nobody else's", async () => {
  const { ask } = setUp();
  assert.deepEqual(idsOf(await ask({}, { nrfUri: `${other.url}/nnrf-disc/v1` })), [...other.profiles.keys()]);
  assert.deepEqual(idsOf(await ask()), [...nrf.profiles.keys()]);
});

test('with no NRF, a factor that needs one is refused by name, and a rule that is open keeps the requester out', async () => {
  const known = [udm({ udmInfo: { groupId: 'north' } }), udm({ allowedNssais: [{ sst: 1 }] })];
  const { ask } = setUp({ known, nrfs: [] });
  const { problem } = await ask({ 'pgw-ind': 'true' });
  assert.equal(problem.cause, 'INVALID_DISCOVERY_PARAM');
  assert.equal(problem.invalidParams[0].param, 'header 3gpp-Sbi-Discovery-pgw-ind');
  const found = await ask({ supi: 'imsi-001010000000001', 'preferred-pgw-ind': 'true' });
  assert.deepEqual(idsOf(found), [known[0].nfInstanceId]);
});

test.run();

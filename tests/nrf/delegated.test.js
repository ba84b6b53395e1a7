// Model D through a real proxy with two workers. Each test has a service of its own.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { SUPI } from '../support/core.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { until } from '../support/wait.js';
import { delegated, startNrfCore, startNf, stopAll, stopLater } from './core.js';

const PLMN = { mcc: '001', mnc: '01' };
const outcome = ({ status, json }) => [status, json.cause];

let core, nrf;
test.before(async () => {
  core = await startNrfCore([], { workers: 2, egress: { deny: ['127.0.0.77'] } });
  nrf = core.nrf;
});
test.after(stopAll);

const queriesFor = (service) => nrf.calls('discover').filter(({ query }) => query['service-names'] === service);

/** A producer that only discovery finds. */
async function startUnlisted(...args) {
  const producer = await startNf(...args);
  nrf.unlisted.push(producer.profile);
  return producer;
}

/** A producer that the proxy has been notified of, and routes to. */
async function startKnown(name, nfType, service, fields) {
  const producer = await startNf(name, nfType, service, fields);
  await nrf.add(producer.profile);
  await core.untilAnswered(
    delegated(nfType, service, { 'target-nf-instance-id': producer.profile.nfInstanceId }),
    name,
  );
  return producer;
}

test('all workers share one query, until a notification concerns that type', async () => {
  const first = await startUnlisted('first', 'NEF', 'nnef-a');
  const headers = delegated('NEF', 'nnef-a', { 'af-ee-data': '{"afEvents":["X"]}' });
  const answers = (await Promise.all(Array.from({ length: 20 }, () => core.sendToAll(headers)))).flat();
  assert.deepEqual([...new Set(answers.map(({ text }) => text))], ['first']);
  await core.sendToAll(headers);
  assert.equal(queriesFor('nnef-a').length, 1);
  assert.equal(queriesFor('nnef-a')[0].query['af-ee-data'], '{"afEvents":["X"]}');
  assert.equal(queriesFor('nnef-a')[0].query['requester-nf-type'], 'AMF');

  nrf.unlisted = [];
  await startUnlisted('second', 'NEF', 'nnef-a');
  await nrf.remove(first.profile);
  await core.untilAnswered(headers, 'second');
});

test('a result is used for its validityPeriod and no longer', async () => {
  await startUnlisted('brief', 'NEF', 'nnef-b');
  nrf.answers.discover = (call) => [200, { ...nrf.usual.discover(call)[1], validityPeriod: 0.3 }];
  await until(async () => (await core.send(delegated('NEF', 'nnef-b'))).text === 'brief' && queriesFor('nnef-b')[1]);
  delete nrf.answers.discover;
});

test('the answer names the producer, and its Location is absolute', async () => {
  const producer = await startUnlisted('', 'PCF', 'npcf-a', { pcfInfo: { groupId: 'north' } });
  const headers = delegated('PCF', 'npcf-a');
  const read = await core.send(headers);
  assert.equal(read.headers['3gpp-sbi-producer-id'], `nfinst=${producer.profile.nfInstanceId}; nfservinst=npcf-a`);
  assert.equal(read.headers['3gpp-sbi-target-apiroot'], producer.url);
  assert.equal(read.headers['3gpp-sbi-target-nf-group-id'], 'nfgid="north"');
  producer.handler = ({ stream }) => stream.respond({ ':status': 201, location: 'things/7' }, { endStream: true });
  assert.equal((await core.send(headers, { body: '{}' })).headers.location, `${producer.url}/npcf-a/v1/things/7`);
});

test('a long list of slices passes whole, cut-off JSON is refused by name, and the next request works', async () => {
  await startUnlisted('sliced', 'NSSF', 'nnssf-a', { scpDomains: [...'abcdefghi'] });
  const snssais = Array.from({ length: 20 }, (_, at) => ({ sst: at, sd: '00C0DE' }));
  assert.equal((await core.send(delegated('NSSF', 'nnssf-a', { snssais }))).text, 'sliced');
  assert.deepEqual(JSON.parse(queriesFor('nnssf-a')[0].query.snssais), snssais);
  const refused = await core.send(delegated('NSSF', 'nnssf-a', { snssais: '[{"sst":1},{"ss' }));
  assert.deepEqual([refused.status, refused.json.invalidParams[0].param], [400, 'header 3gpp-Sbi-Discovery-snssais']);
  assert.equal((await core.send(delegated('NSSF', 'nnssf-a', { snssais }))).text, 'sliced');
});

for (const [source, start] of Object.entries({ known: startKnown, discovered: startUnlisted })) {
  test(`warm and cold answers agree, among ${source} SMFs with several blocks`, async () => {
    const service = `nsmf-${source}`;
    const block = (sst, dnn) => ({ sNssaiSmfInfoList: [{ sNssai: { sst }, dnnSmfInfoList: [{ dnn }] }] });
    const tai = { plmnId: PLMN, tac: '000123' };
    await start('A', 'SMF', service, {
      smfInfoList: { 1: { ...block(1, 'dnn-1'), taiList: [tai] }, 2: block(1, 'dnn-2') },
    });
    await start('B', 'SMF', service, { smfInfo: block(2, 'dnn-1') });
    const before = queriesFor(service).length;
    const cases = [
      [{ snssais: [{ sst: 1 }], dnn: 'dnn-1', tai }, 'A'],
      [{ snssais: [{ sst: 1 }], dnn: 'dnn-2' }, 'A'],
      [{ snssais: [{ sst: 2 }], dnn: 'dnn-1' }, 'B'],
    ];
    for (const [factors, name] of [...cases, ...cases, ...cases])
      for (const { text } of await core.sendToAll(delegated('SMF', service, factors))) assert.equal(text, name);
    assert.equal(queriesFor(service).length - before, source === 'known' ? 0 : 3);
  });
}

test("the requester's type comes from User-Agent, and only discovery needs it", async () => {
  const producer = await startKnown('picky', 'UDR', 'nudr-a', { allowedNfTypes: ['AMF'] });
  const as = (agent, more) => core.send({ ...delegated('UDR', 'nudr-a', more), 'user-agent': agent });
  assert.equal((await as('AMF-set1-a')).text, 'picky');
  assert.equal((await as('curl/8', { 'requester-nf-type': 'AMF' })).text, 'picky');
  assert.deepEqual(outcome(await as('SMF')), [400, 'NF_DISCOVERY_FAILURE']);
  const nameless = await as(undefined);
  assert.equal(nameless.json.invalidParams[0].param, 'header 3gpp-Sbi-Discovery-requester-nf-type');
  assert.equal((await core.send({ ':path': '/nudr-a/v1/things', ...producer.target })).text, 'picky');
});

test('what the NRF showed one type of consumer is not shown to another', async () => {
  const { profile } = await startNf('secret', 'CHF', 'nchf-a');
  nrf.answers.discover = ({ query }) => [
    200,
    { validityPeriod: 3600, nfInstances: query['requester-nf-type'] === 'AMF' ? [profile] : [] },
  ];
  assert.equal((await core.send(delegated('CHF', 'nchf-a'))).text, 'secret');
  const other = await core.send({ ...delegated('CHF', 'nchf-a'), 'user-agent': 'SMF' });
  assert.deepEqual(outcome(other), [400, 'NF_DISCOVERY_FAILURE']);
  delete nrf.answers.discover;
});

test('one result serves all subscribers by its ranges; where only groups are known, the NRF is told the SUPI', async () => {
  const ranged = (start, end) => ({ udmInfo: { supiRanges: [{ start, end }] } });
  const about = (service, supi) =>
    core.send({ ...delegated('UDM', service), ':path': `/${service}/v2/${supi}/am-data` });
  await startUnlisted('low', 'UDM', 'nudm-sdm', ranged('001010000000000', '001010000000099'));
  await startUnlisted('high', 'UDM', 'nudm-sdm', ranged('001010000000100', '001010000000199'));
  for (let at = 95; at < 105; at++)
    assert.equal(
      (await about('nudm-sdm', `imsi-001010000000${`${at}`.padStart(3, 0)}`)).text,
      at < 100 ? 'low' : 'high',
    );
  assert.equal(queriesFor('nudm-sdm').length, 1);

  const north = await startKnown('north', 'UDM', 'nudm-uecm', { udmInfo: { groupId: 'north' } });
  const south = await startKnown('south', 'UDM', 'nudm-uecm', { udmInfo: { groupId: 'south' } });
  nrf.answers.discover = ({ query: { supi } }) =>
    supi && [200, { validityPeriod: 60, nfInstances: [(supi === SUPI ? north : south).profile] }];
  for (let times = 0; times < 8; times++) {
    assert.equal((await about('nudm-uecm', SUPI)).text, 'north');
    assert.equal((await about('nudm-uecm', 'imsi-001010000000043')).text, 'south');
  }
  delete nrf.answers.discover;
});

test('where only groups are known, a subscriber in the body is waited for, and told to the NRF', async () => {
  const north = await startKnown('north', 'AUSF', 'nausf-auth', { ausfInfo: { groupId: 'north' } });
  await startKnown('south', 'AUSF', 'nausf-auth', { ausfInfo: { groupId: 'south' }, priority: 0 });
  nrf.answers.discover = ({ query: { supi } }) => supi && [200, { validityPeriod: 60, nfInstances: [north.profile] }];
  const headers = { ...delegated('AUSF', 'nausf-auth'), ':path': '/nausf-auth/v1/ue-authentications' };
  const body = JSON.stringify({ supiOrSuci: SUPI });
  assert.equal((await core.send({ ...headers, 'content-type': 'application/json' }, { body })).text, 'north');
  delete nrf.answers.discover;
});

test('services are read in either form, and reached at their port under their FQDN', async () => {
  const producer = await startNf('either', 'LMF', '');
  const forms = {
    list: (service) => ({ nfServices: [service] }),
    map: (service) => ({ nfServiceList: { [service.serviceInstanceId]: service } }),
    both: (service) => ({ ...forms.list(service), ...forms.map(service) }),
    empty: (service) => ({ ...forms.list(service), nfServiceList: {} }),
  };
  for (const [form, servicesOf] of Object.entries(forms)) {
    const service = serviceAt(producer.port, `nlmf-${form}`, { ipEndPoints: [{ port: producer.port }] });
    nrf.unlisted.push(
      nfProfile('LMF', undefined, { ipv4Addresses: undefined, fqdn: 'localhost', ...servicesOf(service) }),
    );
    assert.equal((await core.send(delegated('LMF', `nlmf-${form}`))).text, 'either', form);
    assert.equal(producer.requests.at(-1).headers[':authority'], `localhost:${producer.port}`);
  }
});

for (const keepsId of [true, false]) {
  test(`a producer that moves unannounced, ${keepsId ? 'with its' : 'with a new'} id, is found again`, async () => {
    const service = `nbsf-${keepsId}`;
    const before = await startKnown('before', 'BSF', service);
    const after = await startNf('after', 'BSF', service, keepsId ? { nfInstanceId: before.profile.nfInstanceId } : {});
    await before.stop();
    nrf.profiles.delete(before.profile.nfInstanceId);
    nrf.profiles.set(after.profile.nfInstanceId, after.profile);
    await core.untilAnswered(delegated('BSF', service), 'after');
  });
}

test('a dead producer that the NRF goes on listing is avoided, and an empty result is not kept for long', async () => {
  const headers = delegated('SMSF', 'nsmsf-a');
  assert.deepEqual(outcome(await core.send(headers)), [400, 'NF_DISCOVERY_FAILURE']);
  await (await startUnlisted('dead', 'SMSF', 'nsmsf-a')).stop();
  await startUnlisted('live', 'SMSF', 'nsmsf-a');
  await core.untilAnswered(headers, 'live');
  for (let times = 0; times < 60; times++) assert.equal((await core.send(headers)).text, 'live');
  assert.ok((await core.proxy.metric('scp_ejections_total')) > 0);
});

test('Nrf-Uri names the NRF for one request, under the egress policy', async () => {
  const far = await startNf('far', 'GMLC', 'ngmlc-a');
  const other = stopLater(await startNrf([far.profile]));
  const denied = stopLater(await startNrf([far.profile], { host: '127.0.0.77' }));
  const by = ({ url }) =>
    core.send({ ...delegated('GMLC', 'ngmlc-a'), '3gpp-sbi-nrf-uri': `nnrf-disc: "${url}/nnrf-disc/v1"` });
  assert.equal((await by(other)).text, 'far');
  assert.deepEqual(outcome(await core.send(delegated('GMLC', 'ngmlc-a'))), [400, 'NF_DISCOVERY_FAILURE']);
  const refused = await by(denied);
  assert.deepEqual([refused.status, denied.calls().length], [403, 0]);
  assert.match(refused.json.detail, /egress\.deny/);
});

test('requests for the NRF itself go to the configured one, with no discovery', async () => {
  const answer = await core.send({ ...delegated('NRF', 'nnrf-nfm'), ':path': '/nnrf-nfm/v1/nf-instances' });
  assert.ok(answer.json._links.item.length > 0);
  assert.equal(queriesFor('nnrf-nfm').length, 0);
});

test('as one producer, both, and then the NRF stop: reselection, then each its own 504', async () => {
  const headers = delegated('AUSF', 'nausf-a');
  const one = await startUnlisted('one', 'AUSF', 'nausf-a', { priority: 1 });
  const two = await startUnlisted('two', 'AUSF', 'nausf-a', { priority: 2 });
  assert.equal((await core.send(headers)).text, 'one');
  await one.stop();
  assert.equal((await core.send(headers)).text, 'two');
  await two.stop();
  const unreachable = await core.send(headers);
  assert.deepEqual(outcome(unreachable), [504, 'TARGET_NF_NOT_REACHABLE']);
  await nrf.stop();
  const lost = await core.send(delegated('AUSF', 'nausf-cold'));
  assert.deepEqual(outcome(lost), [504, 'NRF_NOT_REACHABLE']);
  for (const { headers: fields } of [unreachable, lost])
    assert.deepEqual([fields.server, fields.via], ['SCP-scp.test', undefined]);
});

test.run();

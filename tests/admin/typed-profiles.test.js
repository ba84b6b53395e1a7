// Profiles as operators type them, in the file, the admin API and imports.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { stringify } from 'yaml';
import { loadConfig } from '../../engine/config/load.ts';
import { request } from '../support/client.js';
import { AM_DATA, DISCOVER_UDM } from '../support/core.js';
import { tempFile } from '../support/files.js';
import { serviceAt } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';

const producer = await startProducer();
const RANGES = [{ start: '001010000000000', end: '001010000000099' }];
const udm = (fields, service) => ({
  nfInstanceId: 'udm',
  nfType: 'UDM',
  nfServices: [serviceAt(producer.port, 'nudm-sdm', service)],
  ...fields,
});
const proxy = await startProxy({ nfProfiles: [udm({}, { serviceName: 'NUDM_SDM' })] });
const { api } = proxy;
await api.patch('routingoptions/default', { responseTimeout: '20s', totalTransactionLifetime: '25s' });
const pristine = await api.get('export');
test.after.each(() => api.post('import', pristine));
test.after(() => Promise.all([proxy.stop(), producer.stop()]));

const statusFor = async (path = AM_DATA) => (await request(proxy.url, { ':path': path, ...DISCOVER_UDM })).status;
const warningsIn = ({ headers }) => JSON.parse(`[${headers.get('scp-warning') ?? ''}]`);
const load = (text) => loadConfig(tempFile('scp.yaml', text));

test('names in another spelling route as the clean ones do, and are given back as typed', async () => {
  assert.equal(await statusFor(), 200);
  for (const serviceName of ['NUDM-SDM', 'nudm_sdm', ' Nudm_SDM']) {
    const typed = udm({ nfType: 'udm', udmInfo: { supiRanges: RANGES } }, { serviceName, allowedNfTypes: ['amf'] });
    const answer = await api.send('PUT', 'nfprofiles/udm', typed);
    assert.deepEqual([answer.body, warningsIn(answer)], [typed, []]);
    assert.equal(await statusFor(), 200, serviceName);
    assert.equal(await statusFor('/nudm-sdm/v2/imsi-001010000000100/am-data'), 400);
    assert.deepEqual(await api.get('nfprofiles?nfType=UDM'), [typed]);
  }
});

test('quoted numbers select as plain ones do', async () => {
  await api.put('nfprofiles/udm', udm({ priority: '1', sNssais: [{ sst: '1' }] }));
  const inSlice = (sst) => ({ ':path': AM_DATA, ...DISCOVER_UDM, '3gpp-sbi-discovery-snssais': `[{"sst":${sst}}]` });
  assert.equal((await request(proxy.url, inSlice(1))).status, 200);
  assert.equal((await request(proxy.url, inSlice(2))).status, 400);
});

const SLIPS = [
  [{ nfInstanceId: 'udm', nfType: 'UDM', nfservices: [] }, 'nfservices: unknown key; did you mean nfServices?'],
  [udm({ udmInfo: { supiRange: RANGES } }), 'udmInfo.supiRange: unknown key; did you mean supiRanges?'],
  [
    udm({ udmInfoList: { a: { supi_ranges: RANGES } } }),
    'udmInfoList.a.supi_ranges: unknown key; did you mean supiRanges?',
  ],
  [udm({ umdInfo: {} }), 'umdInfo: unknown key; did you mean udmInfo?'],
  [udm({ supiRanges: RANGES }), 'supiRanges: unknown key; did you mean supiRanges, nested in the block'],
  [udm({}, { allowedNfType: ['AMF'] }), 'nfServices[0].allowedNfType: unknown key; did you mean allowedNfTypes?'],
  [udm({}, { ipEndPoints: [{ prot: 81 }] }), 'nfServices[0].ipEndPoints[0].prot: unknown key; did you mean port?'],
  [udm({ sNssais: [{ sst: 1, sd: 1 }] }), 'sNssais[0].sd: must be a string: put it in quotes'],
  [udm({ allowedNfDomains: 'lab' }), 'allowedNfDomains: must be an array'],
  [udm({ fqdn: 'undefined' }), 'fqdn: "undefined" is what a script writes'],
  [udm({ load: 101 }), 'load: must be an integer from 0 to 100'],
];

test('a slip is refused alike by the file, PUT, PATCH and imports', async () => {
  const says = (text, expected) => assert.ok(text?.includes(expected), `${text} lacks ${expected}`);
  for (const [typed, expected] of SLIPS) {
    assert.throws(
      () => load(stringify({ nfProfiles: [typed] })),
      ({ message }) => message.includes(`nfProfiles[0].${expected}`),
    );
    for (const method of ['PUT', 'PATCH'])
      says((await api.send(method, 'nfprofiles/udm', typed)).body.detail, expected);
    for (const others of [{ version: 1 }, pristine]) {
      const { body } = await api.send('POST', 'import', { ...others, nfProfiles: [typed] });
      says(body.detail, `nfProfiles[0].${expected}`);
    }
  }
  assert.deepEqual(await api.get('export'), pristine);
});

test("the standard's other keys and a vendor's pass", async () => {
  const others = { customInfo: { supiRange: 1 }, 'vendorSpecific-000123': {}, 'x-load': 1, vnfInfoList: {}, site: 'a' };
  const typed = udm({ ...others, udmInfo: { internalGroupIdentifiersRanges: [] }, udrInfo: {}, heartBeatTimer: 9 });
  const answer = await api.send('PUT', 'nfprofiles/udm', typed);
  assert.deepEqual([answer.status, warningsIn(answer)], [200, []]);
});

test('a name that an unset variable left in the path is refused', async () => {
  for (const path of ['nfprofiles/undefined', 'nfprofiles/null', 'routingoptions/undefined', 'canaryrelease/None']) {
    const { status, body } = await api.send('PUT', path, path.startsWith('nf') ? { nfType: 'UDM' } : {});
    assert.equal(status, 400, path);
    assert.match(body.detail, /in the path is what a script writes for a variable that is not set/);
  }
});

test('what is likely not meant is stored with a warning, which stays as a notice', async () => {
  for (const [typed, expected] of [
    [udm({ nfServices: undefined }), 'it offers no service, so it is never chosen'],
    [udm({}, { ipEndPoints: [{ host: 'a', port: 1 }] }), 'nudm-sdm has no address, so it is never chosen'],
    [udm({}, { serviceName: 'nudm-smd' }), 'nudm-smd is no standard service; did you mean nudm-sdm?'],
    [udm({ nfType: 'UMD' }), 'nfType: UMD is no standard type; did you mean UDM?'],
    [udm({ nfStatus: 'REGISTRED' }), 'nfStatus: is no known status; read as SUSPENDED'],
    [udm({ udrInfo: { supiRanges: RANGES } }), 'udrInfo: is not read for type UDM; did you mean udmInfo?'],
  ]) {
    assert.deepEqual(warningsIn(await api.send('PUT', 'nfprofiles/udm', typed)), [expected]);
    const { notices } = await api.get('status');
    assert.deepEqual(notices.find(({ kind }) => kind === 'profile-faulty').details, [expected]);
  }
});

test('a backup with slips is restored whole, can be changed and exported again, and has a notice', async () => {
  const old = udm({ udmInfo: { supiRange: RANGES }, ipv4Addresses: ['0.0.0.0'] });
  const answer = await api.send('POST', 'import', { ...pristine, profilesChecked: undefined, nfProfiles: [old] });
  assert.match(warningsIn(answer)[0], /^nfProfiles\[0\]: udmInfo.supiRange: unknown key/);
  assert.deepEqual([await api.get('nfprofiles/udm'), await statusFor()], [old, 200]);
  assert.match(JSON.stringify((await api.get('status')).notices), /did you mean supiRanges/);

  await api.patch('nfprofiles/udm', { priority: 2 });
  const backup = await api.get('export');
  await api.post('import', pristine);
  await api.post('import', backup);
  assert.deepEqual(await api.get('nfprofiles/udm'), { ...old, priority: 2 });
  await api.patch('nfprofiles/udm', { udmInfo: { supiRange: null }, ipv4Addresses: null });
  assert.equal((await api.get('export')).profilesChecked, true);
});

test('a password that YAML misreads is not repeated', () => {
  for (const value of [
    ' *hunter2',
    ' !hunter2',
    ' !a!hunter2',
    ' >hunter2',
    ' |hunter2',
    ' > hunter2',
    ' @hunter2',
    ':hunter2',
  ]) {
    const text = value[0] === ':' ? `admin: {token${value}}` : `admin:\n  token:${value}`;
    assert.throws(
      () => load(text),
      ({ message }) => !message.includes('hunter2') || assert.fail(message),
    );
  }
});

test.run();

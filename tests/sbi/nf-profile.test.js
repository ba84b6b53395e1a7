import assert from 'node:assert/strict';
import { test } from 'uvu';
import { ProfileError, readProfile } from '../../engine/sbi/nf-profile.ts';

const SDM = { serviceInstanceId: 'sdm-1', serviceName: 'nudm-sdm' };
const read = (fields) => readProfile({ nfInstanceId: 'UDM-1', nfType: 'UDM', nfStatus: 'REGISTERED', ...fields });
const withService = (fields) => ({ nfServices: [{ ...SDM, ...fields }] });
const withRange = (range) => ({ udmInfo: { supiRanges: [range] } });
const service = (nf, own) => read({ ...nf, ...withService(own) }).services[0];

test('a bare profile has no services and serves everyone', () => {
  assert.deepEqual(read({ nfServices: [], nfServiceList: {}, udmInfoList: {}, locality: null, sNssais: 7 }), {
    nfInstanceId: 'udm-1',
    nfType: 'UDM',
    locality: undefined,
    groupId: undefined,
    nfSetIds: [],
    services: [],
    supi: null,
    gpsi: null,
    routingIndicator: null,
    scpDomains: [],
    plmns: [],
    chfPartner: null,
    reach: null,
  });
});

test('both service lists are read, without duplicates', () => {
  const { services } = read({ nfServices: [SDM], nfServiceList: { 'sdm-1': SDM, key: { serviceName: 'namf-com' } } });
  assert.deepEqual(
    services.map((one) => `${one.serviceInstanceId} ${one.serviceName}`),
    ['sdm-1 nudm-sdm', 'key namf-comm'],
  );
});

test("a service's values beat its NF's", () => {
  const versions = [{ apiVersionInUri: 'v2', apiFullVersion: '2.1.0' }];
  const own = { priority: 0, apiPrefix: 'east/', nfServiceSetIdList: ['SetA'], versions };
  assert.deepEqual(service({ priority: 5, capacity: 7, load: 9, fqdn: 'UDM.example' }, own), {
    ...SDM,
    scheme: 'http',
    fqdn: 'udm.example',
    apiPrefix: '/east',
    versions: [{ major: 2, full: '2.1.0' }],
    status: 'REGISTERED',
    priority: 0,
    capacity: 7,
    load: 9,
    loadAt: 0,
    allowedNfTypes: null,
    restricted: false,
    canaryConditions: '',
    exclusiveCanary: false,
    callbackPrefix: '',
    serviceSetIds: ['seta'],
    endpoints: [{ host: 'udm.example', port: undefined }],
  });
});

test('statuses combine', () => {
  assert.equal(service({ nfStatus: 'UNDISCOVERABLE' }, { nfServiceStatus: 'REGISTERED' }).status, 'UNDISCOVERABLE');
  assert.equal(service({ nfStatus: 'CANARY_RELEASE' }, { nfServiceStatus: 'SUSPENDED' }).status, 'SUSPENDED');
  assert.equal(service({}, { nfServiceStatus: 'FUTURE' }).status, 'SUSPENDED');
  assert.equal(service({ canaryRelease: true }, {}).status, 'CANARY_RELEASE');
});

test('endpoints follow the address rules', () => {
  const nf = { fqdn: 'nf.example', ipv4Addresses: ['10.0.0.1'], ipv6Addresses: ['FD00:0::1'] };
  const dialled = (...fields) => service(...fields).endpoints.map(({ host, port = '-' }) => `${host} ${port}`);
  const given = { ipv4Address: '10.0.0.2', port: 81 };
  assert.deepEqual(dialled(nf, { fqdn: 'own.example', ipEndPoints: [given, given] }), ['10.0.0.2 81']);
  assert.deepEqual(dialled(nf, { fqdn: 'own.example', ipEndPoints: [{ port: 82 }] }), ['own.example 82']);
  assert.deepEqual(dialled(nf, { ipEndPoints: [{ port: 82 }] }), ['10.0.0.1 82', 'fd00::1 82']);
  assert.deepEqual(dialled(nf, { scheme: 'https', ipEndPoints: [] }), ['nf.example -']);
  assert.deepEqual(dialled({}, { ipEndPoints: [{ port: 82 }] }), []);
});

test('info blocks add up, and one with no ranges of a kind serves all of it', () => {
  const range = { start: '00100', end: '00199' };
  const producer = read({
    udmInfo: { groupId: 'north', supiRanges: [range], gpsiRanges: [range], routingIndicators: ['042'] },
    udmInfoList: {
      b: { supiRanges: [{ pattern: 'imsi-2\\d{4}' }, { pattern: 'nai-.*' }], suciInfos: [{ routingInds: ['7'] }] },
    },
    pcfInfo: {},
  });
  assert.equal(producer.groupId, 'north');
  assert.deepEqual(producer.supi, { ranges: [100100, 100199, 120000, 129999], patterns: ['nai-.*'] });
  assert.equal(producer.gpsi, null);
  assert.deepEqual(producer.routingIndicator.ranges, [1042, 1042, 17, 17]);
  assert.deepEqual(read({ nfType: 'CHF', chfInfo: { gpsiRangeList: [range] } }).gpsi.ranges, [100100, 100199]);
  assert.deepEqual(read({ nfType: 'BSF', bsfInfoList: { a: { supiRanges: [range] } } }).supi.ranges, [100100, 100199]);
});

test('load times, access limits and canary conditions are inherited unless the service has its own', () => {
  const nf = {
    load: 5,
    loadTimeStamp: '2030-01-01T00:00:00Z',
    allowedNfTypes: ['AMF'],
    allowedPlmns: [],
    selectionConditions: { dnnList: ['ims'] },
    exclusiveCanaryReleaseSelection: true,
  };
  const own = {
    load: 6,
    allowedNfTypes: ['SMF'],
    allowedNfDomains: ['lab'],
    selectionConditions: {},
    exclusiveCanaryReleaseSelection: false,
  };
  const keys = ['loadAt', 'allowedNfTypes', 'restricted', 'canaryConditions', 'exclusiveCanary'];
  const valuesOf = (one) => keys.map((key) => one[key]);
  assert.deepEqual(valuesOf(service(nf, {})), [Date.UTC(2030, 0), ['AMF'], false, '{"dnnList":["ims"]}', true]);
  assert.deepEqual(valuesOf(service(nf, own)), [0, ['SMF'], true, '{}', false]);
});

const uriOf = ({ serviceName, scheme, endpoints: [{ host, port }], apiPrefix }) =>
  `${serviceName} ${scheme}://${host}:${port ?? ''}${apiPrefix}`;

test('an SCP or a SEPP is reached as a service', () => {
  const nf = { nfType: 'SCP', fqdn: 'hop.example', ipv4Addresses: ['10.0.0.1'] };
  const reached = (fields) => read({ ...nf, ...fields }).services.map(uriOf);
  const scpPorts = { http: 80, https: 8443 };
  assert.deepEqual(reached({}), [':scp http://10.0.0.1:']);
  assert.deepEqual(reached({ scpInfo: { scpPorts, scpPrefix: 'in' } }), [':scp https://hop.example:8443/in']);
  assert.deepEqual(reached({ fqdn: null, scpInfo: { scpPorts } }), [':scp http://10.0.0.1:80']);
  const east = { scpFqdn: 'east.example', scpPorts: { http: 81 } };
  assert.deepEqual(reached({ scpInfo: { scpDomainInfoList: { east } } }), [':scp http://east.example:81']);
  assert.deepEqual(reached({ nfType: 'SEPP', seppInfo: { seppPorts: { http: 82 } } }), [':sepp http://10.0.0.1:82']);
});

test('what lies behind an SCP or a SEPP', () => {
  const remotePlmnList = [{ mcc: '999', mnc: '70' }];
  const scpInfo = { addressDomains: ['.*east'], ipv4Addresses: ['10.0.0.2'], servedNfSetIdList: ['S'], remotePlmnList };
  assert.deepEqual(read({ nfType: 'SCP', scpInfo }).reach, {
    addressPatterns: ['.*east', '10\\.0\\.0\\.2'],
    nfSetIds: ['s'],
    plmns: ['999-070'],
  });
  assert.deepEqual(read({ nfType: 'SCP' }).reach.plmns, []);
  assert.equal(read({ nfType: 'SEPP' }).reach.plmns, null);
});

test('default notification subscriptions are services, with the exact path of their URI', () => {
  const n1 = { notificationType: 'N1_MESSAGES', n1MessageClass: 'LPP', callbackUri: 'https://AMF.example/n1/' };
  const data = { notificationType: 'DATA_CHANGE_NOTIFICATION', callbackUri: 'http://10.0.0.1:81/cb' };
  const callbackUriPrefixList = [{ callbackUriPrefix: '/a', notificationTypes: ['X'] }, { callbackUriPrefix: '/b' }];
  const [sdm, ...callbacks] = read({
    defaultNotificationSubscriptions: [data],
    ...withService({ defaultNotificationSubscriptions: [n1], callbackUriPrefixList, priority: 4 }),
  }).services;
  assert.deepEqual(callbacks.map(uriOf), [
    ':callback:N1_MESSAGES:LPP https://amf.example:443/n1/',
    ':callback:DATA_CHANGE_NOTIFICATION http://10.0.0.1:81/cb',
  ]);
  assert.deepEqual([sdm.callbackPrefix, callbacks[0].serviceInstanceId, callbacks[0].priority], ['/b', 'sdm-1', 4]);
});

test("a CHF's partner has the other role", () => {
  const partner = (fields) => read({ nfType: 'CHF', ...fields }).chfPartner;
  assert.deepEqual(partner({ chfInfo: { secondaryChfInstance: 'B' } }), { nfInstanceId: 'b', role: 'secondary' });
  assert.deepEqual(partner({ chfInfoList: { a: { primaryChfInstance: 'A' } } }), {
    nfInstanceId: 'a',
    role: 'primary',
  });
});

for (const [fields, pointer] of [
  [{ plmnList: [{ mcc: '1', mnc: '01' }] }, '/plmnList/0'],
  [{ nfType: 'SCP', scpInfo: { scpPorts: { http: 'x' } } }, '/scpInfo/scpPorts/http'],
  [{ nfType: 'SCP', scpInfo: { addressDomains: ['('] } }, '/scpInfo/addressDomains/0'],
  [
    { defaultNotificationSubscriptions: [{ notificationType: 'X', callbackUri: 'http://a/b c' }] },
    '/defaultNotificationSubscriptions/0/callbackUri',
  ],
  [{ nfInstanceId: undefined }, '/nfInstanceId'],
  [{ nfInstanceId: 'a\n' }, '/nfInstanceId'],
  [{ nfType: 7 }, '/nfType'],
  [{ fqdn: 'a/b' }, '/fqdn'],
  [{ load: 101 }, '/load'],
  [{ nfSetIdList: ['a; nfinst=b'] }, '/nfSetIdList/0'],
  [{ ipv4Addresses: '10.0.0.1' }, '/ipv4Addresses'],
  [{ ipv6Addresses: ['fd00::1%eth0'] }, '/ipv6Addresses/0'],
  [{ nfServiceList: { 'a/b': {} } }, '/nfServiceList/a~1b/serviceName'],
  [{ nfServices: [null] }, '/nfServices/0'],
  [withService({ scheme: 'ftp' }), '/nfServices/0/scheme'],
  [withService({ apiPrefix: '/a?b' }), '/nfServices/0/apiPrefix'],
  [withService({ ipEndPoints: [{ port: 65536 }] }), '/nfServices/0/ipEndPoints/0/port'],
  [withService({ versions: [{ apiVersionInUri: 'x' }] }), '/nfServices/0/versions/0/apiVersionInUri'],
  [{ udmInfo: { groupId: 'a"b' } }, '/udmInfo/groupId'],
  [{ udmInfo: { routingIndicators: ['12345'] } }, '/udmInfo/routingIndicators/0'],
  [withRange({ start: '2', end: '1' }), '/udmInfo/supiRanges/0'],
  [withRange({ start: '1' }), '/udmInfo/supiRanges/0/end'],
  [withRange({ pattern: '(?=a)b' }), '/udmInfo/supiRanges/0/pattern'],
  [withRange({ pattern: 'imsi-[' }), '/udmInfo/supiRanges/0/pattern'],
]) {
  test(`a bad ${pointer} is named`, () => {
    const names = (error) =>
      error instanceof ProfileError && error.pointer === pointer && error.message.startsWith(`${pointer} `);
    assert.throws(() => read(fields), names);
  });
}

test('the patterns of one list may compile to 100,000 instructions together', () => {
  const patterns = (count) => Array.from({ length: count }, (_, i) => `nai-${i}-[a-z]{1000}`);
  const ranges = (count) => ({ udmInfo: { supiRanges: patterns(count).map((pattern) => ({ pattern })) } });
  assert.equal(read(ranges(95)).supi.patterns.length, 95);
  assert.throws(() => read(ranges(5000)), {
    message: /^\/udmInfo\/supiRanges\/99\/pattern makes the patterns of this list too large/,
  });
  const scp = { nfType: 'SCP', scpInfo: { addressDomains: patterns(5000) } };
  assert.throws(() => read(scp), { message: /^\/scpInfo\/addressDomains\/99 makes the patterns/ });
});

test('a profile must be an object', () => {
  for (const profile of [null, [], 'UDM']) assert.throws(() => readProfile(profile), /the profile must be an object/);
});

test.run();

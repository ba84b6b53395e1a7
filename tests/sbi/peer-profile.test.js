import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { ProfileError, readPeerProfile, readProfile, sourceOf } from '../../engine/sbi/nf-profile.ts';

const SDM = { serviceInstanceId: '0', serviceName: 'nudm-sdm' };
const EE = { serviceInstanceId: '1', serviceName: 'nudm-ee' };
const profile = (fields) => ({ nfInstanceId: 'a', nfType: 'UDM', ipv4Addresses: ['10.0.0.1'], ...fields });
const withService = (fields) => ({ nfServices: [{ ...SDM, ...fields }] });
const withRanges = (...supiRanges) => ({ udmInfo: { supiRanges } });
const RANGE = { start: '00100', end: '00199' };

function read(fields) {
  const { producer, remarks } = readPeerProfile(profile(fields));
  const roots = producer.services.flatMap(({ scheme, endpoints, apiPrefix }) =>
    endpoints.map(({ host, port }) => `${scheme}://${host}:${port ?? ''}${apiPrefix}`),
  );
  const said = remarks.map(({ action, pointer }) => `${action} ${pointer}`);
  return { ...producer, service: producer.services[0], roots, said };
}

test('a clean profile draws no remark', () => {
  const versions = [{ apiVersionInUri: 'v2', apiFullVersion: '2.1.0' }];
  const service = { scheme: 'http', apiPrefix: '/a', versions, ipEndPoints: [{ ipv4Address: '10.0.0.2', port: 81 }] };
  assert.deepEqual(read({ ...withService(service), ...withRanges(RANGE) }).said, []);
});

test("free5GC's SMF: host names for addresses, URLs for prefix and version, and https where it serves http", () => {
  const { roots, service, said } = read({
    nfType: 'SMF',
    ipv4Addresses: ['SMF.free5gc.org'],
    ...withService({
      serviceName: 'nsmf-pdusession',
      scheme: 'https',
      apiPrefix: 'http://smf.free5gc.org:8000',
      ipEndPoints: [{ ipv4Address: 'smf.free5gc.org', port: 8000 }],
      versions: [{ apiVersionInUri: 'v1', apiFullVersion: 'https://smf.free5gc.org:8000/nsmf-pdusession/v1' }],
    }),
  });
  assert.deepEqual(roots, ['http://smf.free5gc.org:8000']);
  assert.deepEqual(service.versions, [{ major: 1, full: '' }]);
  assert.deepEqual(said, [
    'mended /ipv4Addresses/0',
    'mended /nfServices/0/apiPrefix',
    'mended /nfServices/0/scheme',
    'mended /nfServices/0/ipEndPoints/0/ipv4Address',
    'mended /nfServices/0/versions/0/apiFullVersion',
  ]);
});

test("a URL in apiPrefix gives what the endpoints leave out, as SD-Core's SMF needs", () => {
  const roots = (fields) => read(withService(fields)).roots;
  assert.deepEqual(roots({ apiPrefix: 'https://smf:29502/a/' }), ['https://smf:29502/a']);
  assert.deepEqual(roots({ apiPrefix: 'http://[FD00::1]:81', ipEndPoints: [{}] }), ['http://fd00::1:81']);
  assert.deepEqual(roots({ apiPrefix: 'http://0.0.0.0:81' }), ['http://10.0.0.1:81']);
  const { service } = read(
    withService({ apiPrefix: 'http://udm:1', ipEndPoints: [{ ipv4Address: '10.0.0.2', port: 2 }] }),
  );
  assert.deepEqual([service.fqdn, service.endpoints], ['udm', [{ host: '10.0.0.2', port: 2 }]]);
});

test('null, empty strings and empty collections are absent', () => {
  const udmInfo = { groupId: '', supiRanges: [], gpsiRanges: null, routingIndicators: {} };
  const blank = {
    scheme: '',
    fqdn: '',
    nfServiceStatus: '',
    versions: null,
    ipEndPoints: [{ ipv4Address: '', port: 0 }],
  };
  const { groupId, supi, gpsi, service, roots, said } = read({ udmInfo, fqdn: null, ...withService(blank) });
  assert.deepEqual(
    [groupId, supi, gpsi, service.status, roots],
    [undefined, null, null, 'REGISTERED', ['http://10.0.0.1:']],
  );
  assert.ok(said.includes('mended /udmInfo/groupId') && said.every((one) => one.startsWith('mended')), said);
  assert.equal(read({ nfStatus: '', ...withService({}) }).service.status, 'SUSPENDED');
});

test('names are read in any spelling', () => {
  const nameOf = (serviceName) => read(withService({ serviceName })).service.serviceName;
  assert.deepEqual(
    ['namf_communication', 'NUDM-SDM', 'nudm_sdm', 'Nudm_UEAuthentication', 'nsmf_event-exposure', 'My_Own'].map(
      nameOf,
    ),
    ['namf-comm', 'nudm-sdm', 'nudm-sdm', 'nudm-ueau', 'nsmf-event-exposure', 'My_Own'],
  );
  const loose = { nfServiceStatus: 'registered', allowedNfTypes: ['amf'], versions: [{ apiVersionInUri: '2' }] };
  const { nfType, service, supi } = read({ nfType: 'udm', ...withRanges(RANGE), ...withService(loose) });
  assert.deepEqual(
    [nfType, service.status, service.allowedNfTypes, service.versions[0].major, supi.ranges],
    ['UDM', 'REGISTERED', ['AMF'], 2, [100100, 100199]],
  );
});

test('values of another JSON type are read where they have one meaning', () => {
  const { service, roots, plmns, supi } = read({
    priority: '3',
    ipv4Addresses: 'fd00::1',
    plmnList: [{ mcc: 1, mnc: 1 }],
    nfServices: { sdm: { serviceName: 'nudm-sdm', allowedNfTypes: 'AMF', ipEndPoints: [{ port: '81' }] } },
    ...withRanges({ start: 208950000000031, end: 'imsi-208950000000131' }),
  });
  assert.deepEqual([service.serviceInstanceId, service.priority, service.allowedNfTypes], ['sdm', 3, ['AMF']]);
  assert.deepEqual([roots, plmns], [['http://fd00::1:81'], ['001-001']]);
  assert.deepEqual(supi.ranges, [1208950000000031, 1208950000000131]);
});

test("OAI's ranges: a pattern beside both bounds, one bound, or nonsense", () => {
  const ranges = (range) => read(withRanges(range)).supi.ranges;
  assert.deepEqual(ranges({ ...RANGE, pattern: '^imsi-2\\d{4}$' }), [120000, 129999, 100100, 100199]);
  assert.deepEqual(ranges({ ...RANGE, pattern: '' }), [100100, 100199]);
  assert.deepEqual(ranges({ start: '00100', end: '', pattern: '^imsi-2\\d{4}$' }), [120000, 129999]);
  assert.deepEqual(ranges({ start: 'q0930', end: '', pattern: '20923' }), [120923, 120923]);
  assert.deepEqual(ranges({ ...RANGE, pattern: '(?=a)' }), [100100, 100199]);
  assert.deepEqual(ranges({ start: 'x', end: 'y', pattern: 'imsi-20923' }), [120923, 120923]);
});

for (const [fields, pointer] of [
  [{ load: 101 }, '/load'],
  [{ priority: -1 }, '/priority'],
  [{ fqdn: 'a/b' }, '/fqdn'],
  [{ locality: 7 }, '/locality'],
  [{ nfSetIdList: ['a; nfinst=b'] }, '/nfSetIdList/0'],
  [{ plmnList: [{ mcc: '1', mnc: '01' }] }, '/plmnList/0'],
  [{ ipv4Addresses: ['10.0.0.256', '10.0.0.1'] }, '/ipv4Addresses/0'],
  [{ ipv6Addresses: ['::'] }, '/ipv6Addresses/0'],
  [
    { defaultNotificationSubscriptions: [{ notificationType: 'X', callbackUri: 'x' }] },
    '/defaultNotificationSubscriptions/0/callbackUri',
  ],
  [withService({ apiPrefix: '/a?b' }), '/nfServices/0/apiPrefix'],
  [withService({ ipEndPoints: [{ ipv4Address: '0.0.0.0' }] }), '/nfServices/0/ipEndPoints/0/ipv4Address'],
  [withService({ ipEndPoints: [{ port: 65536 }, {}] }), '/nfServices/0/ipEndPoints/0/port'],
  [
    withService({ versions: [{ apiVersionInUri: 'x' }, { apiVersionInUri: 'v1' }] }),
    '/nfServices/0/versions/0/apiVersionInUri',
  ],
  [{ nfServices: [null, SDM] }, '/nfServices/0'],
  [{ nfServices: [{ ...EE, scheme: 'ftp' }, SDM] }, '/nfServices/0/scheme'],
  [{ nfServices: [{ ...EE, allowedNfTypes: [7] }, SDM] }, '/nfServices/0/allowedNfTypes/0'],
  [{ nfServices: [{ ...EE, versions: [{ apiVersionInUri: 'x' }] }, SDM] }, '/nfServices/0/versions/0/apiVersionInUri'],
  [withRanges({ start: '2', end: '1' }, RANGE), '/udmInfo/supiRanges/0'],
  [{ udmInfo: { groupId: '\n', supiRanges: [RANGE] } }, '/udmInfo/groupId'],
]) {
  test(`a bad ${pointer} does not cost the profile`, () => {
    const { roots, said } = read({ ...withService({}), ...fields });
    assert.deepEqual([roots, said], [['http://10.0.0.1:'], [`dropped ${pointer}`]]);
  });
}

test('a canary flag that cannot be read does not release the producer to all', () => {
  const statusWith = (canaryRelease) => read({ canaryRelease, ...withService({}) }).service.status;
  assert.deepEqual(['maybe', 'no', 0].map(statusWith), ['CANARY_RELEASE', 'REGISTERED', 'REGISTERED']);
});

test('a service whose only port is bad is not dialled on port 80', () => {
  assert.deepEqual(read(withService({ ipEndPoints: [{ port: 70000 }] })).roots, []);
});

for (const [fields, pointer] of [
  [withRanges({ start: '1' }), '/udmInfo/supiRanges/0/end'],
  [withRanges({ start: 1010000000001, end: 1010000000009 }), '/udmInfo/supiRanges/0/start'],
  [withRanges({ pattern: '(?=a)b' }, null), '/udmInfo/supiRanges/0/pattern'],
  [{ udmInfo: { supiRanges: 'all' } }, '/udmInfo/supiRanges'],
  [{ udmInfo: { routingIndicators: ['12345'] } }, '/udmInfo/routingIndicators/0'],
  [{ udmInfo: { groupId: {} } }, '/udmInfo/groupId'],
  [{ udmInfo: 'north' }, '/udmInfo'],
  [{ allowedNfTypes: [7] }, '/allowedNfTypes/0'],
  [{ nfStatus: 0 }, '/nfStatus'],
  [{ nfType: 'SEPP', seppInfo: { remotePlmnList: [{}] } }, '/seppInfo/remotePlmnList/0/mcc'],
]) {
  test(`a bad ${pointer} costs the profile, which would serve more without it`, () => {
    assert.throws(() => read(fields), { name: 'ProfileError', pointer });
  });
}

test('remarks and the work on them are bounded', () => {
  const many = (count, item) => Array.from({ length: count }, () => item);
  const { said } = read({ ipv4Addresses: many(100, 'udm'), nfSetIdList: many(100, 7) });
  assert.deepEqual(
    ['mended', 'dropped'].map((action) => said.filter((one) => one.startsWith(action)).length),
    [32, 32],
  );
  assert.throws(() => read({ nfSetIdList: many(1e5, 7) }), { pointer: '/nfSetIdList/256' });
});

test('each service knows the object that it was read from', () => {
  const given = { serviceName: 'NUDM_SDM', allowedNfDomains: ['lab'] };
  assert.equal(sourceOf(read({ nfServices: [given] }).service), given);
});

test('whatever stands in one field, the result is a producer or a ProfileError, and agrees with the strict reading', () => {
  const whole = profile({
    fqdn: 'udm',
    load: 1,
    plmnList: [{ mcc: '001', mnc: '01' }],
    udmInfo: { groupId: 'g', supiRanges: [{ ...RANGE, pattern: 'nai-.*' }], routingIndicators: ['1'] },
    ...withService({ apiPrefix: '/a', versions: [{ apiVersionInUri: 'v1' }], ipEndPoints: [{ port: 1 }] }),
  });
  const paths = (value) =>
    typeof value !== 'object'
      ? []
      : Object.keys(value).flatMap((key) => [[key], ...paths(value[key]).map((rest) => [key, ...rest])]);
  const attempt = (reading) => {
    try {
      return reading();
    } catch (error) {
      if (error instanceof ProfileError) return null;
      throw error;
    }
  };
  const holds = (path, value) => {
    const changed = structuredClone(whole);
    path.slice(0, -1).reduce((parent, key) => parent[key], changed)[path.at(-1)] = value;
    const strict = attempt(() => readProfile(changed));
    const tolerant = attempt(() => readPeerProfile(changed).producer);
    if (strict !== null) assert.deepEqual(tolerant, strict);
  };
  fc.assert(fc.property(fc.constantFrom(...paths(whole)), fc.jsonValue({ maxDepth: 1 }), holds), {
    seed: 1,
    numRuns: 1000,
  });
});

test.run();

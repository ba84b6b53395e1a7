// What holds for every resource: validation, ETags, the change log, revisions, export and import, and the description.
import assert from 'node:assert/strict';
import Ajv from 'ajv/dist/2020.js';
import { test } from 'uvu';
import { profile } from '../support/configuration.js';
import { tempFolder } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const settings = { stateDir: tempFolder(), admin: { token: 's3cret' }, nfProfiles: [profile('from-file')] };
let proxy;
let api;
let pristine;
async function start() {
  proxy = await startProxy(settings);
  api = proxy.api;
}
test.before(async () => {
  await start();
  pristine = await api.get('export');
});
test.after.each(() => api.post('import', pristine));
test.after(() => proxy?.stop());

const statusOf = async (...request) => (await api.send(...request)).status;
const etagOf = async (path) => (await api.send('GET', path)).headers.get('etag');
const latestRevision = async () => (await api.get('revisions'))[0]?.revision ?? 0;

const SDM = 'routingoptions/nudm-sdm';
const GATEWAY = 'gatewaydetails/scp-gateway';
const rule = { requestResponse: 'REQUEST', nfServiceName: 'nudm-sdm', messageType: 'am-data' };
const group = {
  nfType: 'CHF',
  serviceName: 'nchf-convergedcharging',
  primaryRegionLocalities: ['north'],
  subsequentRequestRoutePolicy: { routePolicy: 'Load_Balance', reroutePolicy: { rerouteOptions: 'RerouteDisabled' } },
};
/** A write to each resource: the path to PUT, the body, and the path to read it by if that is another. */
const WRITES = [
  [SDM, { responseTimeout: '250ms' }],
  ['canaryrelease/nudm-sdm', { canaryTraffic: 7 }],
  [
    'messagepriority',
    { ...rule, whenHeaderPresent: { headerValue: '3' } },
    'messagepriority?nfServiceName=nudm-sdm&messageType=am-data',
  ],
  [GATEWAY, { servers: [{ hosts: ['*.test'] }] }],
  ['portconfiguration', { nfType: 'UDM', unsecuredPort: 8000 }],
  ['servicegroups', group, 'servicegroups?nfType=CHF'],
  ['systemoptions', { cb_and_od_enabled: false }],
  ['overload', { status: 429, cpu: { onsetPercent: 100 } }],
  ['ratelimits', { services: [{ requestsPerSecond: 5 }] }],
  ['logging', { access: 'failures' }],
  ['tracing', { samplePercent: 2 }],
  ['nfprofiles/from-file', profile('from-file', { load: 5 })],
];
async function changeEverything() {
  for (const [path, body] of WRITES) await api.put(path, body);
}

test('bad input is a 400 that names the field, and changes nothing', async () => {
  const revision = await latestRevision();
  const congestion = (values) => ({ srv: { nfServiceLoadBasedCongestionControl: values } });
  const outliers = (values) => ({ trafficPolicy: { outlierDetection: values } });
  for (const [path, body, param, reason] of [
    [SDM, { responseTimout: '1s' }, 'responseTimout', /did you mean responseTimeout/],
    [SDM, { responseTimeout: 1000 }, 'responseTimeout', /a duration such as/],
    [SDM, { totalTransactionLifetime: '0s' }, 'totalTransactionLifetime', /from 1ms/],
    [SDM, { pod: { maxRoutingAttempts: 0 } }, 'pod.maxRoutingAttempts', /from 1 to 32, not 0/],
    [SDM, { pod: { alternateRouting: 'yes' } }, 'pod.alternateRouting', /true or false/],
    [SDM, { pod: [] }, 'pod', /not a list/],
    [SDM, { srv: { name: 'nudm-ee' } }, 'srv.name', /as in the path/],
    [SDM, { srv: { scope: 'World' } }, 'srv.scope', /one of Site, Network/],
    [SDM, { reRouteOnResponseCodeList: ['GONE', 200] }, 'reRouteOnResponseCodeList[1]', /one of ALL_SERVER_ERROR/],
    [
      SDM,
      congestion({ throttleOnsetThresholdPercent: 50 }),
      'srv.nfServiceLoadBasedCongestionControl.throttleAbatementThresholdPercent',
      /not be above/,
    ],
    [
      SDM,
      { srv: { deploymentInfo: { chfDeploymentInfo: { chfDeploymentModel: 'REGIONAL' } } } },
      'srv.deploymentInfo.chfDeploymentInfo',
      /only to CHF/,
    ],
    ['routingoptions/NUDM_SDM', {}, 'srv.name', /must be spelt nudm-sdm/],
    ['systemoptions', { errorCodes: { default: 500 } }, 'errorCodes.default', /must name one service/],
    ['routingoptions/a%2Fb', {}, 'srv.name', /a service name/],
    ['canaryrelease/nudm-sdm', { canaryTraffic: 101 }, 'canaryTraffic', /0 to 100/],
    ['canaryrelease/nudm-sdm', { apiFullVersion: 2 }, 'apiFullVersion', /or null/],
    ['messagepriority', { ...rule, messageType: 'am-date' }, 'messageType', /am-data/],
    ['messagepriority', { ...rule, requestResponse: undefined }, 'requestResponse', /is required/],
    ['messagepriority', { ...rule, whenHeaderPresent: { headerValue: '257' } }, 'whenHeaderPresent.headerValue', /256/],
    [GATEWAY, { servers: [] }, 'servers', /not be empty/],
    [GATEWAY, { servers: [{}, {}] }, 'servers', /at most 1 entry/],
    [GATEWAY, { servers: [{ hosts: ['a b'] }] }, 'servers[0].hosts[0]', /\*\.domain/],
    ['portconfiguration', [{}, { transport: 'UDP' }], '[1].transport', /must be TCP/],
    ['portconfiguration', { nfType: 'UDM', nftype: 'PCF' }, 'nftype', /same as nfType/],
    ['systemoptions', outliers({ interval: '0ms' }), 'trafficPolicy.outlierDetection.interval', /from 1ms/],
    ['systemoptions', { overrides: [{ cb_and_od_enabled: true }] }, 'overrides[0]', /exactly one/],
    ['systemoptions', { overrides: [{ fqdn: 'a' }, { fqdn: 'A' }] }, 'overrides[1]', /repeats fqdn a/],
    ['systemoptions', { errorCodes: { 'nudm-sdm': 200 } }, 'errorCodes.nudm-sdm', /400 to 599/],
    ['overload', { cpu: { onsetPercent: 50, abatementPercent: 60 } }, 'cpu.abatementPercent', /not be above/],
    ['tracing', { endpoint: 'collector' }, 'endpoint', /URL/],
    ['nfprofiles/a', profile('b'), 'nfInstanceId', /as in the path/],
    ['nfprofiles/a', profile('a', { ipv4Addresses: ['1.2.3'] }), 'ipv4Addresses[0]', /IPv4/],
    ['messagepriority?service=x', rule],
    ['routingoptions/%zz', {}],
    ...['', '{', '[]', 'null', '{"__proto__":{}}', `${'{"a":'.repeat(100)}1${'}'.repeat(100)}`].map((text) => [
      'nfprofiles/a',
      text,
    ]),
  ]) {
    const { status, headers, body: problem } = await api.send('PUT', path, body);
    assert.deepEqual([status, problem.invalidParams?.[0].param], [400, param], problem.detail);
    assert.match(headers.get('content-type'), /^application\/problem\+json/);
    if (reason) assert.match(problem.detail, reason);
  }
  assert.equal(await latestRevision(), revision);
  assert.deepEqual(await api.get('export'), pristine);
});

test('a wrong method, media type, size, query or token has its own status', async () => {
  const wrongMethod = await api.send('POST', 'portconfiguration', {});
  assert.deepEqual([wrongMethod.status, wrongMethod.headers.get('allow')], [405, 'GET, PUT, DELETE']);
  assert.equal(await statusOf('PUT', SDM, {}, { 'content-type': 'text/plain' }), 415);
  assert.equal(await statusOf('PUT', SDM, ' '.repeat(2 ** 20 + 1)), 413);
  assert.match((await api.send('GET', 'nfprofiles?nftype=UDM')).body.detail, /did you mean nfType/);
  assert.equal(await statusOf('PUT', SDM, {}, { authorization: '' }), 401);
  assert.equal(await statusOf('PUT', SDM, '\uFEFF{}'), 200);
});

test('If-Match lets a write through only while the resource is as it was read', async () => {
  for (const [path, body, readPath = path] of WRITES) {
    const condition = { 'if-match': await etagOf(readPath) };
    assert.equal(await statusOf('GET', readPath, undefined, { 'if-none-match': condition['if-match'] }), 304, path);
    const { status, headers } = await api.send('PUT', path, body, condition);
    assert.equal(status, 200, path);
    assert.equal(await statusOf('PUT', path, body, condition), 412, path);
    assert.equal(await statusOf('PUT', path, body, { 'if-match': headers.get('etag') }), 200, path);
  }
  assert.equal(await statusOf('PUT', 'nfprofiles/new', profile('new'), { 'if-match': '*' }), 412);
  assert.equal(await statusOf('PUT', 'nfprofiles/new', profile('new'), { 'if-none-match': '*' }), 201);
  assert.equal(await statusOf('PUT', 'nfprofiles/new', profile('new'), { 'if-none-match': '*' }), 412);
  assert.equal(await statusOf('DELETE', 'nfprofiles/new', undefined, { 'if-match': '"stale"' }), 412);
});

test('of writes that race with one ETag, one wins', async () => {
  const condition = { 'if-match': await etagOf(SDM) };
  const racing = [2, 3, 4, 5].map((seconds) => statusOf('PATCH', SDM, { responseTimeout: `${seconds}s` }, condition));
  assert.deepEqual((await Promise.all(racing)).sort(), [200, 412, 412, 412]);
});

test('a change is logged and listed with who and what, and one that changes nothing is not', async () => {
  const { headers } = await api.send('PATCH', 'tracing', { samplePercent: 3 }, { from: 'night-shift' });
  const revision = Number(headers.get('scp-revision'));
  const author = { by: '127.0.0.1 (night-shift)', action: 'PATCH /soothsayer/v1/tracing' };
  const line = await until(() => proxy.logs.find((each) => each.revision === revision));
  assert.deepEqual([line.by, line.action, line.changes], [author.by, author.action, ['tracing: samplePercent']]);

  await api.patch('tracing', { samplePercent: 3 });
  assert.equal(await proxy.metric('scp_config_revision'), revision);
  const [{ time, ...listed }] = await api.get('revisions');
  assert.deepEqual(listed, { revision, ...author, changed: 1, resources: ['tracing'] });
  await api.patch('tracing', { samplePercent: 4 });
  const changes = [{ resource: 'tracing', before: pristine.tracing, after: { ...pristine.tracing, samplePercent: 3 } }];
  assert.deepEqual(await api.get(`revisions/${revision}`), { revision, time, ...author, changes });
});

test('everything outlasts kill -9, and can then be rolled back, and forward again', async () => {
  const before = await latestRevision();
  await changeEverything();
  await api.delete('nfprofiles/from-file');
  const [after, changed, etag] = [await latestRevision(), await api.get('export'), await etagOf('export')];
  await proxy.stop();
  await start();
  assert.equal(await etagOf('export'), etag);
  assert.deepEqual(await api.post(`revisions/${before}/rollback`), { revision: after + 1, changed: WRITES.length });
  assert.deepEqual(await api.get('export'), pristine);
  await api.post(`revisions/${after}/rollback`);
  assert.deepEqual(await api.get('export'), changed);
});

test('the last 50 revisions are kept', async () => {
  for (let load = 1; load <= 55; load++) await api.put('nfprofiles/a', profile('a', { load }));
  const revisions = await api.get('revisions');
  const oldest = revisions.at(-1).revision;
  assert.equal(revisions.length, 50);
  for (const gone of [oldest - 2, oldest + 50, 'x'])
    assert.equal(await statusOf('POST', `revisions/${gone}/rollback`), 404);
  await api.post(`revisions/${oldest}/rollback`);
  assert.equal((await api.get('nfprofiles/a')).load, 6);
});

test('an import replaces the sections that it has as one revision, or nothing', async () => {
  await changeEverything();
  const changed = await api.get('export');
  const revision = await latestRevision();
  for (const [body, expected] of [
    [{ ...pristine, nfProfiles: [profile('a'), { nfInstanceId: 'b' }] }, /^nfProfiles\[1\].nfType: is required/],
    [{ ...pristine, version: 2 }, /^version: must be 1/],
    [{ version: 1, profiles: [] }, /^profiles: unknown key/],
  ]) {
    assert.match((await api.send('POST', 'import', body)).body.detail, expected);
  }
  assert.deepEqual(await api.post('import', changed), { revision, changed: 0 });
  assert.deepEqual(await api.post('import', { version: 1, nfProfiles: [profile('a')] }), {
    revision: revision + 1,
    changed: 2,
  });
  assert.deepEqual(await api.get('export'), { ...changed, nfProfiles: [profile('a')] });
  await api.post('import', pristine);
  assert.deepEqual(await api.get('export'), pristine);
});

test('/openapi.json describes the bodies that are accepted and the answers that are given', async () => {
  const { paths } = await (
    await fetch(`${proxy.adminUrl}/openapi.json`, { headers: { authorization: 'Bearer s3cret' } })
  ).json();
  const ajv = new Ajv({ keywords: ['x-wanted'] });
  const fits = ({ content }, value) => ajv.validate(content['application/json'].schema, value);
  const describe = (path) => {
    const url = `/soothsayer/v1/${path.split('?')[0]}`;
    return Object.entries(paths).find(([template]) =>
      new RegExp(`^${template.replace(/\{\w+\}/g, '[^/]+')}$`).test(url),
    )[1];
  };
  for (const [path, body] of WRITES) {
    const { put } = describe(path);
    const answer = await api.put(path, body);
    assert.ok(fits(put.requestBody, body) && fits(put.responses[200], answer), `${path}: ${ajv.errorsText()}`);
  }
  const reads = [
    ...WRITES.map(([path, , readPath]) => readPath ?? path),
    'export',
    'revisions',
    `revisions/${await latestRevision()}`,
  ];
  for (const path of reads)
    assert.ok(fits(describe(path).get.responses[200], await api.get(path)), `${path}: ${ajv.errorsText()}`);
  assert.ok(!fits(describe(SDM).put.requestBody, { pod: { maxRoutingAttempts: 0 } }));
});

test.run();

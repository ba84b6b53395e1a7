// The requests that operators' existing scripts send, and the shapes that they expect back.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

let proxy;
let api;
let pristine;
test.before(async () => {
  proxy = await startProxy();
  api = proxy.api;
  pristine = await api.get('export');
});
test.after.each(() => api.post('import', pristine));
test.after(() => proxy?.stop());

const MERGE_PATCH = { 'content-type': 'application/merge-patch+json' };

async function refusal(method, path, body) {
  const answer = await api.send(method, path, body);
  return `${answer.status} ${answer.body.detail}`;
}

test('canary settings are listed for every service, and patched a field at a time', async () => {
  const unset = { canaryReleaseFlag: false, serviceName: 'nudm-uecm', apiFullVersion: null, canaryTraffic: 0 };
  const listed = async () => (await api.get('canaryrelease/')).find(({ serviceName }) => serviceName === 'nudm-uecm');
  assert.deepEqual(await listed(), unset);
  let expected = unset;
  for (const patch of [{ canaryReleaseFlag: true }, { apiFullVersion: '2.R16.1.0' }, { canaryTraffic: 10 }]) {
    expected = { ...expected, ...patch };
    assert.deepEqual(await api.patch('canaryrelease/nudm-uecm', patch), expected);
  }
  assert.deepEqual(await listed(), expected);
  assert.equal((await api.patch('canaryrelease/nudm-uecm', { apiFullVersion: null })).apiFullVersion, null);
  await api.delete('canaryrelease/nudm-uecm');
  assert.deepEqual(await api.get('canaryrelease/nudm-uecm'), unset);
});

const routingOptions = (name) => ({
  pod: {
    maxPendingResponses: 1000,
    maxRoutingAttempts: 2,
    alternateRouting: true,
    loadBalancingAlgorithm: 'Round_Robin',
  },
  srv: {
    name,
    maxPendingResponses: 1000,
    maxRoutingAttempts: 3,
    actions: 'Forward',
    alternateRouting: true,
    scope: 'Site',
    dbSyncStatus: 'No_Sync',
    routingPolicy: 'Forward_Proxy',
    loadBalancingAlgorithm: 'Priority_only',
    nfServiceLoadBasedCongestionControl: {
      alternateRoutingOnsetThresholdPercent: 80,
      alternateRoutingAbatementThresholdPercent: 75,
      throttleOnsetThresholdPercent: 90,
      throttleAbatementThresholdPercent: 85,
      responseErrorCode: 503,
    },
    defaultPriority: 1,
    defaultCapacity: 65535,
    reverseProxySupport: false,
  },
  totalTransactionLifetime: '6s',
  reRouteOnResponseCodeList: ['ALL_SERVER_ERROR', 'RETRIABLE_4XX'],
  responseTimeout: '1s',
});
const answer = { action: 'Send_Answer' };
const exceptions = {
  resourceExhausted: { action: 'Abandon' },
  noProducerResponse: answer,
  connectionFailure: answer,
  hostNotFound: answer,
};

test('routing options are listed, read and replaced', async () => {
  const defaults = { ...routingOptions('nudm-uecm'), exceptions };
  assert.deepEqual(
    (await api.get('routingoptions/')).find(({ srv }) => srv.name === 'nudm-uecm'),
    defaults,
  );
  assert.deepEqual(await api.get('routingoptions/nudm-uecm'), defaults);
  const codes =
    'ALL_SERVER_ERROR NOT_FOUND REQUEST_TIMEOUT RETRIABLE_4XX GONE TOO_MANY_REQUESTS TEMPORARY_REDIRECT PERMANENT_REDIRECT';
  const sent = { ...routingOptions('nudm-uecm'), reRouteOnResponseCodeList: codes.split(' ') };
  assert.deepEqual(await api.put('routingoptions/nudm-uecm', sent), { ...sent, exceptions });
  assert.deepEqual(await api.get('routingoptions/nudm-uecm/'), { ...sent, exceptions });
});

test('a service follows the default routing options until it has its own, and again once those are deleted', async () => {
  const timeout = async () => (await api.get('routingoptions/nudm-sdm')).responseTimeout;
  await api.patch('routingoptions/default', { responseTimeout: '2s' });
  assert.equal(await timeout(), '2s');
  await api.patch('routingoptions/nudm-sdm', { srv: { scope: 'Network' } });
  await api.patch('routingoptions/default', { responseTimeout: '3s' });
  assert.equal(await timeout(), '2s');
  await api.delete('routingoptions/nudm-sdm');
  assert.equal(await timeout(), '3s');
  await api.delete('routingoptions/default');
  assert.equal(await timeout(), '1s');
});

test('other spellings of services and choices are settled, and a custom service can be added', async () => {
  const sent = { srv: { loadBalancingAlgorithm: 'PRIORITY_ONLY' }, reRouteOnResponseCodeList: ['gone', 503] };
  const stored = await api.put('routingoptions/nchf_convergedcharging', sent);
  assert.deepEqual(await api.get('routingoptions/nchf-convergedcharging'), stored);
  assert.deepEqual(
    [stored.srv.loadBalancingAlgorithm, stored.reRouteOnResponseCodeList],
    ['Priority_only', ['GONE', 503]],
  );
  assert.match(await refusal('GET', 'routingoptions/nudm-uecn'), /^404 .*did you mean nudm-uecm/);
  assert.match(await refusal('PATCH', 'canaryrelease/x-billing', {}), /^404 .*PUT creates/);
  await api.put('routingoptions/x-billing', {});
  assert.ok((await api.get('routingoptions')).some(({ srv }) => srv.name === 'x-billing'));
});

test('reverse proxy mode needs synchronised data and load balancing', async () => {
  const path = 'routingoptions/nchf-convergedcharging';
  const srv = { reverseProxySupport: true, dbSyncStatus: 'Site_Wide', routingPolicy: 'Load_Balance' };
  assert.match(await refusal('PUT', path, { srv: { ...srv, dbSyncStatus: 'No_Sync' } }), /^400 srv.dbSyncStatus/);
  await api.put(path, { srv });
  assert.match(await refusal('PATCH', path, { srv: { routingPolicy: 'Forward_Proxy' } }), /^400 srv.routingPolicy/);
});

test('message priority rules are listed, filtered, replaced, patched and cleared', async () => {
  const unset = { overrideFlag: false, headerValue: '' };
  const identity = { requestResponse: 'REQUEST', nfServiceName: 'nudm-uecm', messageType: 'amf-3gpp-access' };
  const request = { ...identity, whenHeaderPresent: unset, whenHeaderNotPresent: unset };
  const response = { ...request, requestResponse: 'RESPONSE' };
  const filtered = 'messagepriority?nfServiceName=nudm-uecm&messageType=amf-3gpp-access';
  assert.deepEqual(await api.get(filtered), [request, response]);

  const whenHeaderNotPresent = { overrideFlag: true, headerValue: '5' };
  const rule = { ...identity, whenHeaderPresent: { overrideFlag: false, headerValue: '10' }, whenHeaderNotPresent };
  assert.deepEqual(await api.put('messagepriority', rule), rule);
  const whenHeaderPresent = { overrideFlag: true, headerValue: '256' };
  await api.patch('messagepriority', { ...identity, whenHeaderPresent }, MERGE_PATCH);
  assert.deepEqual(await api.get(filtered), [{ ...rule, whenHeaderPresent }, response]);
  assert.equal((await api.get('messagepriority')).filter((each) => each.whenHeaderPresent.overrideFlag).length, 1);

  await api.delete('messagepriority?nfServiceName=nudm-uecm');
  assert.deepEqual(await api.get(filtered), [request, response]);
  assert.match(await refusal('GET', `${filtered}x`), /^404 .*amf-3gpp-access/);
});

test('every service that scripts name has message types', async () => {
  const services = `nnrf-disc nnrf-nfm nnwdaf-analyticsinfo nnwdaf-eventssubscription nsmsf-sms nudr-dr nlmf-loc
    nchf-spendinglimitcontrol nchf_convergedcharging nbsf-management nnssf-nssaiavailability nnssf-nsselection
    n5g-eir-eic nudm-ee nudm-ueau nudm-sdm nudm-uecm nudm-pp nnef-pfdmanagement namf-com namf-evts namf-mt namf-location
    nausf-sorprotection nausf-auth nausf_ueauthentication nsmf-event-exposure nsmf-pdusession npcf-smpolicycontrol
    npcf-am-policy-control npcf-bdtpolicycontrol npcf-policyauthorization`;
  for (const nfServiceName of services.split(/\s+/)) {
    const [rule] = await api.get(`messagepriority?nfServiceName=${nfServiceName}`);
    assert.deepEqual(await api.put('messagepriority', { ...rule, nfServiceName }), rule);
  }
});

test('the gateway is read, and replaced under either key prefix and either path', async () => {
  const path = 'gatewaydetails/scp-gateway';
  const server = (prefix, streams, window) => ({
    port: { number: 80, name: 'http', protocol: 'HTTP' },
    hosts: ['*'],
    [`${prefix}_http2protocoloptions`]: {
      [`${prefix}_max_concurrent_streams`]: streams,
      [`${prefix}_initial_window_size`]: window,
    },
  });
  const shown = (...values) => ({
    servers: [{ ...server('ocscpw', ...values), ocscpw_httpprotocoloptions: { ocscpw_allow_absolute_url: true } }],
  });
  assert.deepEqual(await api.get(path), shown(1000, 65535));
  await api.put(`nrfdetails/soothsayer/v1/${path}`, { servers: [server('ocspfw', 250, 131072)] });
  assert.deepEqual(await api.get(path), shown(250, 131072));
  assert.deepEqual(await api.put(path, shown(7, 65535)), shown(7, 65535));
});

test('system options are read by their id, and replaced', async () => {
  const options = {
    instanceId: 'e33ac015-081a-4e25-99c1-d1d6c332246e',
    cb_and_od_enabled: true,
    trafficPolicy: {
      connectionPool: { http: { http2MaxRequests: 1000 } },
      outlierDetection: { consecutiveErrors: 5, interval: '10s', baseEjectionTime: '30s', maxEjectionPercent: 100 },
    },
  };
  assert.deepEqual(await api.get(`systemoptions/${options.instanceId}`), options);
  const changed = { ...options, instanceId: 'site-7', cb_and_od_enabled: false };
  assert.deepEqual(await api.put('systemoptions', changed), changed);
  assert.deepEqual(await api.get('systemoptions/site-7'), changed);
  assert.match(await refusal('GET', `systemoptions/${options.instanceId}`), /^404 .*site-7/);

  const patch = { overrides: [{ fqdn: 'UDM.test', cb_and_od_enabled: true }], errorCodes: { 'namf-com': 429 } };
  const { overrides, errorCodes } = await api.patch('systemoptions', patch);
  assert.deepEqual([overrides, errorCodes], [[{ fqdn: 'udm.test', cb_and_od_enabled: true }], { 'namf-comm': 429 }]);
  assert.deepEqual((await api.patch('systemoptions', { errorCodes: { 'namf-com': null } })).errorCodes, {});
});

test('default ports are listed, and set singly or as a list', async () => {
  const all = {
    nftype: 'ALL',
    locality: 'ALL',
    serviceName: 'ALL',
    unsecuredPort: 80,
    securedPort: 443,
    transport: 'TCP',
    nfType: 'ALL',
  };
  assert.deepEqual(await api.get('portconfiguration'), [all]);
  const udm = { ...all, nftype: 'UDM', nfType: 'UDM', locality: 'US East/1', unsecuredPort: 8080 };
  assert.deepEqual(await api.put('portconfiguration', { ...udm, nfType: 'ALL' }), udm);
  assert.deepEqual(await api.get('portconfiguration'), [all, udm]);
  await api.delete('portconfiguration?nfType=UDM&locality=US%20East/1');
  assert.deepEqual(await api.get('portconfiguration'), [all]);
  assert.deepEqual(await api.put('portconfiguration', [udm]), [all, udm]);
  await api.put('portconfiguration', [{ securedPort: 8443 }]);
  assert.deepEqual(await api.get('portconfiguration'), [{ ...all, securedPort: 8443 }]);
});

const group = {
  nfType: 'CHF',
  serviceName: 'nchf-spendinglimitcontrol',
  primaryRegionLocalities: ['north', 'east'],
  secondaryRegionLocalities: ['south'],
  subsequentRequestRoutePolicy: {
    routePolicy: 'Forward_Proxy',
    reroutePolicy: { rerouteOptions: 'RerouteWithinRegion' },
  },
};
const charging = { ...group, serviceName: 'nchf-convergedcharging' };

test('service groups are put, read, patched and deleted, by service or by NF type', async () => {
  const one = `servicegroups/${group.serviceName}`;
  assert.deepEqual(await api.put('servicegroups', group), group);
  await api.put('servicegroups', charging);
  assert.deepEqual(await api.get('servicegroups?nfType=CHF'), [charging, group]);

  const patch = { primaryRegionLocalities: ['west'] };
  assert.equal(
    await api.patch(`servicegroups?serviceName=${group.serviceName}`, patch, MERGE_PATCH),
    `Updated NF Service with serviceName: ${group.serviceName}`,
  );
  assert.deepEqual(await api.get(one), { ...group, ...patch });
  await api.patch('servicegroups?nfType=CHF', { secondaryRegionLocalities: null }, MERGE_PATCH);
  assert.doesNotMatch(JSON.stringify(await api.get('servicegroups?nfType=CHF')), /south/);

  assert.equal(await api.delete(one), `Successfully deleted the Nf Service for ServiceName: ${group.serviceName}`);
  assert.match(await refusal('GET', one), /^404 /);
  assert.equal(await api.delete('servicegroups?nfType=CHF'), 'Successfully deleted all Services for NFType : CHF');
  assert.deepEqual(await api.get('servicegroups?nfType=CHF'), []);
});

test('service groups are refused with the statuses that scripts expect', async () => {
  await api.put('servicegroups', group);
  const empty = { primaryRegionLocalities: [] };
  for (const [method, query, body, expected] of [
    ['PUT', '', { ...group, nfType: 'UDM' }, /^403 Not allowed to modify/],
    ['PUT', '', { ...group, ...empty }, /^400 .*cannot be Null or empty/],
    [
      'PUT',
      '',
      { ...group, subsequentRequestRoutePolicy: undefined },
      /^400 subsequentRequestRoutePolicy: is required/,
    ],
    ['PUT', '', { ...group, serviceName: 'nudm-sdm' }, /^400 serviceName/],
    ['PATCH', '', {}, /^400 Please pass either serviceName or nfType/],
    ['PATCH', '?nfType=CHF', empty, /^403 primaryRegionLocalities can not be empty/],
    ['PATCH', '?nfType=CHF', { serviceName: charging.serviceName }, /^403 Not allowed to modify/],
    ['PATCH', '?nfType=CHF', { nfType: { toString: 1 } }, /^403 Not allowed to modify/],
    ['PATCH', `?serviceName=${charging.serviceName}`, {}, /^404 /],
    ['GET', '', undefined, /^400 Required parameter 'nfType'/],
    ['DELETE', '', undefined, /^400 Required parameter 'nfType'/],
  ]) {
    assert.match(await refusal(method, `servicegroups${query}`, body), expected);
  }
  assert.deepEqual(await api.get('servicegroups?nfType=CHF'), [group]);
});

test('profiles are kept as given, under an id in any letter case', async () => {
  const profile = { nfInstanceId: 'UDM-1', nfType: 'UDM', vendorNotes: { städte: ['Zürich'] } };
  assert.equal((await api.send('PUT', 'nfprofiles/udm-1', profile)).status, 201);
  assert.equal((await api.send('PUT', 'nfprofiles/UDM-1', profile)).status, 200);
  await api.put('nfprofiles/pcf-1', { nfType: 'PCF' });
  assert.deepEqual(await api.get('nfprofiles?nfType=UDM'), [profile]);
  assert.deepEqual(await api.patch('nfprofiles/udm-1', { load: 40 }), { ...profile, load: 40 });
  assert.deepEqual(await api.get('nfprofiles?source=nrf'), []);
  assert.equal((await api.send('DELETE', 'nfprofiles/Udm-1')).status, 204);
  assert.match(await refusal('DELETE', 'nfprofiles/udm-1'), /^404 /);
  assert.deepEqual(await api.get('nfprofiles'), [{ nfInstanceId: 'pcf-1', nfType: 'PCF' }]);
});

test('sections of the file can be changed, and return to the values of the file', async () => {
  for (const path of ['overload', 'ratelimits', 'logging', 'tracing']) {
    const current = await api.get(path);
    assert.deepEqual(await api.put(path, current), current);
  }
  const { cpu, memory } = await api.put('overload', { cpu: { onsetPercent: 45 }, memory: { onsetPercent: 100 } });
  assert.deepEqual([cpu.abatementPercent, memory.onsetPercent], [40, 100]);
  await api.delete('overload');
  assert.equal((await api.get('overload')).cpu.onsetPercent, 100);
});

test('a patch that takes an onset below its abatement lowers that too, and an abatement may be 0', async () => {
  await api.put('overload', { cpu: { onsetPercent: 100, abatementPercent: 60 } });
  const abatementAfter = async (cpu) => (await api.patch('overload', { cpu })).cpu.abatementPercent;
  assert.equal(await abatementAfter({ onsetPercent: 70 }), 60);
  assert.equal(await abatementAfter({ onsetPercent: 45 }), 40);
  assert.match(await refusal('PATCH', 'overload', { cpu: { onsetPercent: 20, abatementPercent: 30 } }), /^400 cpu/);
  assert.equal(await abatementAfter({ abatementPercent: 0 }), 0);
});

test('of the two parameters that name service groups, one may be empty', async () => {
  await api.put('servicegroups', group);
  for (const query of ['nfType=CHF&serviceName=', `nfType=&serviceName=${group.serviceName}`]) {
    assert.match(await api.patch(`servicegroups?${query}`, {}), /^Updated/);
  }
  assert.deepEqual(await api.get(`servicegroups?servicename=${group.serviceName}`), [group]);
  assert.match(await refusal('PATCH', 'servicegroups?nfType=&serviceName=', {}), /^400 Please pass either/);
  assert.match(await refusal('DELETE', 'servicegroups?nfType='), /^400 Required parameter/);
});

test('a patch in another format is told which one to use', async () => {
  const { status, headers } = await api.send('PATCH', 'overload', [], {
    'content-type': 'application/json-patch+json',
  });
  assert.deepEqual([status, headers.get('accept-patch')], [415, 'application/merge-patch+json']);
});

test("the log names the fields of a service's first change", async () => {
  const rule = { requestResponse: 'REQUEST', nfServiceName: 'nudm-pp', messageType: 'pp-data' };
  const revisions = [];
  const patch = async (path, body) =>
    revisions.push(Number((await api.send('PATCH', path, body)).headers.get('scp-revision')));
  await patch('routingoptions/nudm-pp', { responseTimeout: '2s' });
  await patch('canaryrelease/nudm-pp', { canaryTraffic: 3 });
  await patch('messagepriority', { ...rule, whenHeaderPresent: { headerValue: '4' } });
  const logged = () => proxy.logs.flatMap(({ revision, changes }) => (revisions.includes(revision) ? changes : []));
  await until(() => logged().length >= 3);
  assert.deepEqual(logged(), [
    'routingoptions/nudm-pp: responseTimeout',
    'canaryrelease/nudm-pp: canaryTraffic',
    'messagepriority/nudm-pp/pp-data/REQUEST: whenHeaderPresent.headerValue',
  ]);
});

test.run();

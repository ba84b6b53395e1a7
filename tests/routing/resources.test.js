// Requests on a resource that a producer has created, and callbacks.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { answering, useCore } from '../support/core.js';
import { serviceAt } from '../support/nrf.js';

const core = useCore(test);
const POLICIES = '/npcf-smpolicycontrol/v1/sm-policies';
const UPDATE = { ':path': `${POLICIES}/77/update`, ':method': 'POST' };
const SET = 'seta.pcfset.5gc.mnc001.mcc001';
const deployPcfs = (specs) => core.deploy(specs, 'PCF', 'npcf-smpolicycontrol');

async function failEverything() {
  await core.system({ cb_and_od_enabled: false });
  await core.options({ srv: { maxRoutingAttempts: 9 } });
  for (const producer of Object.values(core.producers)) producer.serve(answering(500));
}

test('dbSyncStatus says how far a subsequent request may move, and leaves initial ones alone', async () => {
  const { owner } = await deployPcfs({
    owner: { priority: 9 },
    neighbour: { priority: 1 },
    mate: { locality: 'west', priority: 2 },
    far: { locality: 'north', priority: 3 },
  });
  const twin = await core.listen('twin');
  const nfServices = [
    ...owner.profile.nfServices,
    serviceAt(twin.port, 'npcf-smpolicycontrol', { serviceInstanceId: '2' }),
  ];
  await core.register({ ...owner.profile, nfServices });
  await failEverything();
  await core.system({ cb_and_od_enabled: false, matedLocalities: [['east', 'west']] });
  await core.options({ srv: { scope: 'Network', routingPolicy: 'Load_Balance' } });
  const order = ['owner', 'twin', 'neighbour', 'mate', 'far'];
  for (const [dbSyncStatus, count] of Object.entries({ No_Sync: 2, Site_Wide: 3, Mated_Pair: 4, Network_Wide: 5 })) {
    await core.options({ srv: { dbSyncStatus } });
    assert.deepEqual((await core.send({ ...UPDATE, ...owner.target })).tried, order.slice(0, count), dbSyncStatus);
  }
  await core.options({ srv: { dbSyncStatus: 'Mated_Pair' } });
  await core.system({ cb_and_od_enabled: false, matedLocalities: [['north', 'east']] });
  assert.deepEqual((await core.send({ ...UPDATE, ...owner.target })).tried, [...order.slice(0, 3), 'far']);
  await core.options({ srv: { dbSyncStatus: 'No_Sync' } });
  const { tried } = await core.send({ ':path': POLICIES, ...owner.target }, { body: '{}' });
  assert.deepEqual([tried[0], tried.length], ['neighbour', 5]);
});

test("the owner's NF set shares its resources", async () => {
  const { owner } = await deployPcfs({ owner: { nfSetIdList: [SET] }, peer: { nfSetIdList: [SET] }, outsider: {} });
  await failEverything();
  assert.deepEqual((await core.send({ ...UPDATE, ...owner.target })).tried, ['owner', 'peer']);
});

test('a Routing-Binding gives the order of reselection, and does not reach the producer', async () => {
  const { owner, backup } = await deployPcfs({
    owner: {},
    inSet: { nfSetIdList: [SET], locality: 'west' },
    backup: { priority: 9 },
    outsider: {},
  });
  await failEverything();
  const binding = `bl=nf-instance; nfinst=${owner.id}; nfset=${SET.toUpperCase()}; backupnf=${backup.id}`;
  const { tried, attempts } = await core.send({ ...UPDATE, ...owner.target, '3gpp-sbi-routing-binding': binding });
  assert.deepEqual(tried, ['owner', 'backup', 'inSet']);
  assert.ok(attempts.every(({ headers }) => !('3gpp-sbi-routing-binding' in headers)));

  const gone = await core.listen('gone');
  await gone.stop();
  const unknownOwner = { ...UPDATE, ...gone.target, '3gpp-sbi-routing-binding': `bl=nf-set; nfset=${SET}` };
  assert.deepEqual((await core.send(unknownOwner)).tried, ['inSet']);
  const { status, json } = await core.send({ ...UPDATE, ...owner.target, '3gpp-sbi-routing-binding': 'bl=nf-set' });
  assert.deepEqual([status, json.invalidParams[0].param], [400, 'header 3gpp-Sbi-Routing-Binding']);
});

test('Selection-Info skips the named producer and excludes others; a malformed one is ignored', async () => {
  const { a, b } = await deployPcfs({ a: {}, b: { priority: 2 }, c: { priority: 3 } });
  const by = async (info) => (await core.send({ ':path': POLICIES, ...a.target, '3gpp-sbi-selection-info': info })).by;
  assert.equal(await by('reselection=true'), 'b');
  assert.equal(await by(`reselection=true; not-select-nfinst=${b.id}`), 'c');
  assert.equal(await by(`not-select-nfinst=${a.id}`), 'b');
  assert.equal(await by('"'), 'a');
});

test('a callback is reselected by its binding, with the new callback prefix', async () => {
  const set = { nfSetIdList: ['seta.amfset.5gc.mnc001.mcc001'] };
  const { first } = await core.deploy(
    {
      first: set,
      second: { ...set, service: { apiPrefix: '/api', callbackUriPrefixList: [{ callbackUriPrefix: '/two' }] } },
    },
    'AMF',
    'namf-comm',
  );
  await first.stop();
  const { by, attempts } = await core.send({
    ':path': '/one/notify/v1/42',
    ...first.target,
    '3gpp-sbi-callback': 'Nudm_SDM_Notification',
    '3gpp-sbi-routing-binding': `bl=nf-set; nfset=${set.nfSetIdList[0]}; callback-uri-prefix="/one"`,
  });
  assert.deepEqual([by, attempts[0].headers[':path']], ['second', '/two/notify/v1/42']);
  assert.equal(attempts[0].headers['3gpp-sbi-callback'], 'Nudm_SDM_Notification');
});

test('the placeholder path goes to a default notification subscription', async () => {
  const listener = await core.listen('listener');
  const subscription = {
    notificationType: 'N1_MESSAGES',
    n1MessageClass: '5GMM',
    callbackUri: `${listener.url}/n1/here`,
  };
  await core.deploy({ amf: { defaultNotificationSubscriptions: [subscription] } }, 'AMF', 'namf-comm');
  const headers = {
    ':path': '/scp-default-sub-notify-uri',
    '3gpp-sbi-discovery-target-nf-type': 'AMF',
    '3gpp-sbi-discovery-notification-type': 'N1_MESSAGES',
    '3gpp-sbi-discovery-n1-msg-class': '5GMM',
  };
  const { by, attempts } = await core.send(headers, { body: '{}' });
  assert.deepEqual([by, attempts[0].headers[':path']], ['listener', '/n1/here']);
  assert.equal(
    (await core.send({ ...headers, '3gpp-sbi-discovery-n1-msg-class': 'SM' })).json.cause,
    'NF_DISCOVERY_FAILURE',
  );
});

test('reverse proxy mode selects, and its Location brings later requests to the same producer', async () => {
  const producers = await deployPcfs({ a: { service: { apiPrefix: '/pcf' } }, b: {} });
  assert.equal((await core.send({ ':path': POLICIES }, { body: '{}' })).status, 400);
  const srv = { reverseProxySupport: true, dbSyncStatus: 'Site_Wide', routingPolicy: 'Load_Balance' };
  await core.options({ srv: { ...srv, loadBalancingAlgorithm: 'Round_Robin' } });
  producers.a.serve(answering(201, { location: `${producers.a.url}/pcf${POLICIES}/1` }));
  producers.b.serve(answering(201, { location: 'sm-policies/2' }));
  const paths = {};
  for (let i = 0; i < 4; i++) {
    const { by, headers } = await core.send({ ':path': POLICIES }, { body: '{}' });
    assert.ok(headers.location.startsWith(`${core.proxy.url}/`));
    paths[by] = new URL(headers.location).pathname;
  }
  assert.deepEqual(await core.spread(4, { ':path': `${paths.b}/update` }), { b: 4 });
  assert.equal(
    (await core.send({ ':path': `${paths.a}/update` })).attempts[0].headers[':path'],
    `/pcf${POLICIES}/1/update`,
  );

  await core.api.delete(`nfprofiles/${producers.a.id}`);
  assert.equal((await core.send({ ':path': paths.a })).by, 'b');
  const stranger = await core.listen('stranger');
  const forged = `/scp-owner-${Buffer.from(stranger.url).toString('base64url')}${POLICIES}/1`;
  assert.deepEqual((await core.send({ ':path': forged })).tried, ['b']);
});

const CHARGING = '/nchf-convergedcharging/v2/chargingdata';
const CHARGING_UPDATE = { ':path': `${CHARGING}/5/update`, ':method': 'POST' };
const deployChfs = (specs) => core.deploy(specs, 'CHF', 'nchf-convergedcharging');
const chfOptions = (srv) =>
  core.api.put('routingoptions/nchf-convergedcharging', { srv: { name: 'nchf-convergedcharging', ...srv } });
const group = (rerouteOptions, routePolicy = 'Forward_Proxy') =>
  core.api.put('servicegroups', {
    nfType: 'CHF',
    serviceName: 'nchf-convergedcharging',
    primaryRegionLocalities: ['p1', 'p2'],
    secondaryRegionLocalities: ['s1'],
    subsequentRequestRoutePolicy: { routePolicy, reroutePolicy: { rerouteOptions } },
  });
const REGIONAL = {
  p1: { locality: 'p1', priority: 3 },
  p2: { locality: 'p2', priority: 2 },
  s1: { locality: 's1', priority: 1 },
  elsewhere: { locality: 'east', priority: 0 },
};

test('a service group sends initial requests to the primary region, then to the secondary', async () => {
  const { p1 } = await deployChfs(REGIONAL);
  await failEverything();
  await group('RerouteDisabled');
  const initial = { ':path': CHARGING, ':method': 'POST' };
  assert.deepEqual((await core.send({ ...initial, '3gpp-sbi-discovery-target-nf-type': 'CHF' })).tried, [
    'p2',
    'p1',
    's1',
  ]);
  assert.deepEqual((await core.send({ ...initial, ...p1.target })).tried, ['p1', 'p2', 's1']);
  await chfOptions({ deploymentInfo: { chfDeploymentInfo: { chfDeploymentModel: 'SITE_WIDE' } } });
  assert.deepEqual((await core.send({ ...initial, ...p1.target })).tried, ['p1']);
  await chfOptions({ deploymentInfo: { chfDeploymentInfo: { chfDeploymentModel: 'REGIONAL' } } });
  assert.deepEqual((await core.send({ ...initial, ...p1.target })).tried, ['p1', 'p2', 's1']);
});

test("traffic follows a group's localities as they change, and a group is for its own service", async () => {
  await deployChfs(REGIONAL);
  await failEverything();
  const tried = async () => (await core.send({ ':path': CHARGING, '3gpp-sbi-discovery-target-nf-type': 'CHF' })).tried;
  const change = (fields) => core.api.patch('servicegroups?nfType=CHF', fields);
  const stored = await group('RerouteDisabled');
  await change({ primaryRegionLocalities: ['p1'] });
  assert.deepEqual(await tried(), ['p1', 's1']);
  await change({ secondaryRegionLocalities: ['p2', 'east'] });
  assert.deepEqual(await tried(), ['p1', 'elsewhere', 'p2']);
  await core.api.put('servicegroups', { ...stored, serviceName: 'nchf-spendinglimitcontrol' });
  await core.api.delete(`servicegroups/${stored.serviceName}`);
  assert.deepEqual(await tried(), ['elsewhere', 's1', 'p2', 'p1']);
});

test("a service group's policies decide for subsequent requests, whatever dbSyncStatus says", async () => {
  const { p1, s1 } = await deployChfs(REGIONAL);
  await failEverything();
  const tried = async (owner, ...policies) => {
    await group(...policies);
    return (await core.send({ ...CHARGING_UPDATE, ...owner.target })).tried;
  };
  assert.deepEqual(await tried(p1, 'RerouteDisabled'), ['p1']);
  assert.deepEqual(await tried(p1, 'RerouteWithinRegion'), ['p1', 'p2']);
  assert.deepEqual(await tried(s1, 'RerouteWithinRegion'), ['s1']);
  assert.deepEqual(await tried(p1, 'RerouteAcrossRegion'), ['p1', 'p2', 's1']);
  assert.deepEqual(await tried(s1, 'RerouteAcrossRegion'), ['s1', 'p2', 'p1']);
  assert.deepEqual(await tried(p1, 'RerouteWithinRegion', 'Load_Balance'), ['p2', 'p1']);
  assert.deepEqual(await tried(p1, 'RerouteDisabled', 'Load_Balance'), ['p2']);
});

test('subsequentRequestReroutingEnabled lets a CHF hand over, to its partner first, or forbids it', async () => {
  const { partner } = await deployChfs({ partner: { priority: 9 }, other: {} });
  const { owner } = await deployChfs({ owner: { chfInfo: { secondaryChfInstance: partner.id } } });
  await failEverything();
  const tried = async (subsequentRequestReroutingEnabled, dbSyncStatus) => {
    const chfDeploymentInfo = { chfDeploymentModel: 'SITE_WIDE', subsequentRequestReroutingEnabled };
    await chfOptions({ dbSyncStatus, deploymentInfo: { chfDeploymentInfo } });
    return (await core.send({ ...CHARGING_UPDATE, ...owner.target })).tried;
  };
  assert.deepEqual(await tried(true, 'No_Sync'), ['owner', 'partner', 'other']);
  assert.deepEqual(await tried(false, 'Network_Wide'), ['owner']);
});

test('a request that may not leave its owner stays there even when the owner is SUSPENDED', async () => {
  const { owner } = await deployChfs({ owner: { locality: 'p1', nfStatus: 'SUSPENDED' }, p2: { locality: 'p2' } });
  await group('RerouteDisabled');
  assert.equal((await core.send({ ...CHARGING_UPDATE, ...owner.target })).by, 'owner');
  await group('RerouteWithinRegion');
  assert.equal((await core.send({ ...CHARGING_UPDATE, ...owner.target })).by, 'p2');
});

test("without a binding, the owner's service set comes before the rest of its NF", async () => {
  const inSet = { nfServiceSetIdList: ['seta.snnpcf-smpolicycontrol.nfi1.5gc.mnc001.mcc001'] };
  const { owner } = await deployPcfs({ owner: { service: inSet } });
  const nfServices = [...owner.profile.nfServices];
  for (const [name, more] of Object.entries({ outside: { priority: 1 }, inside: { priority: 9, ...inSet } })) {
    const { port } = await core.listen(name);
    nfServices.push(serviceAt(port, 'npcf-smpolicycontrol', { serviceInstanceId: name, ...more }));
  }
  await core.register({ ...owner.profile, nfServices });
  await failEverything();
  assert.deepEqual((await core.send({ ...UPDATE, ...owner.target })).tried, ['owner', 'inside', 'outside']);
});

test('a set in the Discovery headers, beside a binding, admits that set and no more', async () => {
  const { owner } = await deployPcfs({ owner: {}, peer: { nfSetIdList: [SET], priority: 9 }, outsider: {} });
  await failEverything();
  const { tried } = await core.send({
    ...UPDATE,
    ...owner.target,
    '3gpp-sbi-routing-binding': `bl=nf-instance; nfinst=${owner.id}`,
    '3gpp-sbi-discovery-target-nf-set-id': SET,
  });
  assert.deepEqual(tried, ['owner', 'peer']);
});

test.run();

// What the NRF says reaches the routing of a real proxy, and outlives the NRF and the proxy.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import { makeCertificates } from '../support/certificates.js';
import { request } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';
import { delegated, startNrfCore, startNf, stopAll, stopLater } from './core.js';

const SUBSCRIPTIONS = 12;
const TO_UDM = delegated('UDM', 'nudm-sdm');
const stateDir = tempFolder();
const savedFile = join(stateDir, 'nrf-topology.json');

let core, nrf, udm;
test.before(async () => {
  udm = await startNf('udm', 'UDM', 'nudm-sdm');
  core = await startNrfCore([udm.profile], { workers: 2, stateDir, scp: { apiPrefix: '/edge' } });
  nrf = core.nrf;
});
test.after(stopAll);

test('registers with its port and prefix, subscribes once for all workers, and routes to what is listed', async () => {
  const [{ json, headers }] = nrf.calls('register');
  assert.deepEqual(json.scpInfo, { scpPrefix: '/edge', scpPorts: { http: core.proxy.port } });
  assert.equal(headers['user-agent'], 'SCP-scp.test');
  assert.equal(nrf.subscriptions.size, SUBSCRIPTIONS);
  assert.match(await nrf.callbackUri(), new RegExp(`^${core.proxy.url}/edge/scp5g-nrf-callback/[\\w-]{22,}$`));
  assert.equal(await core.proxy.metric('scp_nrf_up'), 1);
  await core.untilAnswered(TO_UDM, 'udm');
  assert.equal(nrf.calls('discover').length, 0);
});

test('sparse and odd notifications are answered here, and a profile with no address is never chosen', async () => {
  const bare = { nfInstanceId: 'bare', nfType: 'UDM', nfStatus: 'REGISTERED' };
  const nfInstanceUri = nrf.uriOf(udm.profile.nfInstanceId);
  for (const [body, status] of [
    [{ event: 'NF_REGISTERED', nfInstanceUri: nrf.uriOf('bare'), nfProfile: bare }, 204],
    [{ event: 'NF_DEREGISTERED', nfInstanceUri: nrf.uriOf('unknown') }, 204],
    [{ event: 'NF_DEREGISTER', nfInstanceUri }, 204],
    [{ event: 'NF_PROFILE_CHANGED', nfInstanceUri, nfProfile: { ...udm.profile, nfServices: 5 } }, 204],
    [{}, 400],
    ['{"event":', 400],
    ['['.repeat(100_000) + ']'.repeat(100_000), 400],
  ])
    assert.equal((await nrf.notify(body)).status, status, JSON.stringify(body).slice(0, 100));
  assert.equal(await core.proxy.metric('scp_nrf_skipped_profiles_total'), 1);
  for (let times = 0; times < 10; times++) assert.equal((await core.send(TO_UDM)).text, 'udm');
  await nrf.remove(bare);
});

test('only the callback URI changes the topology', async () => {
  const body = JSON.stringify({ event: 'NF_DEREGISTERED', nfInstanceUri: nrf.uriOf(udm.profile.nfInstanceId) });
  const { pathname } = new URL(await nrf.callbackUri());
  assert.equal((await core.send({ ':path': pathname.slice(0, -1) }, { body })).status, 404);
  assert.equal((await core.send({ ':path': pathname, ':method': 'PUT' }, { body })).status, 405);
  assert.equal(await core.proxy.metric('scp_nrf_profiles'), 1);
  assert.ok(!core.proxy.stderr.includes(pathname.split('/').at(-1)));
});

test('a producer that moves, under its old id or a new one, is followed by every worker', async () => {
  const toPcf = delegated('PCF', 'npcf-x');
  const [first, second, third] = await Promise.all(['1', '2', '3'].map((name) => startNf(name, 'PCF', 'npcf-x')));
  // Discovery finds a profile a moment before the table has it, and only leaving the table ends connections.
  const untilInTable = ({ port }) =>
    until(async () => JSON.stringify((await core.proxy.api.get('status')).producers).includes(`:${port}`));
  await nrf.add(first.profile);
  await untilInTable(first);
  await core.untilAnswered(toPcf, '1');

  nrf.profiles.set(first.profile.nfInstanceId, { ...second.profile, nfInstanceId: first.profile.nfInstanceId });
  const profileChanges = [{ op: 'REPLACE', path: '/nfServices', newValue: second.profile.nfServices }];
  await nrf.notify({
    event: 'NF_PROFILE_CHANGED',
    nfInstanceUri: nrf.uriOf(first.profile.nfInstanceId),
    profileChanges,
  });
  await untilInTable(second);
  await core.untilAnswered(toPcf, '2');

  await nrf.add(third.profile);
  await nrf.remove(first.profile);
  await core.untilAnswered(toPcf, '3');
  await until(() =>
    [first, second].every(({ sessions }) => sessions.every(({ closed, destroyed }) => closed || destroyed)),
  );
  await nrf.remove(third.profile);
  await core.untilAnswered(toPcf, 'NF_DISCOVERY_FAILURE');
});

test('access rules that a notification leaves out are read from the NRF', async () => {
  const ausf = await startNf('ausf', 'AUSF', 'nausf-auth');
  const toAusf = delegated('AUSF', 'nausf-auth');
  nrf.profiles.set(ausf.profile.nfInstanceId, { ...ausf.profile, allowedNfTypes: ['AMF'] });
  await nrf.notify({
    event: 'NF_REGISTERED',
    nfInstanceUri: nrf.uriOf(ausf.profile.nfInstanceId),
    nfProfile: ausf.profile,
  });
  await core.untilAnswered(toAusf, 'ausf');
  await core.untilAnswered({ ...toAusf, 'user-agent': 'SMF' }, 'NF_DISCOVERY_FAILURE');
  await nrf.remove(ausf.profile);
});

test('a burst of notifications makes few generations', async () => {
  const generation = () => core.proxy.metric('scp_routing_generation');
  const before = await generation();
  const burst = Array.from({ length: 300 }, () => nfProfile('BSF', [serviceAt(udm.port, 'nbsf-management')]));
  const notify = (more) => nrf.notify({ nfInstanceUri: '/', ...more }, core.sessions[0]);
  await Promise.all(burst.map((completeNfProfile) => notify({ event: 'NF_REGISTERED', completeNfProfile })));
  const toLast = delegated('BSF', 'nbsf-management', { 'target-nf-instance-id': burst.at(-1).nfInstanceId });
  await core.untilAnswered(toLast, 'udm');
  const made = (await until(async () => (await generation()) > before && generation())) - before;
  assert.ok(made <= 30, `${made} generations`);
  await Promise.all(burst.map(({ nfInstanceId }) => notify({ event: 'NF_DEREGISTERED', nfInstanceUri: nfInstanceId })));
});

test('an NRF that forgets everything, 50 times over, costs no request and leaves no subscription twice', async () => {
  const ownId = nrf.calls('register')[0].id;
  nrf.heartBeatTimer = 0.1;
  for (let cycle = 0; cycle < 50; cycle++) {
    const listings = nrf.calls('list').length;
    nrf.forgetAll();
    nrf.profiles.set(udm.profile.nfInstanceId, udm.profile);
    await until(async () => {
      assert.equal((await core.send(TO_UDM)).text, 'udm');
      return nrf.profiles.has(ownId) && nrf.subscriptions.size >= SUBSCRIPTIONS && nrf.calls('list').length > listings;
    });
    assert.equal(nrf.subscriptions.size, SUBSCRIPTIONS);
  }
  nrf.heartBeatTimer = 1;
});

test('after a crash it routes with no NRF, then returns to the NRF as the same instance, and deregisters', async () => {
  const [{ id }] = nrf.calls('register');
  const callbackPath = new URL(await nrf.callbackUri()).pathname;
  const saved = () => (existsSync(savedFile) ? readFileSync(savedFile, 'utf8') : '');
  await until(() => [...nrf.subscriptions.keys()].every((subscription) => saved().includes(subscription)));
  await core.proxy.stop();
  await nrf.stop();

  const proxy = stopLater(await startProxy({ stateDir, nrf: { apiRoots: [nrf.url], maxRetryDelayMs: 50 } }));
  assert.equal((await request(proxy.url, TO_UDM)).text, 'udm');
  assert.deepEqual((await proxy.metrics()).values('scp_nrf_up'), [0]);

  const back = stopLater(await startNrf([udm.profile], { port: nrf.port }));
  back.subscriptions = nrf.subscriptions;
  await until(() => back.calls('list').length > 0);
  assert.deepEqual([back.calls('register')[0].id, back.subscriptions.size], [id, SUBSCRIPTIONS]);
  assert.ok(callbackPath.endsWith(new URL(await back.callbackUri()).pathname));

  proxy.signal('SIGTERM');
  assert.equal((await proxy.exited).code, 0);
  assert.deepEqual([back.profiles.has(id), back.subscriptions.size], [false, 0]);
});

test('with a damaged saved topology, it starts and learns over mutual TLS, but not from an untrusted NRF', async () => {
  writeFileSync(savedFile, '{"profiles":[{');
  const [{ ca, server, client }, strangers] = [await makeCertificates(), await makeCertificates()];
  const files = tempFolder({ ca: ca.cert, cert: client.cert, key: client.key });
  const upstream = { caFile: join(files, 'ca'), certFile: join(files, 'cert'), keyFile: join(files, 'key') };
  const impostor = stopLater(await startNrf([], strangers.server));
  const producer = await startNf('over TLS', 'UDM', '', {}, server);
  const profile = nfProfile('UDM', [serviceAt(producer.port, 'nudm-sdm', { scheme: 'https' })], { fqdn: 'localhost' });
  const secure = stopLater(await startNrf([profile], { ...server, ca: ca.cert, requestCert: true }));
  const apiRoots = [impostor.url, `https://localhost:${secure.port}`];

  const proxy = stopLater(await startProxy({ stateDir, tls: { upstream }, nrf: { apiRoots } }));
  await until(async () => (await proxy.metric('scp_nrf_profiles')) === 1);
  assert.equal(impostor.calls().length, 0);
  assert.equal((await request(proxy.url, TO_UDM)).text, 'over TLS');
  const [{ headers }] = producer.requests;
  assert.deepEqual(
    [headers[':authority'], producer.sessions[0].socket.servername],
    [`localhost:${producer.port}`, 'localhost'],
  );
  await until(() => proxy.logs.some(({ msg }) => msg === 'cannot read the saved topology'));
});

test.run();

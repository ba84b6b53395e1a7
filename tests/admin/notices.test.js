// What is wrong shows in `status`, the command, the log and the metrics.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { AM_DATA, answering, DISCOVER_UDM } from '../support/core.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { runCommand, startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const producer = await startProducer();
const udm = nfProfile('UDM', [serviceAt(producer.port), serviceAt(producer.port, 'nudm-uecm')]);
const nrf = await startNrf([udm]);
const proxy = await startProxy({ nrf: { apiRoots: [nrf.url] } });
const { api } = proxy;
await api.patch('routingoptions/default', { responseTimeout: '20s', totalTransactionLifetime: '25s' });

const command = (...args) => runCommand([...args, '--url', proxy.adminUrl]);
const send = () => request(proxy.url, { ':path': AM_DATA, ...DISCOVER_UDM });
const logged = (pattern) => proxy.logs.filter(({ msg }) => pattern.test(msg));
const noticeOf = (kind, pattern = /./) =>
  until(async () => (await api.get('status')).notices.find((one) => one.kind === kind && pattern.test(one.message)), {
    what: `${kind} ${pattern}`,
  });
const allWell = () =>
  until(async () => {
    const { health, notices, producers } = await api.get('status');
    return health === 'healthy' && notices.length === 0 && producers.length === 1;
  });

test.before.each(allWell);
test.after(() => Promise.all([proxy.stop(), nrf.stop(), producer.stop()]));

test('a type that loses its last producer is reported until one is back, and logged once', async () => {
  await nrf.remove(udm);
  await until(() => logged(/^No UDM is left: the last has deregistered/).length > 0);
  const status = await api.get('status');
  assert.deepEqual([status.health, status.noticeCounts.error, status.producers], ['failing', 1, []]);
  assert.equal(await proxy.metric('scp_notices', { kind: 'no-producer', level: 'error' }), 1);
  const { code, stdout } = await command('status');
  assert.equal(code, 0);
  assert.match(stdout, /^scp.test: ready with 1 error,[^]*Dialect +standard[^]*ERROR +No UDM is left/);
  assert.deepEqual(
    logged(/^No UDM/).map(({ level }) => level),
    ['error'],
  );

  await nrf.add({ ...udm, nfStatus: 'SUSPENDED' });
  await noticeOf('no-producer', /^No UDM is left: all are suspended$/);
  assert.equal((await api.send('DELETE', 'notices/no-producer/UDM')).status, 404);
  await nrf.add(udm);
  await allWell();
  await until(() => logged(/a notice has ended/).length === 1);
  assert.deepEqual((await proxy.metrics()).values('scp_notices', { kind: 'no-producer' }), [0]);
});

test('ejection counts by service, as the others of a failing NF are never tried', async () => {
  const broken = await startProducer(answering(500));
  await nrf.add({ ...udm, nfServices: [serviceAt(broken.port), serviceAt(producer.port, 'nudm-uecm')] });
  await until(async () => (await send()) && (await proxy.metric('scp_ejected_endpoints')) > 0);
  await noticeOf('no-producer', /^No UDM is left: for nudm-sdm all are ejected$/);
  await nrf.add(udm);
  await broken.stop();
});

test('a type that has gone for good can be dismissed, and another SCP is not missed', async () => {
  await api.put('nfprofiles/pcf', { nfType: 'PCF', nfServices: [serviceAt(1, 'npcf-smpolicycontrol')] });
  await api.put('nfprofiles/scp', { nfType: 'SCP', ipv4Addresses: ['127.0.0.1'] });
  for (const id of ['pcf', 'scp']) await api.delete(`nfprofiles/${id}`);
  assert.equal((await noticeOf('no-producer', /PCF/)).isDismissible, true);
  await api.delete('notices/no-producer/pcf');
  assert.equal((await api.get('status')).health, 'healthy');
});

test("a peer's bent profile routes, and what was mended and dropped is named", async () => {
  const bent = {
    serviceName: 'nudm_sdm',
    scheme: 'https',
    apiPrefix: producer.url,
    ipEndPoints: [{ ipv4Address: 'localhost', port: producer.port }],
  };
  const profile = { ...udm, udmInfo: { groupId: '' }, nfServices: [serviceAt(0, 'sdm', bent), udm.nfServices[1]] };
  await nrf.add(profile);
  const mended = await noticeOf('profile-mended');
  assert.deepEqual(
    mended.details.map((detail) => detail.split(':')[0]),
    [
      'udmInfo.groupId',
      ...['serviceName', 'apiPrefix', 'scheme', 'ipEndPoints[0].ipv4Address'].map((key) => `nfServices[0].${key}`),
    ],
  );
  assert.equal((await send()).status, 200);
  assert.equal((await api.get('status')).health, 'healthy');

  await nrf.add({ ...profile, load: 101 }, 'NF_PROFILE_CHANGED');
  const dropped = 'load: must be an integer from 0 to 100; it is left out';
  assert.deepEqual((await noticeOf('profile-faulty')).details, [dropped]);
  const { health, producers } = await api.get('status');
  assert.deepEqual([health, producers[0].remarks[0], (await send()).status], ['degraded', dropped, 200]);
  await until(() => logged(/cannot be used in full/).length === 1);
  assert.equal(logged(/was mended/).length, 1);
  await nrf.add(udm);
});

test('a registered NF that offers no service is reported, unless that is usual for its type', async () => {
  const profiles = ['UPF', 'AUSF'].map((nfType) => nfProfile(nfType, undefined));
  for (const profile of profiles) await nrf.add(profile);
  await noticeOf('profile-faulty', /AUSF/);
  const { notices } = await api.get('status');
  assert.deepEqual(
    notices.filter(({ kind }) => kind === 'profile-faulty').map(({ details }) => details),
    [['it offers no service, so it is never chosen']],
  );
  for (const profile of profiles) await nrf.remove(profile);
});

test('a skipped profile is named, with its field, until it is put right', async () => {
  const other = nfProfile('UDM', udm.nfServices, { udmInfo: { supiRanges: [{ start: '001', end: '' }] } });
  await nrf.add(other);
  const { subject, message } = await noticeOf('profile-skipped');
  assert.equal(subject, other.nfInstanceId);
  assert.match(message, /supiRanges.0.end/);
  assert.notEqual((await api.get('status')).health, 'healthy');
  await nrf.add(other, 'NF_PROFILE_CHANGED');
  await nrf.remove(other);
  await allWell();
  assert.equal(logged(/skipped/).length, 1);
});

test('a refusal by the NRF is shown with its reason, and without our secret', async () => {
  const callback = await nrf.callbackUri();
  nrf.answers.heartbeat = () => [403, { cause: 'NOT_YOU', detail: `I do not know ${callback}` }];
  await noticeOf('nrf-refusal', /refuses our heartbeat with 403: .*NOT_YOU/);
  const status = await api.get('status');
  assert.equal(status.health, 'failing');
  assert.ok(!JSON.stringify(status).includes(callback.split('/').at(-1)));
  assert.match((await command('status')).stdout, /NRF +.*with 1 refusal[^]*ERROR +The NRF at .* refuses/);
  delete nrf.answers.heartbeat;
  assert.equal(proxy.logs.filter((line) => JSON.stringify(line).includes('NOT_YOU')).length, 1);
});

test('an NRF that lists nothing gives a partial view, and one that has gone is missed', async () => {
  const secretive = await startNrf([udm]);
  secretive.answers.list = secretive.answers.discover = () => [403, {}];
  const second = await startProxy({ nrf: { apiRoots: [secretive.url] } });
  const hasKind = (wanted) =>
    until(async () => (await second.api.get('status')).notices.some(({ kind }) => kind === wanted));
  try {
    await hasKind('partial-view');
    await secretive.stop();
    await hasKind('no-nrf');
  } finally {
    await Promise.all([second.stop(), secretive.stop()]);
  }
});

test("a load report's date may have a comment and another zone", async () => {
  const date = 'Tue, 01 Jan 2030 05:00:00 EST (winter; "standard")';
  const oci = `Timestamp: "${date}"; Period-of-Validity: 60s; Overload-Reduction-Metric: 7%; NF-Instance: ausf`;
  const ausf = await startProducer(answering(200, { '3gpp-sbi-oci': oci }));
  await api.put('nfprofiles/ausf', { nfType: 'AUSF', nfServices: [serviceAt(ausf.port, 'nausf-auth')] });
  await request(proxy.url, { ':path': '/nausf-auth/v1/ue-authentications/1', '3gpp-sbi-target-apiroot': ausf.url });
  assert.equal((await api.get('status?search=ausf')).producers[0].services[0].reductionPercent, 7);
  await Promise.all([api.delete('nfprofiles/ausf'), ausf.stop()]);
  await api.delete('notices/no-producer/AUSF');
});

test("no command passes on a peer's control characters", async () => {
  const name = 'a\u009b31m\u202e\u2028\u007fb';
  await nrf.add({ ...udm, nfInstanceName: name, locality: name, udmInfoList: { [name]: { groupId: '' } } });
  await noticeOf('profile-mended');
  const explain = ['explain', AM_DATA, '-H', '3gpp-sbi-discovery-target-nf-type: UDM', '-H', 'user-agent: AMF'];
  for (const args of [['status'], ['status', '--json'], explain, [...explain, '--json']]) {
    const { stdout } = await command(...args);
    assert.doesNotMatch(stdout, /[\u007f-\u009f\u202e\u2028]/, args.join(' '));
    assert.ok(stdout.includes('a\\u009b31m\\u202e\\u2028\\u007fb'), stdout);
    if (args[1] === '--json') assert.equal(JSON.parse(stdout).producers[0].name, name);
  }
  await nrf.add(udm);
});

test('the list is bounded, and all are counted', async () => {
  const nfProfiles = Array.from({ length: 150 }, (_, at) => ({ nfInstanceId: `${at}`, nfType: 'UDM' }));
  await api.post('import', { version: 1, nfProfiles });
  const { notices, noticeCounts } = await api.get('status');
  assert.deepEqual([notices.length, noticeCounts.warning], [100, 150]);
  await api.post('import', { version: 1, nfProfiles: [] });
});

test.run();

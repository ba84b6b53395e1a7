// Roaming where routing.plmns is not set.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { startNameServer } from '../forwarding/name-server.js';
import { request } from '../support/client.js';
import { AM_DATA, DISCOVER_UDM } from '../support/core.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const [OURS, THEIRS] = ['01', '02'].map((mnc) => ({ mcc: '001', mnc }));
const nameIn = ({ mcc, mnc }) => `udm.5gc.mnc0${mnc}.mcc${mcc}.3gppnetwork.org`;
const started = [];
let udm, sepp, names;

test.before(async () => {
  [udm, sepp, names] = await Promise.all([startProducer(), startProducer(), startNameServer()]);
  for (const plmn of [OURS, THEIRS]) names.records.set(nameIn(plmn), ['127.0.0.1']);
});
test.after.each(() => Promise.all(started.splice(0).map((one) => one.stop())));
test.after(() => Promise.all([udm.stop(), sepp.stop()]));

const seppProfile = (more, info) =>
  nfProfile('SEPP', [], { seppInfo: { seppPorts: { http: sepp.port }, ...info }, ...more });

async function start(config) {
  const initial = { routingOptions: [{ srv: { name: 'default' }, responseTimeout: '6s' }] };
  const proxy = await startProxy({ dns: { servers: [names.address] }, initial, ...config });
  started.push(proxy);
  async function wayOf(headers) {
    const before = sepp.requests.length;
    const { status, json } = await request(proxy.url, { ':path': AM_DATA, ...headers });
    return status !== 200 ? json.cause : sepp.requests.length > before ? 'sepp' : 'direct';
  }
  const wayTo = (plmn) => wayOf({ '3gpp-sbi-target-apiroot': `http://${nameIn(plmn)}:${udm.port}` });
  return {
    proxy,
    wayOf,
    ways: async () => [await wayTo(OURS), await wayTo(THEIRS)],
    put: (profile) => proxy.api.put(`nfprofiles/${profile.nfInstanceId}`, profile),
    warns: async () => (await proxy.api.get('status')).notices.some(({ kind }) => kind === 'plmns-unknown'),
    untilLogged: (host) =>
      until(() => proxy.logs.some((line) => /without a SEPP/.test(line.msg) && line.host === host)),
  };
}

test('a SEPP with no word on our PLMNs is a warning, until it or another profile tells', async () => {
  const silent = seppProfile();
  const { ways, put, warns, untilLogged, proxy } = await start({ nfProfiles: [silent] });
  assert.deepEqual([await ways(), await warns()], [['direct', 'direct'], true]);
  await untilLogged(nameIn(THEIRS));

  await put({ ...silent, seppInfo: { ...silent.seppInfo, remotePlmnList: [THEIRS] } });
  assert.deepEqual([await ways(), await warns()], [['direct', 'sepp'], true]);
  await put(silent);
  await put(nfProfile('UDM', [serviceAt(udm.port)], { plmnList: [OURS] }));
  assert.deepEqual([await ways(), await warns()], [['direct', 'sepp'], false]);

  await proxy.api.delete(`nfprofiles/${silent.nfInstanceId}`);
  assert.deepEqual(await ways(), ['direct', 'TARGET_PLMN_NOT_REACHABLE']);
});

test("a partner's NF that the operator has entered is not taken for ours, even at a bare address", async () => {
  const partner = nfProfile('UDM', [serviceAt(udm.port)], { plmnList: [THEIRS] });
  const { ways, wayOf } = await start({ nfProfiles: [seppProfile({ plmnList: [OURS] }), partner] });
  assert.deepEqual([...(await ways()), await wayOf(DISCOVER_UDM)], ['direct', 'sepp', 'sepp']);
});

test('the NRF tells our PLMNs; before there is a SEPP, a foreign NF is dialled with a warning', async () => {
  const nrf = await startNrf();
  started.push(nrf);
  nrf.answers.register = (call) => nrf.usual.register({ ...call, json: { ...call.json, plmnList: [OURS] } });
  const { ways, proxy, untilLogged } = await start({ nrf: { apiRoots: [nrf.url] } });
  await nrf.add(nfProfile('PCF', [serviceAt(udm.port, 'npcf-smpolicycontrol')]));
  await until(async () => (await proxy.api.get('status')).producers.length === 1);
  assert.deepEqual(await ways(), ['direct', 'direct']);
  await untilLogged(nameIn(THEIRS));
  assert.ok(!proxy.logs.some(({ host }) => host === nameIn(OURS)));

  await nrf.add(seppProfile());
  await until(async () => `${await ways()}` === 'direct,sepp');
});

test.run();

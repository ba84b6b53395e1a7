import assert from 'node:assert/strict';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, useCore } from '../support/core.js';
import { nfProfile } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';

const HOPS = '3gpp-sbi-max-forward-hops';
const TARGET = '3gpp-sbi-target-apiroot';
const ABROAD = 'http://udm.5gc.mnc002.mcc001.3gppnetwork.org';
let scp, sepp, second;

const core = useCore(test, async () => {
  [scp, sepp] = [await startProducer(), await startProducer()];
  const gone = await startProducer();
  await gone.stop();
  second = await startProxy({ scp: { fqdn: 'second.test' } });
  const nextHops = [
    { apiRoots: [gone.url, `${scp.url}/edge`], hosts: ['*.west.test'], scpDomains: ['west'], nfTypes: ['AUSF'] },
    { type: 'SEPP', apiRoots: [sepp.url], plmns: ['001-02'] },
    { apiRoots: [second.url], nfTypes: ['PCF'], hosts: ['loop.test'] },
  ];
  return { scp: { domains: ['east'] }, routing: { plmns: ['001-01'], maxForwardHops: 5, nextHops } };
});
test.after(() => Promise.all([scp, sepp, second].map((one) => one.stop())));
const lastAt = (server) => server.requests.at(-1).headers;

test('toward an SCP the target, binding and hop count go along, and a dead address of the hop is passed over', async () => {
  const headers = {
    [TARGET]: 'http://udm.west.test/a',
    '3gpp-sbi-routing-binding': 'bl=nf-set; nfset=s',
    ':path': `${AM_DATA}?ck=1`,
  };
  for (let i = 0; i < 4; i++) assert.equal((await core.send(headers)).status, 200);
  const { ':path': path, ':authority': authority, ...sent } = lastAt(scp);
  assert.deepEqual([path, authority], [`/edge${AM_DATA}`, scp.authority]);
  assert.deepEqual(
    [sent[TARGET], sent['3gpp-sbi-routing-binding'], sent[HOPS]],
    [headers[TARGET], 'bl=nf-set; nfset=s', '4; nodetype=scp'],
  );
});

test('Max-Forward-Hops is tested only when the next hop is an SCP', async () => {
  const { a } = await core.deploy({ a: {} });
  const far = { [TARGET]: 'http://udm.west.test' };
  const spent = { [HOPS]: '0; nodetype=scp' };
  const { status, json } = await core.send({ ...far, ...spent });
  assert.deepEqual([status, json.cause], [502, 'MAX_SCP_HOPS_REACHED']);
  assert.equal((await core.send({ ...far, [HOPS]: 'many' })).status, 400);
  assert.equal((await core.send({ ...a.target, ...spent })).by, 'a');
});

test('a producer in another SCP domain is reached through that domain, configured or registered', async () => {
  const { west, north, home } = await core.deploy({
    west: { scpDomains: ['west'] },
    north: { scpDomains: ['north'] },
    home: { scpDomains: ['east'] },
  });
  const registered = await core.listen('registered');
  await core.register(
    nfProfile('SCP', [], { scpDomains: ['north', 'east'], scpInfo: { scpPorts: { http: registered.port } } }),
  );
  const chosen = await core.send({ ...DISCOVER_UDM, '3gpp-sbi-discovery-target-nf-instance-id': west.id });
  assert.deepEqual([lastAt(scp)[TARGET], chosen.headers[TARGET], west.requests.length], [west.url, west.url, 0]);
  assert.equal((await core.send(north.target)).by, 'registered');
  assert.equal((await core.send(home.target)).by, 'home');
});

test('after a reselection here, the next SCP is not asked to skip the producer that was chosen', async () => {
  const { near, far } = await core.deploy({ near: {}, far: { scpDomains: ['west'] } });
  await core.send({ ...near.target, '3gpp-sbi-selection-info': 'reselection=true; not-select-nfset=s' });
  const { [TARGET]: target, '3gpp-sbi-selection-info': info } = lastAt(scp);
  assert.deepEqual([target, info], [far.url, 'reselection=false; not-select-nfset=s']);
});

test("an SCP's Oci is obeyed and not relayed", async () => {
  const { north } = await core.deploy({ north: { scpDomains: ['north'] } });
  const hop = await core.listen('hop');
  await core.register(nfProfile('SCP', [], { scpDomains: ['north'], scpInfo: { scpPorts: { http: hop.port } } }));
  const oci = `Timestamp: "${new Date().toUTCString()}"; Period-of-Validity: 600s; Overload-Reduction-Metric: 100%; SCP-FQDN: hop.test`;
  hop.serve(answering(200, { '3gpp-sbi-oci': oci }));
  const { by, headers } = await core.send(north.target);
  assert.deepEqual([by, headers['3gpp-sbi-oci']], ['hop', undefined]);
  assert.equal((await core.send(north.target)).status, 503);
});

test('another PLMN is reached through its SEPP, or not at all', async () => {
  assert.equal((await core.send({ [TARGET]: ABROAD })).status, 200);
  const sent = lastAt(sepp);
  assert.deepEqual([sent[TARGET], sent['3gpp-sbi-originating-network-id']], [ABROAD, '001-01; src: SCP-scp.test']);
  const { status, json } = await core.send({ [TARGET]: ABROAD.replace('mnc002', 'mnc003') });
  assert.deepEqual([status, json.cause], [504, 'TARGET_PLMN_NOT_REACHABLE']);
});

test('two of our SCPs form a chain, with discovery left to the second', async () => {
  const pcf = await core.listen('pcf');
  const service = { serviceInstanceId: '1', serviceName: 'npcf-am-policy-control', ipEndPoints: [{ port: pcf.port }] };
  const profile = nfProfile('PCF', [service]);
  await second.api.put(`nfprofiles/${profile.nfInstanceId}`, profile);
  const { by, attempts, headers } = await core.send({
    ':path': '/npcf-am-policy-control/v1/policies',
    '3gpp-sbi-discovery-target-nf-type': 'PCF',
  });
  assert.deepEqual([by, attempts[0].headers.via], ['pcf', '2.0 SCP-scp.test, 2.0 SCP-second.test']);
  assert.deepEqual(
    [headers[TARGET], headers['3gpp-sbi-producer-id']],
    [pcf.url, `nfinst=${profile.nfInstanceId}; nfservinst=1`],
  );
});

test('a loop of two is refused', async () => {
  const back = nfProfile('SCP', [], {
    scpInfo: { scpPorts: { http: core.proxy.port }, addressDomains: ['loop\\.test'] },
  });
  await second.api.put(`nfprofiles/${back.nfInstanceId}`, back);
  const { status, json } = await core.send({ [TARGET]: 'http://loop.test' });
  assert.deepEqual([status, json.cause], [400, 'MSG_LOOP_DETECTED']);
});

test.run();

// A real etcd that has reached its quota: it serves reads, and refuses writes and new leases with 429.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { startEtcd } from '../support/etcd.js';
import { tempFolder } from '../support/files.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const REQUEST = {
  ':path': '/nudm-sdm/v2/imsi-001010000000001/am-data',
  '3gpp-sbi-discovery-target-nf-type': 'UDM',
  '3gpp-sbi-discovery-service-names': 'nudm-sdm',
};
const running = [];
let etcd;

const started = async (starting) => (running.push(await starting), running.at(-1));
const startReplica = (stateDir) => started(startProxy({ stateDir, etcd: { endpoints: [etcd.url] } }));
const etcdRevision = async () => JSON.parse(await etcd.ctl('get', 'x', '--write-out=json')).header.revision;
const storeIs = (up, replica) => until(async () => (await replica.metric('scp_config_store_up')) === up);

async function fill() {
  const body = JSON.stringify({ key: btoa('/other'), value: btoa('x'.repeat(200_000)) });
  await until(async () => (await fetch(`${etcd.url}/v3/kv/put`, { method: 'POST', body })).status === 429);
}

async function makeRoom() {
  await etcd.ctl('del', '/other');
  await etcd.ctl('compact', '--physical', String(await etcdRevision()));
  await etcd.ctl('defrag');
  await etcd.ctl('alarm', 'disarm');
}

test.before(async () => (etcd = await startEtcd({ flags: [`--quota-backend-bytes=${2 ** 21}`] })));
test.after(() => Promise.all([etcd?.kill(), ...running.map((each) => each.stop())]));

test('replicas start, serve and say that writes fail, until there is room again', async () => {
  const udm = nfProfile('UDM', [serviceAt((await started(startProducer())).port)]);
  const folder = tempFolder();
  const [steady, stopped] = await Promise.all([startReplica(tempFolder()), startReplica(folder)]);
  await stopped.api.put(`nfprofiles/${udm.nfInstanceId}`, udm);
  await stopped.stop();

  await fill();
  // One has run all along and was asked for nothing, one has a copy, and one is new.
  const replicas = [steady, ...(await Promise.all([folder, tempFolder()].map(startReplica)))];
  for (const replica of replicas) {
    await storeIs(0, replica);
    assert.equal((await request(replica.url, REQUEST)).status, 200);
    assert.equal((await replica.api.get('status')).storeReachable, false);
    const { status, body } = await replica.api.send('PATCH', 'logging', { access: 'all' });
    assert.equal(status, 503);
    assert.match(body.detail, /^Nothing was changed: .*database space exceeded/);
    const complaints = replica.logs.filter(({ msg }) => /takes no writes/.test(msg));
    assert.equal(complaints.length, 1);
    assert.match(complaints[0].reason, /database space exceeded/);
  }

  await makeRoom();
  for (const replica of replicas) await storeIs(1, replica);
  await replicas[1].api.patch('logging', { access: 'all' });
  await until(async () => (await replicas[2].api.get('logging')).access === 'all');
});

test.run();

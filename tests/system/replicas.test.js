// Three proxies and a real etcd, under signalling load and a stream of writes.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import { connect, request } from '../support/client.js';
import { profile } from '../support/configuration.js';
import { startEtcd } from '../support/etcd.js';
import { tempFolder } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

/** A writer that retried at once would take the CPU from the replica that is starting. */
const RETRY_MS = 100;
const REQUEST = {
  ':path': '/nudm-sdm/v2/imsi-001010000000001/am-data',
  '3gpp-sbi-discovery-target-nf-type': 'UDM',
  '3gpp-sbi-discovery-service-names': 'nudm-sdm',
};
const folders = [tempFolder(), tempFolder(), tempFolder()];
const running = [];
let etcd;
let producer;
let replicas;

async function started(starting) {
  running.push(await starting);
  return running.at(-1);
}
const startReplica = (stateDir) => started(startProxy({ stateDir, etcd: { endpoints: [etcd.url] } }));

test.before(async () => {
  etcd = await startEtcd();
  producer = await started(startProducer());
  replicas = await Promise.all(folders.map(startReplica));
});
test.after(() => Promise.all([etcd?.kill(), ...running.map((each) => each.stop())]));

/** Calls `step` over and over until `stop`. */
function repeat(step) {
  let stopped = false;
  const done = (async () => {
    while (!stopped) await step();
  })();
  return { stop: () => ((stopped = true), done) };
}

/** Requests that only the shared configuration can route. */
async function startLoad(replica) {
  const session = await connect(replica.url);
  const load = { answered: 0, failures: [] };
  const loop = repeat(async () => {
    for (const { status, text } of await Promise.all(Array.from({ length: 8 }, () => request(session, REQUEST)))) {
      if (status === 200) load.answered++;
      else load.failures.push(`${status} ${text}`);
    }
    producer.requests.length = 0;
  });
  return Object.assign(load, { stop: () => loop.stop().then(() => session.close()) });
}

const profileIds = async ({ api }) => new Set((await api.get('nfprofiles')).map(({ nfInstanceId }) => nfInstanceId));
const routes = async ({ url }) => (await request(url, REQUEST)).status === 200;

test('an export of a file store, imported at one replica, routes traffic at all', async () => {
  const service = {
    serviceInstanceId: 'sdm',
    serviceName: 'nudm-sdm',
    versions: [{ apiVersionInUri: 'v2' }],
    ipEndPoints: [{ ipv4Address: '127.0.0.1', port: producer.port }],
  };
  const alone = await started(startProxy());
  await alone.api.put('nfprofiles/udm', profile('udm', { nfServices: [service] }));
  await alone.api.patch('routingoptions/default', { responseTimeout: '20s', totalTransactionLifetime: '25s' });
  const exported = await alone.api.get('export');

  assert.equal(await routes(replicas[2]), false);
  await replicas[0].api.post('import', exported);
  for (const replica of replicas) await until(() => routes(replica));
  assert.deepEqual(await alone.api.post('import', await replicas[2].api.get('export')), { revision: 2, changed: 0 });
  await alone.stop();
});

test('killing a replica and killing etcd lose no acknowledged write, and fail no request on the survivors', async () => {
  const loads = await Promise.all(replicas.slice(0, 2).map(startLoad));
  const acknowledged = [];
  let count = 0;
  const writers = replicas.map(({ api }) =>
    repeat(async () => {
      const id = `pcf-${count++}`;
      const answer = await api.send('PUT', `nfprofiles/${id}`, { nfType: 'PCF' }).catch(() => undefined);
      if (answer?.status === 201) acknowledged.push(id);
      else await sleep(RETRY_MS);
    }),
  );
  async function progress({ writes }) {
    const [written, answered] = [acknowledged.length, loads.map((load) => load.answered)];
    await until(
      () => acknowledged.length >= written + writes && loads.every((load, at) => load.answered > answered[at] + 100),
    );
  }

  try {
    await progress({ writes: 30 });
    await replicas[2].stop();
    await writers[2].stop();
    await progress({ writes: 30 });
    await etcd.kill();
    await progress({ writes: 0 });
    const { status, body } = await replicas[0].api.send('PUT', 'nfprofiles/refused', { nfType: 'PCF' });
    assert.deepEqual([status, await replicas[0].metric('scp_config_store_up')], [503, 0]);
    assert.match(body.detail, /^Nothing was changed: etcd cannot be reached/);

    replicas[2] = await startReplica(folders[2]);
    loads.push(await startLoad(replicas[2]));
    await progress({ writes: 0 });
    await etcd.start();
    await progress({ writes: 30 });
  } finally {
    await Promise.all([...writers, ...loads].map((each) => each.stop()));
  }

  assert.deepEqual(
    loads.flatMap((load) => load.failures),
    [],
  );
  for (const replica of replicas) {
    await until(async () => (await profileIds(replica)).isSupersetOf(new Set(acknowledged)));
    assert.ok(!(await profileIds(replica)).has('refused'));
  }
});

test.run();

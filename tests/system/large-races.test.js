// Planning a large body takes long enough for another replica to write first. It is then planned again.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { startEtcd } from '../support/etcd.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

test('large patches that race through two replicas lose no field', async () => {
  const etcd = await startEtcd();
  const replicas = [];
  try {
    for (const _ of ['one', 'other']) replicas.push(await startProxy({ etcd: { endpoints: [etcd.url] } }));
    await replicas[0].api.put('nfprofiles/udm', { nfType: 'UDM' });
    const fields = Array.from({ length: 6 }, (_, at) => [`x-${at}`, String(at).repeat(70_000)]);
    await Promise.all(fields.map(([key, value], at) => replicas[at % 2].api.patch('nfprofiles/udm', { [key]: value })));
    for (const { api } of replicas) {
      await until(async () => (await api.get('revisions')).length === 7);
      assert.deepEqual(await api.get('nfprofiles/udm'), {
        nfInstanceId: 'udm',
        nfType: 'UDM',
        ...Object.fromEntries(fields),
      });
    }
  } finally {
    await Promise.all(replicas.map((replica) => replica.stop()));
    await etcd.kill();
  }
});

test.run();

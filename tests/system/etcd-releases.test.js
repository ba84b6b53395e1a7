// The keys that a release left in etcd open whole, with the same values in force.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { assertAnswers, jsonOf, RELEASES } from '../compatibility/stored.js';
import { startEtcd } from '../support/etcd.js';
import { startProxy } from '../support/proxy.js';

const cleanups = [];
test.after.each(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())));

for (const release of RELEASES) {
  test(`a new replica starts from the keys of ${release}, and writes on`, async () => {
    const etcd = await startEtcd();
    cleanups.push(() => etcd.kill());
    for (const [key, value] of Object.entries(jsonOf(release, 'etcd.json'))) {
      const body = JSON.stringify({ key: btoa(key), value });
      assert.equal((await fetch(`${etcd.url}/v3/kv/put`, { method: 'POST', body })).status, 200);
    }
    const { api, stop } = await startProxy({ ...jsonOf(release, 'config.json'), etcd: { endpoints: [etcd.url] } });
    cleanups.push(stop);
    const history = jsonOf(release, 'etcd.history.json');
    await assertAnswers(api, history);
    // The last revision is the record in parts.
    await api.post(`revisions/${history.status.revision - 1}/rollback`);
    await assertAnswers(api, jsonOf(release, 'in-force.json'));
  });
}

test.run();

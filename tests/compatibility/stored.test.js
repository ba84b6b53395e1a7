// What a release stored opens whole, with the same values in force. tests/system/etcd-releases.test.js has etcd's keys.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { freePort } from '../support/etcd.js';
import { tempFolder } from '../support/files.js';
import { startNrf } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';
import { assertAnswers, fileOf, jsonOf, NRF_ORIGIN, RELEASES } from './stored.js';

const running = [];
const started = async (starting) => (running.push(await starting), running.at(-1));
test.after.each(() => Promise.all(running.splice(0).map((each) => each.stop())));

for (const release of RELEASES) {
  const json = (name) => jsonOf(release, name);
  const holding = (name) => tempFolder({ [name]: fileOf(release, name) });

  test(`the journal of ${release} opens, and takes a rollback that outlasts a restart`, async () => {
    const config = { ...json('config.json'), stateDir: holding('configuration.journal') };
    const first = await started(startProxy(config));
    await assertAnswers(first.api, { ...json('in-force.json'), ...json('configuration.history.json') });
    await first.api.post('revisions/3/rollback');
    await first.stop();
    await assertAnswers((await started(startProxy(config))).api, json('rolled-back.json'));
  });

  test(`the copy of etcd that ${release} kept serves while etcd is down`, async () => {
    const etcd = { endpoints: [`http://127.0.0.1:${await freePort()}`] };
    const proxy = await started(startProxy({ ...json('config.json'), stateDir: holding('etcd-copy.journal'), etcd }));
    await assertAnswers(proxy.api, { ...json('in-force.json'), ...json('etcd-copy.history.json') });
  });

  test(`an export of ${release} is imported`, async () => {
    const proxy = await started(startProxy());
    await proxy.api.post('import', fileOf(release, 'export.json'));
    await assertAnswers(proxy.api, json('in-force.json'));
  });

  test(`the topology that ${release} saved routes without the NRF, and its subscriptions are ended`, async () => {
    const nrf = await started(startNrf());
    for (const operation of Object.keys(nrf.usual)) nrf.answers[operation] = () => [503];
    const saved = fileOf(release, 'nrf-topology.json').replaceAll(NRF_ORIGIN, nrf.url);
    const stateDir = tempFolder({ 'nrf-topology.json': saved });
    const { api } = await started(startProxy({ stateDir, nrf: { apiRoots: [nrf.url] } }));
    await assertAnswers(api, json('learned.json'));
    const { candidates } = await api.post('explain', {
      path: '/nudm-sdm/v2/imsi-001010000000001/am-data',
      headers: { '3gpp-Sbi-Discovery-target-nf-type': 'UDM', 'user-agent': 'AMF' },
    });
    assert.equal(candidates.length, 2);

    nrf.answers = {};
    const ids = JSON.parse(saved).subscriptions.map((uri) => uri.split('/').at(-1));
    assert.ok(ids.length > 0);
    await until(() => ids.every((id) => nrf.calls('unsubscribe').some((call) => call.id === id)));
  });
}

test.run();

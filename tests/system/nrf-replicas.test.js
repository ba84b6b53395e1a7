// Two replicas on a real etcd, as one SCP at the NRF.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { delegated, startNf, stopAll, stopLater } from '../nrf/core.js';
import { request } from '../support/client.js';
import { startEtcd } from '../support/etcd.js';
import { startNrf } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const SUBSCRIPTIONS_EACH = 12;

let nrf, replicas;
test.before(async () => {
  const etcd = await startEtcd();
  stopLater({ stop: () => etcd.kill() });
  nrf = stopLater(await startNrf());
  const config = { etcd: { endpoints: [etcd.url] }, nrf: { apiRoots: [nrf.url] } };
  replicas = (await Promise.all([startProxy(config), startProxy(config)])).map(stopLater);
  await until(() => nrf.calls('list').length >= 2);
});
test.after(stopAll);

const ownId = () => nrf.calls('register')[0].id;

test('they register one instance, and a notification to one reaches both', async () => {
  assert.deepEqual([...nrf.profiles.keys()], [ownId()]);
  // The NRF does not hold this profile, so no audit can have found it.
  const { profile } = await startNf('udm', 'UDM', 'nudm-sdm');
  await nrf.notify({
    event: 'NF_REGISTERED',
    nfInstanceUri: nrf.uriOf(profile.nfInstanceId),
    completeNfProfile: profile,
  });
  for (const { url } of replicas)
    await until(async () => (await request(url, delegated('UDM', 'nudm-sdm'))).text === 'udm');
});

test('both subscribe again when the NRF has forgotten them, although only one hears the 404', async () => {
  nrf.forgetAll();
  await until(() => nrf.profiles.has(ownId()) && nrf.subscriptions.size === 2 * SUBSCRIPTIONS_EACH);
});

test('only the last to stop deregisters', async () => {
  for (const [at, replica] of replicas.entries()) {
    replica.signal('SIGTERM');
    await replica.exited;
    assert.equal(nrf.calls('deregister').length, at);
  }
  assert.deepEqual([nrf.profiles.size, nrf.subscriptions.size], [0, 0]);
});

test.run();

// The set-ups that each core's manual page gives.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { instanceIdOf, supiOf } from '../../perf/sim/profile.ts';
import { inCores } from '../dialects/rig.js';
import { request } from '../support/client.js';
import { until } from '../support/wait.js';

inCores(
  [{ dialect: 'free5gc' }],
  'it fetches a token for a registered consumer that has none',
  async ({ proxy, nf }) => {
    const from = (nfInstanceId) =>
      request(proxy.url, {
        ':path': `/nudm-sdm/v2/${supiOf(1)}/am-data`,
        '3gpp-sbi-discovery-target-nf-type': 'UDM',
        '3gpp-sbi-discovery-requester-nf-type': 'AMF',
        '3gpp-sbi-discovery-requester-nf-instance-id': nfInstanceId,
      });
    assert.equal((await from(nf('AMF').profile.nfInstanceId)).status, 200);
    assert.equal((await from(instanceIdOf('stranger'))).status, 403);
  },
  { config: { nrf: { oauth2: true } } },
);

/** The request of a stock NF has no 3gpp-Sbi header. The second UDM takes it when the first is down. */
async function failsOver(rig, callTo) {
  const [first, second] = [rig.nf('UDM'), await rig.newNf('UDM', 'udm-east-2')];
  await rig.nrf.register(second.profile);
  const delegated = { method: 'GET', path: `/nudm-sdm/v2/${supiOf(1)}/am-data` };
  await until(async () => (await rig.delegate('AMF', delegated)).headers['x-simulated-nf'] === second.name);
  const call = callTo(new URL(first.profile.nfServices[0].apiPrefix), delegated.path);
  assert.equal((await rig.consumer.send(call)).headers['x-simulated-nf'], first.name);
  await first.become('down');
  assert.equal((await rig.consumer.send(call)).headers['x-simulated-nf'], second.name);
}

inCores([{ dialect: 'free5gc' }], "free5GC's NFs are served when their producers' names lead to the SCP", (rig) =>
  failsOver(rig, ({ host }, path) => ({ method: 'GET', path, headers: { ':authority': host } })),
);

inCores([{ dialect: 'sdcore' }], "SD-Core's NFs are served through HTTP_PROXY", async (rig) => {
  const path = `${rig.nrf.apiRoot}/nnrf-disc/v1/nf-instances?target-nf-type=UDM&requester-nf-type=AMF`;
  assert.equal((await rig.consumer.send({ method: 'GET', path })).status, 200);
  await failsOver(rig, ({ origin }, resource) => ({ method: 'GET', path: origin + resource }));
});

inCores(
  [{ dialect: 'sdcore', older: true }],
  "an older SD-Core's notifications are followed, if subscriptions are chosen",
  async ({ nrf, newNf, knows, status }) => {
    assert.equal((await status()).nrf.learning, 'subscriptions');
    const { profile } = await newNf('PCF', 'pcf-east-2');
    assert.ok(await nrf.register(profile));
    await until(() => knows(profile.nfInstanceId), { what: 'the producer, before the next audit' });
  },
  { args: ['--nrf-learning', 'subscriptions'] },
);

const AS_THE_PRODUCER = { reverseProxySupport: true, routingPolicy: 'Load_Balance', dbSyncStatus: 'Site_Wide' };
inCores(
  [{ dialect: 'oai' }],
  "OAI's NFs are served when the SCP is configured as their peer",
  async ({ consumer }) => {
    const answer = await consumer.send({ method: 'GET', path: `/nudm-sdm/v2/${supiOf(1)}/am-data` });
    assert.equal(`${answer.status} ${answer.headers['x-simulated-nf']}`, '200 udm-east-1');
  },
  {
    config: {
      scp: { locality: 'east' },
      initial: { routingOptions: [{ srv: { name: 'default', ...AS_THE_PRODUCER } }] },
    },
  },
);

test.run();

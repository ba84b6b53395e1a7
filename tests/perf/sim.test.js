import assert from 'node:assert/strict';
import { test } from 'uvu';
import { SimClient } from '../../perf/sim/client.ts';
import { startCore } from '../../perf/sim/core.ts';
import { supiOf } from '../../perf/sim/profile.ts';
import { SimServer } from '../../perf/sim/server.ts';
import { runSession } from '../../perf/sim/session.ts';
import { request } from '../support/client.js';

const AM_DATA = { ':path': `/nudm-sdm/v2/${supiOf(1)}/am-data` };
let core;
const nf = (name) => core.nfs.find((each) => each.name === name);

test.before(async () => void (core = await startCore()));
test.after(() => core.stop());

test('the producers answer every request of a session', async () => {
  const statuses = [];
  await runSession(async (call) => {
    const type = call.headers['3gpp-sbi-discovery-target-nf-type'];
    const client = new SimClient(call.headers['3gpp-sbi-target-apiroot'] ?? nf(`${type.toLowerCase()}-west-1`).apiRoot);
    const answer = await client.send(call);
    client.close();
    statuses.push(answer.status);
    return answer;
  }, supiOf(7));
  assert.deepEqual(statuses, [201, 200, 200, 201, 200, 200, 201, 200, 201, 201, 200, 200, 204, 204, 204, 204]);
});

test('a producer fails as told, and comes back on its port', async () => {
  const udm = nf('udm-east-1');
  const { apiRoot } = udm;
  await udm.become('failing');
  assert.equal((await request(apiRoot, AM_DATA)).status, 503);
  await udm.become('down');
  assert.equal((await request(apiRoot, AM_DATA)).status, undefined);
  await udm.become('healthy');
  assert.equal((await request(apiRoot, AM_DATA)).headers['x-simulated-nf'], 'udm-east-1');
  assert.equal((await request(apiRoot, { ':path': '/nausf-auth/v1/x' })).status, 400);
  assert.equal((await request(apiRoot, AM_DATA, { body: '{' })).json.cause, 'INVALID_MSG_FORMAT');
});

test('the NRF discovers by type and service', async () => {
  const discover = async (query) =>
    (await request(core.nrf.apiRoot, { ':path': `/nnrf-disc/v1/nf-instances?${query}` })).json;
  const { nfInstances } = await discover('target-nf-type=PCF&service-names=npcf-smpolicycontrol');
  assert.deepEqual(
    nfInstances.map((profile) => profile.nfInstanceName),
    ['pcf-east-1', 'pcf-west-1'],
  );
  assert.deepEqual((await discover('target-nf-type=PCF&service-names=nudm-sdm')).nfInstances, []);
  assert.equal((await discover('')).status, 400);
});

test('the NRF notifies a subscriber of the type that it asked for', async () => {
  const events = [];
  const subscriber = new SimServer(({ body }) => events.push(body.event) && { status: 204 });
  await subscriber.start();
  const body = JSON.stringify({ nfStatusNotificationUri: `${subscriber.apiRoot}/n`, subscrCond: { nfType: 'CHF' } });
  assert.equal((await request(core.nrf.apiRoot, { ':path': '/nnrf-nfm/v1/subscriptions' }, { body })).status, 201);
  const { profile } = nf('chf-east-1');
  await core.nrf.register(nf('udm-east-1').profile);
  await core.nrf.register({ ...profile, load: 50 });
  await core.nrf.deregister(profile.nfInstanceId);
  await core.nrf.register(profile);
  subscriber.stop();
  assert.deepEqual(events, ['NF_PROFILE_CHANGED', 'NF_DEREGISTERED', 'NF_REGISTERED']);
});

test.run();

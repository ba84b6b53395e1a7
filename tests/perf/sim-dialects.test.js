// The simulated cores must go on refusing what the real ones refuse, or the tests that use them prove nothing.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'uvu';
import { startCore } from '../../perf/sim/core.ts';
import { instanceIdOf, supiOf } from '../../perf/sim/profile.ts';
import { SimServer } from '../../perf/sim/server.ts';
import { connect, request } from '../support/client.js';
import { until } from '../support/wait.js';

const INSTANCES = '/nnrf-nfm/v1/nf-instances';
const SUBSCRIPTIONS = '/nnrf-nfm/v1/subscriptions';
const SEARCH = '/nnrf-disc/v1/nf-instances?target-nf-type=UDM&requester-nf-type=';
const SCP = {
  nfInstanceId: instanceIdOf('scp'),
  nfType: 'SCP',
  nfStatus: 'REGISTERED',
  ipv4Addresses: ['127.0.0.1'],
  load: 0,
};
const OWN = `${INSTANCES}/${SCP.nfInstanceId}`;
const LOAD = [{ op: 'replace', path: '/load', value: 5 }];

/** `ask(method, path, body, headers)` goes to the NRF. */
function inCore(name, options, check) {
  test(name, async () => {
    const core = await startCore({ sites: ['east'], types: ['UDM'], ...options });
    const ask = async (method, path, json, headers) => {
      const body = typeof json === 'string' ? json : JSON.stringify(json);
      // A busy machine can lose the race with a GOAWAY after 1 ms.
      const answered = (answer) => answer.status && answer;
      return until(() =>
        request(core.nrf.apiRoot, { ':method': method, ':path': path, ...headers }, { body }).then(answered),
      );
    };
    try {
      await check({ ask, nrf: core.nrf, udm: core.nfs[0] });
    } finally {
      core.stop();
    }
  });
}

inCore('the standard NRF lists by pages', { perSite: 3, pageSize: 2 }, async ({ ask }) => {
  const { _links, totalItemCount } = (await ask('GET', INSTANCES)).json;
  assert.deepEqual([_links.item.length, totalItemCount], [2, 3]);
  assert.equal((await ask('GET', `${INSTANCES}?page-number=2&page-size=2`)).json._links.item.length, 1);
});

inCore('Open5GS wants a condition, and keeps state per UE', { dialect: 'open5gs' }, async ({ ask, udm }) => {
  assert.equal((await ask('POST', SUBSCRIPTIONS, { nfStatusNotificationUri: udm.apiRoot })).status, 400);
  assert.deepEqual((await ask('GET', `${SEARCH}SCP&service-names=nudm-sdm`)).json.nfInstances, []);
  const registration = { ':method': 'PUT', ':path': `/nudm-uecm/v1/${supiOf(1)}/registrations/amf-3gpp-access` };
  assert.equal((await request(udm.apiRoot, registration, { body: '{}' })).status, 404);
  await request(udm.apiRoot, { ':path': `/nudm-ueau/v1/${supiOf(1)}/auth-events` }, { body: '{}' });
  assert.equal((await request(udm.apiRoot, registration, { body: '{}' })).status, 201);
});

inCore('free5GC gives tokens to the registered, and wants them', { dialect: 'free5gc' }, async ({ ask, nrf }) => {
  const form = `grant_type=client_credentials&nfInstanceId=${SCP.nfInstanceId}&nfType=SCP&targetNfType=NRF&scope=nnrf-nfm`;
  const askToken = () => ask('POST', '/oauth2/token', form, { 'content-type': 'application/x-www-form-urlencoded' });
  assert.deepEqual((await askToken()).json, { error: 'invalid_client' });
  assert.deepEqual((await ask('PUT', OWN, SCP)).json.customInfo, { oauth2: true });
  const token = { authorization: `Bearer ${(await askToken()).json.access_token}` };
  assert.equal((await ask('GET', OWN)).status, 401);
  assert.equal((await ask('GET', OWN, undefined, token)).status, 200);
  assert.equal((await ask('GET', `${SEARCH}AMF`, undefined, token)).status, 401);
  assert.equal((await ask('PATCH', OWN, LOAD, token)).status, 400);
  nrf.tokens.revoke();
  assert.equal((await ask('GET', OWN, undefined, token)).status, 401);
});

inCore(
  'free5GC closes idle connections, and a dead subscriber fails a registration',
  { dialect: 'free5gc', oauth: false },
  async ({ ask, nrf, udm }) => {
    const session = await connect(udm.apiRoot);
    await once(session, 'goaway');
    assert.equal((await ask('GET', `${SEARCH}SCP`)).status, 400);
    await udm.become('down');
    await ask('POST', SUBSCRIPTIONS, { nfStatusNotificationUri: udm.apiRoot, subscrCond: { nfType: 'UDM' } });
    assert.equal(await nrf.register(udm.profile), true);
    await ask('POST', SUBSCRIPTIONS, { nfStatusNotificationUri: udm.apiRoot, subscrCond: { serviceName: 'nudm-sdm' } });
    assert.equal(await nrf.register(udm.profile), false);
  },
);

inCore('SD-Core lists the departed, and notifies over HTTP/1.1', { dialect: 'sdcore' }, async ({ ask, nrf, udm }) => {
  assert.equal((await ask('PATCH', OWN, LOAD)).status, 500);
  const { NfType, Load } = (await ask('GET', `${INSTANCES}/${udm.profile.nfInstanceId}`)).json;
  assert.deepEqual([NfType, Load], ['UDM', null]);
  assert.equal((await ask('GET', INSTANCES)).status, 400);
  assert.equal((await ask('GET', `${INSTANCES}?limit=9`)).json._link.item, null);
  const heard = [];
  const subscriber = createServer((call, answer) =>
    call.on('data', (text) => heard.push(Object.keys(JSON.parse(text)))).on('end', () => answer.writeHead(204).end()),
  );
  await once(subscriber.listen(0, '127.0.0.1').unref(), 'listening');
  const nfStatusNotificationUri = `http://127.0.0.1:${subscriber.address().port}/`;
  await ask('POST', SUBSCRIPTIONS, { nfStatusNotificationUri, subscrCond: { serviceName: 'nudm-sdm' } });
  await nrf.register(udm.profile);
  assert.deepEqual(heard, [['event', 'nfInstanceUri', 'completeNfProfile']]);
  await nrf.deregister(udm.profile.nfInstanceId);
  assert.equal((await ask('GET', `${INSTANCES}?limit=9&nf-type=UDM`)).json._link.item.length, 1);
});

inCore('OAI names instances by address, and reads only a wrapped condition', { dialect: 'oai' }, async ({ ask }) => {
  assert.equal((await ask('PUT', OWN, SCP)).json.nfType, 'NF TYPE UNKNOWN');
  assert.equal((await ask('PATCH', OWN, LOAD)).status, 400);
  assert.deepEqual((await ask('GET', `${INSTANCES}?nf-type=UDM`)).json._links.item, [{ href: '127.0.0.1' }]);
  const heard = [];
  const subscriber = new SimServer(({ body }) => heard.push(body.nfInstanceUri) && { status: 204 });
  await subscriber.start();
  const subscribe = (more) =>
    ask('POST', SUBSCRIPTIONS, {
      nfStatusNotificationUri: subscriber.apiRoot,
      reqNotifEvents: ['NF_REGISTERED'],
      ...more,
    });
  const statuses = [
    (await subscribe({ validityTime: '2040-01-01T00:00:00Z' })).status,
    (await subscribe({ subscrCond: { nfType: 'UDM' } })).status,
    (await subscribe({ subscrCond: { NfTypeCond: { nfType: 'UDM' } }, validityTime: '20400101T000000' })).status,
  ];
  subscriber.stop();
  assert.deepEqual(statuses, [400, 201, 201]);
  assert.deepEqual(heard, ['127.0.0.1']);
});

test.run();

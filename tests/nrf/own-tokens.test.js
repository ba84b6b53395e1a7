import assert from 'node:assert/strict';
import { test } from 'uvu';
import { Discovery } from '../../engine/nrf/discovery.ts';
import { AuthorizedSender } from '../../engine/nrf/own-tokens.ts';
import { Refusals } from '../../engine/nrf/refusals.ts';
import { until } from '../support/wait.js';
import { countsOf, gapsOf, refusalsOf, sideBySide, SUBSCRIPTIONS, untilMore } from './cases.js';
import { newClient, OWN_ID, recordingLog, udm } from './parts.js';

const FACTORS = { 'target-nf-type': 'UDM', 'requester-nf-type': 'AMF', 'service-names': 'nudm-sdm' };
const formOf = ({ text }) => Object.fromEntries(new URLSearchParams(text));

/** Makes the NRF want a token for all but the operations in `open`. Only a registered NF gets one. */
function guard(nrf, { denial = [401], open = ['register'], seconds = 1000 } = {}) {
  const issued = new Map();
  const denied = [];
  nrf.answers.token = (call) => {
    const { scope, nfInstanceId } = formOf(call);
    if (open.includes('register') && !nrf.profiles.has(nfInstanceId)) return [400, { error: 'invalid_client' }];
    const token = `token-${nrf.calls('token').length}`;
    issued.set(`Bearer ${token}`, { scope, until: Date.now() + seconds * 1000 });
    return [200, { access_token: token, expires_in: seconds }];
  };
  for (const operation of Object.keys(nrf.usual).filter((one) => one !== 'token' && !open.includes(one))) {
    nrf.answers[operation] = ({ headers }) => {
      const token = issued.get(headers.authorization);
      const isValid = token?.scope === (operation === 'discover' ? 'nnrf-disc' : 'nnrf-nfm');
      return isValid && Date.now() < token.until + 5000 ? undefined : (denied.push(operation), denial);
    };
  }
  return { issued, denied };
}

function authorized(nrf) {
  const [client, refusals] = [newClient(), new Refusals(recordingLog())];
  const apiRoots = () => [nrf.url];
  const ownClient = new AuthorizedSender({ client, refusals, nfInstanceId: OWN_ID, maxRetryDelayMs: 5000, apiRoots });
  const discovery = new Discovery({
    client,
    ownClient,
    apiRoots,
    log: recordingLog(),
    cacheEntries: 100,
    profilesOf: () => [],
    onAnswer() {},
    onResult() {},
  });
  const ask = (dnn, nrfUri = '') => discovery.discover({ factors: { ...FACTORS, dnn }, nrfUri, refresh: false });
  return { client: ownClient, refusals, ask };
}

for (const [sign, options] of Object.entries({
  401: {},
  403: { denial: [403] },
  '403 with a challenge': { denial: [403, undefined, { 'www-authenticate': 'Bearer error="insufficient_scope"' }] },
  '401 to the registration too': { open: [] },
})) {
  sideBySide(`after ${sign}, one token for each service serves all requests`, async ({ newNrf, linkTo }) => {
    const nrf = await newNrf([udm()]);
    guard(nrf, options);
    const { client, refusals, ask } = authorized(nrf);
    const { link, mirror } = linkTo(nrf, { client });
    await until(() => mirror.size === 1 && nrf.calls('heartbeat').length > 0);
    for (const { producers } of await Promise.all(['a', 'b', 'c'].map((dnn) => ask(dnn))))
      assert.equal(producers.length, 1);
    assert.deepEqual([nrf.subscriptions.size, link.lastError, refusals.all], [SUBSCRIPTIONS, '', []]);
    await link.stop(true);
    const form = { grant_type: 'client_credentials', nfInstanceId: OWN_ID, nfType: 'SCP', targetNfType: 'NRF' };
    assert.deepEqual(
      nrf.calls('token').map(formOf),
      ['nnrf-nfm', 'nnrf-disc'].map((scope) => ({ ...form, scope })),
    );
    assert.deepEqual([nrf.subscriptions.size, nrf.profiles.has(OWN_ID)], [0, false]);
  });
}

sideBySide('after customInfo.oauth2 no request is denied, as tokens are renewed in time', async (rig) => {
  const nrf = await rig.newNrf([udm()]);
  const { denied } = guard(nrf, { seconds: 1 });
  nrf.answers.register = (call) => [201, { ...nrf.usual.register(call)[1], customInfo: { oauth2: true } }];
  rig.linkTo(nrf, authorized(nrf));
  await untilMore(nrf, 'token', 3);
  assert.deepEqual(denied, []);
  assert.ok(gapsOf(nrf.calls('token')).every((ms) => ms >= 500));
});

sideBySide('an NRF that has forgotten us and our tokens gets a registration first', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  const { issued } = guard(nrf);
  const { client, refusals } = authorized(nrf);
  const { link } = linkTo(nrf, { client });
  await until(() => nrf.calls('list').length > 0);
  nrf.forgetAll();
  issued.clear();
  await until(() => nrf.subscriptions.size === SUBSCRIPTIONS && link.lastError === '' && refusals.all.length === 0);
});

sideBySide('denied tokens are shown, and asked for seldom, however many consumers ask', async ({ newNrf }) => {
  const nrf = await newNrf([udm()]);
  guard(nrf);
  const { ask, refusals } = authorized(nrf);
  let asked = 0;
  await until(async () => {
    const { problem } = await ask(`dnn-${asked++}`);
    assert.deepEqual([problem.status, problem.cause], [502, 'NF_DISCOVERY_ERROR']);
    return nrf.calls('token').length === 2;
  });
  assert.ok(gapsOf(nrf.calls('token'))[0] >= 700);
  assert.deepEqual(refusalsOf({ refusals }), ['token 400', 'discover 401']);
  assert.equal(refusals.all[0].reason, 'invalid_client');
});

sideBySide('an NRF that refuses each token that it gives is asked for few', async ({ newNrf }) => {
  const nrf = await newNrf();
  nrf.answers.discover = () => [401];
  const { ask } = authorized(nrf);
  let asked = 0;
  await until(async () => (await ask(`dnn-${asked++}`)) && nrf.calls('token').length === 4);
  const [, second, third] = gapsOf(nrf.calls('token'));
  assert.ok(second >= 500 && third >= 1200, `${second} and ${third} ms`);
});

sideBySide('an NRF that wants no token is asked for none, and one that a consumer names gets none', async (rig) => {
  const [open, guarded, named] = [await rig.newNrf([udm()]), await rig.newNrf([udm()]), await rig.newNrf()];
  const { mirror } = rig.linkTo(open, authorized(open));
  await until(() => mirror.size === 1);
  guard(guarded, { open: [] });
  guard(named);
  const { ask } = authorized(guarded);
  await ask('a');
  await ask('a', `${named.url}/nnrf-disc/v1`);
  assert.deepEqual([...countsOf(open, 'token'), ...countsOf(named, 'token', 'discover')], [0, 0, 1]);
  assert.equal(named.calls()[0].headers.authorization, undefined);
});

test.run();

// An exception costs the one request that meets it.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { connect, request } from '../../support/client.js';
import { AM_DATA, answering } from '../../support/core.js';
import { nfProfile, serviceAt, startNrf } from '../../support/nrf.js';
import { startProducer } from '../../support/producer.js';
import { startProxy } from '../../support/proxy.js';
import { until } from '../../support/wait.js';

const BEHAVIOURS = {
  ok: answering(200),
  error: answering(500),
  reset: ({ stream }) => stream.destroy(new Error('reset')),
  hold: () => {},
};
let proxy, udm, nrf, session;

test.before(async () => {
  [udm, nrf] = await Promise.all([startProducer((it) => BEHAVIOURS[it.headers['x-do'] ?? 'ok'](it)), startNrf()]);
  const routingOptions = [
    { srv: { name: 'default' }, responseTimeout: '60s', totalTransactionLifetime: '60s' },
    { srv: { name: 'nudm-uecm' }, responseTimeout: '50ms' },
  ];
  const config = {
    nfProfiles: [nfProfile('UDM', [serviceAt(udm.port)])],
    nrf: { apiRoots: [nrf.url] },
    initial: { routingOptions },
  };
  const preload = new URL('./exceptions.preload.js', import.meta.url).href;
  proxy = await startProxy(config, { preload, fromSource: true, expectsFaults: true });
  session = await connect(proxy.url);
});
test.after(() => (session.destroy(), Promise.all([proxy, udm, nrf].map((one) => one.stop()))));

const send = (headers, options) => request(session, { ':path': AM_DATA, ...udm.target, ...headers }, options);

/** Another request, which is in flight on the same two connections meanwhile, loses nothing; nor is anything leaked. */
async function besideAnother(act) {
  const before = udm.requests.length;
  const bystander = send({ 'x-do': 'hold' });
  const held = await until(() => udm.requests[before]);
  const outcome = await act();
  answering(200)(held);
  assert.equal((await bystander).status, 200);
  await until(async () => {
    const { sum } = await proxy.metrics();
    return sum('scp_requests_in_flight') + sum('scp_pending_requests') + sum('scp_buffered_bytes') === 0;
  });
  assert.equal(await proxy.metric('scp_worker_restarts_total'), 0);
  return outcome;
}

const DISCOVERING = {
  '3gpp-sbi-target-apiroot': undefined,
  '3gpp-sbi-discovery-target-nf-type': 'PCF',
  'user-agent': 'AMF',
};

for (const [phase, method, expected, headers = {}, options] of [
  ['admit', 'SbiRequest.readHead', 500],
  ['admit', 'RequestRouter.classify', 500],
  ['admit', 'Observer.onRequest', 500],
  ['admit', 'Admission.admit', 500],
  ['plan', 'RoutePlan.next', 500],
  ['plan, after discovery', 'Transaction.giveUp', 500, { ...DISCOVERING, ':path': '/npcf-x/v1/y' }],
  ['send', 'Admission.admitTo', 500],
  ['send', 'Attempt.start', 500],
  ['send', 'RequestHeads.make', 500],
  ['send', 'Observer.onSent', 500],
  ['send, in the body', 'Transaction.onUploadProgress', 500, {}, { body: 'x'.repeat(1000) }],
  ['judge', 'Transaction.onResponse', 500],
  ['judge', 'Observer.onAttemptEnd', 500],
  ['judge, with an error held', 'RoutePlan.leaveHop', 500, { 'x-do': 'error' }],
  ['judge, after a reset', 'Transaction.onFailure', 500, { 'x-do': 'reset' }],
  ['judge, at a time-out', 'Attempt.timeOut', 500, { 'x-do': 'hold', ':path': '/nudm-uecm/v1/x' }],
  ['relay', 'ResponseHeads.relayed', 500],
  ['relay, once the head has gone', 'Observer.onBody', 'reset'],
  ['our own answer', 'RequestRouter.plan ResponseHeads.own', 'reset'],
  ['finish', 'Observer.onEnd', 200],
]) {
  test(`in ${phase} (${method}), the request gets ${expected} and a log line`, async () => {
    const { status, text, rstCode } = await besideAnother(() => send({ 'x-throw': method, ...headers }, options));
    assert.equal(rstCode === 2 ? 'reset' : status, expected, text);
    if (expected === 500) assert.equal(JSON.parse(text).cause, 'SYSTEM_FAILURE');
    await until(() =>
      proxy.logs.some(
        ({ msg, err }) => msg === 'a request met a bug' && method.includes(err.message.split(' ').at(-1)),
      ),
    );
  });
}

test('over HTTP/1.1 too', async () => {
  const response = await besideAnother(() =>
    fetch(proxy.url + AM_DATA, { headers: { ...udm.target, 'x-throw': 'RoutePlan.next' } }),
  );
  assert.deepEqual([response.status, (await response.json()).cause], [500, 'SYSTEM_FAILURE']);
});

test("a peer's text is no key of an object", async () => {
  for (const word of ['constructor', '__proto__', 'toString']) {
    const forNrf = { ':path': `/${word}/v1/x`, '3gpp-sbi-discovery-target-nf-type': 'NRF' };
    assert.equal((await request(session, forNrf)).status, 404, word);
    const factor = {
      ':path': `/${word}/v1/x`,
      [`3gpp-sbi-discovery-${word}`]: word,
      '3gpp-sbi-discovery-target-nf-type': word,
      'user-agent': 'AMF',
    };
    assert.equal((await request(session, factor)).status, 400, word);
  }
});

test('while the worker sheds, a request whose screening throws is served, with a log line', async () => {
  await proxy.api.patch('overload', { memory: { limitBytes: 1 } });
  await until(async () => (await send()).status === 503);
  assert.equal((await send({ 'x-throw': 'Admission.screen' })).status, 200);
  await until(() => proxy.stderr.includes('injected into Admission.screen'));
  await proxy.api.delete('overload');
});

test.run();

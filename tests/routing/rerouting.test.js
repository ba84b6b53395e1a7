import assert from 'node:assert/strict';
import { constants } from 'node:http2';
import { test } from 'uvu';
import { startNameServer } from '../forwarding/name-server.js';
import { AM_DATA, answering, DISCOVER_UDM, silent, useCore } from '../support/core.js';

const dns = await startNameServer();
const core = useCore(test, () => ({ dns: { servers: [dns.address] } }));

const failAll = (status) => Object.values(core.producers).forEach((one) => one.serve(answering(status, {}, 'theirs')));
const ranked = (count) =>
  Object.fromEntries([...'abcde'].slice(0, count).map((name, priority) => [name, { priority }]));

test('a 5xx, a refused connection and a time-out each go to the next producer, with the whole body', async () => {
  const { a, b, c } = await core.deploy(ranked(4));
  a.serve(answering(500));
  await b.stop();
  c.serve(silent);
  await core.options({ responseTimeout: '1s', srv: { maxRoutingAttempts: 4 } });
  const body = 'x'.repeat(200_000);
  const { by, tried, attempts, headers } = await core.send(a.target, { body });
  assert.deepEqual([by, tried], ['d', ['a', 'c', 'd']]);
  assert.equal(attempts[2].body.toString(), body);
  assert.match(
    attempts[2].headers['3gpp-sbi-request-info'],
    new RegExp(`retrans=true; redirect=true; reason=unreachable; nfinst=${c.id}`),
  );
  assert.equal(headers['3gpp-sbi-target-apiroot'], core.producers.d.url);
});

test('srv.maxRoutingAttempts counts service instances, and the last error is relayed', async () => {
  const { a, b } = await core.deploy(ranked(5));
  failAll(503);
  assert.deepEqual((await core.send(a.target)).tried, ['a', 'b', 'c']);
  await core.options({ srv: { maxRoutingAttempts: 2 } });
  const { by, status, text, headers } = await core.send(a.target);
  assert.deepEqual([by, status, text], ['b', 503, 'theirs']);
  assert.equal(headers['3gpp-sbi-response-info'], `request-retransmitted=true; nfinst=${a.id}; nfinst=${b.id}`);
  await core.options({ srv: { alternateRouting: false } });
  assert.deepEqual((await core.send(a.target)).tried, ['a']);
});

test('pod.maxRoutingAttempts counts endpoints within one, and pod.alternateRouting stops that', async () => {
  const { a2 } = await core.deploy({ a: { pods: 3 }, b: { priority: 9 } });
  failAll(500);
  assert.deepEqual((await core.send(a2.target)).tried, ['a2', 'a3', 'b']);
  await core.options({ pod: { maxRoutingAttempts: 5 } });
  assert.deepEqual((await core.send(a2.target)).tried, ['a2', 'a3', 'a1', 'b']);
  await core.options({ pod: { alternateRouting: false } });
  assert.deepEqual((await core.send(a2.target)).tried, ['a2', 'b']);
});

test('reRouteOnResponseCodeList says which statuses are rerouted, by each name and by number', async () => {
  const { a } = await core.deploy(ranked(2));
  await core.system({ cb_and_od_enabled: false });
  const serverErrors = [500, 501, 502, 503, 504, 599];
  const rerouted = async () => {
    const statuses = [];
    for (const status of [303, 307, 308, 400, 404, 408, 409, 410, 429, ...serverErrors]) {
      a.serve(answering(status));
      if ((await core.send(a.target)).by === 'b') statuses.push(status);
    }
    return statuses;
  };
  assert.deepEqual(await rerouted(), [409, ...serverErrors]);
  for (const [reRouteOnResponseCodeList, statuses] of [
    [[], []],
    [
      [404, 599],
      [404, 599],
    ],
    [
      ['TEMPORARY_REDIRECT', 'NOT_FOUND', 'CONFLICT', 'INTERNAL_SERVER_ERROR', 'BAD_GATEWAY'],
      [307, 404, 409, 500, 502],
    ],
    [
      ['PERMANENT_REDIRECT', 'REQUEST_TIMEOUT', 'NOT_IMPLEMENTED', 'SERVICE_UNAVAILABLE'],
      [308, 408, 501, 503],
    ],
    [
      ['ALL_REDIRECTION', 'GONE', 'GATEWAY_TIMEOUT'],
      [307, 308, 410, 504],
    ],
    [
      ['TOO_MANY_REQUESTS', 'GATEWAY_ERROR'],
      [429, 502, 503, 504],
    ],
    [
      ['retriable-4xx', 'gateway-error'],
      [409, 502, 503, 504],
    ],
    [
      ['3xx', '5xx'],
      [307, 308, ...serverErrors],
    ],
  ]) {
    await core.options({ reRouteOnResponseCodeList });
    assert.deepEqual(await rerouted(), statuses);
  }
});

test('where only one attempt is allowed, totalTransactionLifetime does not cut it short', async () => {
  const { a } = await core.deploy({ a: {} });
  a.serve(silent);
  const single = { maxRoutingAttempts: 1 };
  await core.options({ responseTimeout: '300ms', totalTransactionLifetime: '1ms', srv: single, pod: single });
  const startedAt = performance.now();
  assert.equal((await core.send(a.target)).status, 504);
  assert.ok(performance.now() - startedAt >= 250);
});

test('totalTransactionLifetime ends the attempts', async () => {
  const { a } = await core.deploy(ranked(3));
  Object.values(core.producers).forEach((one) => one.serve(silent));
  await core.options({ responseTimeout: '20s', totalTransactionLifetime: '300ms' });
  const { status, json, tried } = await core.send(a.target);
  assert.deepEqual([status, json.cause], [504, 'TARGET_NF_NOT_REACHABLE']);
  assert.ok(!tried.includes('b'));
});

test('scope Site keeps alternates in the locality of the named producer', async () => {
  const { a } = await core.deploy({ a: { locality: 'west' }, b: { locality: 'east' }, c: {} });
  a.serve(answering(500));
  assert.deepEqual((await core.send(a.target)).tried, ['a']);
  await core.options({ srv: { scope: 'Network' } });
  assert.equal((await core.send(a.target)).status, 200);
});

test('a producer in no profile is forwarded to as it is, and never rerouted or ejected', async () => {
  await core.deploy({ known: {} });
  const stranger = await core.listen('stranger');
  stranger.serve(answering(500));
  assert.deepEqual(await core.spread(8, stranger.target), { stranger: 8 });
});

test('actions: Send_Answer and Abandon send nothing', async () => {
  const { a } = await core.deploy({ a: {} });
  await core.options({ srv: { actions: 'Send_Answer' } });
  assert.equal((await core.send(a.target)).status, 503);
  await core.options({ srv: { answer: { responseErrorCode: 501, message: 'Closed today' } } });
  const { status, json } = await core.send(a.target);
  assert.deepEqual([status, json.detail], [501, 'Closed today']);
  await core.options({ srv: { actions: 'Abandon' } });
  const { by, rstCode } = await core.send(a.target);
  assert.deepEqual([by, rstCode, a.requests.length], ['reset', constants.NGHTTP2_CANCEL, 0]);
});

test('each exception has its own action and status', async () => {
  const [mute, gone] = [await core.listen('mute'), await core.listen('gone')];
  mute.serve(silent);
  await gone.stop();
  const authorities = {
    noProducerResponse: mute.authority,
    connectionFailure: gone.authority,
    hostNotFound: 'nowhere.test',
  };
  for (const [exception, authority] of Object.entries(authorities)) {
    await core.options({ responseTimeout: exception === 'noProducerResponse' ? '100ms' : '20s' });
    const direct = { ':authority': authority };
    assert.equal((await core.send(direct)).status, 503, exception);
    assert.equal((await core.send({ '3gpp-sbi-target-apiroot': `http://${authority}` })).status, 504, exception);
    await core.options({ exceptions: { [exception]: { responseErrorCode: 502 } } });
    const { status, json } = await core.send(direct);
    assert.deepEqual([status, json.cause], [502, 'TARGET_NF_NOT_REACHABLE'], exception);
    await core.options({ exceptions: { [exception]: { action: 'Abandon' } } });
    assert.equal((await core.send(direct)).by, 'reset', exception);
  }
});

test('307 is relayed; once it is in the reroute list it is followed, but only to the same resource', async () => {
  const { a } = await core.deploy({ a: {} });
  const other = await core.listen('other');
  a.serve(answering(307, { location: `${other.url}/there${AM_DATA}` }));
  assert.equal((await core.send(a.target)).status, 307);
  await core.options({ reRouteOnResponseCodeList: ['TEMPORARY_REDIRECT'] });
  const { by, attempts, headers } = await core.send(a.target, { body: 'kept' });
  assert.deepEqual([by, attempts[1].headers[':path'], `${attempts[1].body}`], ['other', `/there${AM_DATA}`, 'kept']);
  assert.equal(headers['3gpp-sbi-target-apiroot'], `${other.url}/there`);

  a.serve(answering(307, { location: `${other.url}/nudm-sdm/v2/elsewhere` }));
  assert.deepEqual((await core.send(a.target)).tried, ['a']);
  a.serve(answering(307, { location: `${a.url}${AM_DATA}` }));
  const looped = await core.send(a.target);
  assert.deepEqual([looped.status, looped.tried.length], [307, 4]);
});

test('Retry-Info and Response-Info stop rerouting', async () => {
  const { a } = await core.deploy(ranked(2));
  a.serve(answering(500));
  const once = await core.send({ ...DISCOVER_UDM, '3gpp-sbi-retry-info': 'no-retries' });
  assert.deepEqual([once.tried, once.headers['3gpp-sbi-producer-id']], [['a'], `nfinst=${a.id}; nfservinst=nudm-sdm`]);
  a.serve(answering(500, { '3gpp-sbi-response-info': 'no-retry=true' }));
  const { tried, headers } = await core.send(a.target);
  assert.deepEqual([tried, headers['3gpp-sbi-response-info']], [['a'], 'no-retry=true']);
});

test('Max-Rsp-Time is a deadline, unless the timestamp shows a wrong clock', async () => {
  const { a } = await core.deploy({ a: {} });
  const sent = (agoMs, allowed) => ({
    ...a.target,
    '3gpp-sbi-sender-timestamp': new Date(Date.now() - agoMs).toUTCString().replace(' GMT', '.000 GMT'),
    '3gpp-sbi-max-rsp-time': `${allowed}`,
  });
  const late = await core.send(sent(30_000, 10_000));
  assert.deepEqual([late.status, late.json.cause, late.tried], [504, 'TIMED_OUT_REQUEST', []]);
  assert.equal((await core.send(sent(0, 60_000))).by, 'a');
  assert.equal((await core.send(sent(86_400_000, 10_000))).by, 'a');
  a.serve(silent);
  assert.equal((await core.send({ ...a.target, '3gpp-sbi-max-rsp-time': '100' })).json.cause, 'TIMED_OUT_REQUEST');
});

test('Request-Info says that a request may have been processed, whatever attempts came between', async () => {
  const { a, b, c } = await core.deploy(ranked(3));
  a.serve(({ stream }) => stream.close(constants.NGHTTP2_INTERNAL_ERROR));
  await b.stop();
  c.serve(({ stream }) => {
    stream.close(constants.NGHTTP2_REFUSED_STREAM);
    c.serve();
  });
  const { tried, attempts } = await core.send(a.target);
  assert.deepEqual(tried, ['a', 'c', 'c']);
  for (const { headers } of attempts.slice(1)) assert.match(`${headers['3gpp-sbi-request-info']}`, /retrans=true/);
});

test.run();

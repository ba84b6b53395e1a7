import assert from 'node:assert/strict';
import { constants } from 'node:http2';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, silent, useCore } from '../support/core.js';

// A name server that knows no name.
const dns = createSocket('udp4').on('message', (query, from) => {
  query.writeUInt16BE(0x8183, 2);
  dns.send(query, from.port, from.address);
});
const core = useCore(test, async () => {
  await once(dns.bind(0, '127.0.0.1'), 'listening');
  return { dns: { servers: [`127.0.0.1:${dns.address().port}`] } };
});
test.after(() => void dns.close());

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

test('reRouteOnResponseCodeList says which statuses are rerouted', async () => {
  const { a } = await core.deploy(ranked(2));
  await core.system({ cb_and_od_enabled: false });
  const rerouted = async () => {
    const statuses = [];
    for (const status of [400, 404, 409, 410, 429, 500, 502]) {
      a.serve(answering(status));
      if ((await core.send(a.target)).by === 'b') statuses.push(status);
    }
    return statuses;
  };
  assert.deepEqual(await rerouted(), [409, 500, 502]);
  await core.options({ reRouteOnResponseCodeList: ['NOT_FOUND', 'GATEWAY_ERROR', 429] });
  assert.deepEqual(await rerouted(), [404, 429, 502]);
  await core.options({ reRouteOnResponseCodeList: ['gateway-error', 'retriable-4xx'] });
  assert.deepEqual(await rerouted(), [409, 502]);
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
  await core.options({ srv: { actions: 'Send_Answer', answer: { responseErrorCode: 501, message: 'Closed today' } } });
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

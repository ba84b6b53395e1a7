// What a consumer sees of a worker that sheds. A memory limit of one byte makes it shed all that is not protected.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { connect, request } from '../../support/client.js';
import { AM_DATA } from '../../support/core.js';
import { startProducer } from '../../support/producer.js';
import { startProxy } from '../../support/proxy.js';
import { GET, headers, rawClient } from '../../support/raw-h2.js';
import { times } from '../../support/values.js';
import { until } from '../../support/wait.js';

let proxy, producer, session;

test.before(async () => {
  const overload = { memory: { limitBytes: 1 }, actions: { refuseConnections: false } };
  [proxy, producer] = await Promise.all([startProxy({ workers: 1, overload }), startProducer()]);
  session = await connect(proxy.url);
  await until(async () => (await send()).headers['3gpp-sbi-oci']);
});
test.after(() => (session.destroy(), Promise.all([proxy.stop(), producer.stop()])));

const send = (more, options) => request(session, { ':path': AM_DATA, ...producer.target, ...more }, options);
const sendMany = (count, more = () => {}) => Promise.all(times(count, (index) => send(more(index))));
const rawGet = (id) => headers(id, { ...GET, ':path': AM_DATA, ...producer.target }, true);

function assertRefusal(status, fields, text) {
  const detail = 'The SCP is overloaded (memory)';
  assert.equal(Number(status), 503);
  assert.deepEqual(JSON.parse(text), { title: 'Service Unavailable', status: 503, cause: 'NF_CONGESTION', detail });
  assert.deepEqual(
    ['server', 'content-type', 'content-length', 'retry-after'].map((name) => fields[name]),
    ['SCP-scp.test', 'application/problem+json', `${text.length}`, '1'],
  );
  assert.match(fields['3gpp-sbi-oci'], /Overload-Reduction-Metric: 90%/);
}

test('refusals stay whole among answers that keep changing the compression table', async () => {
  const handler = producer.handler;
  producer.handler = ({ stream, headers: { 'x-tag': tag } }) => stream.respond({ 'x-tag': tag }, { endStream: true });
  for (let round = 0; round < 6; round++) {
    const tag = `${round}`.repeat(900);
    const answers = await sendMany(120, (index) => index % 10 || { '3gpp-sbi-message-priority': '0', 'x-tag': tag });
    for (const [index, answer] of answers.entries()) {
      if (index % 10) assertRefusal(answer.status, answer.headers, answer.text);
      else assert.deepEqual([answer.status, answer.headers['x-tag']], [200, tag]);
    }
  }
  producer.handler = handler;
});

test('each refusal is counted as any other local answer is, and some are logged', async () => {
  const counts = async () => {
    const { sum } = await proxy.metrics();
    return [
      sum('scp_shed_requests_total', { resource: 'memory', priority: 9 }),
      sum('scp_problems_total', { cause: 'NF_CONGESTION' }),
      sum('scp_request_duration_seconds_count'),
    ];
  };
  const before = await counts();
  await sendMany(300, () => ({ '3gpp-sbi-message-priority': '9' }));
  assert.deepEqual(
    await counts(),
    before.map((count) => count + 300),
  );
  await until(() => proxy.logs.some(({ msg, service }) => /error: NF_CONGESTION/.test(msg) && service === 'nudm-sdm'));
});

test('a refusal has what belongs to its own request, and to no other', async () => {
  const own = { 'x-request-id': 'mine', '3gpp-sbi-nf-peer-info': 'srcinst=5c95be0c-0000-4000-8000-000000000001' };
  const [named, head, plain] = await Promise.all([send(own), send({ ':method': 'HEAD' }), send()]);
  assert.equal(named.headers['x-request-id'], 'mine');
  assert.match(named.headers['3gpp-sbi-nf-peer-info'], /dstinst=5c95be0c/);
  assert.deepEqual([head.status, head.text], [503, '']);
  assert.deepEqual([plain.headers['x-request-id'], plain.headers['3gpp-sbi-nf-peer-info']], [undefined, undefined]);
});

test('a request with a body is refused too, and so is one in HTTP/1.1', async () => {
  const post = await send({}, { body: 'x'.repeat(20_000) });
  assertRefusal(post.status, post.headers, post.text);
  const answer = await fetch(proxy.url + AM_DATA, { headers: producer.target });
  assertRefusal(answer.status, Object.fromEntries(answer.headers), await answer.text());
});

test("a refusal's body keeps to the stream's window and to the connection's", async () => {
  const narrow = await rawClient(proxy.port, { settings: { initialWindowSize: 10 } });
  await narrow.write(rawGet(1)).next('DATA', 1);
  await narrow.sync();
  assert.equal(narrow.body(1).length, 10);
  const { headers: fields, body } = await narrow.windowUpdate(1, 1000).message(1);
  assertRefusal(fields[':status'], fields, `${body}`);

  const peer = await rawClient(proxy.port);
  await peer.write(times(900, (index) => rawGet(2 * index + 1))).sync();
  assert.equal(peer.body().length, 65_535);
  await peer.windowUpdate(0, 1_000_000).message(1799);
  assert.equal(peer.body().length, 900 * body.length);
  for (const one of [narrow, peer]) one.destroy();
});

test('a priority rule decides who is shed', async () => {
  const rule = { nfServiceName: 'nudm-sdm', messageType: 'am-data', requestResponse: 'request' };
  const given = {
    whenHeaderNotPresent: { overrideFlag: true, headerValue: '2' },
    whenHeaderPresent: { overrideFlag: true, headerValue: '20' },
  };
  await proxy.api.put('messagepriority', { ...rule, ...given });
  const answers = [
    send(),
    send({ '3gpp-sbi-message-priority': '0' }),
    send({ ':path': AM_DATA.replace('am-', 'sm-') }),
  ];
  assert.deepEqual(
    (await Promise.all(answers)).map(({ status }) => status),
    [200, 503, 503],
  );
  await proxy.api.delete('messagepriority?nfServiceName=nudm-sdm&messageType=am-data');
});

test('a consumer over its rate limit is told that, and is not counted as shed', async () => {
  await proxy.api.put('ratelimits', { consumers: [{ requestsPerSecond: 0.001, burst: 1 }] });
  const shed = await proxy.metric('scp_shed_requests_total');
  assert.equal((await send({ '3gpp-sbi-message-priority': '0' })).status, 200);
  assert.deepEqual(
    (await sendMany(5)).map(({ status }) => status),
    Array(5).fill(429),
  );
  assert.deepEqual(
    [await proxy.metric('scp_shed_requests_total'), await proxy.metric('scp_rate_limited_total')],
    [shed, 5],
  );
  await proxy.api.delete('ratelimits');
});

test('the access log has a sample of the refusals, and each of those is counted once', async () => {
  await proxy.api.patch('logging', { access: 'failures' });
  const before = await proxy.metric('scp_shed_requests_total');
  let sent = 0;
  await until(async () => {
    const answer = await send({ 'x-request-id': `logged-${sent++}` });
    assertRefusal(answer.status, answer.headers, answer.text);
    return /logged-\d+/.test(proxy.stderr);
  });
  assert.equal(await proxy.metric('scp_shed_requests_total'), before + sent);
});

test.run();

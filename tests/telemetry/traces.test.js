import assert from 'node:assert/strict';
import { test } from 'uvu';
import { until } from '../support/wait.js';
import { startCollector } from './collector.js';
import { PATH, startSmallCore, SUPI, times } from './small-core.js';

const TRACE_ID = '0123456789abcdef0123456789abcdef';
const SPAN_ID = 'fedcba9876543210';
const TOKEN = 'eyJhbGciOi.c2VjcmV0.c2ln';
const TABLE_FIELDS = `component node_id method :scheme :authority :path 3gpp-sbi-message-priority x-forwarded-for
  x-forwarded-proto x-envoy-internal via x-request-id :status content-type date x-envoy-upstream-service-time location
  http.url downstream_cluster user_agent http.protocol request_size upstream_cluster http.status_code response_size
  response_flag span.kind x-b3-traceid x-b3-spanid x-b3-sampled ueidentitytype ueidentityvalue
  x-envoy-expected-rq-timeout-ms`.split(/\s+/);

let core;
let collector;
let requests = 0;
test.before(async () => ([core, collector] = await Promise.all([startSmallCore(), startCollector()])));
test.after(() => Promise.all([core?.stop(), collector?.stop()]));

async function trace(settings) {
  const defaults = { endpoint: `${collector.url}/zipkin`, protocol: 'zipkin', samplePercent: 100 };
  await core.proxy.api.put('tracing', { ...defaults, ...settings });
}

/** Sends a request and gives its spans, the server's first. */
async function spansOf(headers, options) {
  const id = `request-${++requests}`;
  const found = () => collector.spans.filter(({ tags }) => tags['x-request-id'] === id);
  await core.send({ 'x-request-id': id, ...headers }, options);
  await until(() => found().length);
  return found();
}

const lastSent = () => core.first.requests.at(-1).headers;
const contextIn = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /^(trace|b3|x-b3)/.test(name)));

/** Whether the SCP traced it, as the producer can tell from a new span id. */
async function isTraced(headers) {
  await core.send(headers);
  return lastSent()['x-b3-parentspanid'] !== undefined;
}

test('with tracing off, trace context passes unchanged', async () => {
  const context = { traceparent: `00-${TRACE_ID}-${SPAN_ID}-01`, tracestate: 'a=b', 'x-b3-sampled': '1', b3: 'd' };
  await core.send(context);
  assert.deepEqual(contextIn(lastSent()), context);
});

test('a rerouted request makes a server span and a client span per attempt, with all their fields', async () => {
  await trace();
  const headers = { 'x-first': '503', 'user-agent': 'AMF', via: '2.0 SCP-west', '3gpp-sbi-message-priority': '5' };
  const spans = await spansOf({ ...headers, authorization: `Bearer ${TOKEN}` });
  const [server, failed, served] = spans;
  assert.deepEqual(
    spans.map(({ kind, parentId, tags }) => [kind, parentId, tags['http.status_code'], tags.error]),
    [
      ['SERVER', undefined, '200', undefined],
      ['CLIENT', server.id, '503', 'true'],
      ['CLIENT', server.id, '200', undefined],
    ],
  );
  for (const { tags, traceId } of spans) {
    assert.deepEqual([traceId, TABLE_FIELDS.filter((field) => !(field in tags))], [server.traceId, []]);
  }
  assert.deepEqual(
    [served.tags.upstream_cluster, served.tags['scp.attempt.reason']],
    [core.second.authority, 'status'],
  );
  assert.ok(Math.abs(server.timestamp / 1000 - Date.now()) < 60_000);
  assert.ok(spans.every(({ timestamp, duration }) => Number.isInteger(timestamp) && Number.isInteger(duration)));
  assert.equal(served.tags.via, core.second.requests.at(-1).headers.via);
  assert.ok(server.timestamp <= failed.timestamp && failed.timestamp <= served.timestamp);
  assert.deepEqual(contextIn(core.second.requests.at(-1).headers), {
    traceparent: `00-${server.traceId}-${served.id}-01`,
    'x-b3-traceid': server.traceId,
    'x-b3-spanid': served.id,
    'x-b3-parentspanid': server.id,
    'x-b3-sampled': '1',
  });
  assert.doesNotMatch(JSON.stringify(spans), new RegExp(`${SUPI}|eyJ|payload`));
});

test('a span has the priority that a rule assigned', async () => {
  await trace();
  const rule = { requestResponse: 'REQUEST', nfServiceName: 'nudm-sdm', messageType: 'am-data' };
  await core.proxy.api.put('messagepriority', {
    ...rule,
    whenHeaderNotPresent: { overrideFlag: true, headerValue: '9' },
  });
  const [server] = await spansOf({ ':path': `/nudm-sdm/v2/${SUPI}/am-data` });
  await core.proxy.api.put('messagepriority', rule);
  assert.equal(server.tags['3gpp-sbi-message-priority'], '9');
});

test('identities and payloads show when asked for, and tokens still do not', async () => {
  await trace({ subscriberIdentities: true, payloadBytes: 64 });
  const [{ tags }] = await spansOf({}, { body: `{"token":"${TOKEN}","rest":"${'x'.repeat(100_000)}"}` });
  assert.deepEqual([tags[':path'], tags.ueidentitytype, tags.ueidentityvalue], [PATH, 'supi', SUPI]);
  assert.equal(tags.payload, `{"token":"***","rest":"${'x'.repeat(20)}`);
  assert.equal(tags['response.payload'], `{"supi":"${SUPI}"}`);
});

test("the SCP's own error is a failed span", async () => {
  const spans = await spansOf({ '3gpp-sbi-target-apiroot': 'nonsense' });
  assert.deepEqual(
    spans.map(({ tags }) => [tags.error, tags['http.status_code'], tags.response_flag, tags['scp.cause']]),
    [['true', '400', 'NR', 'MANDATORY_IE_INCORRECT']],
  );
});

test("each form of context continues the consumer's trace, and goes on in that form", async () => {
  await trace({ samplePercent: 0, propagation: 'w3c' });
  const short = TRACE_ID.slice(16);
  const forms = [
    [TRACE_ID, { traceparent: `00-${TRACE_ID}-${SPAN_ID}-01`, tracestate: 'a=b' }],
    [TRACE_ID, { b3: `${TRACE_ID}-${SPAN_ID}-1` }],
    [short, { 'x-b3-traceid': short, 'x-b3-spanid': SPAN_ID }],
  ];
  const traces = await Promise.all(forms.map(([, headers]) => spansOf(headers)));
  for (const [index, [server, client]] of traces.entries()) {
    const [traceId, headers] = forms[index];
    const sent = core.first.requests.at(index - forms.length).headers;
    assert.deepEqual([server.traceId, server.parentId], [traceId, SPAN_ID]);
    assert.ok(sent.traceparent.endsWith(`${traceId}-${client.id}-01`));
    for (const name of ['tracestate', 'b3', 'x-b3-spanid']) assert.equal(name in sent, name in headers, name);
    assert.ok(!JSON.stringify(sent).includes(SPAN_ID));
  }
});

test("the consumer's decision outranks the share, unless followParent is off", async () => {
  const [yes, no] = ['01', '00'].map((flags) => ({ traceparent: `00-${TRACE_ID}-${SPAN_ID}-${flags}` }));
  const decisions = async () => [
    await isTraced(yes),
    await isTraced(no),
    await isTraced({ 'x-b3-sampled': '0' }),
    await isTraced({ traceparent: 'nonsense' }),
  ];
  await trace({ samplePercent: 0 });
  assert.deepEqual(await decisions(), [true, false, false, false]);
  await trace({ samplePercent: 100 });
  assert.deepEqual(await decisions(), [true, false, false, true]);
  await trace({ samplePercent: 0, followParent: false });
  assert.deepEqual(await decisions(), [false, false, false, false]);
});

test('the share and the cap hold', async () => {
  const tracedOf = async (count) => {
    await times(count, () => core.send());
    return core.first.requests.slice(-count).filter(({ headers }) => headers.traceparent).length;
  };
  await trace({ samplePercent: 25 });
  const traced = await tracedOf(400);
  assert.ok(traced > 45 && traced < 155, `${traced} of 400`);
  await trace({ maxPerSecond: 2 });
  const capped = await tracedOf(100);
  assert.ok(capped >= 2 && capped < 50);
  assert.equal(await core.proxy.metric('scp_traces_skipped_total'), 100 - capped);
});

test('OTLP carries the same spans, with a short B3 id padded', async () => {
  await trace({ endpoint: `${collector.url}/otlp`, protocol: 'otlp' });
  const [server, client] = await spansOf({ 'x-b3-traceid': SPAN_ID, 'x-b3-spanid': SPAN_ID, 'x-b3-sampled': '1' });
  assert.deepEqual([server.traceId, server.parentId], ['0'.repeat(16) + SPAN_ID, SPAN_ID]);
  assert.deepEqual([client.parentId, client.tags.upstream_cluster], [server.id, core.first.authority]);
});

test('a silent collector holds one export and a bounded queue, and is given up on', async () => {
  await trace({ endpoint: `${collector.url}/silent`, maxPerSecond: 100_000, timeoutMs: 60_000 });
  await until(async () => {
    const responses = await times(300, () => core.send());
    assert.ok(responses.every(({ status }) => status === 200));
    return (await core.proxy.metric('scp_spans_total', { result: 'dropped' })) > 0 && collector.unanswered.size;
  });
  assert.equal(collector.mostUnanswered, 1);
  await until(async () => !(await isTraced()), { what: 'the worker to stop making spans' });

  // A new collector must not wait for the old one.
  await trace({ endpoint: `${collector.url}/silent`, timeoutMs: 50 });
  await until(async () => {
    await core.send();
    return core.proxy.logs.some(({ err }) => err?.message === 'no answer within 50 ms');
  });
  assert.ok((await core.proxy.metric('scp_spans_total', { result: 'failed' })) > 0);
});

test('a bad collector is refused, naming the key', async () => {
  for (const endpoint of ['collector:4318', 'http://user:secret@127.0.0.1/']) {
    const { status, body } = await core.proxy.api.send('PUT', 'tracing', { endpoint });
    assert.deepEqual([status, /endpoint.* must be an http/.test(body.detail)], [400, true]);
  }
});

test('the last spans are exported on shutdown', async () => {
  await trace();
  // What the silent collector left in the queue goes first.
  await until(async () => {
    await core.send({ 'x-request-id': 'recovered' });
    return collector.spans.some(({ tags }) => tags['x-request-id'] === 'recovered');
  });
  await trace({ maxPerSecond: 999 });
  await core.send({ 'x-request-id': 'last' });
  core.session.close();
  core.proxy.signal('SIGTERM');
  await core.proxy.exited;
  await until(() => collector.spans.some(({ tags }) => tags['x-request-id'] === 'last'));
});

test.run();

import assert from 'node:assert/strict';
import { test } from 'uvu';
import { connect, request } from '../support/client.js';
import { startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';
import { PATH, startSmallCore, times } from './small-core.js';

const ORACLE = 'ocscp_metric_';
const BREAKER = {
  cb_and_od_enabled: true,
  trafficPolicy: { connectionPool: { http: { http2MaxRequests: 200 } }, outlierDetection: { consecutiveErrors: 5 } },
};

let core;
test.before(async () => (core = await startSmallCore({ workers: 2, initial: { systemOptions: BREAKER } })));
test.after(() => core?.stop());

/** What `act` adds to the metrics, as a function of name and labels. Oracle's names go without their prefix. */
async function growthBy(act) {
  const before = await core.proxy.metrics();
  await act();
  const after = await core.proxy.metrics();
  return (name, labels) => {
    const full = name.startsWith('scp_') ? name : ORACLE + name;
    return after.sum(full, labels) - before.sum(full, labels);
  };
}

const at = (udm) => ({
  ocscp_nf_type: 'UDM',
  ocscp_nf_service_type: 'nudm-uecm',
  ocscp_locality: 'Loc7',
  ocscp_nf_end_point: udm.authority,
  ocscp_nf_instance_id: udm.nfInstanceId,
  ocscp_service_instance_id: udm.serviceInstanceId,
});

test("Oracle's 13 metrics are there from the start, with their default labels, and so are ours", async () => {
  const { samples, values } = await core.proxy.metrics();
  const oracles = samples.filter(({ name }) => name.startsWith(ORACLE));
  assert.equal(new Set(oracles.map(({ name }) => name)).size, 13);
  assert.ok(oracles.every(({ value, labels }) => value === 0 && labels.ocscp_locality === 'Loc7'));
  const defaults = { ocscp_nf_end_point: '0.0:00', ocscp_nf_instance_id: 'NA', ocscp_service_instance_id: 'NA' };
  assert.deepEqual(values(`${ORACLE}total_routing_send_fail`, defaults), [0]);
  for (const name of ['reroutes_total', 'ejections_total', 'ejected_endpoints', 'open_circuits', 'resends_total']) {
    assert.deepEqual(values(`scp_${name}`), [0], name);
  }
});

test('requests and responses are counted exactly across workers, by size', async () => {
  const other = await connect(core.proxy.url);
  const grown = await growthBy(async () => {
    await times(60, (index) => core.send({}, { to: index % 2 ? other : core.session }));
    await times(7, () => core.send({ 'x-first': '201', 'x-bytes': 3000 }, { body: 'x'.repeat(1500) }));
  });
  assert.deepEqual((await core.proxy.metrics()).values('scp_consumer_connections'), [1, 1]);
  other.close();
  const first = at(core.first);
  const expected = [
    [60, 'total_http_rx_req', { ocscp_nf_type: 'UDM', ocscp_req_msg_size: 1 }],
    [7, 'total_http_rx_req', { ocscp_nf_service_type: 'nudm-uecm', ocscp_req_msg_size: 2 }],
    [67, 'total_http_tx_req', first],
    [60, 'total_http_rx_res', { ...first, ocscp_response_code: 200, ocscp_res_msg_size: 1 }],
    [7, 'total_http_rx_res', { ...first, ocscp_response_code: 201, ocscp_res_msg_size: 4 }],
    [67, 'total_http_rx_res_xx', { ...first, ocscp_response_code_class: 2 }],
    [7, 'total_http_tx_res', { ocscp_response_code: 201 }],
    [67, 'total_http_tx_res_xx', { ocscp_response_code_class: 2 }],
    [134, 'total_http_rx_messages'],
    [134, 'total_http_tx_messages', first],
    [0, 'total_attempts_to_forward_route'],
    [0, 'total_upstream_send_fail'],
    [0, 'total_routing_send_fail'],
    [67, 'request_processing_time', first],
    [67, 'response_processing_time', first],
    [67, 'scp_requests_total', { service: 'nudm-uecm' }],
    [60, 'scp_responses_total', { service: 'nudm-uecm', status: 200 }],
    [67, 'scp_request_duration_seconds_count'],
    [67, 'scp_request_duration_seconds_bucket', { le: '+Inf' }],
    [67, 'scp_attempt_duration_seconds_count'],
  ];
  for (const [count, name, labels] of expected) assert.equal(grown(name, labels), count, name);
  assert.ok(grown('scp_request_duration_seconds_sum') > 0);
});

test('a reroute counts both attempts, and one response to the consumer', async () => {
  const grown = await growthBy(async () => {
    assert.equal((await core.send({ 'x-first': '503' })).status, 200);
    assert.equal((await core.send({ 'x-first': 'reset' })).status, 200);
  });
  assert.equal(grown('total_http_rx_res', { ...at(core.first), ocscp_response_code: 503 }), 1);
  assert.equal(grown('total_upstream_send_fail', at(core.first)), 1);
  assert.deepEqual(
    [grown('total_http_tx_req'), grown('total_http_tx_res'), grown('total_routing_send_fail')],
    [4, 2, 0],
  );
  assert.deepEqual([grown('total_http_tx_messages', at(core.first)), grown('total_http_tx_messages')], [2, 6]);
  for (const reason of ['status', 'connection']) assert.equal(grown('scp_reroutes_total', { reason }), 1);
});

test('the catch-all route and its failures are counted, with the default ids', async () => {
  const stranger = await startProducer();
  const grown = await growthBy(async () => {
    await core.send(stranger.target);
    await stranger.stop();
    await until(async () => (await core.proxy.metric('scp_requests_in_flight')) === 0);
    assert.equal((await core.send(stranger.target)).status, 504);
    assert.equal((await request(core.session, { ':path': PATH })).status, 400);
  });
  const labels = { ocscp_nf_end_point: stranger.authority, ocscp_nf_instance_id: 'NA' };
  assert.equal(grown('total_attempts_to_forward_route', labels), 2);
  assert.ok(grown('total_upstream_send_fail', labels) >= 1);
  assert.equal(grown('total_routing_send_fail', labels), 1);
  assert.equal(grown('total_routing_send_fail', { ocscp_nf_end_point: '0.0:00' }), 1);
  assert.equal(grown('scp_problems_total', { cause: 'TARGET_NF_NOT_REACHABLE' }), 1);
});

test('made-up service names and statuses do not become labels', async () => {
  await times(50, (index) => core.send({ ':path': `/nudm-made-up-${index}/v1/x`, 'x-first': 240 + index }));
  const { text, sum } = await core.proxy.metrics();
  assert.ok(!text.includes('made-up'));
  assert.equal(sum('scp_responses_total', { service: 'other', status: '2xx' }), 50);
});

test('a circuit at its limit shows, and so does a consumer that gives up', async () => {
  const impatient = await connect(core.proxy.url);
  const held = times(200, () => core.send({ 'x-first': 'silence' }, { to: impatient }));
  await core.proxy.reaches('scp_pending_requests', { nf_type: 'UDM' }, 200);
  assert.equal(await core.proxy.metric('scp_open_circuits', { nf_type: 'UDM' }), 1);
  impatient.destroy();
  await held;
  await core.proxy.reaches('scp_aborted_requests_total', { by: 'consumer' }, 200);
  assert.equal(await core.proxy.metric('scp_open_circuits'), 0);
});

test("counts go on across a worker's replacement", async () => {
  const grown = await growthBy(async () => {
    await core.proxy.inject('crash');
    await core.proxy.reaches('scp_worker_restarts_total', {}, 1);
    await core.proxy.reaches('scp_worker_up', {}, 2);
    await times(6, () => core.send({}, { to: core.proxy.url }));
  });
  assert.equal(grown('total_http_tx_req', at(core.first)), 6);
  assert.equal((await core.proxy.metrics()).values(`${ORACLE}total_http_tx_req`, at(core.first)).length, 1);
});

test('ejections are counted, and so are the requests that they leave without a producer', async () => {
  const grown = await growthBy(async () => {
    await until(
      async () => (await core.send({ 'x-first': 500, 'x-second': 502 }, { to: core.proxy.url })).status === 503,
    );
  });
  assert.equal(grown('scp_ejections_total', { nf_type: 'UDM', service: 'nudm-uecm' }), 2);
  assert.equal(grown('scp_ejected_endpoints', { nf_type: 'UDM' }), 2);
  assert.equal(grown('scp_circuit_rejections_total', { reason: 'all-ejected' }), 1);
});

test.run();

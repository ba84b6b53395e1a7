// A real Prometheus scrapes the proxy, and queries of the forms that Oracle's guide shows return what was sent.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { startProducer } from '../support/producer.js';
import { startPrometheus } from '../support/prometheus.js';
import { until } from '../support/wait.js';
import { startSmallCore, times } from '../telemetry/small-core.js';

let core;
let stranger;
let prometheus;

const query = async (expression) => Number((await prometheus.query(expression))[0]?.value[1]);

// 20 created, 3 more after a reset and a reroute, 4 to a producer in no profile, and 2 that both UDMs reset.
test.before(async () => {
  [core, stranger] = await Promise.all([startSmallCore({ workers: 2 }), startProducer()]);
  const created = { 'x-first': '201', 'x-second': '201', 'x-bytes': 1500 };
  const options = { body: 'x'.repeat(1500), to: core.proxy.url };
  await times(20, () => core.send(created, options));
  await times(3, () => core.send({ ...created, 'x-first': 'reset' }));
  await times(4, () => core.send(stranger.target));
  await times(2, () => core.send({ 'x-first': 'reset', 'x-second': 'reset' }));
  prometheus = await startPrometheus(core.proxy.adminUrl);
  await until(async () => (await query('up')) === 1, { timeoutMs: 60_000 });
});
test.after(() => {
  prometheus?.stop();
  return Promise.all([core?.stop(), stranger?.stop()]);
});

const SERVICE = ['ocscp_nf_type="UDM"', 'ocscp_nf_service_type="nudm-uecm"', 'ocscp_locality="Loc7"'];
const byEndpoint = ({ authority, nfInstanceId, serviceInstanceId }) => [
  `ocscp_nf_end_point="${authority}"`,
  `ocscp_nf_instance_id="${nfInstanceId}"`,
  `ocscp_service_instance_id="${serviceInstanceId}"`,
];

test("each of Oracle's metrics answers by each of its labels", async () => {
  const [first, second] = [core.first, core.second].map(byEndpoint);
  const cases = [
    ['total_http_rx_req', SERVICE, 29],
    ['total_http_rx_req', ['ocscp_req_msg_size="2"'], 20],
    ['total_http_tx_req', SERVICE, 34],
    ['total_http_tx_req', first, 25],
    ['total_http_rx_res', SERVICE, 27],
    ['total_http_rx_res', first, 20],
    ['total_http_rx_res', ['ocscp_response_code="201"', 'ocscp_res_msg_size="2"'], 23],
    ['total_http_rx_res_xx', [...SERVICE, 'ocscp_response_code_class="2"'], 27],
    ['total_http_rx_res_xx', second, 3],
    ['total_http_tx_res', [...SERVICE, 'ocspf_nf_type="UDM"', 'ocspf_nf_service_type="nudm-uecm"'], 29],
    ['total_http_tx_res', ['ocscp_response_code="201"', 'ocspf_response_code="201"'], 23],
    ['total_http_tx_res_xx', SERVICE, 29],
    ['total_http_tx_res_xx', ['ocscp_response_code_class="2"'], 27],
    ['total_http_rx_messages', SERVICE, 29 + 27],
    ['total_http_tx_messages', SERVICE, 34 + 29],
    ['total_http_tx_messages', first, 25 + 20],
    ['total_attempts_to_forward_route', [...SERVICE, `ocscp_nf_end_point="${stranger.authority}"`], 4],
    ['total_attempts_to_forward_route', ['ocscp_nf_instance_id="NA"', 'ocscp_service_instance_id="NA"'], 4],
    ['total_upstream_send_fail', SERVICE, 7],
    ['total_upstream_send_fail', first, 5],
    ['total_routing_send_fail', [...SERVICE, ...second], 2],
    ['request_processing_time', [...SERVICE, 'ocscp_processing_time=~".+ms"'], 29],
    ['request_processing_time', first, 25],
    ['response_processing_time', [...SERVICE, 'ocscp_processing_time=~".+ms"'], 27],
    ['response_processing_time', first, 20],
  ];
  for (const [name, selectors, count] of cases) {
    for (const selector of selectors) {
      const expression = `sum(ocscp_metric_${name}{${selector}})`;
      assert.equal(await query(expression), count, expression);
    }
  }
  assert.ok((await query('sum(ocscp_metric_request_processing_time{ocscp_processing_time="1ms"})')) > 0);
});

test('the latency histogram gives quantiles', async () => {
  assert.equal(await query('sum(scp_request_duration_seconds_count)'), 29);
  const median = await query('histogram_quantile(0.5, sum by (le) (scp_request_duration_seconds_bucket))');
  assert.ok(median > 0 && median <= 10);
});

test.run();

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'uvu';
import { startFaultyProxy } from '../primary/faulty-proxy.js';
import { connect, request } from '../support/client.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { answerOk, startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';

const SENT = 'ocscp_metric_total_http_tx_req';
const ANSWERED = 'ocscp_metric_total_http_rx_res';
const PATIENT = { srv: { name: 'nudm-sdm' }, responseTimeout: '30s', totalTransactionLifetime: '60s' };

test('a producer that keeps coming back under a new id always has its own series, and totals stay exact', async () => {
  const udm = await startProducer((received) => received.headers['x-hold'] || answerOk(received));
  const proxy = await startFaultyProxy({ metrics: { maxEndpoints: 2 }, initial: { routingOptions: [PATIENT] } });
  let session = (await connect(proxy.url)).on('error', () => {});
  const send = (headers) => request(session, { ':path': '/nudm-sdm/v2/a', ...udm.target, ...headers });
  async function comeBack() {
    const nfInstanceId = randomUUID();
    await proxy.api.post('import', {
      version: 1,
      nfProfiles: [nfProfile('UDM', [serviceAt(udm.port)], { nfInstanceId })],
    });
    return { ocscp_nf_instance_id: nfInstanceId };
  }
  async function visit(unanswered) {
    const labels = await comeBack();
    assert.equal((await send()).status, 200);
    const { sum } = await proxy.metrics();
    const sent = udm.requests.length;
    assert.deepEqual([sum(SENT, labels), sum(ANSWERED, labels)], [1, 1]);
    assert.deepEqual([sum(SENT), sum(ANSWERED)], [sent, sent - unanswered]);
    assert.equal(sum('ocscp_metric_total_http_rx_messages'), 2 * sent - unanswered);
  }

  try {
    const ofSlow = await comeBack();
    const slow = send({ 'x-hold': 'yes' });
    await until(() => udm.requests.length === 1);
    for (let round = 0; round < 3; round++) await visit(1);
    answerOk(udm.requests[0]);
    await slow;
    assert.equal(await proxy.metric(ANSWERED, ofSlow), 1);

    await proxy.inject('crash');
    await proxy.reaches('scp_worker_restarts_total', {}, 1);
    await proxy.reaches('scp_worker_up', {}, 1);
    session.destroy();
    session = await connect(proxy.url);
    for (let round = 0; round < 3; round++) await visit(0);
    assert.equal(await proxy.metric(SENT, { ocscp_nf_end_point: 'departed' }), 6);
  } finally {
    session.destroy();
    await Promise.all([proxy.stop(), udm.stop()]);
  }
});

test.run();

// promtool replays a story for each alert: it is quiet at first, fires, and clears when the cause has ended.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import { parse } from 'yaml';
import { tempFile } from '../support/files.js';

const RULES = join(import.meta.dirname, '../../k8s/SCPAlertrules.yaml');
const FAILURES = 'ocscp_metric_total_routing_send_fail';

/** Samples 30 s apart: `quiet` up to minute 5, `loud` up to minute 15, then `quiet` again. */
const phases = (quiet, loud) => Array.from({ length: 61 }, (_, at) => (at > 10 && at <= 30 ? loud : quiet));
const totals = (rates) => rates.map((_, at) => rates.slice(0, at + 1).reduce((sum, rate) => sum + rate * 30, 0));
const series = (name, values, { pod = 'a', namespace = 'scpsvc' } = {}) => ({
  series: `${name}{app="scp-worker", namespace="${namespace}", pod="${pod}"}`,
  values: values.join(' '),
});
/** Shared by two replicas. */
const traffic = (rate) =>
  ['a', 'b'].map((pod) => series('ocscp_metric_total_http_rx_req', totals(phases(100, rate / 2)), { pod }));
const memory = (gibibytes) => [series('process_resident_memory_bytes', phases(2 ** 28, gibibytes * 2 ** 30))];
const notices = (kind, level) => [
  {
    series: `scp_notices{app="scp-worker", namespace="scpsvc", kind="${kind}", level="${level}"}`,
    values: phases(0, 1).join(' '),
  },
];
const MEMORY_ALERTS = ['SCPWorkerPodMemoryUsage', 'SCPPilotPodMemoryUsage', 'SCPSoothsayerPodMemoryUsage'];

const STORIES = [
  ['traffic just below the thresholds', traffic(790), []],
  ['minor traffic', traffic(810), ['SCPIngressTrafficRateAboveMinorThreshold']],
  ['major traffic', traffic(910), ['SCPIngressTrafficRateAboveMajorThreshold']],
  ['critical traffic', traffic(960), ['SCPIngressTrafficRateAboveCriticalThreshold']],
  ['failures that stop', [series(FAILURES, totals(phases(0, 1)))], ['SCPRoutingFailedForServiceAlert']],
  ['one failure, which makes its series', [series(FAILURES, ['_x27', '1+0x33'])], ['SCPRoutingFailedForServiceAlert']],
  [
    'old failures, added up as those of departed endpoints',
    [
      {
        series: `${FAILURES}{app="scp-worker", namespace="scpsvc", ocscp_nf_end_point="departed"}`,
        values: '_x27 1+0x33',
      },
    ],
    [],
  ],
  ...[3, 5, 7, 9].map((gibibytes, level) => [`${gibibytes} GiB`, memory(gibibytes), MEMORY_ALERTS.slice(0, level)]),
  ['overload', [series('scp_overload', phases(0, 1))], ['SCPOverloaded']],
  ['overload in another namespace', [series('scp_overload', phases(0, 1), { namespace: 'other' })], []],
  ['an ejection', [series('scp_ejected_endpoints', phases(0, 2))], ['SCPProducerEjected']],
  ['a type with no producer', notices('no-producer', 'error'), ['SCPServiceFailing']],
  ['a skipped profile', notices('profile-skipped', 'warning'), ['SCPTopologyInDoubt']],
  ['a mended profile', notices('profile-mended', 'info'), []],
  ['no NRF, which has an alert of its own', notices('no-nrf', 'error'), []],
  ['a lost NRF', [series('scp_nrf_up', phases(1, 0))], ['SCPNrfLost']],
  [
    'a certificate near its end',
    [series('scp_tls_certificate_expiry_timestamp_seconds', phases(90 * 86_400, 86_400))],
    ['SCPCertificateExpiring'],
  ],
];

const firingAt = (time, alerts) => ({
  expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
  eval_time: time,
  exp_samples: alerts.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
});

function promtool(...args) {
  const { status, stdout, stderr, error } = spawnSync('promtool', args, { encoding: 'utf8' });
  assert.equal(status, 0, error ?? stdout + stderr);
}
const replay = (tests) =>
  promtool(
    'test',
    'rules',
    tempFile('test.yaml', JSON.stringify({ rule_files: [RULES], evaluation_interval: '30s', tests })),
  );

test('the rules are valid', () => promtool('check', 'rules', RULES));

test('each alert fires for its cause alone, and clears', () => {
  const { groups } = parse(readFileSync(RULES, 'utf8'));
  assert.deepEqual(
    new Set(STORIES.flatMap(([, , alerts]) => alerts)),
    new Set(groups[0].rules.map(({ alert }) => alert)),
  );
  replay(
    STORIES.map(([name, input, alerts]) => ({
      name,
      interval: '30s',
      input_series: input,
      promql_expr_test: [firingAt('4m', []), firingAt('14m', alerts), firingAt('20m', [])],
    })),
  );
});

test('the routing alert names the site, the service and the NF type', () => {
  const labels = {
    ocscp_locality: 'Loc7',
    ocscp_nf_type: 'UDM',
    ocscp_nf_service_type: 'nudm-sdm',
    namespace: 'scpsvc',
  };
  const selector = Object.entries({ ...labels, app: 'scp-worker' }).map(([name, value]) => `${name}="${value}"`);
  const expected = {
    exp_labels: { ...labels, severity: 'Minor' },
    exp_annotations: { summary: 'Loc7 cannot route to nudm-sdm', description: '3 requests for UDM failed in 2m.' },
  };
  replay([
    {
      interval: '30s',
      input_series: [{ series: `${FAILURES}{${selector}}`, values: '_x10 3 3' }],
      alert_rule_test: [{ eval_time: '5m30s', alertname: 'SCPRoutingFailedForServiceAlert', exp_alerts: [expected] }],
    },
  ]);
});

test.run();

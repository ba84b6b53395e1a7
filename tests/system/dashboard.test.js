// A real Prometheus scrapes the demo, and runs every query of the Grafana dashboard.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import { startDemo } from '../support/demo.js';
import { startPrometheus } from '../support/prometheus.js';
import { until } from '../support/wait.js';

const read = (path) => readFileSync(new URL(`../../k8s/${path}`, import.meta.url), 'utf8');
const { panels, templating } = JSON.parse(read('chart/files/dashboard.json'));
const targets = panels.flatMap((panel) => panel.targets ?? []);
const expand = (text) => text.replaceAll('$__rate_interval', '1m').replace(/\$job|\$instance/g, '.+');

let demo, prometheus;
test.before(async () => {
  demo = await startDemo({ rate: 50 });
  prometheus = await startPrometheus(demo.adminUrl);
  await demo.tell('nfs/udm-east-1/down');
});
test.after(() => Promise.all([prometheus?.stop(), demo?.stop()]));

test('every query gives numbers, with the labels that its legend shows', async () => {
  assert.ok(targets.length > 20);
  for (const { expr, legendFormat } of targets) {
    const labels = Array.from(legendFormat.matchAll(/\{\{(\w+)\}\}/g), ([, label]) => label);
    const isShown = ({ metric, value }) =>
      Number.isFinite(Number(value[1])) && labels.every((label) => label in metric);
    await until(async () => (await prometheus.query(expand(expr))).some(isShown), { what: expr, timeoutMs: 60_000 });
  }
});

test('every variable has values', async () => {
  for (const { query } of templating.list.filter(({ type }) => type === 'query')) {
    const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(query);
    assert.ok((await prometheus.query(expand(selector)))[0].metric[label], query);
  }
});

// A misspelt name would go unnoticed behind `or vector(0)`, and in an alert for good.
test('every metric that the dashboard and the alerts name is one that the SCP exposes', async () => {
  const exposition = await (await fetch(`${demo.adminUrl}/metrics`)).text();
  const expressions = targets.map(({ expr }) => expr).join('\n') + read('SCPAlertrules.yaml');
  const names = new Set(Array.from(expressions.matchAll(/(\w+?)(?:_bucket)?\{(?:job|app)=/g), ([, name]) => name));
  assert.ok(names.size > 20);
  assert.deepEqual(
    [...names].filter((name) => !exposition.includes(`# TYPE ${name} `)),
    [],
  );
});

test.run();

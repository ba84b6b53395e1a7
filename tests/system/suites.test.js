import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import { tempFile } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const SUITES = join(import.meta.dirname, '../../perf/suites.ts');
const TOKEN = 'a-token-for-the-load-suites';
let proxy;

function perf(args, token = TOKEN) {
  const out = dirname(tempFile('results.json', ''));
  const named = ['--proxy', proxy.url, '--admin', proxy.adminUrl, '--out', out];
  const env = { ...process.env, SCP_ADMIN_TOKEN: token };
  const child = spawn(process.execPath, [SUITES, ...named, ...args.split(' ')], { env });
  const run = { child, out, output: '' };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (run.output += text));
  run.ended = once(child, 'close').then(([code]) => ({ ...run, code }));
  return run;
}

const read = async (resource) =>
  (
    await fetch(`${proxy.adminUrl}/soothsayer/v1/${resource}`, { headers: { authorization: `Bearer ${TOKEN}` } })
  ).json();

test.before(async () => {
  // The timeout is for a loaded machine; the rest shows whether the suites put back what they change.
  const routingOptions = ['default', 'nudm-sdm'].map((name) => ({ srv: { name }, responseTimeout: '5s' }));
  proxy = await startProxy({ admin: { token: TOKEN }, initial: { routingOptions } });
});
test.after(() => proxy.stop());

test('suites run against a named proxy, report, and leave its configuration as it was', async () => {
  const before = await read('export');
  const names = ['call-mix', 'latency', 'http1', 'admin', 'failover'];
  const { code, output, out } = await perf(`${names.join(' ')} --requests 32 --rate 500 --max-rate 500 --changes 10`)
    .ended;
  assert.equal(code, 0, output);
  assert.deepEqual(await read('export'), before);

  const { sections } = JSON.parse(readFileSync(join(out, 'results.json'), 'utf8'));
  assert.deepEqual(
    sections.map(({ name }) => name),
    names,
  );
  for (const { name, tables } of sections) assert.ok(tables[0].rows[0].cells.cpuMicroseconds > 0, name);
  assert.match(readFileSync(join(out, 'report.html'), 'utf8'), /id="failover"[^]*<svg/);
});

test('a regression from the baseline fails the run', async () => {
  const rows = [{ name: '500', cells: { cpuMicroseconds: 0.01 } }];
  const sections = [{ name: 'latency', tables: [{ heading: 'offered requests/s', rows }] }];
  const baseline = tempFile('baseline.json', JSON.stringify({ format: 1, machine: 'a fast one', sections }));
  const { code, output } = await perf(`latency --requests 32 --max-rate 500 --baseline ${baseline}`).ended;
  assert.equal(code, 1);
  assert.match(output, /CPU µs\/request \(was 0\.01\).*FAILED/);
});

test('an interrupted soak undoes its changes', async () => {
  const before = await read('export');
  const run = perf('soak --rate 100');
  const changed = async () => (await read('routingoptions/nudm-sdm')).responseTimeout !== '5s';
  await until(changed, { timeoutMs: 60_000 });
  run.child.kill('SIGINT');
  const { code, output } = await run.ended;
  assert.equal(code, 130, output);
  assert.deepEqual(await read('export'), before);
});

test('a wrong token, and a suite that needs its own proxy, are refused before any load', async () => {
  const [token, own] = await Promise.all([perf('sizes', 'wrong').ended, perf('overload').ended]);
  assert.deepEqual([token.code, own.code], [1, 1]);
  assert.match(token.output, /systemoptions was answered 401/);
  assert.match(own.output, /start their own proxy: overload/);
});

test.run();

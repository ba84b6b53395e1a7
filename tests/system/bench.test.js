import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';

const BENCH = join(import.meta.dirname, '../../perf/bench.ts');
const bench = (args, env) => spawnSync(process.execPath, [BENCH, ...args.split(' ')], { encoding: 'utf8', env });

function printed(args) {
  const { status, stdout, stderr } = bench(args);
  assert.equal(status, 0, stderr);
  return stdout;
}

test('both generators load every proxy, with and without TLS, and ratios are against the better peer', () => {
  const { sections } = JSON.parse(printed('--workload post,tls --rounds 2 --requests 64 --json'));
  const proxies = sections.map(({ tables }) => tables[0].rows.map(({ name }) => name).join());
  assert.deepEqual(proxies, ['scp5g,haproxy,nghttpx,relay', 'scp5g,haproxy,nghttpx']);
  for (const { tables, checks, details } of sections) {
    const [ours, haproxy, nghttpx] = tables[0].rows.map(({ cells }) => cells);
    assert.equal(Math.max(haproxy.ratio, nghttpx.ratio), 1);
    assert.equal(checks[0].met, ours.ratio >= parseFloat(checks[0].target.replace('at least', '')));
    assert.equal(details.rounds.scp5g.length, 2);
    for (const name of ['cpuMicroseconds', 'requestsPerSecond', 'p99Ms', 'peakMiB']) assert.ok(ours[name] > 0, name);
  }
});

test('every proxy waits for the slow producers', () => {
  const { sections } = JSON.parse(printed('--workload slow-producers --rounds 1 --requests 64 --json'));
  const waited = sections[0].tables[0].rows.filter(({ cells }) => cells.p50Ms >= 150).map(({ name }) => name);
  assert.deepEqual(waited, ['scp5g', 'haproxy', 'nghttpx']);
});

test('the Markdown table has a row for each set-up', () => {
  const rows = printed('--workload discovery --rounds 1 --requests 64 --markdown').match(/^\| model [\w ]*\w/gm);
  assert.deepEqual(rows, ['| model C', '| model D known', '| model D cached']);
});

test('the profile covers the forwarding thread', () => {
  const stdout = printed('--only scp5g --workload model-c --rounds 1 --requests 20000 --profile');
  rmSync(dirname(/^(.*\.cpuprofile): busy/m.exec(stdout)[1]), { recursive: true });
  assert.match(stdout, /% .*dist\/engine\/worker\/main\.js/, stdout);
});

test('a missing tool is named with its package', () => {
  const { status, stderr } = bench('--only scp5g', { PATH: import.meta.dirname });
  assert.equal(status, 1);
  assert.match(stderr, /h2load.* not found.*apt-get install nghttp2-client/);
});

test('a bad option is refused with the choices', () => {
  const { status, stderr } = bench('--workload nonesuch');
  assert.equal(status, 1);
  assert.match(stderr, /Choose from model-d/);
});

test.run();

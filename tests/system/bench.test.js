import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';

const BENCH = join(import.meta.dirname, '../../perf/bench.ts');
const bench = (args, env) => spawnSync(process.execPath, [BENCH, ...args.split(' ')], { encoding: 'utf8', env });

function workloadsOf(args) {
  const { status, stdout, stderr } = bench(`${args} --json`);
  assert.is(status, 0, stderr);
  return JSON.parse(stdout).workloads;
}

test('every proxy serves every workload, and ratios are against the better peer', () => {
  const workloads = workloadsOf('--workload all --rounds 2 --requests 64');
  assert.ok(workloads.some(({ workload }) => workload === 'model-c'));
  for (const { results, betterPeer } of workloads) {
    const byName = Object.fromEntries(results.map((result) => [result.proxy, result]));
    assert.equal(Object.keys(byName), ['scp5g', 'haproxy', 'nghttpx', 'relay']);
    assert.is(byName[betterPeer].ratio, 1);
    assert.is(Math.max(byName.haproxy.ratio, byName.nghttpx.ratio), 1);
    for (const { proxy, rounds, median, peakResidentMiB } of results) {
      assert.is(rounds.length, 2);
      for (const figure of [...Object.values(median), peakResidentMiB]) assert.ok(figure > 0, proxy);
    }
  }
});

test('the table has a row for each chosen proxy', () => {
  const { stdout, stderr } = bench('--only scp5g,haproxy --rounds 1 --requests 64');
  assert.equal(stdout.match(/^\w+(?= +\d+\.\d\d )/gm), ['scp5g', 'haproxy'], stderr);
});

test('the profile covers the forwarding thread', () => {
  const [{ profiles }] = workloadsOf('--only scp5g --workload single-stream --rounds 1 --requests 20000 --profile');
  rmSync(dirname(profiles[0].file), { recursive: true });
  assert.ok(profiles.some(({ top }) => top.some(({ name }) => name.includes('dist/engine/http2/'))));
});

test('a missing tool is named with its package', () => {
  const { status, stderr } = bench('--only scp5g', { PATH: import.meta.dirname });
  assert.is(status, 1);
  assert.match(stderr, /h2load.* not found.*apt-get install nghttp2-client/);
});

test('a bad option is refused with the choices', () => {
  const { status, stderr } = bench('--workload nonesuch');
  assert.is(status, 1);
  assert.match(stderr, 'Choose from model-c');
});

test.run();

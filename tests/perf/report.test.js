import assert from 'node:assert/strict';
import { test } from 'uvu';
import { limitOf } from '../../perf/load/measure.ts';
import { compareWithBaseline, readBaseline } from '../../perf/report/baseline.ts';
import { htmlReport } from '../../perf/report/html.ts';
import { atLeast, goal, hasFailed, plotOf } from '../../perf/report/results.ts';
import { formatSection } from '../../perf/report/text.ts';
import { splitCores } from '../../perf/rig/cores.ts';
import { profilesOf, subscribers } from '../../perf/rig/topology.ts';
import { flatMemory } from '../../perf/suites/timeline.ts';
import { tempFile } from '../support/files.js';

const sectionOf = (...rows) => ({ name: 'sizes', summary: 'Sizes', tables: [{ heading: 'size', rows }] });
const resultsOf = (...sections) => ({ format: 1, startedAt: 'then', machine: 'a machine', command: 'perf', sections });
const row = (cells, more) => ({ name: '1 KiB', cells, ...more });

function regressions(before, ...now) {
  const { checks } = compareWithBaseline([sectionOf(...now)], resultsOf(sectionOf(before)), 20);
  return checks.filter(({ met }) => !met).map(({ claim }) => claim);
}

test('a figure regresses when it is worse by more than the tolerance, in its own direction', () => {
  const before = row({ cpuMicroseconds: 10, requestsPerSecond: 1000 });
  assert.deepEqual(regressions(before, row({ cpuMicroseconds: 11.9, requestsPerSecond: 801 })), []);
  assert.deepEqual(regressions(before, row({ cpuMicroseconds: 1, requestsPerSecond: 9000 })), []);
  assert.deepEqual(regressions(before, row({ cpuMicroseconds: 12.1, requestsPerSecond: 799 })), [
    'sizes, size 1 KiB, CPU µs/request (was 10.00)',
    'sizes, size 1 KiB, requests/s (was 1,000)',
  ]);
});

test("noise, and a rate that was the generator's in both runs, are no regression", () => {
  const held = (requestsPerSecond, p99Ms, limit = 'generator') => row({ requestsPerSecond, p99Ms, limit });
  assert.deepEqual(regressions(held(1000, 1), held(500, 3)), []);
  assert.equal(regressions(held(1000, 1), held(500, 3, 'proxy')).length, 1);
});

test('a row that is gone regresses, and a baseline with nothing in common does not pass', () => {
  assert.deepEqual(regressions(row({ cpuMicroseconds: 1 })), ['sizes, size 1 KiB']);
  const peer = (cpuMicroseconds) => row({ cpuMicroseconds }, { informative: true });
  assert.deepEqual(regressions(peer(1), peer(9)), ['figures in both runs']);
});

test('a file that is no baseline is refused by name', () => {
  for (const text of ['', 'null', '{"format":2}', '{"format":1,"machine":"m","sections":[{"name":"a"}]}']) {
    assert.throws(() => readBaseline(tempFile('old.json', text)), /cannot read the baseline .*old\.json/);
  }
});

test('a missed goal does not fail a run, and a failed check does', () => {
  const check = atLeast('speed', 1, 2, '×');
  assert.deepEqual([hasFailed({ checks: [goal(check)] }), hasFailed({ checks: [check] })], [false, true]);
});

test('the limit is named, and a report warns when it was the generator', () => {
  const limit = (busyPercent, loadPercent, pace) => limitOf({ busyPercent, loadPercent, requestsPerSecond: 1 }, pace);
  assert.deepEqual(
    [limit(98, 99), limit(60, 99), limit(60, 50, { rate: 1 }), limit(60, 50, { rate: 2 })],
    ['proxy', 'generator', 'offered rate', 'round trips'],
  );
  assert.match(
    formatSection(sectionOf(row({ limit: 'generator' })), 'text'),
    /not the proxy, was the limit in one row/,
  );
  assert.doesNotMatch(formatSection(sectionOf(row({ limit: 'proxy' })), 'text'), /generator/);
});

test('the HTML report shows text as text, and plots around missing figures', () => {
  const section = sectionOf({ name: '<b>', cells: { p99Ms: NaN } }, row({ p99Ms: 2 }));
  const plots = [false, true].map((bars) => plotOf('<b>', section.tables[0], ['p99Ms'], bars));
  const html = htmlReport(resultsOf({ ...section, plots, notes: ['<b>'] }));
  assert.doesNotMatch(html, /<b>|NaN|<script/);
  assert.equal(html.match(/<circle/g).length, 1);
  assert.equal(html.match(/<svg/g).length, 2);
});

test('memory is flat despite warm-up and a sawtooth, and not with a leak', () => {
  const flat = (at) => flatMemory(Array.from({ length: 90 }, (_, time) => ({ residentMiB: at(time) }))).met;
  assert.ok(flat((time) => Math.min(time * 10, 150) + (time % 5) * 8));
  assert.ok(!flat((time) => 150 + time));
});

test('the load keeps off the cores of the proxy while there are enough', () => {
  assert.deepEqual(splitCores(1, [0, 1]), { proxy: [1], load: [0] });
  assert.deepEqual(splitCores(2, [0, 1, 2, 3, 4, 5]), { proxy: [4, 5], load: [0, 1] });
  assert.deepEqual(splitCores(2, [0, 1]), { proxy: [0, 1], load: [0, 1] });
});

test('each subscriber has one UDM among 1,000, and every UDM has subscribers', () => {
  const profiles = profilesOf({ nfType: 'UDM', apiRoot: 'http://127.0.0.1:9', count: 1000 });
  const owners = subscribers().map((supi) => {
    const imsi = supi.slice('imsi-'.length);
    return profiles.filter(({ udmInfo }) => udmInfo.supiRanges.some(({ start, end }) => start <= imsi && imsi <= end));
  });
  assert.ok(owners.every(({ length }) => length === 1));
  assert.equal(new Set(owners.flat()).size, 1000);
});

test.run();

import assert from 'node:assert/strict';
import { test } from 'uvu';
import * as buckets from '../../engine/telemetry/buckets.ts';

test('a size is labelled with the next power of two, in KiB', () => {
  const sizes = [-1, 0, 1023, 1024, 2047, 2048, 4096, (16 << 20) - 1, 16 << 20, 2 ** 40];
  assert.deepEqual(
    sizes.map((bytes) => buckets.doublingLabel(buckets.sizeBucket(bytes))),
    ['1', '1', '1', '2', '2', '4', '8', '16384', '+Inf', '+Inf'],
  );
});

test('a latency on a bound is in that bucket, and adds to the sum', () => {
  const cells = new Float64Array(buckets.LATENCY_CELLS);
  for (const ms of [0, 1, 1.5, 60_000]) buckets.countLatency(cells, 0, ms);
  assert.deepEqual(
    buckets.LATENCY_BOUNDS_MS.filter((_, bucket) => cells[bucket] === 1),
    [0.25, 1, 2.5, Infinity],
  );
  assert.equal(cells[buckets.LATENCY_SUM], 60_002.5);
});

test('the 900 statuses make few labels, and the registered ones keep theirs', () => {
  const labels = new Set(Array.from({ length: 900 }, (_, at) => buckets.statusLabel(100 + at)));
  assert.ok(labels.size < 80);
  for (const label of ['200', '204', '307', '404', '429', '451', '504', '2xx', '9xx']) assert.ok(labels.has(label));
});

test.run();

import assert from 'node:assert/strict';
import { test } from 'uvu';
import { SpanQueue } from '../../engine/telemetry/span-queue.ts';

test('2,048 spans wait behind an export, and each one beyond is dropped and counted', async () => {
  const counts = {};
  const labels = (result) => ({ inc: (by) => (counts[result] = (counts[result] ?? 0) + by) });
  const queue = new SpanQueue('scp.test', { counter: () => ({ labels }) }, {});
  const add = (count) => queue.add(Array(count).fill({ attributes: {} }), 0);
  // A quarter of the queue starts an export, which cannot end before this function yields.
  add(512);
  counts.dropped = 0;
  assert.deepEqual([add(2048), counts.dropped], [true, 0]);
  assert.deepEqual([add(100_000), counts.dropped], [false, 100_000]);
  await queue.flush();
  assert.equal(add(2048), true);
  await queue.flush();
});

test.run();

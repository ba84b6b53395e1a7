import assert from 'node:assert/strict';
import { test } from 'uvu';
import { Outbox } from '../../engine/telemetry/outbox.ts';
import { until } from '../support/wait.js';

test('a few items go together, after the delay', async () => {
  const batches = [];
  const outbox = new Outbox({ capacity: 100, delayMs: 1, deliver: async (items) => batches.push(items) });
  outbox.add('a');
  outbox.add('b');
  await until(() => batches.length);
  assert.deepEqual(batches, [['a', 'b']]);
});

test('behind a receiver that stands still, only the capacity waits', async () => {
  const batches = [];
  const receiver = Promise.withResolvers();
  const deliver = (items) => (batches.push(items.length), receiver.promise);
  const outbox = new Outbox({ capacity: 8, delayMs: 60_000, deliver });
  const taken = Array.from({ length: 100 }, (_, item) => outbox.add(item)).filter(Boolean);
  assert.deepEqual([taken.length, batches], [10, [2]]);
  receiver.resolve();
  await outbox.flush();
  assert.deepEqual(batches, [2, 8]);
});

test.run();

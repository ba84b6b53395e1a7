import assert from 'node:assert/strict';
import fc from 'fast-check';
import { mock } from 'node:test';
import { test } from 'uvu';
import { ByteQueue } from '../../engine/http2/byte-queue.ts';
import { dropSpareBuffers, shelfFor } from '../../engine/http2/spare-buffers.ts';

test.before(() => mock.timers.enable({ apis: ['setTimeout'] }));

const size = fc.oneof(fc.nat(100), fc.nat(20_000), fc.nat(400_000));
const step = fc.tuple(fc.nat(2), fc.constantFrom('append', 'append', 'append', 'consume', 'release'), size);

test('queues that share spare buffers never see the bytes of another', () => {
  const holds = (steps) => {
    const queues = [0, 1, 2].map(() => ({ queue: new ByteQueue(), expected: Buffer.alloc(0) }));
    for (const [i, [which, action, length]] of steps.entries()) {
      const one = queues[which];
      if (action === 'append') {
        const bytes = Buffer.alloc(length, `step ${i}`);
        one.queue.append(bytes, 0, length);
        one.expected = Buffer.concat([one.expected, bytes]);
      } else {
        if (action === 'release') one.queue.release();
        else one.queue.start += Math.min(length, one.queue.length);
        one.expected = one.expected.subarray(action === 'release' ? Infinity : length);
      }
    }
    for (const { queue, expected } of queues) assert.ok(queue.buffer.subarray(queue.start, queue.end).equals(expected));
    for (const { queue } of queues) queue.release();
    assert.equal(ByteQueue.heldBytes, 0);
  };
  fc.assert(fc.property(fc.array(step, { maxLength: 40, size: 'max' }), holds), { seed: 1, numRuns: 100 });
});

test('spare buffers are kept up to 128 MiB, and only while they are needed', () => {
  dropSpareBuffers();
  const shelf = shelfFor(2 ** 20);
  const made = new Set(Array.from({ length: 200 }, () => shelf.take()));
  const borrow = (count) => {
    const reused = Array.from({ length: count }, () => shelf.take()).filter((buffer) => made.has(buffer));
    for (const buffer of reused) shelf.give(buffer);
    return reused.length;
  };
  for (const buffer of made) shelf.give(buffer);
  assert.equal(borrow(200), 128);
  mock.timers.tick(10_000);
  borrow(5);
  mock.timers.tick(10_000);
  assert.equal(borrow(200), 5);
});

test.run();

import assert from 'node:assert/strict';
import { test } from 'uvu';
import * as context from '../../engine/telemetry/trace-context.ts';

const traceId = '0123456789abcdef0123456789abcdef';
const spanId = 'fedcba9876543210';

test('traceparent is read, and the quick look agrees on every flag', () => {
  for (let flags = 0; flags < 256; flags++) {
    const value = `00-${traceId}-${spanId}-${flags.toString(16).padStart(2, '0')}`;
    assert.deepEqual(context.parseTraceparent(value), { traceId, spanId, sampled: flags % 2 === 1 });
    assert.equal(context.traceparentDenies(value), flags % 2 === 0);
  }
  assert.ok(context.parseTraceparent(`01-${traceId}-${spanId}-01-more`), 'a later version may have more parts');
});

test('a malformed traceparent is no parent', () => {
  const values = [
    '',
    `ff-${traceId}-${spanId}-01`,
    `00-${traceId}-${spanId}-01-more`,
    `00-${'0'.repeat(32)}-${spanId}-01`,
    `00-${traceId}-${'0'.repeat(16)}-01`,
    `00-${traceId.toUpperCase()}-${spanId}-01`,
  ];
  for (const value of values) assert.equal(context.parseTraceparent(value), null, value);
});

test('b3 is read with either length of id, and the quick look agrees', () => {
  for (const id of [traceId, traceId.slice(16)]) {
    for (const [rest, sampled] of [
      ['', true],
      ['-1', true],
      ['-d', true],
      ['-0', false],
      [`-0-${spanId}`, false],
    ]) {
      assert.deepEqual(context.parseSingleB3(`${id}-${spanId}${rest}`), { traceId: id, spanId, sampled });
      assert.equal(context.singleB3Denies(`${id}-${spanId}${rest}`), !sampled);
    }
  }
  assert.deepEqual(context.parseSingleB3('0'), { traceId: '', spanId: '', sampled: false });
  for (const value of ['', 'yes', `abc-${spanId}`, `${traceId}-xyz-1`])
    assert.equal(context.parseSingleB3(value), null);
});

test.run();

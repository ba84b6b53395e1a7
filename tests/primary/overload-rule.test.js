import assert from 'node:assert/strict';
import { test } from 'uvu';
import { OverloadRule } from '../../engine/primary/overload-rule.ts';

const THRESHOLDS = { onsetPercent: 60, abatementPercent: 40 };
const judged = (rule, samples, thresholds = THRESHOLDS) =>
  samples.map((percent) => Number(rule.judge(percent, thresholds))).join('');

test('overload begins at the onset, once enough samples in a row reach it', () => {
  assert.equal(judged(new OverloadRule(1), [59.9, 60]), '01');
  assert.equal(judged(new OverloadRule(2), [99, 59, 99, 59, 60, 60]), '000001');
});

test('it holds down to the abatement, and a dip is no recovery', () => {
  assert.equal(judged(new OverloadRule(1), [60, 40, 40, 40, 0, 0, 50, 39, 39, 39, 50]), '11111111100');
});

test('an onset of 100 switches the check off, also during overload', () => {
  const rule = new OverloadRule(1);
  assert.equal(judged(rule, [150]), '1');
  assert.equal(judged(rule, [150, 150], { ...THRESHOLDS, onsetPercent: 100 }), '00');
});

test.run();

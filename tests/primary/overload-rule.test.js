import assert from 'node:assert/strict';
import { test } from 'uvu';
import { loadConfig } from '../../engine/config/load.ts';
import { OverloadRule, SAMPLE_MS } from '../../engine/primary/overload-rule.ts';
import { Overload } from '../../engine/telemetry/vitals.ts';

const IDLE = { cpu: 5, memory: 5, fileDescriptors: 5, loopDelayMs: 1 };
const SWAMPED = { cpu: 100, loopDelayMs: 200 };

/** Gives a function that holds a reading for a time, and returns the causes at its end. */
function ruleWith(settings = {}) {
  const overrides = Object.entries(settings).map(([key, value]) => ({ key: `overload.${key}`, value }));
  const { overload } = loadConfig(undefined, overrides);
  const rule = new OverloadRule();
  return (reading, forMs) => {
    for (let at = 0; at < forMs; at += SAMPLE_MS) rule.judge({ ...IDLE, ...reading }, overload);
    return rule.causes;
  };
}

for (const resource of Object.keys(Overload)) {
  test(`${resource}: begins at the onset, holds down to the abatement, and ends within a second`, () => {
    const hold = ruleWith({ [`${resource}.onsetPercent`]: '60', [`${resource}.abatementPercent`]: '40' });
    const at = (percent, forMs) => hold({ [resource]: percent, loopDelayMs: 50 }, forMs);
    assert.equal(at(59.9, 10_000), 0);
    assert.equal(at(60, 2000), Overload[resource]);
    assert.equal(at(40, 10_000), Overload[resource]);
    assert.equal(at(0, SAMPLE_MS), Overload[resource], 'one dip is no recovery');
    assert.equal(at(50, SAMPLE_MS), Overload[resource]);
    assert.equal(at(39.9, 1000), 0);
    assert.equal(at(50, 10_000), 0);
  });

  test(`${resource}: an onset of 100 switches the check off`, () => {
    assert.equal(ruleWith({ [`${resource}.onsetPercent`]: '100' })({ [resource]: 150, loopDelayMs: 999 }, 10_000), 0);
  });
}

test('full CPU with a prompt event loop is healthy, and so is delay with CPU to spare', () => {
  assert.equal(ruleWith()({ cpu: 100, loopDelayMs: 19 }, 60_000), 0);
  assert.equal(ruleWith()({ cpu: 50, loopDelayMs: 500 }, 60_000), 0);
});

test('spikes do not add up', () => {
  const hold = ruleWith();
  for (let spike = 0; spike < 20; spike++) assert.equal(hold(SWAMPED, 1600) | hold({ cpu: 100 }, SAMPLE_MS), 0);
});

test('CPU overload ends when the delay does, unless usage alone decides', () => {
  for (const [minLoopDelayMs, causes] of [
    ['20', 0],
    ['0', Overload.cpu],
  ]) {
    const hold = ruleWith({ 'cpu.minLoopDelayMs': minLoopDelayMs });
    assert.equal(hold(SWAMPED, 2000), Overload.cpu);
    assert.equal(hold({ cpu: 100, loopDelayMs: 0 }, 1000), causes);
  }
});

test('causes come and go on their own', () => {
  const hold = ruleWith();
  assert.equal(hold({ memory: 99, fileDescriptors: 99 }, 1000), Overload.memory | Overload.fileDescriptors);
  assert.equal(hold({ memory: 99 }, 1000), Overload.memory);
});

test.run();

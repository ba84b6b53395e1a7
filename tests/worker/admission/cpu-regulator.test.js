// The regulator against a model of a worker, so that minutes of overload take milliseconds and are the same each time.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { CpuRegulator, URGENCIES } from '../../../engine/worker/admission/cpu-regulator.ts';

const DEFAULTS = { onsetPercent: 90, abatementPercent: 80, minLoopDelayMs: 20, keepPercent: 50 };
const PROTECTED = 0b1111;
const BEAT_MS = 100;
/** Requests a second, when none is refused. */
const CAPACITY = 100_000;
const REFUSAL_COST = 0.2;
/** Stream limits keep any more than this waiting in the consumers. */
const MAX_BACKLOG = 16_000;

class ModelWorker {
  regulator = new CpuRegulator();
  backlog = 0;
  seed = 1;

  constructor(settings = {}) {
    this.settings = { ...DEFAULTS, ...settings };
  }

  random() {
    return (this.seed = (this.seed * 48271) % 2147483647) / 2147483647;
  }

  passes(urgency) {
    const { cutoff, passShare } = this.regulator;
    if (urgency < cutoff || PROTECTED & (1 << urgency)) return 1;
    return urgency === cutoff ? passShare : 0;
  }

  /** `load` is in multiples of the capacity; `mix` has each urgency's share. Gives a record of each heartbeat. */
  run(load, seconds, mix = { 24: 1 }) {
    return Array.from({ length: (seconds * 1000) / BEAT_MS }, () => {
      const passed = Object.entries(mix).reduce((sum, [urgency, share]) => sum + share * this.passes(+urgency), 0);
      const costMs = ((passed + (1 - passed) * REFUSAL_COST) * 1000) / CAPACITY;
      const waiting = this.backlog + ((load * CAPACITY * BEAT_MS) / 1000) * (0.8 + 0.4 * this.random());
      const handled = Math.min(waiting, BEAT_MS / costMs);
      this.backlog = Math.min(MAX_BACKLOG, waiting - handled);
      const arrivals = Array.from({ length: URGENCIES }, (_, urgency) => handled * (mix[urgency] ?? 0));
      const usagePercent = (100 * handled * costMs) / BEAT_MS;
      const loopDelayMs = 1 + this.backlog * costMs * this.random();
      this.regulator.update({ elapsedMs: BEAT_MS, usagePercent, loopDelayMs, arrivals }, this.settings, PROTECTED);
      const useful = (handled * passed * 1000) / BEAT_MS / CAPACITY;
      return { useful, usagePercent, loopDelayMs, shed: 1 - passed, overloaded: this.regulator.overloaded };
    });
  }
}

const mean = (beats, key) => beats.reduce((sum, beat) => sum + beat[key], 0) / beats.length;

/** The lowest and highest of the means of each second. */
function spread(beats, key) {
  const means = Array.from({ length: beats.length / 10 }, (_, at) => mean(beats.slice(at * 10, at * 10 + 10), key));
  return [Math.min(...means), Math.max(...means)];
}

const within = (value, low, high) => assert.ok(value >= low && value <= high, `${value} is not in [${low}, ${high}]`);

test('a worker that is busy but keeps up sheds nothing', () => {
  assert.equal(mean(new ModelWorker().run(0.93, 60), 'overloaded'), 0);
});

test('delay with CPU to spare is no overload', () => {
  const regulator = new CpuRegulator();
  const reading = { elapsedMs: 5000, usagePercent: 50, loopDelayMs: 500, arrivals: new Uint32Array(URGENCIES) };
  regulator.update(reading, DEFAULTS, PROTECTED);
  assert.equal(regulator.overloaded, false);
});

test('bursts do not add up', () => {
  const worker = new ModelWorker();
  for (let burst = 0; burst < 20; burst++) {
    assert.equal(mean([...worker.run(3, 1.5), ...worker.run(0.3, 1)], 'overloaded'), 0);
  }
});

test('a dip now and then does not hide overload', () => {
  const regulator = new CpuRegulator();
  for (let beat = 1; beat <= 50; beat++) {
    const reading = { elapsedMs: BEAT_MS, usagePercent: beat % 10 ? 100 : 60, loopDelayMs: 50 };
    regulator.update({ ...reading, arrivals: new Uint32Array(URGENCIES) }, DEFAULTS, PROTECTED);
  }
  assert.equal(regulator.overloaded, true);
});

for (const load of [1.1, 1.5, 2, 2.5]) {
  test(`at ${load} times its capacity a worker does steady useful work, and keeps its delay down`, () => {
    const worker = new ModelWorker();
    worker.run(load, 15);
    const beats = worker.run(load, 60);
    const possible = (1 - load * REFUSAL_COST) / (1 - REFUSAL_COST);
    assert.equal(mean(beats, 'overloaded'), 1);
    within(mean(beats, 'useful'), 0.9 * possible, 1);
    const [least, most] = spread(beats, 'useful');
    within(most - least, 0, 0.15);
    within(mean(beats, 'loopDelayMs'), 0, 30);
  });
}

test('a flood that refusing cannot drain leaves the kept share of the capacity to useful work', () => {
  for (const keepPercent of [50, 80]) {
    const worker = new ModelWorker({ keepPercent, minLoopDelayMs: 5 });
    worker.run(50, 30);
    within(spread(worker.run(50, 30), 'useful')[0], (0.8 * keepPercent) / 100, keepPercent / 100);
  }
});

test('the least urgent go first, and the protected never', () => {
  const worker = new ModelWorker();
  worker.run(2, 20, { 0: 0.1, 10: 0.1, 20: 0.5, 31: 0.3 });
  assert.deepEqual([worker.passes(10), worker.passes(31)], [1, 0]);
  within(worker.passes(20), 0.1, 0.6);
  assert.equal(mean(worker.run(2, 20, { 0: 0.5, 3: 0.5 }), 'shed'), 0);
});

test('shedding stops within a second of the overload, and the state within two', () => {
  for (const load of [0, 0.01, 0.4]) {
    const worker = new ModelWorker();
    worker.run(2, 30);
    const beats = worker.run(load, 10);
    assert.equal(mean(beats.slice(10), 'shed'), 0);
    assert.equal(mean(beats.slice(20), 'overloaded'), 0);
  }
});

test('where usage alone decides, it settles between the thresholds', () => {
  const worker = new ModelWorker({ onsetPercent: 40, abatementPercent: 30, minLoopDelayMs: 0 });
  worker.run(0.8, 15);
  const beats = worker.run(0.8, 60);
  for (const usage of spread(beats, 'usagePercent')) within(usage, 30, 40);
  assert.equal(mean(beats, 'overloaded'), 1);
});

test('a worker that had cut its allowance to nothing recovers as quickly', () => {
  const worker = new ModelWorker({ onsetPercent: 40, abatementPercent: 30, minLoopDelayMs: 0, keepPercent: 0 });
  assert.ok(worker.run(4, 60).at(-1).useful < 0.001);
  assert.equal(mean(worker.run(0.02, 5).slice(20), 'overloaded'), 0);
});

test('an onset of 100 switches the check off', () => {
  assert.equal(mean(new ModelWorker({ onsetPercent: 100 }).run(2, 10), 'overloaded'), 0);
});

test.run();

// The regulator against a model of a worker with an intake queue, in steps of 10 ms that are the same each time.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { CpuRegulator, URGENCIES } from '../../../engine/worker/admission/cpu-regulator.ts';
import { times } from '../../support/values.js';

const DEFAULTS = { onsetPercent: 90, abatementPercent: 80, minLoopDelayMs: 20, keepPercent: 50 };
const STEP_MS = 10;
/** Requests a millisecond, when none is refused. */
const CAPACITY = 150;
const REFUSAL_COST = 0.15;
/** Any more wait in the consumers, for a stream. */
const STREAMS = 16_000;

class ModelWorker {
  regulator = new CpuRegulator();
  /** Oldest first: when each batch was read, and what is left of it. */
  queue = [];
  unsent = 0;
  now = 0;

  constructor(settings = {}, warmUpSeconds = 2) {
    this.settings = { ...DEFAULTS, ...settings };
    this.run(0.5, warmUpSeconds);
  }

  get queued() {
    return this.queue.reduce((sum, { count }) => sum + count, 0);
  }

  /** `load` is in multiples of the capacity. Gives a record of each step. */
  run(load, seconds) {
    return times((seconds * 1000) / STEP_MS, () => {
      const { regulator, queue } = this;
      this.unsent += load * CAPACITY * STEP_MS;
      const count = Math.min(this.unsent, STREAMS - this.queued);
      this.unsent -= count;
      queue.push({ at: (this.now += STEP_MS), count });
      const passed = regulator.cutoff > 24 ? 1 : regulator.passShare;
      const cost = passed + (1 - passed) * REFUSAL_COST;
      const handled = Math.min(this.queued, (CAPACITY * STEP_MS) / cost);
      let left = handled;
      while (queue.length > 0 && queue[0].count <= left + 1e-6) left -= queue.shift().count;
      if (queue.length > 0) queue[0].count -= left;
      const delayMs = queue.length > 0 ? this.now - queue[0].at + (STEP_MS * queue[0].count) / (count || 1) : 0;
      const reading = {
        elapsedMs: STEP_MS,
        usagePercent: (100 * handled * cost) / CAPACITY / STEP_MS,
        loopDelayMs: 2,
        arrivals: times(URGENCIES, (urgency) => (urgency === 24 ? handled : 0)),
        queue: { delayMs: Math.min(delayMs, this.now - (queue[0]?.at ?? this.now) + STEP_MS), bytes: 40 * this.queued },
        refusals: { count: handled * (1 - passed), cpuShare: 1 - passed / cost },
      };
      regulator.update(reading, this.settings, 0b1111);
      const { isLasting, isFlooded } = regulator;
      const useful = (handled * passed) / CAPACITY / STEP_MS;
      return { useful, shed: 1 - passed, delayMs: reading.queue.delayMs, isLasting, isFlooded };
    });
  }

  /** The host runs something else, and requests keep coming. */
  stall(load, ms) {
    this.unsent += load * CAPACITY * ms;
    return this;
  }
}

const mean = (steps, key) => steps.reduce((sum, step) => sum + step[key], 0) / steps.length;
const most = (steps, key) => Math.max(...steps.map((step) => Number(step[key])));
const within = (value, low, high) => assert.ok(value >= low && value <= high, `${value} is not in [${low}, ${high}]`);

for (const load of [1.5, 2, 3]) {
  test(`a surge to ${load} times the capacity is shed within 0.2 s, and the queue is then short`, () => {
    const worker = new ModelWorker();
    within(worker.run(load, 1).findIndex(({ shed }) => shed > 0) * STEP_MS, 0, 200);
    const steps = worker.run(load, 10);
    within(mean(steps, 'useful'), (0.97 * (1 - load * REFUSAL_COST)) / (1 - REFUSAL_COST), 1);
    within(most(steps, 'delayMs'), 0, 25);
    assert.deepEqual([worker.unsent, most(steps, 'isFlooded')], [0, 0]);
  });
}

test('it counts as lasting after two seconds', () => {
  within(new ModelWorker().run(2, 3).findIndex(({ isLasting }) => isLasting) * STEP_MS, 1900, 2300);
});

test('what a burst or a stall leaves is worked off without shedding', () => {
  for (const load of [0.01, 0.5]) assert.equal(most(new ModelWorker().stall(0.5, 180).run(load, 1), 'shed'), 0);
});

test('a worker that has just started is given time to warm up', () => {
  assert.equal(most(new ModelWorker({}, 0).run(2, 0.6), 'shed'), 0);
});

test('in a flood, most of the capacity stays useful; and the worker catches up when it has ebbed', () => {
  const worker = new ModelWorker();
  worker.run(10, 2);
  const steps = worker.run(10, 10);
  within(mean(steps, 'useful'), 0.8, 0.9);
  within(mean(steps, 'isFlooded'), 0.9, 1);
  worker.unsent = 50_000;
  worker.run(1.3, 3);
  assert.deepEqual([worker.unsent, most(worker.run(2, 2), 'isFlooded')], [0, 0]);
});

test('at twice its capacity, a worker catches up after a stall of half a second', () => {
  const worker = new ModelWorker();
  worker.run(2, 3);
  worker.stall(2, 500).run(2, 2);
  assert.deepEqual([worker.unsent, most(worker.run(2, 1), 'isFlooded')], [0, 0]);
});

test('a lower keepPercent answers everything at a load that the default leaves waiting in the consumers', () => {
  const [usual, low] = [{}, { keepPercent: 10 }].map((settings) => new ModelWorker(settings));
  for (const worker of [usual, low]) worker.run(5, 10);
  assert.deepEqual([usual.unsent > 0, low.unsent], [true, 0]);
});

test('shedding stops at once when the surge does', () => {
  const worker = new ModelWorker();
  worker.run(2, 5);
  assert.equal(most(worker.run(0.4, 2).slice(50), 'shed'), 0);
  assert.equal(worker.regulator.overloaded, false);
});

test.run();

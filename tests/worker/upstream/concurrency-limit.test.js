// The concurrency limit in simulated time. tests/routing/busy-producers.test.js has it through sockets.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { fifo, inBatches, seeded, simulate, withPlaces } from './simulation.js';

const SECONDS = 6;
const SETTLED_MS = 2000;
const CAPACITY = 2000;
const always = (value) => () => value;
const capacity = always(CAPACITY);
const between = (random, least, most) => least + random() * (most - least);

const OVERLOADED = {
  'a producer with a queue': () => ({ producer: fifo({ capacity }) }),
  'one that sixteen workers share': () => ({ producer: fifo({ capacity }), workers: 16 }),
  'one that gets half its capacity of urgent requests from one worker of four': () => ({
    producer: fifo({ capacity }),
    workers: 4,
    kind: (n) => (n % 6 === 0 ? { urgency: 0, worker: 0 } : { urgency: 24, worker: 1 + (n % 3) }),
  }),
  'one that is offered 5% too much': () => ({ producer: fifo({ capacity }), rate: always(1.05 * CAPACITY) }),
  'one that answers in batches': () => ({ producer: inBatches(CAPACITY) }),
  'one whose own latency equals the target': () => ({ producer: fifo({ capacity, latency: always(20) }) }),
  'one that loses half its capacity': () => ({ producer: fifo({ capacity: (ms) => (ms < 1000 ? 2 : 1) * CAPACITY }) }),
  'one that refuses when 20 are in its queue': () => ({ producer: fifo({ capacity, room: 20, latency: always(5) }) }),
  'one that refuses beyond 42 at once, and has no queue': () => ({ producer: withPlaces(42, 20) }),
  'one behind a worker that is often late': (random) => ({
    producer: fifo({ capacity }),
    turnMs: () => (random() < 0.05 ? 15 : 1),
  }),
};

for (const [name, setup] of Object.entries(OVERLOADED)) {
  test(`${name} is kept busy, and serves urgent requests first`, () => {
    const { figures, isAtRest } = simulate({ seconds: SECONDS, rate: always(3 * CAPACITY), ...setup(seeded(1)) });
    const urgent = figures(({ urgency, at }) => urgency === 0 && at > SETTLED_MS);
    assert.equal(urgent.failed, 0);
    assert.ok(urgent.p99Ms < 100, `${urgent.p99Ms} ms`);
    assert.ok(figures().served > 0.9 * CAPACITY * SECONDS);
    assert.ok(isAtRest);
  });
}

test('long polls keep their places while the rest is overloaded', () => {
  const random = seeded(1);
  const producer = fifo({ capacity, latency: () => (random() < 0.1 ? 900 : 0) });
  const { figures } = simulate({ producer, seconds: SECONDS, rate: always(3 * CAPACITY) });
  assert.equal(figures(({ urgency }) => urgency === 0).failed, 0);
  assert.ok(figures().served > 0.9 * CAPACITY * SECONDS);
});

const UNSUSPECTED = {
  'a slow producer from cold, with thousands in flight': (random) => ({
    producer: fifo({ latency: () => between(random, 150, 200) }),
    rate: always(12_000),
    maximum: 1e6,
  }),
  'a step in its load': () => ({ producer: fifo({ latency: always(200) }), rate: (ms) => (ms < 1000 ? 200 : 4500) }),
  'a step in its latency': () => ({ producer: fifo({ latency: (ms) => (ms % 2000 < 1000 ? 1 : 200) }) }),
  'a mix of quick and slow operations': (random) => ({
    producer: fifo({ latency: () => (random() < 0.1 ? 1 : between(random, 20, 400)) }),
  }),
  'long polls': (random) => ({ producer: fifo({ latency: () => (random() < 0.2 ? 900 : 1) }) }),
  'a producer that stands still now and then': () => ({
    producer: fifo({ latency: (ms) => Math.max(1, 120 - (ms % 1000)) }),
  }),
  '512 streams to a quick producer': () => ({
    producer: fifo({ capacity: always(40_000) }),
    rate: always(0),
    streams: 512,
    seconds: 1,
  }),
  'a worker that is ever later': () => ({
    producer: fifo({ latency: always(1) }),
    turnMs: (ms) => 1 + Math.floor((ms % 1500) / 15),
  }),
};

for (const [name, setup] of Object.entries(UNSUSPECTED)) {
  test(`nothing waits or is refused for ${name}`, () => {
    const { figures, queued } = simulate({ seconds: 3, rate: always(4000), ...setup(seeded(1)) });
    assert.deepEqual([queued, figures().failed], [0, 0]);
  });
}

for (const share of [0.03, 0.2]) {
  test(`nothing more is refused for a producer that answers ${share * 100}% of its requests with 503`, () => {
    const random = seeded(1);
    const producer = fifo({ latency: always(50), refuses: () => random() < share });
    const { figures } = simulate({ producer, seconds: SECONDS, rate: always(4000) });
    assert.equal(figures(({ outcome }) => outcome === 'refused').failed, 0);
  });
}

const SUSPECTED = {
  'a latency that climbs': () => ({ producer: fifo({ latency: (ms) => Math.min(200, ms / 5) }) }),
  'one that comes in waves': () => ({ producer: fifo({ latency: (ms) => 100 - 95 * Math.cos(ms / 150) }) }),
  'bursts that a producer works off': () => ({
    producer: fifo({ capacity: always(4000) }),
    rate: (ms) => (ms % 1000 < 50 ? 15_000 : 1000),
  }),
  '512 streams to a slow producer': () => ({ producer: fifo({ capacity }), rate: always(0), streams: 512 }),
  '503s that have nothing to do with load': (random) => ({
    producer: fifo({ latency: always(50), refuses: () => random() < 0.5 }),
  }),
};

for (const [name, setup] of Object.entries(SUSPECTED)) {
  test(`requests wait, and none is refused, for ${name}`, () => {
    const { figures, queued, isAtRest } = simulate({ seconds: SECONDS, rate: always(4000), ...setup(seeded(1)) });
    assert.deepEqual([queued > 0, figures(({ outcome }) => outcome === 'refused').failed, isAtRest], [true, 0, true]);
  });
}

test('a slow producer at its configured limit loses next to nothing to the probe', () => {
  const { figures } = simulate({ producer: fifo({ latency: always(200) }), seconds: SECONDS, rate: always(6000) });
  assert.ok(figures().served > 0.95 * 950 * 5 * SECONDS, `${figures().served}`);
});

test.run();

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { test } from 'uvu';
import { Allowances, paceOf } from '../../engine/routing/allowances.ts';
import { ALLOWANCES_BYTES } from '../../engine/worker/messages/overload.ts';

const fresh = () => new Allowances(new SharedArrayBuffer(ALLOWANCES_BYTES));

function passed(allowances, subject, pace, nowMs, tries) {
  const account = allowances.accountOf(subject);
  return Array.from({ length: tries }).filter(() => allowances.spend(account, pace, nowMs)).length;
}

test('an allowance gives its burst, refills at its rate, and saves up no more than the burst', () => {
  const allowances = fresh();
  const at = (nowMs) => passed(allowances, 'a', paceOf(10, 5, 0), nowMs, 100);
  assert.deepEqual([1000, 1099, 1100, 1350, 1400, 1e12].map(at), [5, 0, 1, 2, 1, 5]);
});

test('a worker whose clock is stale refuses only what the limit forbids', () => {
  const buffer = new SharedArrayBuffer(ALLOWANCES_BYTES);
  let exactMs = 1050;
  const [current, stale] = [0, 1].map(() => new Allowances(buffer, () => exactMs));
  const pace = paceOf(100, 5, 0);
  assert.equal(passed(current, 'a', pace, 1050, 1), 1);
  assert.equal(passed(stale, 'a', pace, 1000, 10), 4);
  exactMs = 1070;
  assert.equal(passed(stale, 'a', pace, 1000, 10), 2);
  assert.equal(passed(current, 'a', pace, 1070, 10), 0);
});

test('refusals cost nothing, so a flood still gets the rate', () => {
  const allowances = fresh();
  const pace = paceOf(300, 3, 0);
  let total = 0;
  for (let nowMs = 0; nowMs <= 1000; nowMs++) total += passed(allowances, 'a', pace, nowMs, 5);
  assert.equal(total, 303);
});

test('subjects beyond the room share one allowance, and rows are free again once refilled', () => {
  const allowances = new Allowances(new SharedArrayBuffer(ALLOWANCES_BYTES / 64));
  const pace = paceOf(1, 1, 0);
  const crowd = (name, nowMs, length) =>
    Array.from({ length }).filter((_, n) => passed(allowances, name + n, pace, nowMs, 2) === 1).length;
  assert.equal(crowd('a', 1000, 100), 100);
  const squeezedIn = crowd('b', 1000, 2000);
  assert.ok(squeezedIn > 100 && squeezedIn < 256);
  assert.equal(crowd('a', 1500, 100), 0, 'no allowance in use was given away');
  assert.equal(crowd('c', 2000, 100), 100);
});

test('a row that another worker claims for the same subject in mid-search is the one that is used', () => {
  const buffer = new SharedArrayBuffer(ALLOWANCES_BYTES);
  const [ours, theirs] = [new Allowances(buffer), new Allowances(buffer)];
  const pace = paceOf(1, 1, 0);
  const { load } = Atomics;
  Atomics.load = (words, at) => {
    const stale = load(words, at);
    Atomics.load = load;
    assert.equal(passed(theirs, 'a', pace, 1000, 1), 1);
    return stale;
  };
  assert.equal(passed(ours, 'a', pace, 1000, 1), 0);
  assert.equal(Atomics.load, load);
});

test('threads that race spend exactly the allowance between them', async () => {
  const racer = `
    const { parentPort, workerData: { module, buffer, gate } } = require('node:worker_threads');
    const { Allowances, paceOf } = require(module);
    const allowances = new Allowances(buffer);
    const accounts = Array.from({ length: 100 }, (_, n) => allowances.accountOf('subject ' + n));
    const pace = paceOf(1, 2000, 0);
    if (Atomics.add(gate, 0, 1) === 0) Atomics.wait(gate, 0, 1);
    Atomics.notify(gate, 0);
    let passed = 0;
    for (let n = 0; n < 200000; n++) passed += allowances.spend(accounts[n % 100], pace, 1000);
    parentPort.postMessage(passed);`;
  const workerData = {
    module: fileURLToPath(new URL('../../engine/routing/allowances.ts', import.meta.url)),
    buffer: new SharedArrayBuffer(ALLOWANCES_BYTES),
    gate: new Int32Array(new SharedArrayBuffer(4)),
  };
  const race = () => once(new Worker(racer, { eval: true, workerData }), 'message');
  const [[first], [second]] = await Promise.all([race(), race()]);
  assert.equal(first + second, 100 * 2000);
});

test.run();

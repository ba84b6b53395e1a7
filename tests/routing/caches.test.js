import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { AnswerTables } from '../../engine/routing/answer-tables.ts';
import { CacheBudget } from '../../engine/routing/cache-budget.ts';
import { MAX_ANSWER_AGE_MS } from '../../engine/routing/slots.ts';
import { SubscriberCache } from '../../engine/routing/subscriber-cache.ts';
import { compileTable } from '../../engine/routing/table/compile.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';

const imsi = (number) => parseSubscriber(`imsi-00101${String(number).padStart(10, '0')}`);

function entriesIn(budget) {
  const kept = new Map();
  const add = (name, bytes, shared) => {
    kept.set(name, { usedAt: 0, evict: () => kept.delete(name) });
    budget.admit(kept.get(name), bytes, shared);
  };
  return { kept, add };
}

test('a budget keeps what is in use, however many other entries pass through', () => {
  const budget = new CacheBudget(100);
  const { kept, add } = entriesIn(budget);
  for (let number = 0; number < 5; number++) add(`old ${number}`, 10);
  add('busy', 10);
  for (let number = 0; number < 1000; number++) {
    kept.get('busy').usedAt = budget.now;
    add(number, 10);
    assert.equal(kept.size, Math.min(10, 7 + number));
  }
  assert.deepEqual([...kept.keys()], ['busy', 991, 992, 993, 994, 995, 996, 997, 998, 999]);
  assert.equal(budget.bytes, 100);
});

test('a shared cost counts once, and is released with its last holder', () => {
  const budget = new CacheBudget(100);
  const { kept, add } = entriesIn(budget);
  let releases = 0;
  const shared = { bytes: 80, holders: 0, release: () => releases++ };
  for (const name of 'abc') add(name, 10, shared);
  assert.deepEqual([[...kept.keys()], budget.bytes, releases], [['b', 'c'], 100, 0]);
  add('too large', 500);
  assert.deepEqual([[...kept.keys()], budget.bytes, releases], [['too large'], 500, 1]);
});

test('equal answers share a table, until its slots may have been retired or the policy changes', () => {
  const tables = new AnswerTables();
  const compiled = compileTable([], { locality: '', portRules: [], slotOf: () => 0 });
  const routing = { rules: {}, live: {} };
  const first = tables.share('a', compiled, routing, 0);
  const { table } = first;
  assert.notEqual(tables.share('b', compiled, routing, 0).serial, first.serial);
  assert.equal(tables.share('a', compiled, routing, MAX_ANSWER_AGE_MS - 1).table, table);
  assert.equal(tables.share('a', compiled, routing, 2 * MAX_ANSWER_AGE_MS - 2).table, table);
  assert.equal(tables.share('a', compiled, routing, 3 * MAX_ANSWER_AGE_MS), first);
  assert.notEqual(first.table, table);
  assert.notEqual(tables.share('a', compiled, { rules: {}, live: {} }, 3 * MAX_ANSWER_AGE_MS), first);
});

test('the subscriber cache behaves as a map that drops its least recently used key', () => {
  const both = Object.assign(imsi(1), { gpsi: 'msisdn-001010000000001', gpsiKey: imsi(1).supiKey });
  const identities = ['msisdn-001010000000001', 'suci-0-001-01-12-0-0-0000000001', 'suci-0-001-01-12-1-1-ab'];
  const subscribers = [imsi(1), imsi(2), both, ...[...identities, 'nai-a@b', 'extid-a@b'].map(parseSubscriber)];
  const step = fc.tuple(fc.boolean(), fc.integer({ min: 1, max: 4 }), fc.nat(subscribers.length - 1));
  const capacity = 16;
  const property = fc.property(fc.array(step, { minLength: 200, maxLength: 400 }), (steps) => {
    const cache = new SubscriberCache(capacity);
    const model = new Map();
    for (const [at, [writes, chosen, who]] of steps.entries()) {
      // Too few identities are text for their own bound to matter.
      const query = who === 2 || who > 5 ? 1 + (chosen % 2) : chosen;
      const key = `${query} ${who}`;
      const answer = writes ? at + 1 : model.get(key);
      if (writes) cache.set(query, subscribers[who], answer, 0, Infinity);
      else assert.equal(cache.get(query, subscribers[who], 0, 0), answer ?? 0);
      model.delete(key);
      if (answer) model.set(key, answer);
      if (model.size > capacity) model.delete(model.keys().next().value);
      assert.equal(cache.size, model.size);
    }
  });
  fc.assert(property, { numRuns: 30 });
});

test("a subscriber's answer ends with its validity or its epoch", () => {
  const cache = new SubscriberCache(4);
  cache.set(1, imsi(1), -7, 3, 1000);
  assert.deepEqual(
    [cache.get(1, imsi(1), 3, 999), cache.get(1, imsi(1), 3, 1000), cache.get(1, imsi(1), 4, 0)],
    [-7, 0, 0],
  );
});

test('long identities push the oldest entries out before the count does', () => {
  const cache = new SubscriberCache(250);
  const long = (number) => parseSubscriber(`nai-${'x'.repeat(1000)}${number}`);
  for (let number = 0; number < 100; number++) cache.set(1, long(number), 1, 0, Infinity);
  assert.deepEqual([cache.size, cache.get(1, long(70), 0, 0), cache.get(1, long(71), 0, 0)], [29, 0, 1]);
  for (let number = 0; number < 2000; number++) cache.set(1, imsi(number), number + 1, 0, Infinity);
  for (let number = 0; number < 2000; number++)
    assert.equal(cache.get(1, imsi(number), 0, 0), number < 1750 ? 0 : number + 1);
});

test.run();

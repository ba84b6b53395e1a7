// What is done in parts must equal what the built-in functions do at once.
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { test } from 'uvu';
import { areEqual, fromParcel, isLarge, jsonChunks, jsonLength, toParcel } from '../../engine/config/large-json.ts';
import { atOnce, inOrderOfKey, inSlices } from '../../engine/config/slices.ts';
import { encodeRecord, recordChunks } from '../../engine/config/store/journal-format.ts';
import { emptySnapshot, State } from '../../engine/config/store/state.ts';
import { attachment } from '../../engine/sbi/attachment.ts';

const small = fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }).map((value) => JSON.parse(JSON.stringify(value)));
const key = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', 'constructor', '7', ''));
const many = (value) => Array.from({ length: 2100 }, (_, at) => (at % 500 === 0 ? value : at));
const { large } = fc.letrec((tie) => ({
  member: fc.oneof(small, tie('large')),
  large: fc.oneof(
    { maxDepth: 3 },
    small.map(many),
    small.map((value) => Object.fromEntries(many(value).map((member, at) => [`k${at}`, member]))),
    fc.constant(['ü\n'.repeat(70_000)]),
    fc.tuple(tie('member'), tie('large'), tie('member')),
    fc.array(fc.tuple(key, tie('member')), { maxLength: 3 }).map(Object.fromEntries),
  ),
}));

test('serialising, measuring, comparing and handing over in parts', () => {
  fc.assert(
    fc.property(large, large, (value, other) => {
      const json = JSON.stringify(value);
      assert.equal(Buffer.concat(atOnce(jsonChunks(value))).toString(), json);
      assert.equal(atOnce(jsonLength(value)), json.length);
      assert.ok(Buffer.concat(atOnce(recordChunks(value))).equals(encodeRecord(value)));
      const copy = atOnce(fromParcel(toParcel(value)));
      assert.equal(JSON.stringify(copy), json);
      assert.ok(atOnce(areEqual(value, copy)));
      assert.equal(atOnce(areEqual([value, value], [copy, other])), isDeepStrictEqual(value, other));
    }),
    { numRuns: 40 },
  );
});

test('members that JSON leaves out are left out, and one differing member of thousands is found', () => {
  const value = { gone: undefined, list: [undefined, ...many(1)], last: undefined };
  assert.ok(isLarge(value));
  assert.equal(Buffer.concat(atOnce(jsonChunks(value))).toString(), JSON.stringify(value));
  assert.equal(atOnce(areEqual({ list: many(1) }, { list: many(1).with(-1, 0) })), false);
});

test('the state knows the size of its documents and of each undo, and shows no commit in part', () => {
  const state = new State(emptySnapshot());
  const valuesFor = [(at) => ({ at }), (at) => [undefined, null, 'ü'][at % 3], () => undefined];
  for (const [count, valueAt] of [3, 2500].flatMap((each) => valuesFor.map((values) => [each, values]))) {
    const changes = Array.from({ length: count }, (_, at) => ({ key: `k"${at}`, value: valueAt(at) }));
    const { revision, documents } = state;
    const { size } = documents;
    for (const _ of state.applying(state.propose(changes, { by: 'test', action: 'test' }))) {
      assert.ok(state.revision === revision && state.documents === documents && documents.size === size);
    }
    const { undo, undoBytes } = state.history.at(-1);
    assert.equal(undoBytes, JSON.stringify(undo).length);
    assert.equal(
      state.bytesAfter([]),
      [...state.documents.values()].map((value) => JSON.stringify(value)).join('').length,
    );
  }
});

test('the history keeps a replaced document, and not what was attached to it', () => {
  const state = new State(emptySnapshot());
  const [readings, first] = [attachment(), { list: [1] }];
  readings.set(first, 'read');
  for (const value of [first, {}]) state.apply(state.propose([{ key: 'k', value }], { by: 'test', action: 'test' }));
  const kept = state.undoTo(1).get('k');
  assert.deepEqual([kept, readings.get(kept)], [first, undefined]);
});

test('sorting in steps', () => {
  const keys = Array.from({ length: 5003 }, (_, at) => String((at * 7919) % 5003));
  assert.deepEqual(atOnce(inOrderOfKey(new Map(keys.map((each) => [each, each])))), keys.toSorted());
});

test('the event loop turns during long work', async () => {
  const loop = { hasTurned: false };
  setImmediate(() => (loop.hasTurned = true));
  function* untilTurned() {
    for (let step = 0; step < 1e8 && !loop.hasTurned; step++) yield;
    return loop.hasTurned;
  }
  assert.equal(await inSlices(untilTurned()), true);
});

test.run();

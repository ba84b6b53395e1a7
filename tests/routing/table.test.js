import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { FIRST_SLOT, LiveState } from '../../engine/routing/live-state.ts';
import { Slots } from '../../engine/routing/slots.ts';
import { compileRanges, RangeIndex } from '../../engine/routing/table/range-index.ts';

test('the range index finds exactly the NFs whose ranges hold a key, however they overlap', () => {
  const key = fc.integer({ min: 0, max: 300 });
  const range = fc.tuple(key, key, fc.nat(20)).map(([a, b, nf]) => [Math.min(a, b), Math.max(a, b), nf]);
  const property = fc.property(fc.array(range, { maxLength: 200, size: 'max' }), (ranges) => {
    const index = new RangeIndex(compileRanges(ranges.flat()), () => {});
    for (let sought = -1; sought <= 301; sought++) {
      const holders = ranges.filter(([first, last]) => first <= sought && sought <= last).map(([, , nf]) => nf);
      assert.deepEqual(new Set(index.coverOf(sought).nfs), new Set(holders));
    }
  });
  fc.assert(property, { seed: 5, numRuns: 40 });
});

test('a slot is kept while a table names it, and reused, clean, only long after the last one did', () => {
  const hour = 3_600_000;
  const live = LiveState.create(1);
  const slots = new Slots(live, () => {});
  const [kept, dropped] = [slots.slotOf('kept', 0), slots.slotOf('dropped', 0)];
  live.setLoad(dropped, 50, 1);
  slots.supersede(0, hour);
  slots.slotOf('kept', hour + 1);
  slots.sweep(hour + 1, hour + 2);
  assert.equal(slots.slotOf('early', hour + 2), FIRST_SLOT + 2);
  slots.sweep(hour + 1, 2 * hour);
  assert.deepEqual(
    [slots.slotOf('late', 2 * hour), slots.slotOf('kept', 2 * hour), live.loadAt(dropped)],
    [dropped, kept, 0],
  );
});

test("a dead worker's pending requests and lock are cleared, and the others' stay", () => {
  const primary = LiveState.create(2);
  const workers = [0, 1].map((index) => new LiveState(primary.buffer, index));
  for (const worker of workers) worker.hold(2, 3, 4);
  workers[1].exclusively(() => {
    primary.clearWorker(1, 5);
    assert.equal(
      workers[0].exclusively(() => primary.pendingAt(3)),
      1,
    );
  });
});

test.run();

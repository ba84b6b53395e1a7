import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { Congestion, Count, LiveState } from '../../engine/routing/live-state.ts';
import { compileRanges, RangeIndex } from '../../engine/routing/table/range-index.ts';
import { Key } from '../../engine/routing/table/layout.ts';
import { Table } from '../../engine/routing/table/table.ts';
import { Tables } from '../../engine/routing/tables.ts';
import { readProfile } from '../../engine/sbi/nf-profile.ts';
import { openConfiguration } from '../support/configuration.js';
import { nfProfile, serviceAt } from '../support/nrf.js';

test('the range index finds exactly the NFs whose ranges hold a key, however they overlap', () => {
  const key = fc.integer({ min: 0, max: 300 });
  const range = fc.tuple(key, key, fc.nat(20)).map(([a, b, nf]) => [Math.min(a, b), Math.max(a, b), nf]);
  const property = fc.property(fc.array(range, { maxLength: 200, size: 'max' }), (ranges) => {
    const index = new RangeIndex(compileRanges(ranges.flat()), () => {});
    for (let sought = -1; sought <= 301; sought++) {
      const holders = ranges.filter(([first, last]) => first <= sought && sought <= last).map(([, , nf]) => nf);
      assert.deepEqual(new Set(index.nfsIn(index.coverOf(sought))), new Set(holders));
    }
  });
  fc.assert(property, { seed: 5, numRuns: 40 });
});

test('a slot is kept while a table names it, and reused, clean, only long after the last one did', async () => {
  const hour = 3_600_000;
  const configuration = await openConfiguration();
  await configuration.close();
  const tables = new Tables(1, '');
  const [kept, dropped, early, late] = [1, 2, 3, 4].map((port) => readProfile(nfProfile('UDM', [serviceAt(port)])));
  const slotsAt = (now, ...producers) => {
    tables.advance(configuration.policy, producers, now);
    const instances = tables.view().find(Key.nf(producers.at(-1).nfInstanceId));
    return instances.flatMap(({ slot, endpoints: [endpoint] }) => [slot, endpoint.slot, endpoint.circuitSlot]).sort();
  };
  const ofKept = slotsAt(0, kept);
  const ofDropped = slotsAt(1, kept, dropped);
  tables.live.setLoad(ofDropped[0], 50, 1);
  slotsAt(hour, kept);
  assert.ok(slotsAt(hour + 1, kept, early).every((slot) => !ofDropped.includes(slot)));
  slotsAt(2 * hour, kept, early);
  assert.deepEqual(slotsAt(2 * hour + 1, kept, late), ofDropped);
  assert.deepEqual([slotsAt(3 * hour, kept), tables.live.loadAt(ofDropped[0])], [ofKept, 0]);
});

test('an old discovery answer does not throttle a producer whose profile is followed', async () => {
  const configuration = await openConfiguration();
  await configuration.close();
  const tables = new Tables(1, '');
  const [followed, other] = [1, 2].map((port) => nfProfile('UDM', [serviceAt(port)], { load: 95 }));
  tables.advance(configuration.policy, [readProfile({ ...followed, load: 10 })], 0);
  const answer = new Table(tables.forAnswer([followed, other].map(readProfile), 1), tables.view().rules, tables.live);
  const states = answer
    .find(Key.service('nudm-sdm'))
    .map(({ slot, load }) => [load, tables.live.count(slot, Count.congestion)]);
  assert.deepEqual(states.sort(), [
    [10, Congestion.none],
    [95, Congestion.throttling],
  ]);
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

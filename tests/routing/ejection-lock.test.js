// maxEjectionPercent across workers. Two views of one live state stand for two workers.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { noteError } from '../../engine/routing/health.ts';
import { LiveState } from '../../engine/routing/live-state.ts';
import { Key } from '../../engine/routing/table/layout.ts';
import { Table } from '../../engine/routing/table/table.ts';
import { Tables } from '../../engine/routing/tables.ts';
import { readProfile } from '../../engine/sbi/nf-profile.ts';
import { openConfiguration } from '../support/configuration.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { times } from '../support/values.js';

const NOW = 1000;

/** For each of two workers, the four endpoints of each of two services. */
async function workers(maxEjectionPercent) {
  const outlierDetection = { consecutiveErrors: 1, maxEjectionPercent };
  const configuration = await openConfiguration({
    initial: { systemOptions: { trafficPolicy: { outlierDetection } } },
  });
  await configuration.close();
  const tables = new Tables(2, '');
  const servicesAt = (port) => [serviceAt(port, 'nudm-sdm'), serviceAt(port, 'nudm-uecm')];
  const producers = times(4, (n) => readProfile(nfProfile('UDM', servicesAt(n + 1))));
  tables.advance(configuration.policy, producers, 0);
  const { compiled, rules } = tables.view();
  return times(2, (index) => {
    const table = new Table(compiled, rules, new LiveState(tables.live.buffer, index));
    const endpointsOf = (name) => table.find(Key.service(name)).flatMap(({ endpoints }) => endpoints);
    return { table, live: table.live, sdm: endpointsOf('nudm-sdm'), uecm: endpointsOf('nudm-uecm') };
  });
}

/** Runs `rival` just before the worker next takes the lock. */
function beforeLocking({ live }, rival) {
  live.exclusively = (decide) => {
    delete live.exclusively;
    rival();
    return live.exclusively(decide);
  };
}

const ejected = (endpoints) => endpoints.map((endpoint) => endpoint.ejectedForMs(NOW) > 0);

test('the endpoints of a service are counted without the lock', async () => {
  const [{ table, live, sdm }] = await workers(50);
  const events = [];
  table.find = (key) => (events.push('count'), Table.prototype.find.call(table, key));
  live.exclusively = (decide) => (events.push('lock'), decide());
  assert.deepEqual(
    sdm.map((endpoint) => noteError(endpoint, NOW)),
    [true, true, false, false],
  );
  assert.deepEqual(events, ['count', 'lock', 'count', 'lock', 'count', 'count']);
});

test('two workers that both counted room for one ejection make one', async () => {
  const [ours, theirs] = await workers(25);
  beforeLocking(ours, () => assert.ok(noteError(theirs.sdm[1], NOW)));
  assert.equal(noteError(ours.sdm[0], NOW), false);
  assert.deepEqual(ejected(ours.sdm), [false, true, false, false]);
});

test("an ejection in another service meanwhile does not take this one's room", async () => {
  const [ours, theirs] = await workers(25);
  beforeLocking(ours, () => assert.ok(noteError(theirs.uecm[1], NOW)));
  assert.equal(noteError(ours.sdm[0], NOW), true);
});

test('an endpoint that two workers eject at once is ejected once', async () => {
  const [ours, theirs] = await workers(100);
  beforeLocking(ours, () => assert.ok(noteError(theirs.sdm[0], NOW)));
  assert.equal(noteError(ours.sdm[0], NOW), false);
});

test.run();

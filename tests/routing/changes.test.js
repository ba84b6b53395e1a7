// A change to the producers costs what changed, and leaves the table as a fresh compile would make it.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { loadConfig } from '../../engine/config/load.ts';
import { Topology } from '../../engine/primary/topology.ts';
import { criteriaFor } from '../../engine/routing/criteria-for.ts';
import { Congestion, Count, LiveState } from '../../engine/routing/live-state.ts';
import { noteLoad } from '../../engine/routing/load-reports.ts';
import { rankingOf } from '../../engine/routing/ranking.ts';
import { statusOfProducers } from '../../engine/routing/status.ts';
import { TableCompiler } from '../../engine/routing/table-compiler.ts';
import { Key, Kind } from '../../engine/routing/table/layout.ts';
import { TableSet } from '../../engine/routing/table/table-set.ts';
import { Tables } from '../../engine/routing/tables.ts';
import { parseRoutingBinding } from '../../engine/sbi/headers/binding.ts';
import { readProfile } from '../../engine/sbi/nf-profile.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';
import { Generation } from '../../engine/worker/route/generation.ts';
import { openConfiguration, putProfiles } from '../support/configuration.js';
import { tempFile } from '../support/files.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { times } from '../support/values.js';

const config = loadConfig(tempFile('scp.json', '{"workers":1}'));
const digits = (number) => `00101${String(number).padStart(10, '0')}`;
const imsi = (number) => parseSubscriber(`imsi-${digits(number)}`);
const serving = (...ranges) => ({ supiRanges: ranges.map(([a, b]) => ({ start: digits(a), end: digits(b) })) });
const idsIn = ({ tiers }) => tiers.flatMap(({ instances }) => instances.map(({ nfInstanceId }) => nfInstanceId));
const CALLBACK = { notificationType: 'N1_MESSAGES', callbackUri: 'http://127.0.0.1:7/n1' };

function rankingFor(table, serviceName, binding = null) {
  const service = table.rules.service(serviceName);
  const situation = { service, serviceName, major: -1, named: null, wanted: null, preferredLocality: '', binding };
  return rankingOf(table, criteriaFor(situation, table.rules));
}

let policy;
test.before(async () => {
  const configuration = await openConfiguration();
  await configuration.close();
  ({ policy } = configuration);
});

/** A Topology, and what one worker makes of its messages. */
async function withTopology(profiles, use) {
  const configuration = await openConfiguration();
  const worker = { generation: undefined, api: (name) => worker.generation.apiAt(`/${name}/v1/x`, 0) };
  const publish = async (_topic, message) => {
    const routing = structuredClone(message);
    worker.generation = new Generation(routing, new LiveState(routing.live, 0), config, {}, worker.generation);
  };
  const unheard = { add() {}, gauge() {} };
  const logger = { warn: ({ err }) => assert.fail(err) };
  const context = { config, configuration, logger, metrics: unheard, notices: unheard, workers: { publish } };
  const topology = new Topology(context);
  const learn = (...some) => (some.forEach((profile) => topology.learn(profile, false)), topology.settled());
  try {
    await learn(...profiles);
    await use({ topology, worker, learn, configuration });
  } finally {
    await configuration.close();
  }
}

test('a load update makes no generation, and shifts weights and congestion at once', () => {
  const [first, second] = [1, 2].map((port) => nfProfile('UDM', [serviceAt(port)]));
  return withTopology([first], async ({ topology, worker, configuration }) => {
    await putProfiles(configuration, [second]);
    const { generation } = topology;
    const [tier] = rankingFor(worker.api('nudm-sdm').table, 'nudm-sdm').prioritySetFor(null).tiers;
    const draws = () => times(100, () => tier.draw()).filter((index) => index === 0).length;
    const congestion = () => tier.instances.map(({ live, slot }) => live.count(slot, Count.congestion));
    assert.ok(Math.abs(draws() - 50) <= 3);

    topology.learn({ ...first, load: 75, loadTimeStamp: '2030-01-01T00:00:00Z' }, false);
    assert.ok(Math.abs(draws() - 20) <= 3);
    await putProfiles(configuration, [{ ...second, nfServices: [serviceAt(2, 'nudm-sdm', { load: 95 })] }]);
    assert.deepEqual(congestion(), [Congestion.none, Congestion.throttling]);
    await putProfiles(configuration, [second]);
    assert.deepEqual(congestion(), [Congestion.none, Congestion.none]);
    await topology.settled();
    assert.deepEqual([topology.generation, topology.profiles().get(first.nfInstanceId).load], [generation, 75]);
  });
});

test('a change costs a worker only what it keeps for that type of NF, though two types share a callback', () => {
  const withCallback = { defaultNotificationSubscriptions: [CALLBACK] };
  const udm = nfProfile('UDM', [serviceAt(1)], withCallback);
  const pcf = nfProfile('PCF', [serviceAt(2, 'npcf-x')], withCallback);
  return withTopology([udm, pcf], async ({ topology, worker, learn }) => {
    const apis = () => ['nudm-sdm', 'npcf-x', 'nausf-auth'].map(worker.api);
    const keptBy = async (change) => {
      const before = apis();
      await change();
      return apis().map((api, at) => api === before[at]);
    };
    const udms = () => rankingFor(worker.api('nudm-sdm').table, 'nudm-sdm').prioritySetFor(null);
    const ranked = udms();
    assert.deepEqual(await keptBy(() => learn({ ...pcf, priority: 3 })), [true, false, true]);
    assert.deepEqual(await keptBy(() => learn(nfProfile('AUSF', [serviceAt(3, 'nausf-auth')]))), [true, true, false]);
    assert.equal(udms(), ranked);
    const name = ':callback:N1_MESSAGES';
    const called = rankingFor(worker.generation.apiNamed(name).table, name).prioritySetFor(null);
    assert.deepEqual(idsIn(called).sort(), [udm.nfInstanceId, pcf.nfInstanceId].sort());
    await learn(nfProfile('UDM', [serviceAt(4)], withCallback));
    const leave = () => (topology.forget(udm.nfInstanceId), topology.settled());
    assert.deepEqual(await keptBy(leave), [false, true, true]);
  });
});

test("a callback's binding and a load report reach across types, as they are now", () => {
  const inSet = { nfSetIdList: ['set1'] };
  const [udm, smf, later] = [
    nfProfile('UDM', [serviceAt(1)], inSet),
    ...[2, 3].map((port) => nfProfile('SMF', [serviceAt(port, 'nsmf-x')], inSet)),
  ];
  return withTopology([udm, smf], async ({ worker, learn }) => {
    const { table } = worker.api('nudm-sdm');
    const binding = parseRoutingBinding('bl=nf-set; nfset=set1');
    const counts = () =>
      ['', 'nsmf-x'].map((name) => idsIn(rankingFor(table, name, binding).prioritySetFor(null)).length);
    assert.deepEqual(counts(), [2, 1]);
    await learn(later);
    assert.deepEqual(counts(), [3, 2]);
    noteLoad([{ scope: 'nf-set', id: 'set1', percent: 40, timestamp: 1 }], table.instanceAt(0));
    assert.equal(worker.api('nsmf-x').table.instanceAt(1).load, 40);
  });
});

test('a flood of API names evicts the least recently used, and not the one in use', () =>
  withTopology([nfProfile('UDM', [serviceAt(1)])], ({ worker }) => {
    const [busy, idle] = ['nudm-sdm', 'nudm-uecm'].map(worker.api);
    for (let number = 0; number < 5000; number++) {
      worker.api(`made-up-${number}`);
      if (number % 100 === 0) assert.equal(worker.api('nudm-sdm'), busy);
    }
    assert.notEqual(worker.api('nudm-uecm'), idle);
    worker.generation.apiNamed('/npcf-x/v1');
    assert.equal(worker.api('npcf-x').serviceName, 'npcf-x', "a header cannot take a path's place");
  }));

function newCompiler() {
  const tables = new Tables(1, '');
  tables.adopt(policy);
  return { tables, compiler: new TableCompiler(tables, assert.fail) };
}

test('past their bound, rankings go one by one from the type that has most, and come back the same', async () => {
  const { tables, compiler } = newCompiler();
  const nested = times(60, (at) => nfProfile('UDM', [serviceAt(1)], { udmInfo: serving([at, 200 - at]) }));
  for (const profile of [...nested, nfProfile('PCF', [serviceAt(2, 'npcf-x')])])
    compiler.put(profile.nfInstanceId, readProfile(profile));
  await compiler.compile(policy, 0);
  const set = new TableSet(tables.rules, tables.live, 2000).update(compiler.parts);
  const pcfs = () => rankingFor(set.offering('npcf-x'), 'npcf-x').prioritySetFor(null);
  const kept = pcfs();
  const udms = rankingFor(set.offering('nudm-sdm'), 'nudm-sdm');
  for (const number of [...times(60, Number), ...times(60, Number).reverse()]) {
    const expected = nested.slice(0, number + 1).map(({ nfInstanceId }) => nfInstanceId);
    assert.deepEqual(idsIn(udms.prioritySetFor(imsi(number))), expected);
    assert.ok(set.budget.cost <= 2000);
  }
  assert.ok(set.budget.cost > 1000);
  assert.equal(pcfs(), kept);
  assert.ok(set.update([]).budget.cost === 0);
});

const SERVICES = ['nudm-sdm', 'nudm-uecm', 'npcf-x', 'shared', ':callback:N1_MESSAGES'];

/** All that routing can read of a table, in a form that does not depend on rows, slots or parts. */
function contentOf(whole, tableOf) {
  const names = (instances) => instances.map((one) => `${one.nfInstanceId} ${one.serviceName}`).sort();
  const byName = (a, b) => (a.nfInstanceId ?? a.serviceName).localeCompare(b.nfInstanceId ?? b.serviceName);
  const status = [...statusOfProducers(whole, () => 'nrf', 0)].sort(byName);
  const keys = [
    Key.nfSet('set1'),
    ...[80, 81, 82, 83].map((port) => Key.address('127.0.0.1', port)),
    ...SERVICES.flatMap((name) => [Key.service, Key.selective, Key.restricted, Key.grouped].map((key) => key(name))),
  ];
  return {
    status: status.map((nf) => ({ ...nf, services: nf.services.toSorted(byName) })),
    found: keys.map((key) => names(whole.find(key))),
    covering: SERVICES.map((name) => times(12, (at) => names(tableOf(name).covering(name, Kind.supi, imsi(at))))),
  };
}

function assertAsFresh({ tables, compiler }, producers, inForce) {
  const fresh = new Tables(1, '');
  fresh.advance(inForce, producers, 0);
  const set = new TableSet(tables.rules, tables.live).update(compiler.parts);
  assert.deepEqual(
    contentOf(set, (name) => set.offering(name)),
    contentOf(fresh.view(), () => fresh.view()),
  );
  // No slot is released early, or held for ever.
  const inUse = ({ slots }) =>
    [...slots.taken].flatMap(([key, { uses }]) => (uses === 0 ? [] : `${key} ${uses}`)).sort();
  assert.deepEqual(inUse(tables), inUse(fresh));
}

test('after any changes, the parts hold what one fresh table would', async () => {
  const range = fc.tuple(fc.nat(8), fc.nat(3)).map(([first, length]) => [first, first + length]);
  const profile = fc
    .record({
      nfType: fc.constantFrom('UDM', 'PCF', 'AUSF'),
      names: fc.subarray(SERVICES.slice(0, -1)),
      port: fc.constantFrom(undefined, 81, 82),
      ranges: fc.array(range, { maxLength: 3 }),
      more: fc.record(
        {
          priority: fc.nat(3),
          nfSetIdList: fc.constant(['set1']),
          allowedNfDomains: fc.constant(['example']),
          defaultNotificationSubscriptions: fc.constant([CALLBACK]),
        },
        { requiredKeys: [] },
      ),
    })
    .map(({ nfType, names, port, ranges, more }) => {
      const info = { [`${nfType.toLowerCase()}Info`]: ranges.length > 0 ? serving(...ranges) : { groupId: 'g' } };
      return nfProfile(
        nfType,
        names.map((name) => serviceAt(port, name)),
        { ...info, ...more, load: ranges.length },
      );
    });
  const change = fc.tuple(fc.constantFrom(...'abcde'), fc.option(profile, { freq: 3 }));
  const burst = fc.tuple(fc.array(change, { maxLength: 4 }), fc.nat(5));
  const rule = { nfType: 'ALL', locality: 'ALL', serviceName: 'ALL', unsecuredPort: 83, securedPort: 443 };
  const withPorts = { ...policy, portConfiguration: [rule] };
  const property = fc.asyncProperty(fc.array(burst, { minLength: 6, maxLength: 6 }), async (bursts) => {
    const subject = newCompiler();
    const producers = new Map();
    for (const [changes, die] of bursts) {
      for (const [nfInstanceId, given] of changes) {
        const producer = given && readProfile({ ...given, nfInstanceId });
        subject.compiler.put(nfInstanceId, producer);
        if (producer) producers.set(nfInstanceId, producer);
        else producers.delete(nfInstanceId);
      }
      const inForce = die === 0 ? withPorts : policy;
      await subject.compiler.compile(inForce, 0);
      assertAsFresh(subject, [...producers.values()], inForce);
    }
  });
  await fc.assert(property, { seed: 12, numRuns: 30 });
});

test('a large part is linked in the pool, and a load that comes meanwhile is not lost', async () => {
  const subject = newCompiler();
  const { compiler } = subject;
  const profiles = times(2500, (at) => nfProfile('UDM', [serviceAt(81)], { udmInfo: serving([at, at + 1]), load: 1 }));
  const producers = profiles.map(readProfile);
  for (const producer of producers) compiler.put(producer.nfInstanceId, producer);
  const compiling = compiler.compile(policy, 0);
  compiler.putLoad((producers[2499] = readProfile({ ...profiles[2499], load: 50 })));
  await compiling;
  compiler.put(producers.shift().nfInstanceId, null);
  compiler.put(profiles[5].nfInstanceId, (producers[4] = readProfile({ ...profiles[5], udmInfo: serving([0, 2]) })));
  await compiler.compile(policy, 0);
  assertAsFresh(subject, producers, policy);
});

test('types beyond the 128th share one part', async () => {
  const { compiler } = newCompiler();
  for (const at of times(200, Number))
    compiler.put(`${at}`, readProfile(nfProfile(`CUSTOM_${at}`, [serviceAt(1, `custom-${at}`)])));
  await compiler.compile(policy, 0);
  assert.deepEqual([compiler.parts.length, compiler.view().offering('custom-199').size], [129, 72]);
});

test.run();

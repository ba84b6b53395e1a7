// Each setting of systemoptions.overrides, against what holds for the other producers.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { answering, circuit, silent, useCore } from '../support/core.js';
import { until } from '../support/wait.js';

const core = useCore(test);
const outliers = (outlierDetection) => ({ trafficPolicy: { outlierDetection } });
const EJECT_FOR_GOOD = { consecutiveErrors: 1, baseEjectionTime: '1h' };

/** If it is in service, it gets a request. */
const isReached = async (producer) =>
  !(await core.isEjected(producer)) && (await core.send(producer.target)).by !== 'scp';

/** How many of five requests it gets before it is ejected. */
async function reachedOfFive(producer) {
  let count = 0;
  while (count < 5 && (await isReached(producer))) count++;
  return count;
}

/** Two producers that fail every request, with no rerouting between them. */
async function deployFailing() {
  const producers = await core.deploy({ usual: {}, special: {} });
  await core.options({ srv: { alternateRouting: false } });
  for (const producer of Object.values(producers)) producer.serve(answering(500));
  return producers;
}

const override = (general, { id }, own) =>
  core.system({ ...outliers(general), overrides: [{ nfInstanceId: id, ...outliers(own) }] });

test('an override for an FQDN outranks one for the NF, and that one for the NF type', async () => {
  const { a } = await core.deploy({ a: { fqdn: 'udm-a.test' } });
  a.serve(silent);
  const finish = await core.park(2, a.target);
  a.serve();
  const overrides = [
    { nfType: 'UDM', ...circuit(2) },
    { nfInstanceId: a.id, cb_and_od_enabled: false },
    { fqdn: 'udm-a.test', cb_and_od_enabled: true },
  ];
  const outcomes = [];
  for (const count of [0, 1, 2, 3]) {
    await core.system({ overrides: overrides.slice(0, count).reverse() });
    outcomes.push((await core.send(a.target)).status);
  }
  assert.deepEqual(outcomes, [200, 503, 200, 503]);
  await finish();
});

test('an override applies to what it names, and to nothing else', async () => {
  const { special } = await deployFailing();
  await core.system(outliers(EJECT_FOR_GOOD));
  await core.send(special.target);
  const { usual } = core.producers;
  for (const [subject, applies] of [
    [{ nfType: 'PCF' }, false],
    [{ nfType: 'udm' }, true],
    [{ nfInstanceId: usual.id }, false],
    [{ nfInstanceId: special.id.toUpperCase() }, true],
    [{ fqdn: usual.authority }, false],
    [{ fqdn: special.authority }, true],
  ]) {
    await core.system({ overrides: [{ ...subject, cb_and_od_enabled: false }] });
    assert.equal(await isReached(special), applies, JSON.stringify(subject));
  }
});

test('fqdn takes a name or an address, with or without a port; the narrower outranks the wider', async () => {
  const { a } = await core.deploy({ a: { fqdn: 'udm-a.test' } });
  a.serve(answering(500));
  await core.system(outliers(EJECT_FOR_GOOD));
  await core.send(a.target);
  for (const [fqdn, applies] of [
    ['127.0.0.1', true],
    [a.authority, true],
    [`udm-a.test:${a.port}`, true],
    [`udm-a.test:${a.port ^ 1}`, false],
  ]) {
    await core.system({ overrides: [{ fqdn, cb_and_od_enabled: false }] });
    assert.equal(await isReached(a), applies, fqdn);
  }
  const overrides = [
    { fqdn: a.authority, cb_and_od_enabled: false },
    { fqdn: 'udm-a.test', cb_and_od_enabled: true },
  ];
  await core.system({ overrides });
  assert.equal(await isReached(a), true);
});

test('consecutiveErrors', async () => {
  const { usual, special } = await deployFailing();
  await override(EJECT_FOR_GOOD, special, { consecutiveErrors: 3 });
  assert.deepEqual([await reachedOfFive(usual), await reachedOfFive(special)], [1, 3]);
});

test('maxEjectionPercent', async () => {
  const { usual, special } = await deployFailing();
  await override(EJECT_FOR_GOOD, special, { maxEjectionPercent: 49 });
  assert.deepEqual([await reachedOfFive(special), await reachedOfFive(usual)], [5, 1]);
});

test('baseEjectionTime', async () => {
  const { usual, special } = await deployFailing();
  await override(EJECT_FOR_GOOD, special, { baseEjectionTime: '20ms' });
  for (const { target } of [usual, special]) await core.send(target);
  await until(() => isReached(special));
  assert.equal(await isReached(usual), false);
});

for (const [forgiven, general, own] of [
  ['special', '1h', '1ms'],
  ['usual', '1ms', '1h'],
]) {
  test(`interval: at ${general} with an override of ${own}, the ${forgiven} producer is forgiven and returns first`, async () => {
    const producers = await deployFailing();
    const remembered = producers[forgiven === 'usual' ? 'special' : 'usual'];
    const ejectBoth = async (times, baseEjectionTime) => {
      await override({ consecutiveErrors: 1, baseEjectionTime, interval: general }, producers.special, {
        interval: own,
      });
      for (let i = 0; i < times; i++) {
        for (const producer of [remembered, producers[forgiven]]) await until(() => isReached(producer));
      }
    };
    await ejectBoth(30, '1ms');
    // The 31st ejection lasts over 9 s. One that counts as the first lasts 0.3 s.
    await ejectBoth(1, '300ms');
    await until(() => isReached(producers[forgiven]));
    assert.equal(await isReached(remembered), false);
  });
}

test.run();

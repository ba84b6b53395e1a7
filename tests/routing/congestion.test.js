// What the load in a producer's profile does to its requests.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { answering, DISCOVER_UDM, useCore } from '../support/core.js';

const core = useCore(test);
const control = (nfServiceLoadBasedCongestionControl) => core.options({ srv: { nfServiceLoadBasedCongestionControl } });

/** Who answers a request for the producer at each load in turn, or with what status the SCP does. */
async function outcomesAt(producer, loads) {
  const outcomes = [];
  for (const load of loads) {
    await core.register({ ...producer.profile, load });
    const { by, status } = await core.send(producer.target);
    assert.equal((await core.send(producer.target)).by, by, 'both workers agree');
    outcomes.push(by === 'scp' ? status : by);
  }
  return outcomes;
}

test('requests go to an alternate from the onset, until the load is below the abatement', async () => {
  const { busy } = await core.deploy({ busy: {}, spare: { priority: 9 } });
  const expected = ['busy', 'spare', 'spare', 'busy'];
  assert.deepEqual(await outcomesAt(busy, [79, 80, 75, 74]), expected);
  await control({ alternateRoutingOnsetThresholdPercent: 40, alternateRoutingAbatementThresholdPercent: 20 });
  await outcomesAt(busy, [0]);
  assert.deepEqual(await outcomesAt(busy, [39, 40, 20, 19]), expected);
});

test('with no alternate they are refused from the throttling onset, until the load is below its abatement', async () => {
  const { busy } = await core.deploy({ busy: {} });
  assert.deepEqual(await outcomesAt(busy, [89, 90, 85, 84, 0]), ['busy', 503, 503, 'busy', 'busy']);
  await control({ throttleOnsetThresholdPercent: 60, throttleAbatementThresholdPercent: 30, responseErrorCode: 429 });
  assert.deepEqual(await outcomesAt(busy, [59, 60, 30, 29]), ['busy', 429, 429, 'busy']);
});

test('new thresholds apply to the load that is already known', async () => {
  const { busy } = await core.deploy({ busy: { load: 50 }, spare: { priority: 9 } });
  for (const [percent, by] of [
    [50, 'spare'],
    [51, 'busy'],
  ]) {
    await control({
      alternateRoutingOnsetThresholdPercent: percent,
      alternateRoutingAbatementThresholdPercent: percent,
    });
    assert.deepEqual(await core.spread(2, busy.target), { [by]: 2 });
  }
});

test('past the rerouting onset, every producer is still used before a request fails', async () => {
  const { a, b } = await core.deploy({ a: { load: 85 }, b: { load: 85, priority: 2 }, c: { load: 85, priority: 3 } });
  for (const producer of [a, b]) producer.serve(answering(500));
  assert.deepEqual((await core.send(DISCOVER_UDM)).tried, ['a', 'b', 'c']);
  assert.deepEqual((await core.send(b.target)).tried, ['b', 'a', 'c']);
});

test.run();

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { DISCOVER_UDM, useCore } from '../support/core.js';
import { serviceAt } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { times } from '../support/values.js';

const core = useCore(test);
const HASH = { srv: { loadBalancingAlgorithm: 'Subscriber_Hash' } };
const supi = (n) => `imsi-00101${`${n}`.padStart(10, '0')}`;
const amData = (n) => ({ ...DISCOVER_UDM, ':path': `/nudm-sdm/v2/${supi(n)}/am-data` });
const by = async (headers, options) => (await core.send(headers, options)).by;
const owners = (count, headersOf = amData) => Promise.all(times(count, (n) => by(headersOf(n))));
const shareOf = (name, names) => names.filter((one) => one === name).length / names.length;

async function deploy(specs, nfType, serviceName) {
  await core.options(HASH);
  return core.deploy(specs, nfType, serviceName);
}

test('a subscriber has the same producer on each worker and replica, whatever the order of the profiles', async () => {
  const profiles = Object.values(await deploy({ a: {}, b: {}, c: {} })).map(({ profile }) => profile);
  const first = await owners(101);
  assert.deepEqual([new Set(first).size, await owners(101)], [3, first]);
  const routingOptions = [{ srv: { name: 'default', ...HASH.srv }, responseTimeout: '6s' }];
  const replica = await startProxy({ nfProfiles: profiles.reverse(), initial: { routingOptions } });
  const there = await Promise.all(times(30, (n) => request(replica.url, amData(n)))).finally(replica.stop);
  assert.deepEqual(
    there.map(({ headers }) => headers['x-producer']),
    first.slice(0, 30),
  );
});

test('shares follow capacity, and not load; capacity 0 takes nobody unless all have it', async () => {
  const producers = await deploy({ a: { capacity: 100, load: 60 }, b: { capacity: 300 }, c: { capacity: 0 } });
  const names = await owners(800);
  assert.ok(Math.abs(shareOf('a', names) - 0.25) < 0.08, `${shareOf('a', names)}`);
  assert.equal(shareOf('c', names), 0);
  for (const { profile } of Object.values(producers)) await core.register({ ...profile, capacity: 0 });
  assert.equal(new Set(await owners(100)).size, 3);
});

test("only a lost producer's subscribers move, to where they stay; they return when it does, even with a new id", async () => {
  const { b } = await deploy({ a: {}, b: {}, c: {} });
  const before = await owners(120);
  b.serve(({ stream }) => stream.destroy(new Error('down')));
  const rerouted = await owners(120);
  await core.api.delete(`nfprofiles/${b.id}`);
  assert.deepEqual(await owners(120), rerouted);
  assert.ok(before.every((name, n) => (name === 'b' ? rerouted[n] !== 'b' : rerouted[n] === name)));
  assert.deepEqual(new Set(rerouted.filter((_, n) => before[n] === 'b')), new Set(['a', 'c']));
  b.serve();
  await core.register({ ...b.profile, nfInstanceId: randomUUID() });
  assert.deepEqual(await owners(120), before);
});

test('all services of an NF agree, and a SUCI of the null scheme goes with its SUPI; a concealed one is drawn', async () => {
  for (const { profile, port } of Object.values(await deploy({ a: {}, b: {} }))) {
    await core.register({ ...profile, nfServices: [...profile.nfServices, serviceAt(port, 'nudm-ueau')] });
  }
  const authenticate = (suci) => ({
    ':path': `/nudm-ueau/v1/${suci}/security-information/generate-auth-data`,
    '3gpp-sbi-discovery-target-nf-type': 'UDM',
  });
  assert.deepEqual(
    await owners(60, (n) => authenticate(`suci-0-001-01-0000-0-0-${supi(n).slice(10)}`)),
    await owners(60),
  );
  assert.equal(new Set(await owners(20, () => authenticate('suci-0-001-01-0000-1-1-a1b2c3'))).size, 2);
});

test('a subscriber in the body counts, and explain gives the same order', async () => {
  const producers = await deploy({ a: {}, b: {}, c: {} }, 'AUSF', 'nausf-auth');
  const [path, headers] = ['/nausf-auth/v1/ue-authentications', { '3gpp-sbi-discovery-target-nf-type': 'AUSF' }];
  for (let n = 0; n < 12; n++) {
    const body = JSON.stringify({ supiOrSuci: supi(n) });
    const { candidates } = await core.api.post('explain', { method: 'POST', path, headers, body });
    assert.deepEqual(
      candidates.map(({ rank }) => rank),
      [1, 2, 3],
    );
    assert.equal(producers[await by({ ':path': path, ...headers }, { body })].id, candidates[0].nfInstanceId);
  }
});

test('with Load_Balance it overrides the producer that is named, but not the owner of a resource', async () => {
  const { a } = await deploy({ a: {}, b: {} });
  const naming = (n) => ({ ...amData(n), ...a.target });
  assert.deepEqual(new Set(await owners(30, naming)), new Set(['a']));
  await core.options({ srv: { routingPolicy: 'Load_Balance' } });
  assert.deepEqual(await owners(30, naming), await owners(30));
  const unsubscribing = (n) => ({
    ...naming(n),
    ':method': 'DELETE',
    ':path': `/nudm-sdm/v2/${supi(n)}/sdm-subscriptions/1`,
  });
  assert.deepEqual(new Set(await owners(30, unsubscribing)), new Set(['a']));
});

test.run();

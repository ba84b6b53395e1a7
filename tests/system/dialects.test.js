// In each simulated core: restarts, crashes, polling and older releases.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import { DIALECTS } from '../../perf/sim/dialect.ts';
import { supiOf } from '../../perf/sim/profile.ts';
import { inCores, SESSION, startRig } from '../dialects/rig.js';
import { until } from '../support/wait.js';

const SM_POLICY = { method: 'POST', path: '/npcf-smpolicycontrol/v1/sm-policies', body: { supi: supiOf(1) } };
const CURRENT = DIALECTS.map((dialect) => ({ dialect }));
const OLDER = ['free5gc', 'sdcore'].map((dialect) => ({ dialect, older: true }));
const EVERY = [...CURRENT, ...OLDER, { dialect: 'free5gc', oauth: false, older: true }];

async function comesAndGoes({ nrf, newNf, knows }) {
  const { profile } = await newNf('PCF', 'pcf-east-2');
  assert.ok(await nrf.register(profile), 'the registration');
  await until(() => knows(profile.nfInstanceId), { what: 'the producer to come' });
  await nrf.deregister(profile.nfInstanceId);
  await until(async () => !(await knows(profile.nfInstanceId)), { what: 'the producer to go' });
}

inCores(EVERY.slice(CURRENT.length), 'older releases are detected and served', async (rig) => {
  assert.equal((await rig.status()).nrf.dialect.name, rig.dialect);
  assert.deepEqual(await rig.session(1), SESSION);
  await comesAndGoes(rig);
});

inCores(
  CURRENT,
  'with polling it subscribes to nothing, and still sees a producer come and go',
  async (rig) => {
    await comesAndGoes(rig);
    assert.equal((await rig.status()).nrf.learning, 'polling');
    assert.equal(rig.nrf.count('subscribe'), 0);
  },
  { args: ['--nrf-learning', 'polling'] },
);

inCores(EVERY, 'it routes through a restart of the NRF, and then has one set of subscriptions', async (rig) => {
  const { nrf, proxy, status } = rig;
  await until(() => nrf.count('heartbeat') > 0);
  const { subscriptions } = (await status()).nrf;
  const producers = [...nrf.profiles.values()].filter((profile) => profile !== rig.ownProfile());
  nrf.stop();
  await until(async () => (await status()).nrf.lastError !== '', { what: 'the loss to be reported' });
  assert.deepEqual(await rig.session(1), SESSION);
  await nrf.restart();
  await until(async () => rig.ownProfile() && (await status()).nrf.lastError === '', { what: 'the registration' });
  assert.deepEqual(await rig.session(2), SESSION);
  for (const profile of producers) await nrf.register(profile);
  await comesAndGoes(rig);
  await until(() => nrf.subscriptions.size === subscriptions, { what: `${subscriptions} subscriptions` });
  proxy.signal('SIGTERM');
  await proxy.exited;
  assert.equal(nrf.subscriptions.size, 0);
});

inCores(
  [{ dialect: 'free5gc' }, { dialect: 'sdcore' }],
  'a poll that finds the NRF empty before a heartbeat does costs no producer',
  async ({ nrf, ownProfile, session }) => {
    const lists = nrf.count('list');
    nrf.forget();
    await until(() => nrf.count('list') > lists + (nrf.dialect === 'sdcore' ? 24 : 1), { what: 'two polls' });
    assert.deepEqual(await session(1), SESSION);
    await until(ownProfile, { what: 'the registration' });
  },
  { heartbeatSeconds: 20 },
);

inCores(
  [{ dialect: 'standard', oauth: true }, { dialect: 'free5gc' }],
  'an NRF that comes back empty and with a new key is followed again',
  async (rig) => {
    const { nrf, status } = rig;
    await until(() => nrf.count('heartbeat') > 0);
    const { subscriptions } = (await status()).nrf;
    nrf.forget();
    nrf.tokens.revoke();
    await until(() => rig.ownProfile() && nrf.subscriptions.size === subscriptions, { what: 'the subscriptions' });
    await comesAndGoes(rig);
  },
);

inCores(CURRENT, 'a producer that crashed and came back with a new id serves', async (rig) => {
  const { nrf, nf, knows } = rig;
  const pcf = nf('PCF');
  const old = pcf.profile.nfInstanceId;
  await pcf.become('down');
  for (let sent = 0; sent < 8; sent++) assert.ok((await rig.delegate('SMF', SM_POLICY)).status >= 503);
  await nrf.lapse(old);
  await pcf.restart();
  await nrf.register(pcf.profile);
  await until(() => knows(pcf.profile.nfInstanceId), { what: 'the new instance' });
  await until(async () => (await rig.delegate('SMF', SM_POLICY)).status === 201, { timeoutMs: 5000 });
  for (let sent = 0; sent < 8; sent++) assert.equal((await rig.delegate('SMF', SM_POLICY)).status, 201);
});

inCores(CURRENT, 'an SCP that was killed fails no registration', async ({ nrf, proxy, newNf }) => {
  await until(() => nrf.count('heartbeat') > 0);
  await proxy.stop();
  assert.ok(await nrf.register((await newNf('UDM', 'udm-east-2')).profile));
});

inCores(EVERY, 'in a core at rest it is quiet', async ({ nrf }) => {
  await until(() => nrf.count('heartbeat') > 1);
  const before = new Map(nrf.answers);
  const { connections } = nrf;
  await sleep(15_000);
  const since = [...nrf.answers].map(([key, times]) => [key, times - (before.get(key) ?? 0)]).filter(([, n]) => n > 0);
  const total = since.reduce((sum, [, times]) => sum + times, 0);
  assert.ok(total <= 150 && nrf.connections - connections <= total + 10, `${total} requests`);
  assert.deepEqual(
    since.filter(([key]) => !/^(heartbeat|list|read|discover) 2/.test(key)),
    [],
  );
});

inCores(
  [{ dialect: 'free5gc' }, { dialect: 'sdcore', older: true }],
  'no request is lost to a producer that closes every idle connection',
  async ({ session }) => {
    const subscriber = async (first) => {
      for (let number = first; number < first + 15; number++) assert.deepEqual(await session(number), SESSION);
    };
    await Promise.all([100, 200, 300].map(subscriber));
  },
);

inCores(
  CURRENT.filter(({ dialect }) => dialect !== 'free5gc'),
  'a producer whose heartbeats stop gets no more requests',
  async ({ nrf, nf, newNf, untilLearned, delegate }) => {
    const [first, second] = [nf('PCF'), await newNf('PCF', 'pcf-east-2')];
    await nrf.register(second.profile);
    await untilLearned();
    await nrf.lapse(first.profile.nfInstanceId);
    const send = (_, at) => delegate('SMF', { ...SM_POLICY, body: { supi: supiOf(at) } });
    const allAtSecond = async () =>
      (await Promise.all(Array.from({ length: 30 }, send))).every(
        ({ headers }) => headers['x-simulated-nf'] === second.name,
      );
    await until(allAtSecond, { what: 'the lapse to be seen' });
  },
);

inCores(
  [{ dialect: 'open5gs', subscriptionSeconds: 8 }],
  'subscriptions outlive the validity that the NRF set',
  async (rig) => {
    const { size } = rig.nrf.subscriptions;
    await sleep(9000);
    assert.deepEqual([rig.nrf.subscriptions.size, rig.nrf.count('subscribe')], [size, size]);
    await comesAndGoes(rig);
  },
);

test('unregistered, it gets no token from free5GC, says so, and keeps quiet', async () => {
  const { nrf, status, stop } = await startRig({ dialect: 'free5gc', config: { nrf: { register: false } } });
  try {
    await until(async () => (await status()).nrf.refusals.some(({ reason }) => reason.includes('invalid_client')));
    await sleep(5000);
    const { dialect, lastError, partialTypes } = (await status()).nrf;
    assert.equal(dialect.name, 'free5gc');
    assert.notEqual(lastError, '');
    assert.ok(partialTypes.includes('UDM'));
    assert.ok(nrf.count() <= 30, JSON.stringify([...nrf.answers]));
  } finally {
    await stop();
  }
});

test.run();

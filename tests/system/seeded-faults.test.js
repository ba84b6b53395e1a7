// Random producer faults under traffic, on default settings. SEED=n plays another sequence, and ROUNDS=n a longer one.
// Runs alone: the default time-outs are real time, and a proxy that other tests starve of CPU misses them.
//
// Each round has three services, so that one fault tests one invariant at each:
//   alone      one producer, which has the fault           it serves again within 1 s of the fault's end
//   paired     two producers, of which one has the fault   no request is lost
//   poisoned   producers that one consumer's requests hurt  another consumer loses nothing
import assert from 'node:assert/strict';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { test } from 'uvu';
import { connectToWorkers, request } from '../support/client.js';
import { answering } from '../support/core.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';
import { startLink } from '../faults/link.js';

const SEED = Number(process.env.SEED ?? 11);
const ROUNDS = Number(process.env.ROUNDS ?? 2);
const RESPONSE_TIMEOUT_MS = 1000;
const PACE_MS = 40;
/** A time-out fires up to 10 ms late, the next trial comes after it, and that has its own way to go. */
const GRACE_MS = 150;
const POISON = 'imsi-001019999999999';

const lasting = (begin) => async (producer, ms) => {
  await begin(producer);
  await sleep(ms);
  await producer.link.mend();
};

/** Each resolves when the producer is sound again. */
const FAULTS = {
  reset: ({ link }) => link.reset(),
  goaway: ({ server }) => server.sessions.splice(0).forEach((session) => session.close()),
  freeze: lasting(({ link }) => link.freeze()),
  restart: lasting(({ link }) => link.stop()),
  silence: ({ link }) => link.silence(),
  blackout: lasting(({ link }) => link.silence({ dark: true })),
  async errors(producer, ms) {
    producer.isFailing = true;
    await sleep(ms);
    producer.isFailing = false;
  },
};
const SILENCES = ['silence', 'blackout'];

const POISONS = {
  error: answering(500),
  reset: ({ stream }) => stream.destroy(new Error('poisoned')),
  hang: () => {},
};

const rounds = fc.sample(
  fc.record({
    faults: fc.shuffledSubarray(Object.keys(FAULTS), { minLength: Object.keys(FAULTS).length }),
    beginnings: fc.array(fc.integer({ min: 50, max: 400 }), { minLength: 7, maxLength: 7 }),
    lengths: fc.array(fc.integer({ min: 100, max: 2500 }), { minLength: 7, maxLength: 7 }),
    poison: fc.constantFrom(...Object.keys(POISONS)),
    poisonedProducers: fc.integer({ min: 2, max: 4 }),
  }),
  { seed: SEED, numRuns: ROUNDS, unbiased: true },
);

let proxy,
  consumers,
  serviceCount = 0;
const started = [];

test.before(async () => {
  proxy = await startProxy({ workers: 2 });
  consumers = [...(await connectToWorkers(proxy.url, 2)), ...(await connectToWorkers(proxy.url, 2))];
});
test.after.each(() => Promise.all(started.splice(0).map((one) => one.stop())));
test.after(() => (consumers.forEach((session) => session.destroy()), proxy.stop()));

async function deployService(count, poison = POISONS.error) {
  const name = `nudm-s${serviceCount++}`;
  const deploy = async () => {
    const producer = { isFailing: false };
    producer.server = await startProducer((received) =>
      (received.headers[':path'].includes(POISON) ? poison : answering(producer.isFailing ? 503 : 200))(received),
    );
    producer.link = await startLink(producer.server.port);
    started.push(producer.link, producer.server);
    const profile = nfProfile('UDM', [serviceAt(producer.link.port, name)]);
    await proxy.api.put(`nfprofiles/${profile.nfInstanceId}`, profile);
    return producer;
  };
  return { name, producers: await Promise.all(times(count, deploy)) };
}

/** Sends at a steady pace, whatever comes back, until the function that it returns is called. */
function startTraffic({ name }, sessions, subscriberOf = (n) => `imsi-00101${`${n}`.padStart(10, '0')}`) {
  const sent = [];
  const timer = setInterval(() => {
    const n = sent.length;
    const headers = { ':path': `/${name}/v1/${subscriberOf(n)}/data`, '3gpp-sbi-discovery-target-nf-type': 'UDM' };
    const sentAt = performance.now();
    const response = request(sessions[n % 2], headers, n % 3 === 0 ? { body: '{}' } : {});
    sent.push(response.then(({ status, text }) => ({ sentAt, status, text })));
  }, PACE_MS);
  return async () => {
    clearInterval(timer);
    return Promise.all(sent);
  };
}

const failuresIn = (outcomes) => outcomes.filter(({ status }) => status !== 200);
/** How long after `since` the last request that failed was sent. */
const lastFailureAfter = (outcomes, since) => Math.max(0, ...failuresIn(outcomes).map(({ sentAt }) => sentAt - since));

async function playFault(service, fault, beginningMs, lengthMs) {
  const [producer] = service.producers;
  const stop = startTraffic(service, consumers);
  await until(() => producer.server.sessions.length >= 2);
  await sleep(beginningMs);
  await FAULTS[fault](producer, lengthMs);
  const mendedAt = performance.now();
  await sleep(RESPONSE_TIMEOUT_MS + 700);
  return { fault, mendedAt, outcomes: await stop() };
}

async function playPoison(service) {
  const stopOthers = startTraffic(service, consumers);
  const stopPoisoners = times(3, () => startTraffic(service, consumers.slice(2), () => POISON));
  await sleep(1500);
  const poisoned = (await Promise.all(stopPoisoners.map((stop) => stop()))).flat();
  await sleep(300);
  return { poisoned, others: await stopOthers() };
}

for (const [index, { faults, beginnings, lengths, poison, poisonedProducers }] of rounds.entries()) {
  test(`seed ${SEED}, round ${index}: every fault at once, each at services of its own, and a poison: ${poison}`, async () => {
    const [alone, paired] = await Promise.all(
      [1, 2].map((count) => Promise.all(faults.map(() => deployService(count)))),
    );
    const target = await deployService(poisonedProducers, POISONS[poison]);
    const play = (services) =>
      Promise.all(services.map((one, i) => playFault(one, faults[i], beginnings[i], lengths[i])));
    const delays = monitorEventLoopDelay();
    delays.enable();
    const [outages, failovers, { poisoned, others }] = await Promise.all([
      play(alone),
      play(paired),
      playPoison(target),
    ]);
    delays.disable();

    // The producers run in this process, and are not back while it stands still.
    const stallMs = delays.max / 1e6;
    for (const { fault, mendedAt, outcomes } of outages) {
      const allowedMs = (SILENCES.includes(fault) ? RESPONSE_TIMEOUT_MS + 2 * PACE_MS + GRACE_MS : 1000) + 2 * stallMs;
      const backMs = lastFailureAfter(outcomes, mendedAt);
      assert.ok(backMs <= allowedMs, `${fault}: a request still failed ${Math.round(backMs)} ms after it`);
      assert.equal(outcomes.at(-1).status, 200, fault);
      if (fault === 'goaway') assert.deepEqual(failuresIn(outcomes), []);
      if (fault === 'silence') assert.notDeepEqual(failuresIn(outcomes), []);
    }
    for (const { fault, outcomes } of failovers)
      assert.deepEqual(failuresIn(outcomes), [], `${fault}, with an alternate`);
    assert.deepEqual([failuresIn(others), failuresIn(poisoned).length], [[], poisoned.length]);
    assert.ok(poisoned.length >= 20, 'the poison was sent');
  });
}

test.run();

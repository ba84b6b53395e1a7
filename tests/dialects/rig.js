// A simulated core with an SCP that knows nothing of it but the NRF's address.
import { test } from 'uvu';
import { USUAL_TYPES } from '../../engine/nrf/watch.ts';
import { SimulatedConsumer } from '../../perf/sim/consumer.ts';
import { startCore } from '../../perf/sim/core.ts';
import { SimulatedNf } from '../../perf/sim/nf.ts';
import { ALL_SERVICES, supiOf } from '../../perf/sim/profile.ts';
import { runSession } from '../../perf/sim/session.ts';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

/** What a session's 16 requests are answered with. */
export const SESSION = [201, 200, 200, 201, 200, 200, 201, 200, 201, 201, 200, 200, 204, 204, 204, 204];

// Settings of the NRF: short periods, and patience with a machine that is busy.
const BRISK = { heartbeatSeconds: 2, graceSeconds: 20, subscriptionSeconds: 600 };

/** `prepare(core)` runs before the SCP starts. `config` is for tests of a setting. */
export async function startRig({ prepare, config, args = [], ...options }) {
  const core = await startCore({ sites: ['east'], types: Object.keys(ALL_SERVICES), ...BRISK, ...options });
  const { nrf, nfs } = core;
  await prepare?.(core);
  const nfProfiles = nfs.flatMap(({ staticProfile }) => staticProfile ?? []);
  const proxy = await startProxy({ nfProfiles, ...config }, { args: ['--nrf-api-roots', nrf.apiRoot, ...args] });
  const consumer = new SimulatedConsumer(proxy.url, nrf);
  const status = () => proxy.api.get('status?limit=10000');
  const learned = async () =>
    (await status()).producers.filter(({ source, nfType }) => source !== 'static' && nfType !== 'NRF');
  const knows = async (id) => (await learned()).some(({ nfInstanceId }) => nfInstanceId === id);

  return {
    name: `${options.older ? 'older ' : ''}${nrf.dialect}`,
    dialect: nrf.dialect,
    nrf,
    proxy,
    consumer,
    status,
    learned,
    knows,
    nf: (nfType) => nfs.find((nf) => nf.nfType === nfType),
    /** Our profile, as the NRF keeps it. OAI's does not know the type. */
    ownProfile: () => [...nrf.profiles.values()].find(({ nfType }) => ['SCP', 'NF TYPE UNKNOWN'].includes(nfType)),
    /** Resolves when the SCP has made its subscriptions and its first audit, and knows every NF that offers a service. */
    async untilLearned() {
      await until(
        async () => {
          const known = new Set((await learned()).map(({ nfInstanceId }) => nfInstanceId));
          const { learning, subscriptions, partialTypes } = (await status()).nrf;
          const hasStarted =
            partialTypes.length === 0 && (learning === 'polling' || subscriptions >= USUAL_TYPES.length);
          return hasStarted && offering(nrf).every((id) => known.has(id));
        },
        { what: 'the SCP to learn every producer' },
      );
    },
    /** A producer that is up, and that the NRF has not been told of. */
    async newNf(nfType, name) {
      const { dialect, tokens } = nrf;
      const nf = new SimulatedNf({ name, nfType, site: 'east', dialect, tokens, older: options.older });
      await nf.become('healthy');
      nfs.push(nf);
      return nf;
    },
    /** The statuses of one subscriber's session, in models D and C. */
    async session(subscriber) {
      const statuses = [];
      const send = async (call) => {
        const answer = await consumer.send(call);
        statuses.push(answer.status);
        return answer;
      };
      await runSession(send, supiOf(subscriber));
      return statuses;
    },
    /** A model D request from an NF of the type `from`. */
    delegate(from, call, factors = {}) {
      const service = call.path.split('/')[1];
      const nfType = Object.keys(ALL_SERVICES).find((type) => service in ALL_SERVICES[type]);
      const all = { 'requester-nf-type': from, 'target-nf-type': nfType, 'service-names': service, ...factors };
      const headers = Object.entries(all).map(([name, value]) => [`3gpp-sbi-discovery-${name}`, value]);
      return consumer.send({ ...call, headers: { 'user-agent': from, ...Object.fromEntries(headers) } });
    },
    async stop() {
      consumer.close();
      await proxy.stop();
      core.stop();
    },
  };
}

/** The ids of the registered NFs that offer a service. */
export const offering = (nrf) =>
  [...nrf.profiles.values()]
    .filter(({ nfType, nfStatus, nfServices }) => nfType !== 'SCP' && nfStatus === 'REGISTERED' && nfServices?.length)
    .map(({ nfInstanceId }) => nfInstanceId);

/** The NRF's answers of 400 and above, such as { 'heartbeat 400': 1 }. */
export const refusalsOf = (nrf) => Object.fromEntries([...nrf.answers].filter(([key]) => key.split(' ')[1] >= 400));

/** Runs a check on all the rigs at once, since most of its time is waiting, and names each core that fails it. */
export async function onEach(rigs, check) {
  const results = await Promise.allSettled(rigs.map(async (rig) => check(rig)));
  const failures = results.flatMap(({ status, reason }, at) => {
    const { name, nrf } = rigs[at];
    const answers = JSON.stringify(Object.fromEntries(nrf.answers));
    return status === 'rejected' ? [`${name}: ${reason.message}\n  The NRF answered ${answers}`] : [];
  });
  if (failures.length > 0) throw new Error(failures.join('\n'));
}

/** A test in which each core is started afresh, and the check begins when the SCP has learned it. */
export function inCores(cores, name, check, more = {}) {
  test(name, async () => {
    const rigs = await Promise.all(cores.map((core) => startRig({ ...core, ...more })));
    try {
      await onEach(rigs, async (rig) => {
        await rig.untilLearned();
        await check(rig);
      });
    } finally {
      await Promise.all(rigs.map((rig) => rig.stop()));
    }
  });
}

// scp5g beside itself: what more workers, more profiles and delegated discovery add to a request.
import { modelC, modelD } from '../load/traffic.ts';
import { atLeast, atMost, goal, numberText, type Check } from '../report/results.ts';
import { median } from '../report/statistics.ts';
import type { Admin } from '../rig/admin.ts';
import { splitCores } from '../rig/cores.ts';
import { profilesOf, type Profile } from '../rig/topology.ts';
import { SimulatedNrf } from '../sim/nrf.ts';
import type { NfProfile } from '../sim/profile.ts';
import { comparison, type Entrant, type Result, type Workload } from './compare.ts';
import { busy, thousand } from './peers.ts';

const RATE_PER_WORKER = 15_000;
const PROFILE_CHANGES = 5;
/** A factor that profiles cannot settle, so that the NRF is asked. */
const NRF_ONLY_FACTOR = { '3gpp-sbi-discovery-preferred-api-versions': '{"nudm-sdm":"2.0.0"}' };

export const costAgainst = (base: Result, other: Result, most: number): Check => {
  const ratio = other.median.cpuMicroseconds / base.median.cpuMicroseconds;
  return goal(atMost(`CPU per request, ${other.name} against ${base.name}`, ratio, most, '×'));
};

export const workersName = (workers: number): string => `${workers} worker${workers === 1 ? '' : 's'}`;

/** The admin API answers a write when every worker routes by it. */
async function changeTimes(admin: Admin, profile: Profile): Promise<number[]> {
  const times = [];
  for (let priority = 1; priority <= PROFILE_CHANGES; priority++) {
    const startedAt = performance.now();
    await admin.put(`nfprofiles/${profile.nfInstanceId}`, { ...profile, priority });
    times.push(performance.now() - startedAt);
  }
  return times;
}

export const topologySizes = (counts: number[]): Workload =>
  comparison({
    summary: 'As model-d, among more and more profiles of 10 SUPI ranges each',
    stage(apiRoot) {
      const fleets = counts.map((count) => profilesOf({ nfType: 'UDM', apiRoot, count, ranges: 10 }));
      return {
        entrants: fleets.map((nfProfiles) => ({
          name: `${numberText(nfProfiles.length)} profiles`,
          proxy: 'scp5g',
          load: busy(modelD()),
          config: { nfProfiles },
        })),
        async judge(results) {
          const largest = results.at(-1)!;
          const times = await changeTimes(largest.running.admin, fleets.at(-1)![0]);
          const claim = `one change among ${largest.name} reaches the workers`;
          const slowest = goal(atMost(`${claim}, slowest of ${times.length}`, Math.max(...times), 1000, ' ms', 0));
          const typical = goal(atMost(`${claim}, median`, median(times), 1000, ' ms', 0));
          return [costAgainst(results[0], largest, 1.2), typical, slowest];
        },
      };
    },
  });

export const SCALING_WORKLOADS = {
  workers: comparison({
    summary: `As model-d, with 16 connections and ${numberText(RATE_PER_WORKER)} requests/s for each worker`,
    stage: (apiRoot) => ({
      entrants: [1, 2].map((workers) => ({
        name: workersName(workers),
        proxy: 'scp5g',
        workers,
        // The same for both, so that on a small machine both share them with the load.
        cores: splitCores(2),
        load: { traffic: modelD(), connections: 16 * workers, pace: { rate: RATE_PER_WORKER * workers } },
        config: thousand('UDM', apiRoot),
      })),
      judge: ([one, two]) => [costAgainst(one, two, 1.15)],
    }),
  }),
  topology: topologySizes([10, 10_000]),
  discovery: comparison({
    summary: 'GETs to 10 UDMs by Target-apiRoot, by known profiles and by a cached answer of the NRF; 16 × 32',
    async stage(apiRoot, stack) {
      const nfProfiles = profilesOf({ nfType: 'UDM', apiRoot, count: 10 });
      const nrf = stack.adopt(new SimulatedNrf(), (started) => started.stop());
      await nrf.start();
      for (const profile of nfProfiles) await nrf.register(profile as NfProfile);
      const entrants: Omit<Entrant, 'proxy'>[] = [
        { name: 'model C', load: busy(modelC(apiRoot)), config: { nfProfiles } },
        { name: 'model D known', load: busy(modelD()), config: { nfProfiles } },
        { name: 'model D cached', load: busy(modelD(NRF_ONLY_FACTOR)), config: { nrf: { apiRoots: [nrf.apiRoot] } } },
      ];
      return {
        entrants: entrants.map((entrant) => ({ ...entrant, proxy: 'scp5g' })),
        judge: ([named, known, cached]) => [
          costAgainst(named, known, 1.2),
          costAgainst(named, cached, 1.2),
          atLeast('NRF queries that filled the cache', nrf.discoveries, 1, '', 0),
        ],
      };
    },
  }),
};

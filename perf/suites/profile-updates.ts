// What a stream of NRF notifications costs a proxy that knows many producers.
import { setTimeout as sleep } from 'node:timers/promises';
import { atMost, numberText, type Row } from '../report/results.ts';
import { sum } from '../report/statistics.ts';
import { LOOPBACK } from '../rig/processes.ts';
import { profilesOf } from '../rig/topology.ts';
import { SimulatedNrf } from '../sim/nrf.ts';
import type { NfProfile } from '../sim/profile.ts';
import type { Suite } from './suite.ts';
import { openTarget, type LoadTarget } from './target.ts';

const UDMS = 5000;
const RANGES = 20;
const PCFS = 10;
const WORKERS = 4;
const UPDATES_PER_SECOND = 20;
const PHASE_SECONDS = 30;
/** Long enough for the threads that compiled the first table to end. */
const SETTLING_MS = 5000;
const MAX_GROWTH_PERCENT = 15;

const metricOf = async ({ admin }: LoadTarget, name: string): Promise<number> => sum((await admin.metrics())(name));

async function untilLearned(target: LoadTarget, count: number): Promise<void> {
  for (let tries = 0; (await metricOf(target, 'scp_nrf_profiles')) < count; tries++) {
    if (tries === 120) throw new Error("the proxy has not read the NRF's profiles");
    await sleep(1000);
  }
}

async function measure(target: LoadTarget, seconds: number, update: (serial: number) => Promise<unknown>) {
  const generation = await metricOf(target, 'scp_routing_generation');
  const { cpuMicroseconds } = await target.usage();
  const updates: Promise<unknown>[] = [];
  const startedAt = performance.now();
  const samples: number[] = [];
  for (let serial = 0; serial < seconds * UPDATES_PER_SECOND; serial++) {
    await sleep(Math.max(0, startedAt + (serial * 1000) / UPDATES_PER_SECOND - performance.now()));
    updates.push(update(serial));
    samples.push((await target.usage()).residentMiB);
  }
  await Promise.all(updates);
  const busyPercent = ((await target.usage()).cpuMicroseconds - cpuMicroseconds) / 10 / (performance.now() - startedAt);
  await sleep(SETTLING_MS / 2);
  const generations = (await metricOf(target, 'scp_routing_generation')) - generation;
  // The first half may still hold the garbage of what went before.
  const peakMiB = samples.slice(samples.length >> 1).reduce((a, b) => Math.max(a, b));
  return { generations, busyPercent, leastMiB: samples.reduce((a, b) => Math.min(a, b)), peakMiB };
}

export const profileUpdates: Suite = {
  summary: `${UPDATES_PER_SECOND} notifications a second about ${numberText(UDMS)} UDMs of ${RANGES} ranges, with ${WORKERS} workers`,
  ownProxy: true,
  async run(context) {
    const { stack, progress, duration = PHASE_SECONDS } = context;
    const apiRoot = `http://${LOOPBACK}:9`;
    const udms = profilesOf({ nfType: 'UDM', apiRoot, count: UDMS, ranges: RANGES }) as NfProfile[];
    const pcfs = profilesOf({ nfType: 'PCF', apiRoot, count: PCFS, number: 1 }) as NfProfile[];
    const nrf = new SimulatedNrf(LOOPBACK);
    stack.defer(() => nrf.stop());
    await nrf.start();
    for (const profile of [...udms, ...pcfs]) await nrf.register(profile);
    const config = { nrf: { apiRoots: [nrf.apiRoot] }, log: { level: 'warn' } };
    const target = await openTarget(context, { workers: WORKERS, config });
    progress('reading the profiles');
    await untilLearned(target, UDMS + PCFS);
    await sleep(SETTLING_MS);

    const rows: Row[] = [];
    const phase = async (name: string, seconds: number, update: (serial: number) => Promise<unknown>) => {
      progress(name);
      const cells = await measure(target, seconds, update);
      rows.push({ name, cells });
      return cells;
    };
    const changing = (profiles: NfProfile[], field: string) => (serial: number) =>
      nrf.register({ ...profiles[serial % profiles.length], [field]: 1 + (serial % 59) });
    const idle = await phase('none', 1, () => Promise.resolve());
    const loads = await phase("a UDM's load", duration, changing(udms, 'load'));
    await phase("a PCF's capacity", duration, changing(pcfs, 'capacity'));
    await phase("a UDM's capacity", duration, changing(udms, 'capacity'));
    // An idle thread collects no garbage, so the first updates often take memory below that of idling.
    const growthPercent = 100 * (loads.peakMiB / Math.min(idle.leastMiB, loads.leastMiB) - 1);
    return {
      tables: [{ heading: 'update', rows }],
      checks: [
        atMost('generations that load updates make', loads.generations, 0, '', 0),
        atMost('memory above idle during load updates', growthPercent, MAX_GROWTH_PERCENT, '%', 1),
      ],
    };
  },
};

// A proxy, an NRF and a producer, for the suites that load delegated discovery.
import { setTimeout as sleep } from 'node:timers/promises';
import { Generator, type Length, type Script } from '../load/generator.ts';
import { fieldsOf } from '../load/hpack.ts';
import { Tally } from '../load/tally.ts';
import { discoveryHeaders } from '../load/traffic.ts';
import type { Row } from '../report/results.ts';
import { sum } from '../report/statistics.ts';
import { LOOPBACK } from '../rig/processes.ts';
import { SimulatedNrf } from '../sim/nrf.ts';
import { profileOf, supiOf, type NfProfile } from '../sim/profile.ts';
import { SimServer, type JsonObject } from '../sim/server.ts';
import type { Context } from './suite.ts';
import { openTarget, type LoadTarget } from './target.ts';

export const GROUPS = 10;
export const SETTLING_MS = 1000;
const BUSY = { streams: 32 };

export const numbers = (count: number): number[] => Array.from({ length: count }, (_, number) => number);
export const get = (path: string, headers: Record<string, string>) => ({
  kind: 'GET',
  fields: fieldsOf({ ':method': 'GET', ':path': path, ...headers }),
});

export const FOR_UDM = discoveryHeaders('AMF', 'UDM', 'nudm-sdm');
export const byPath = (subscriber: number) => get(`/nudm-sdm/v2/${supiOf(subscriber)}/am-data`, FOR_UDM);

/** Returns its port. */
export async function startBlankProducer({ stack }: Context): Promise<number> {
  const producer = stack.adopt(new SimServer(() => ({ status: 204 })), (started) => started.stop());
  await producer.start();
  return producer.port;
}

/** They have no ranges, so the NRF is asked about each subscriber. */
export const groupedUdms = (port: number): NfProfile[] =>
  numbers(2 * GROUPS).map((number) => ({
    ...profileOf(`udm${number}`, 'UDM', 'here', LOOPBACK, port),
    udmInfo: { groupId: String(number % GROUPS) },
  }));

const isInGroup = ({ udmInfo }: NfProfile, supi: string): boolean =>
  (udmInfo as JsonObject).groupId === String(Number(supi.slice(-6)) % GROUPS);

interface Counts {
  lookups: number;
  nrfQueries: number;
  residentMiB: number;
}

export interface DiscoveryCost extends Counts {
  requests: number;
}

/** A proxy, and an NRF that has the profiles. */
export class DiscoveryScene {
  readonly rows: Row[] = [];
  total = new Tally();
  readonly target: LoadTarget;
  readonly nrf: SimulatedNrf;
  readonly #progress: Context['progress'];

  private constructor(target: LoadTarget, nrf: SimulatedNrf, { progress }: Context) {
    this.target = target;
    this.nrf = nrf;
    this.#progress = progress;
  }

  static async start(context: Context, profiles: NfProfile[]): Promise<DiscoveryScene> {
    const nrf = new SimulatedNrf(LOOPBACK, { factors: { supi: isInGroup } });
    context.stack.defer(() => nrf.stop());
    await nrf.start();
    for (const profile of profiles) await nrf.register(profile);
    const config = { nrf: { apiRoots: [nrf.apiRoot] }, log: { level: 'warn' } };
    const target = await openTarget(context, { config });
    const learned = async () => sum((await target.admin.metrics())('scp_nrf_profiles'));
    for (let tries = 0; (await learned()) < profiles.length; tries++) {
      if (tries === 60) throw new Error("the proxy has not read the NRF's profiles");
      await sleep(SETTLING_MS);
    }
    await sleep(SETTLING_MS);
    return new DiscoveryScene(target, nrf, context);
  }

  async counts(): Promise<Counts> {
    const lookups = sum((await this.target.admin.metrics())('scp_discovery_lookups_total'));
    return { lookups, nrfQueries: this.nrf.discoveries, residentMiB: (await this.target.usage()).residentMiB };
  }

  /** Every worker gets the whole script, on a connection of its own. With a name, it makes a row. */
  async load(name: string, script: Script, length: Length): Promise<DiscoveryCost> {
    this.#progress(name || 'warming up');
    using stack = new DisposableStack();
    const generators: Generator[] = [];
    while (generators.length < this.target.workers)
      generators.push(stack.use(await Generator.connect(this.target.url, 1, script)));
    const before = await this.counts();
    const outcomes = await Promise.all(generators.map((generator) => generator.run(BUSY, length)));
    return this.note(name, before, Tally.sum(outcomes.map(({ total }) => total)));
  }

  async note(name: string, before: Counts, tally: Tally): Promise<DiscoveryCost> {
    const { lookups, nrfQueries, residentMiB } = await this.counts();
    const counts = { lookups: lookups - before.lookups, nrfQueries: nrfQueries - before.nrfQueries, residentMiB };
    this.total = Tally.sum([this.total, tally]);
    if (name) this.rows.push({ name, cells: { requests: tally.requests, failed: tally.failed, ...counts } });
    return { ...counts, requests: tally.requests };
  }
}

// What stays cached of delegated discovery, and in how much memory.
import { setTimeout as sleep } from 'node:timers/promises';
import { Generator, type Length, type Script } from '../load/generator.ts';
import { fieldsOf } from '../load/hpack.ts';
import { Tally } from '../load/tally.ts';
import { discoveryHeaders } from '../load/traffic.ts';
import { atMost, numberText, type Check, type Findings, type Row } from '../report/results.ts';
import { sum } from '../report/statistics.ts';
import { LOOPBACK } from '../rig/processes.ts';
import { SimulatedNrf } from '../sim/nrf.ts';
import { profileOf, supiOf, type NfProfile } from '../sim/profile.ts';
import { SimServer, type JsonObject } from '../sim/server.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, type LoadTarget } from './target.ts';
import { flatMemory, intervalFor, noneFailed, record, timelinePlots } from './timeline.ts';

const SMFS = 1000;
const DNNS = 45;
/** Several times as many as a worker has room for. */
const PASSING_QUERIES = 60_000;
const GROUPS = 10;
const SUBSCRIBERS = 100_000;
const NEWCOMERS_PER_SECOND = 500;
const NEWCOMER_SECONDS = 120;
const BUSY = { streams: 32 };
const SETTLING_MS = 1000;

const numbers = (count: number): number[] => Array.from({ length: count }, (_, number) => number);
const get = (path: string, headers: Record<string, string>) => ({
  kind: 'GET',
  fields: fieldsOf({ ':method': 'GET', ':path': path, ...headers }),
});

const forSmf = (factor: string, value: string) =>
  get('/nsmf-pdusession/v1/sm-contexts', {
    ...discoveryHeaders('AMF', 'SMF', 'nsmf-pdusession'),
    [`3gpp-sbi-discovery-${factor}`]: value,
  });
const byDnn: Script = (serial) => forSmf('dnn', `dnn${serial % DNNS}`);
const amidPassing: Script = (serial) =>
  serial % 2 ? byDnn(serial >> 1) : forSmf('requester-nf-instance-fqdn', `amf${serial}.example.org`);

const FOR_UDM = discoveryHeaders('AMF', 'UDM', 'nudm-sdm');
const byPath = (subscriber: number) => get(`/nudm-sdm/v2/${supiOf(subscriber)}/am-data`, FOR_UDM);
const byHeader = (subscriber: number) =>
  get('/nudm-sdm/v2/shared-data', { ...FOR_UDM, '3gpp-sbi-discovery-supi': supiOf(subscriber) });

/** Each serves all DNNs but one, so no two DNNs have the same answer. */
function smfOf(number: number, port: number): NfProfile {
  const dnnSmfInfoList = numbers(DNNS).flatMap((dnn) => (dnn === number % DNNS ? [] : { dnn: `dnn${dnn}` }));
  const smfInfo = { sNssaiSmfInfoList: [{ sNssai: { sst: 1 }, dnnSmfInfoList }] };
  return { ...profileOf(`smf${number}`, 'SMF', 'here', LOOPBACK, port), smfInfo };
}

const udmOf = (number: number, port: number): NfProfile => ({
  ...profileOf(`udm${number}`, 'UDM', 'here', LOOPBACK, port),
  udmInfo: { groupId: String(number % GROUPS) },
});

const isInGroup = ({ udmInfo }: NfProfile, supi: string): boolean =>
  (udmInfo as JsonObject).groupId === String(Number(supi.slice(-6)) % GROUPS);

interface Counts {
  lookups: number;
  nrfQueries: number;
  residentMiB: number;
}

interface Cost extends Counts {
  requests: number;
}

/** A proxy, and an NRF that has the profiles. */
class Scene {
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

  static async start(context: Context, profiles: NfProfile[]): Promise<Scene> {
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
    return new Scene(target, nrf, context);
  }

  async counts(): Promise<Counts> {
    const lookups = sum((await this.target.admin.metrics())('scp_discovery_lookups_total'));
    return { lookups, nrfQueries: this.nrf.discoveries, residentMiB: (await this.target.usage()).residentMiB };
  }

  /** Every worker gets the whole script, on a connection of its own. With a name, it makes a row. */
  async load(name: string, script: Script, length: Length): Promise<Cost> {
    this.#progress(name || 'warming up');
    using stack = new DisposableStack();
    const generators: Generator[] = [];
    while (generators.length < this.target.workers)
      generators.push(stack.use(await Generator.connect(this.target.url, 1, script)));
    const before = await this.counts();
    const outcomes = await Promise.all(generators.map((generator) => generator.run(BUSY, length)));
    return this.note(name, before, Tally.sum(outcomes.map(({ total }) => total)));
  }

  async note(name: string, before: Counts, tally: Tally): Promise<Cost> {
    const { lookups, nrfQueries, residentMiB } = await this.counts();
    const counts = { lookups: lookups - before.lookups, nrfQueries: nrfQueries - before.nrfQueries, residentMiB };
    this.total = Tally.sum([this.total, tally]);
    if (name) this.rows.push({ name, cells: { requests: tally.requests, failed: tally.failed, ...counts } });
    return { ...counts, requests: tally.requests };
  }
}

/** Not none: an answer from known profiles lasts a minute. */
const fewLookups = (when: string, { lookups, requests }: Cost): Check =>
  atMost(`requests that go to the primary ${when}`, (100 * lookups) / requests, 1, '%', 2);

async function manyDnns(scene: Scene): Promise<Check[]> {
  await scene.load(`${DNNS} DNNs among ${numberText(SMFS)} SMFs`, byDnn, { requests: 4 * DNNS });
  const again = await scene.load('the same again', byDnn, { requests: 20 * DNNS });
  const name = `the same amid ${numberText(PASSING_QUERIES)} other queries`;
  const amid = await scene.load(name, amidPassing, { requests: 2 * PASSING_QUERIES });
  return [fewLookups('for DNNs that have been seen', again), fewLookups('while other queries pass through', amid)];
}

async function manySubscribers(scene: Scene, smf: NfProfile): Promise<Check[]> {
  const all = { requests: SUBSCRIBERS };
  const warm = await scene.load('', (serial) => byPath(serial % GROUPS), { requests: SUBSCRIBERS / 5 });
  await scene.load(`${numberText(SUBSCRIBERS)} new subscribers`, (serial) => byPath(serial % SUBSCRIBERS), all);
  const again = await scene.load('the same again, by header', (serial) => byHeader(serial % SUBSCRIBERS), all);
  await scene.nrf.register({ ...smf, priority: 2 });
  await sleep(SETTLING_MS);
  const changed = await scene.load('the same after an SMF changes', (serial) => byPath(serial % SUBSCRIBERS), all);
  return [
    fewLookups('for subscribers that have been seen', again),
    atMost(
      `memory that ${numberText(SUBSCRIBERS)} subscribers add`,
      // They are all cached at both readings, and the garbage of their arrival may outlast the first.
      Math.min(again.residentMiB, changed.residentMiB) - warm.residentMiB,
      100,
      ' MiB',
      0,
    ),
    fewLookups('for a UDM after an SMF has changed', changed),
  ];
}

/** It follows `manySubscribers`, so the primary's cache is full from the start. */
async function newcomers(
  scene: Scene,
  { duration = NEWCOMER_SECONDS, progress }: Context,
): Promise<Omit<Findings, 'tables'>> {
  const { target } = scene;
  const before = await scene.counts();
  using generator = await Generator.connect(target.url, target.workers, (serial) => byPath(SUBSCRIBERS + serial));
  generator.start({ rate: NEWCOMERS_PER_SECOND });
  const work = sleep(duration * 1000);
  const samples = await record(target, generator, { work, intervalMs: intervalFor(duration), progress });
  const { total } = await generator.stop();
  await scene.note(`${NEWCOMERS_PER_SECOND} new subscribers a second for ${numberText(duration)} s`, before, total);
  const peakMiB = Math.max(...samples.map(({ residentMiB }) => residentMiB));
  const checks = [flatMemory(samples), atMost('peak memory with new subscribers', peakMiB, 400, ' MiB', 0)];
  return { checks, plots: timelinePlots(samples), details: { samples } };
}

export const discoveryCaches: Suite = {
  summary: 'Many DNNs, and subscribers that each need the NRF: what reaches the primary and the NRF, and the memory',
  ownProxy: true,
  async run(context) {
    const producer = context.stack.adopt(new SimServer(() => ({ status: 204 })), (started) => started.stop());
    await producer.start();
    const smfs = numbers(SMFS).map((number) => smfOf(number, producer.port));
    const dnns = await Scene.start(context, smfs);
    const ofDnns = await manyDnns(dnns);
    const udms = numbers(2 * GROUPS).map((number) => udmOf(number, producer.port));
    const subscribers = await Scene.start(context, [...udms, smfs[0]]);
    const ofSubscribers = await manySubscribers(subscribers, smfs[0]);
    const { checks = [], ...timeline } = await newcomers(subscribers, context);
    return {
      ...timeline,
      tables: [
        { heading: 'DNNs', rows: dnns.rows },
        { heading: 'subscribers', rows: subscribers.rows },
      ],
      checks: [noneFailed(Tally.sum([dnns.total, subscribers.total])), ...ofDnns, ...ofSubscribers, ...checks],
    };
  },
};

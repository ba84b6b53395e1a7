// Runs several proxies, or set-ups of scp5g, in interleaved rounds, so that the machine's moods fall on all alike.
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PRODUCER_STREAMS, startCannedProducers, type CannedSetup } from '../load/canned-producer.ts';
import { FRAME_BYTES } from '../load/frames.ts';
import type { Length } from '../load/generator.ts';
import { cellsOf, measure, type Figures, type Load } from '../load/measure.ts';
import { jsonOfSize } from '../load/traffic.ts';
import { plotOf, type Check, type Findings, type Row } from '../report/results.ts';
import { median } from '../report/statistics.ts';
import { makeCertificate } from '../rig/certificate.ts';
import { pinSelf, splitCores } from '../rig/cores.ts';
import { freePort, LOOPBACK } from '../rig/processes.ts';
import { Answers, startProducer } from '../rig/producer.ts';
import { profileNotes, profilerOptions } from '../rig/profile.ts';
import { PROXIES, startProxy, type ProxyName, type ProxySetup, type RunningProxy } from '../rig/proxies.ts';
import { Scratch } from '../rig/scratch.ts';

export interface BenchPlan {
  only: ProxyName[];
  rounds: number;
  length: Length;
  profile?: boolean;
  progress: (line: string) => void;
}

export interface Workload {
  summary: string;
  run: (plan: BenchPlan) => Promise<Findings>;
}

export interface Entrant extends Pick<ProxySetup, 'workers' | 'cores' | 'config'> {
  name: string;
  proxy: ProxyName;
  load: Load;
}

export interface Result extends Entrant {
  running: RunningProxy;
  rounds: Figures[];
  median: Figures;
}

export interface Contest {
  entrants: Entrant[];
  /** Called while the proxies still run, with the results in the order of the entrants, if scp5g is among them. */
  judge: (results: Result[]) => Check[] | Promise<Check[]>;
}

export interface Comparison {
  summary: string;
  answerBytes?: number;
  tls?: boolean;
  /** In place of one nghttpd, so many canned producers. They answer only GETs, in cleartext. */
  canned?: CannedSetup;
  /** `apiRoot` is the first of the producers' `apiRoots`. What is put on `stack` lasts until the comparison ends. */
  stage: (apiRoot: string, stack: AsyncDisposableStack, apiRoots: string[]) => Contest | Promise<Contest>;
}

export const ANSWER_BYTES = 500;
/** V8 compiles on the core that it shares with the worker, and again after the first connections have closed. */
const WARM_UP_TURNS = 4;

/** The peer with the least of a figure, if any ran. */
export const betterPeer = (results: Result[], figure: keyof Figures): Result | undefined =>
  results
    .filter(({ proxy }) => PROXIES[proxy].peer)
    .sort((one, other) => one.median[figure] - other.median[figure])
    .at(0);

function medianOf(rounds: Figures[]): Figures {
  const keys = Object.keys(rounds[0]) as (keyof Figures)[];
  return keys.reduce((all, key) => ({ ...all, [key]: median(rounds.map((round) => round[key])) }), rounds[0]);
}

function rowOf({ name, proxy, load, running, rounds, median: figures }: Result, reference: Result): Row {
  const { cpuMicroseconds } = figures;
  const costs = rounds.map((round) => round.cpuMicroseconds);
  const cells = {
    cpuMicroseconds,
    range: `${Math.min(...costs).toFixed(2)}-${Math.max(...costs).toFixed(2)}`,
    ratio: reference.median.cpuMicroseconds / cpuMicroseconds,
    ...cellsOf(figures, load.pace),
    peakMiB: running.child.memoryMiB('VmHWM'),
  };
  return { name, cells, informative: proxy !== 'scp5g' };
}

function turnOf({ name, running, load }: Omit<Result, 'median'>, length: Length): Promise<Figures> {
  pinSelf(running.cores);
  return measure(running, load, length).catch((error: Error) => {
    throw new Error(`${name}: ${error.message}\n${running.child.lastLines}`, { cause: error });
  });
}

async function runRounds(field: Omit<Result, 'median'>[], plan: BenchPlan): Promise<Result[]> {
  for (let round = 0; round < plan.rounds; round++) {
    for (let turn = 0; turn < field.length; turn++) {
      const entrant = field[(round + turn) % field.length];
      entrant.rounds.push(await turnOf(entrant, plan.length));
    }
    const costs = field.map(({ name, rounds }) => `${name} ${rounds[round].cpuMicroseconds.toFixed(2)} µs`);
    plan.progress(`round ${round + 1} of ${plan.rounds}: ${costs.join(', ')}`);
  }
  return field.map((entrant) => ({ ...entrant, median: medianOf(entrant.rounds) }));
}

async function compare(
  { answerBytes = ANSWER_BYTES, tls: secure, canned, stage }: Comparison,
  plan: BenchPlan,
): Promise<Findings> {
  await using stack = new AsyncDisposableStack();
  const tls = secure ? await makeCertificate(stack.use(new Scratch()).path) : undefined;
  const answer = jsonOfSize(answerBytes);
  const apiRoots = canned
    ? stack.use(await startCannedProducers(answer, canned)).apiRoots
    : [`${tls ? 'https' : 'http'}://${LOOPBACK}:${await freePort()}`];
  const producerPorts = apiRoots.map((apiRoot) => Number(new URL(apiRoot).port));
  const [producerPort] = producerPorts;
  const contest = await stage(apiRoots[0], stack, apiRoots);
  const entrants = contest.entrants.filter(({ proxy }) => plan.only.includes(proxy));
  if (entrants.length === 0) return { tables: [], notes: ['Skipped: none of the chosen proxies takes part.'] };

  if (!canned) {
    const cores = splitCores(Math.max(...entrants.map(({ workers = 1 }) => workers))).load;
    const paths = entrants.flatMap(({ load }) => load.traffic.paths);
    const answers = stack.use(new Answers(paths, answer));
    stack.use(await startProducer({ answers, cores, port: producerPort, tls }));
  }

  plan.progress('starting and warming up');
  const field = [];
  for (const entrant of entrants) {
    const profiled = plan.profile && entrant.proxy === 'scp5g';
    const profileFolder = profiled ? mkdtempSync(join(tmpdir(), 'scp5g-profile-')) : undefined;
    const nodeOptions = profileFolder ? profilerOptions(profileFolder) : [];
    const bulky = Math.max(answerBytes, entrant.load.traffic.body?.length ?? 0) > FRAME_BYTES;
    const streams = canned && PRODUCER_STREAMS;
    const setup = { ...entrant, producerPort, producerPorts, streams, tls, bulky, nodeOptions, wide: true };
    const running = stack.use(await startProxy(entrant.proxy, setup));
    field.push({ ...entrant, running, profileFolder, rounds: [] });
  }
  for (const entrant of field) {
    const turns = entrant.proxy === 'scp5g' ? WARM_UP_TURNS : 1;
    for (let turn = 0; turn < turns; turn++) await turnOf(entrant, plan.length);
  }
  const warmedAt = Number(process.hrtime.bigint() / 1000n);

  const results = await runRounds(field, plan);
  const reference = betterPeer(results, 'cpuMicroseconds') ?? results[0];
  const table = { heading: 'proxy', rows: results.map((result) => rowOf(result, reference)) };
  const checks = plan.only.includes('scp5g') ? await contest.judge(results) : [];
  // A profile is written when its process ends.
  await stack.disposeAsync();
  return {
    tables: [table],
    checks,
    plots: [plotOf('CPU per request, µs', table, ['cpuMicroseconds'], true)],
    notes: [
      `Ratio: requests per CPU-second against ${reference.name}; above 1 is cheaper.`,
      ...field.flatMap(({ name, profileFolder }) => (profileFolder ? profileNotes(name, profileFolder, warmedAt) : [])),
    ],
    details: { rounds: Object.fromEntries(results.map(({ name, rounds }) => [name, rounds])) },
  };
}

export const comparison = (definition: Comparison): Workload => ({
  summary: definition.summary,
  run: (plan) => compare(definition, plan),
});

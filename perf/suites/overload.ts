// One worker on default settings, offered more than it can serve.
import { setTimeout as sleep } from 'node:timers/promises';
import { ANSWER_BYTES } from '../bench/compare.ts';
import { thousand } from '../bench/peers.ts';
import { startCannedProducer } from '../load/canned-producer.ts';
import { Flood, type FloodTallies } from '../load/flood.ts';
import { Generator, type Script } from '../load/generator.ts';
import { watchCost } from '../load/measure.ts';
import { SESSION_REQUESTS, SubscriberSessions } from '../load/sessions.ts';
import { Tally } from '../load/tally.ts';
import { jsonOfSize, modelD, scriptOf } from '../load/traffic.ts';
import { atLeast, atMost, goal, numberText, plotOf, type Findings, type Row } from '../report/results.ts';
import { median, sum } from '../report/statistics.ts';
import { PinnedProcess } from '../rig/processes.ts';
import { Speedometer } from '../rig/speedometer.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, type LoadTarget } from './target.ts';
import { flatMemory, noneFailed, tallyCells } from './timeline.ts';

const SECONDS = 30;
const TWOFOLD = { times: 2, seconds: 5 };
const TENFOLD = { times: 10, seconds: 10 };
/** It includes the collection that V8 gives the primary's heap some 8 s after the start. */
const WARM_UP_MS = 9000;
const SETTLE_MS = 200;
const CAPACITY_ROUNDS = 5;
const CAPACITY_MS = 200;
const BEFORE_SURGE_MS = 500;
const SIDE_PER_SECOND = 2000;
const PROBES_PER_SECOND = 200;
const RECOVERY_MS = 2000;
/** Shedding is over when nothing has failed for so long. */
const RECOVERED_MS = 300;
const POLL_MS = 20;
const URGENT_P99_MS = 50;
const ONSET_MS = 300;
const MOST_MIB = 250;

const withPriority = (priority: number): Script => scriptOf(modelD({ '3gpp-sbi-message-priority': `${priority}` }));
const shareOf = ({ succeeded, requests }: Tally): number => (100 * succeeded) / requests;

function requestsRow(name: string, tally: Tally): Row {
  const { requests, refused, unanswered, latency } = tally;
  const cells = { requests, succeededPercent: shareOf(tally), refused, unanswered, ...latency };
  return { name, cells, informative: true };
}

async function startTarget(context: Context): Promise<LoadTarget> {
  const { apiRoot } = context.stack.use(await startCannedProducer(jsonOfSize(ANSWER_BYTES)));
  // A circuit counts the requests to one FQDN, or else to one address, and here all have the same address.
  const nfProfiles = thousand('UDM', apiRoot).nfProfiles.map((profile, at) => ({ ...profile, fqdn: `udm${at}.test` }));
  return openTarget(context, { workers: 1, config: { nfProfiles, overload: {} } });
}

interface Rig {
  target: LoadTarget;
  flood: Flood;
  meter: Speedometer;
}

/** The capacity at a speed of 1. As in the benchmark it goes by CPU, not by the rate, which the generator may limit. */
async function findCapacity({ target, flood, meter }: Rig): Promise<number> {
  flood.offer({ streams: 32 });
  await sleep(SETTLE_MS);
  const capacities = [];
  for (let round = 0; round < CAPACITY_ROUNDS; round++) {
    const cost = await watchCost(target);
    const meanSpeed = meter.watch();
    flood.take();
    await sleep(CAPACITY_MS);
    const { ordinary, urgent } = flood.take();
    capacities.push(1e6 / (await cost(ordinary.succeeded + urgent.succeeded, 0)).cpuMicroseconds / meanSpeed());
  }
  return median(capacities);
}

/** How long the least urgent requests, which are the last to be let in again, go on being shed. */
async function recoveryMs(probe: Generator): Promise<number> {
  const startedAt = performance.now();
  let lastFailedAt = startedAt;
  probe.start({ rate: PROBES_PER_SECOND });
  while (performance.now() < Math.min(lastFailedAt + RECOVERED_MS, startedAt + 2 * RECOVERY_MS)) {
    await sleep(POLL_MS);
    if (probe.takeRecent().failed > 0) lastFailedAt = performance.now();
  }
  await probe.stop();
  return lastFailedAt - startedAt;
}

interface SurgeShape {
  /** Of the capacity. */
  times: number;
  seconds: number;
}

interface Surge extends Pick<FloodTallies, 'ordinary' | 'urgent'> {
  /** Of the traffic that had a connection of its own. */
  side: Tally;
  capacity: number;
  usefulPerSecond: number;
  sentPercent: number;
  onsetMs: number;
  recoveryMs: number;
  /** Requests that failed at a quarter of the capacity. */
  falseAlarms: number;
  residentMiB: number;
}

/** From a quarter of the capacity to `times` as much, with `sideScript` on a connection of its own. */
async function surge(
  rig: Rig,
  unitCapacity: number,
  { times, seconds: surgeSeconds }: SurgeShape,
  sideScript: Script,
): Promise<Surge> {
  const { target, flood, meter } = rig;
  using beside = await Generator.connect(target.url, 1, sideScript);
  using probe = await Generator.connect(target.url, 1, withPriority(31));
  flood.offer({ rate: (unitCapacity * meter.speed) / 4 });
  await sleep(BEFORE_SURGE_MS);
  const falseAlarms = flood.take().ordinary.failed;

  const startedAt = performance.now();
  const meanSpeed = meter.watch();
  flood.offer({ rate: times * unitCapacity * meter.speed });
  meter.onReading = () => flood.changeRate(times * unitCapacity * meter.speed);
  beside.start({ rate: SIDE_PER_SECOND });
  await sleep(surgeSeconds * 1000);
  meter.onReading = null;
  const { unsent } = flood;
  const capacity = unitCapacity * meanSpeed();
  const { residentMiB } = await target.usage();
  const [{ total: side }] = await Promise.all([beside.stop(), flood.stop()]);
  const seconds = (performance.now() - startedAt) / 1000;
  const { ordinary, urgent, firstRefusalAt } = flood.take();
  const { succeeded, requests } = Tally.sum([ordinary, urgent, side]);
  return {
    ordinary,
    urgent,
    side,
    capacity,
    falseAlarms,
    residentMiB,
    usefulPerSecond: succeeded / seconds,
    sentPercent: (100 * requests) / (requests + unsent),
    onsetMs: firstRefusalAt - startedAt,
    recoveryMs: await recoveryMs(probe),
  };
}

/** `sideScript` is called for each surge. */
async function runSurges(context: Context, shape: SurgeShape, sideScript: () => Script): Promise<Surge[]> {
  const { stack, progress, duration: seconds = SECONDS } = context;
  const target = await startTarget(context);
  const flood = stack.use(await Flood.connect(target.url, modelD()));
  const rig = { target, flood, meter: stack.use(new Speedometer(target.cores.proxy)) };
  progress('warming up');
  flood.offer({ streams: 32 });
  await sleep(WARM_UP_MS);
  const surges: Surge[] = [];
  const capacities = [];
  while (surges.length * shape.seconds < seconds) {
    capacities.push(await findCapacity(rig));
    surges.push(await surge(rig, median(capacities), shape, sideScript()));
    progress(`surge ${surges.length}: ${numberText(usefulPercent(surges.at(-1)!))}% useful`);
  }
  return surges;
}

const usefulPercent = ({ usefulPerSecond, capacity }: Surge): number => (100 * usefulPerSecond) / capacity;

/** `watched` is the urgent traffic whose latency counts. Figures are the medians of the surges; counts are sums. */
function findingsOf(context: Context, surges: Surge[], watched: 'urgent' | 'side', leastUseful: number) {
  const middle = (figure: (one: Surge) => number): number => median(surges.map(figure));
  const all = (kind: 'ordinary' | 'urgent' | 'side'): Tally => Tally.sum(surges.map((one) => one[kind]));
  const kinds = { 'priority 0': all('urgent'), 'priority 24': all('ordinary'), 'own connection': all('side') };
  const urgentName = watched === 'side' ? 'priority 0 on its own connection' : 'priority 0';
  const capacity = middle((one) => one.capacity);
  const phases = [
    { name: 'capacity', cells: { cpuMicroseconds: 1e6 / capacity, requestsPerSecond: capacity } },
    { name: 'overload, successes', cells: { requestsPerSecond: middle((one) => one.usefulPerSecond) } },
  ];
  const surgeRow = (one: Surge, index: number): Row => {
    const { sentPercent, onsetMs, residentMiB } = one;
    const { p50Ms, p99Ms } = one[watched].latency;
    const cells = { requestsPerSecond: one.capacity, usefulPercent: usefulPercent(one), sentPercent, onsetMs };
    return { name: `${index + 1}`, cells: { ...cells, p50Ms, p99Ms, residentMiB }, informative: true };
  };
  const each = { heading: 'surge', rows: surges.map(surgeRow) };
  return {
    tables: [
      { heading: 'phase', rows: phases },
      each,
      { heading: 'requests', rows: Object.entries(kinds).map(([name, tally]) => requestsRow(name, tally)) },
    ],
    checks: [
      goal(atLeast('useful throughput, of capacity', middle(usefulPercent), leastUseful, '%', 1)),
      goal(
        atMost(
          `${urgentName}, p99`,
          middle((one) => one[watched].latency.p99Ms),
          URGENT_P99_MS,
          ' ms',
          1,
        ),
      ),
      atMost(
        'priority 0 requests that failed',
        all('urgent').failed + (watched === 'side' ? all('side').failed : 0),
        0,
        '',
        0,
      ),
      goal(
        atMost(
          'from the surge to the first refusal',
          middle((one) => one.onsetMs),
          ONSET_MS,
          ' ms',
          0,
        ),
      ),
      goal(
        atMost('requests refused at a quarter of the capacity', sum(surges.map((one) => one.falseAlarms)), 0, '', 0),
      ),
      goal(atMost('peak memory', context.started.at(-1)!.memoryMiB('VmHWM'), MOST_MIB, ' MiB', 0)),
      flatMemory(surges),
      atMost('requests without an answer', Tally.sum(Object.values(kinds)).unanswered, 0, '', 0),
      atMost('shedding after the load ended', Math.max(...surges.map((one) => one.recoveryMs)), RECOVERY_MS, ' ms', 0),
    ],
    plots: [
      plotOf('Useful throughput, % of capacity', each, ['usefulPercent']),
      plotOf('Urgent requests, ms', each, ['p50Ms', 'p99Ms']),
    ],
    notes: [`For each surge: the capacity, and the latency of ${urgentName} from when it was due.`],
  } satisfies Findings;
}

export const overload: Suite = {
  summary: `One worker offered twice its capacity, ${TWOFOLD.seconds} s at a time, with 1% at priority 0 on the same 16 connections`,
  ownProxy: true,
  async run(context) {
    const sessions: SubscriberSessions[] = [];
    const surges = await runSurges(
      context,
      TWOFOLD,
      () => sessions[sessions.push(new SubscriberSessions()) - 1].script,
    );
    const findings = findingsOf(context, surges, 'urgent', 75);
    const completed = median(surges.map(({ ordinary }, at) => sessions[at].completedPercent / shareOf(ordinary)));
    findings.checks.push(
      goal(
        atLeast(
          `share of ${SESSION_REQUESTS}-request sessions completed, against single requests`,
          completed,
          0.8,
          '×',
        ),
      ),
      goal(
        atLeast('offered requests that the worker took in', median(surges.map((one) => one.sentPercent)), 99, '%', 1),
      ),
    );
    return findings;
  },
};

export const flooded: Suite = {
  summary: `One worker offered ten times its capacity, ${TENFOLD.seconds} s at a time, and priority 0 on a connection of its own`,
  ownProxy: true,
  run: async (context) => findingsOf(context, await runSurges(context, TENFOLD, () => withPriority(0)), 'side', 70),
};

const RIVALS = 12;
const STARVED_PER_SECOND = 120;
const STARVED_SECONDS = 10;
const COLD_PER_SECOND = 20_000;

export const falseAlarm: Suite = {
  summary: 'Proxies that have just started, one with a core to itself and one on a crowded core, must refuse nothing',
  ownProxy: true,
  async run(context) {
    const { stack, progress, duration: seconds = STARVED_SECONDS } = context;
    const rows: Row[] = [];
    const totals: Tally[] = [];
    for (const [rate, rivals] of [
      [COLD_PER_SECOND, 0],
      [STARVED_PER_SECOND, RIVALS],
    ]) {
      const name = `${numberText(rate)} a second, beside ${rivals} busy processes`;
      progress(name);
      const target = await startTarget(context);
      for (let rival = 0; rival < rivals; rival++) {
        stack.use(new PinnedProcess(['sh', '-c', 'while :; do :; done'], target.cores.proxy, '.'));
      }
      using generator = await Generator.connect(target.url, 16, scriptOf(modelD()));
      const { total } = await generator.run({ rate }, { seconds });
      totals.push(total);
      rows.push({ name, cells: tallyCells(total), informative: true });
    }
    return { tables: [{ heading: 'load', rows }], checks: [noneFailed(Tally.sum(totals))] };
  },
};

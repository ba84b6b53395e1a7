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
import { atLeast, atMost, goal, numberText, type Check, type Findings, type Row } from '../report/results.ts';
import { median } from '../report/statistics.ts';
import { PinnedProcess } from '../rig/processes.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, type LoadTarget } from './target.ts';
import { flatMemory, intervalFor, noneFailed, record, tallyCells, timelinePlots } from './timeline.ts';

const SECONDS = 30;
const WARM_UP_MS = 3000;
const CAPACITY_ROUNDS = 5;
const CAPACITY_ROUND_MS = 400;
const BEFORE_SURGE_MS = 1000;
const SIDE_PER_SECOND = 2000;
const PROBES_PER_SECOND = 200;
const RECOVERY_MS = 2000;
const URGENT_P99_MS = 50;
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
  return openTarget(context, { workers: 1, config: { ...thousand('UDM', apiRoot), overload: {} } });
}

/** As the benchmark's `model-d` has it: by CPU, not by the rate reached, which the generator may have limited. */
async function findCapacity(target: LoadTarget, flood: Flood): Promise<number> {
  flood.offer({ streams: 32 });
  await sleep(WARM_UP_MS);
  const costs = [];
  for (let round = 0; round < CAPACITY_ROUNDS; round++) {
    const cost = await watchCost(target);
    flood.take();
    await sleep(CAPACITY_ROUND_MS);
    const { ordinary, urgent } = flood.take();
    costs.push((await cost(ordinary.succeeded + urgent.succeeded, 0)).cpuMicroseconds);
  }
  return 1e6 / median(costs);
}

/** Returns a measure of how long the least urgent requests, which are the last to be let in again, go on being shed. */
async function openProbe(target: LoadTarget, stack: AsyncDisposableStack): Promise<() => Promise<number>> {
  const script = withPriority(31);
  let lastFailedAt = 0;
  const answered = (status: number) => status === 200 || (lastFailedAt = performance.now());
  const probe = stack.use(await Generator.connect(target.url, 1, (serial) => ({ ...script(serial), answered })));
  return async () => {
    const startedAt = performance.now();
    await probe.run({ rate: PROBES_PER_SECOND }, { seconds: (1.25 * RECOVERY_MS) / 1000 });
    return Math.max(0, lastFailedAt - startedAt);
  };
}

interface Surge {
  ordinary: Tally;
  urgent: Tally;
  /** Of the traffic that had a connection of its own. */
  side: Tally;
  usefulPercent: number;
  sentPercent: number;
  /** What every surge reports. */
  findings: Required<Findings>;
}

/** From half the capacity to `times` as much, with `sideScript` on a connection of its own. */
async function surge(context: Context, times: number, sideScript: Script): Promise<Surge> {
  const { stack, progress, duration: seconds = SECONDS } = context;
  const target = await startTarget(context);
  const flood = stack.use(await Flood.connect(target.url, modelD()));
  const beside = stack.use(await Generator.connect(target.url, 1, sideScript));
  const recovery = await openProbe(target, stack);
  progress('finding the capacity');
  const capacity = await findCapacity(target, flood);
  flood.offer({ rate: capacity / 2 });
  await sleep(BEFORE_SURGE_MS);

  const costOf = await watchCost(target);
  const calm = flood.take();
  const spans: FloodTallies[] = [];
  const takeRecent = (): Tally => {
    const span = flood.take();
    spans.push(span);
    return Tally.sum([span.ordinary, span.urgent]);
  };
  const startedAt = performance.now();
  flood.offer({ rate: times * capacity });
  beside.start({ rate: SIDE_PER_SECOND });
  const intervalMs = intervalFor(seconds);
  const samples = await record(target, { takeRecent }, { work: sleep(seconds * 1000), intervalMs, progress });
  const { unsent } = flood;
  const [{ total: side }] = await Promise.all([beside.stop(), flood.stop()]);
  const elapsed = (performance.now() - startedAt) / 1000;
  takeRecent();

  const [ordinary, urgent] = (['ordinary', 'urgent'] as const).map((kind) => Tally.sum(spans.map((it) => it[kind])));
  const total = Tally.sum([ordinary, urgent, side]);
  const cost = await costOf(total.requests, total.requests / elapsed);
  const useful = total.succeeded / elapsed;
  const onsetMs = Math.min(...spans.map(({ firstRefusalAt }) => firstRefusalAt)) - startedAt;
  const phases = [
    { name: 'capacity', cells: { cpuMicroseconds: 1e6 / capacity, requestsPerSecond: capacity } },
    { name: 'overload, all answers', cells: cost, informative: true },
    { name: 'overload, successes', cells: { requestsPerSecond: useful } },
  ];
  const kinds = { 'priority 0': urgent, 'priority 24': ordinary, 'own connection': side };
  const findings = {
    tables: [
      { heading: 'phase', rows: phases },
      { heading: 'requests', rows: Object.entries(kinds).map(([name, tally]) => requestsRow(name, tally)) },
    ],
    checks: [
      goal(atMost('from the surge to the first refusal', onsetMs, 300, ' ms', 0)),
      goal(atMost('requests refused at half the capacity', calm.ordinary.failed, 0, '', 0)),
      goal(atMost('peak memory', context.started.at(-1)!.memoryMiB('VmHWM'), MOST_MIB, ' MiB', 0)),
      flatMemory(samples),
      atMost('requests without an answer', total.unanswered, 0, '', 0),
      atMost('shedding after the load ended', await recovery(), RECOVERY_MS, ' ms', 0),
    ],
    plots: timelinePlots(samples),
    notes: [`${numberText(times * capacity)} requests/s fell due, and ${numberText(unsent)} in all were never sent.`],
    details: { samples },
  };
  const sentPercent = (100 * total.requests) / (total.requests + unsent);
  return { ordinary, urgent, side, usefulPercent: (100 * useful) / capacity, sentPercent, findings };
}

const usefulShare = (percent: number, least: number): Check =>
  goal(atLeast('useful throughput, of capacity', percent, least, '%', 1));

const urgentChecks = (name: string, tally: Tally): Check[] => [
  goal(atMost(`${name}, p99 from when it was due`, tally.latency.p99Ms, URGENT_P99_MS, ' ms', 1)),
  atMost(`${name}, requests that failed`, tally.failed, 0, '', 0),
];

export const overload: Suite = {
  summary: `One worker offered twice its capacity for ${SECONDS} s, with 1% at priority 0 on the same 16 connections`,
  ownProxy: true,
  async run(context) {
    const sessions = new SubscriberSessions();
    const { ordinary, urgent, usefulPercent, sentPercent, findings } = await surge(context, 2, sessions.script);
    const completed = (100 * sessions.completed) / (sessions.completed + sessions.failed);
    const claim = `${SESSION_REQUESTS}-request sessions that completed (${numberText(completed, 1)}%), against single requests`;
    const checks = [
      usefulShare(usefulPercent, 75),
      ...urgentChecks('priority 0', urgent),
      goal(atLeast(claim, completed / shareOf(ordinary), 0.8, '×')),
      goal(atLeast('offered requests that the worker took in', sentPercent, 99, '%', 1)),
    ];
    return { ...findings, checks: [...checks, ...findings.checks] };
  },
};

export const flooded: Suite = {
  summary: `One worker offered ten times its capacity for ${SECONDS} s, and priority 0 on a connection of its own`,
  ownProxy: true,
  async run(context) {
    const { side, usefulPercent, findings } = await surge(context, 10, withPriority(0));
    const checks = [usefulShare(usefulPercent, 70), ...urgentChecks('priority 0 on its own connection', side)];
    return { ...findings, checks: [...checks, ...findings.checks] };
  },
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

// One worker, offered more than it can serve.
import { setTimeout as sleep } from 'node:timers/promises';
import { ANSWER_BYTES } from '../bench/compare.ts';
import { busy, thousand } from '../bench/peers.ts';
import { startCannedProducer } from '../load/canned-producer.ts';
import { Generator, type Script } from '../load/generator.ts';
import { cellsOf, measureOutcome, watchCost } from '../load/measure.ts';
import { Tally } from '../load/tally.ts';
import { jsonOfSize, modelD, scriptOf } from '../load/traffic.ts';
import { atLeast, atMost, goal, numberText, type Row } from '../report/results.ts';
import { sum } from '../report/statistics.ts';
import type { Suite } from './suite.ts';
import { openTarget, type LoadTarget } from './target.ts';
import { flatMemory, intervalFor, record, timelinePlots } from './timeline.ts';

const SECONDS = 60;
const OVER_CAPACITY = 1.5;
/** Percent of the requests, by 3gpp-Sbi-Message-Priority. */
const MIX = { 0: 5, 10: 25, 24: 70 };
const PROBES_PER_SECOND = 200;
const RECOVERY_MS = 2000;
const WATCHED_AFTER_MS = 2 * RECOVERY_MS;

const kindOf = (priority: string): string => `priority ${priority}`;

const withPriority = (priority: string): Script =>
  scriptOf(modelD({ '3gpp-sbi-message-priority': priority }), kindOf(priority));

function priorityMix(): Script {
  const slots = Object.entries(MIX).flatMap(([priority, percent]) =>
    Array<Script>(percent).fill(withPriority(priority)),
  );
  // A stride that shares no factor with 100 interleaves the priorities.
  return (serial) => slots[(serial * 37) % slots.length](serial);
}

const shareOf = ({ succeeded, requests }: Tally): number => (100 * succeeded) / requests;

function priorityRow(name: string, tally: Tally): Row {
  const { requests, refused, unanswered, latency } = tally;
  const cells = { requests, succeededPercent: shareOf(tally), refused, unanswered, ...latency };
  return { name, cells, informative: true };
}

/** The least urgent requests, which are the last to be let in again, on a connection from before the overload. */
async function openProbe(target: LoadTarget) {
  const script = withPriority('31');
  const probe = { lastFailedAt: 0 };
  const answered = (status: number) => status === 200 || (probe.lastFailedAt = performance.now());
  const generator = await Generator.connect(target.url, 1, (serial) => ({ ...script(serial), answered }));
  return Object.assign(probe, { generator });
}

export const overload: Suite = {
  summary: `One worker offered ${OVER_CAPACITY} times its capacity for ${SECONDS} s, with the default thresholds`,
  ownProxy: true,
  async run(context) {
    const { stack, progress, duration: seconds = SECONDS } = context;
    const { apiRoot } = stack.use(await startCannedProducer(jsonOfSize(ANSWER_BYTES)));
    const target = await openTarget(context, {
      workers: 1,
      wide: true,
      config: { ...thousand('UDM', apiRoot), overload: {} },
    });
    const probe = await openProbe(target);
    stack.use(probe.generator);
    const generator = stack.use(await Generator.connect(target.url, 16, priorityMix()));

    progress('finding the capacity');
    const calibration = busy({ ...modelD(), script: priorityMix() });
    await measureOutcome(target, calibration, context.length);
    const [saturated] = await measureOutcome(target, calibration, context.length);
    // By CPU, not by the rate reached, which the generator may have limited.
    const capacity = 1e6 / saturated.cpuMicroseconds;
    const pace = { rate: OVER_CAPACITY * capacity };

    const cost = await watchCost(target);
    generator.start(pace);
    const samples = await record(target, generator, {
      work: sleep(seconds * 1000),
      intervalMs: intervalFor(seconds),
      progress,
    });
    const endedAt = performance.now();
    const recovery = probe.generator.run({ rate: PROBES_PER_SECOND }, { seconds: WATCHED_AFTER_MS / 1000 });
    const { total, byKind, unsent, seconds: elapsed } = await generator.stop();
    const figures = { ...(await cost(total.requests, total.requests / elapsed)), ...total.latency };
    await recovery;

    const shed = sum((await target.admin.metrics())('scp_shed_requests_total'));
    const sheddingShare = (100 * samples.filter(({ failedPerSecond }) => failedPerSecond > 0).length) / samples.length;
    const tallyOf = (priority: string) => byKind.get(kindOf(priority)) ?? new Tally();
    const taken = (100 * total.requests) / (total.requests + unsent);
    const useful = total.succeeded / elapsed;
    const rows = [
      { name: 'capacity', cells: cellsOf(saturated) },
      { name: 'overload, all answers', cells: cellsOf(figures, pace), informative: true },
      { name: 'overload, successes', cells: { requestsPerSecond: useful } },
    ];
    return {
      tables: [
        { heading: 'phase', rows },
        {
          heading: 'requests',
          rows: Object.keys(MIX).map((priority) => priorityRow(kindOf(priority), tallyOf(priority))),
        },
      ],
      checks: [
        atLeast('share of the time with shedding', shed ? sheddingShare : 0, 80, '%', 0),
        atMost('requests without an answer', total.unanswered, 0, '', 0),
        atLeast('priority 0 requests that succeeded', shareOf(tallyOf('0')), 99.9, '%', 3),
        goal(atLeast('offered requests that the worker took in', taken, 99, '%', 1)),
        flatMemory(samples),
        atMost('shedding after the load ended', Math.max(0, probe.lastFailedAt - endedAt), RECOVERY_MS, ' ms', 0),
      ],
      plots: timelinePlots(samples),
      notes: [
        `Useful throughput kept: ${numberText(useful)} requests/s, ${numberText((100 * useful) / capacity)}% of the ${numberText(capacity)} that one core serves.`,
        `${numberText(pace.rate)} requests/s fell due; ${numberText(unsent)} requests found no free stream and were never sent.`,
      ],
      details: { samples },
    };
  },
};

// Producers that are offered more than they can serve, and producers that only look so, on default settings.
import { setTimeout as sleep } from 'node:timers/promises';
import { Generator, type LoadPace, type Script } from '../load/generator.ts';
import { Tally } from '../load/tally.ts';
import { modelD, scriptOf } from '../load/traffic.ts';
import { atLeast, atMost, goal, type Check, type Row } from '../report/results.ts';
import { sum } from '../report/statistics.ts';
import { profilesOf } from '../rig/topology.ts';
import { startQueueingProducer, type QueueingProducer, type QueueModel } from '../sim/queueing-producer.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, register, type LoadTarget } from './target.ts';

const SECONDS = 60;
const OTHER_SECONDS = 10;
const SOUND_SECONDS = 3;
const ONSET_SECONDS = 2;
const UDMS = 2;
const CAPACITY = 2000;
const OFFERED = 20_000;
const URGENT_EVERY = 100;
const CONNECTIONS = 16;
const UNLIMITED = 1e6;
const WARM_UP_SECONDS = 1.5;

interface Scenario {
  udm: QueueModel;
  pace: LoadPace;
  /** More load, which begins when a third of the time has passed. */
  step?: LoadPace;
  /** The limits on pending requests are lifted. */
  wide?: boolean;
}

const between = (least: number, most: number): number => least + Math.random() * (most - least);
const stepInLatency = (elapsedMs: number): number => (elapsedMs < 1000 ? 1 : 200);
const overloaded = (udm?: Partial<QueueModel>): Scenario => ({
  udm: { capacity: CAPACITY, ...udm },
  pace: { rate: OFFERED },
});
const slow = (latencyMs: QueueModel['latencyMs'], rate = 8000): Scenario => ({
  udm: { capacity: UNLIMITED, latencyMs },
  pace: { rate },
});

export const OVERLOADED: Record<string, Scenario> = {
  'queue the rest': overloaded(),
  'queue, and take 50 ms': overloaded({ latencyMs: () => 50 }),
  'answer 503 when full': overloaded({ whenFull: { queued: 100, status: 503 } }),
  'answer 429 when full': overloaded({ whenFull: { queued: 100, status: 429 } }),
};

export const SOUND: Record<string, Scenario> = {
  '150 to 200 ms, from cold': slow(() => between(150, 200)),
  'the same, and a step in load': { ...slow(() => between(150, 200), 500), step: { rate: 7500 } },
  'a step from 1 to 200 ms': slow(stepInLatency),
  'the same, 5,000 in flight': { ...slow(stepInLatency, 25_000), wide: true },
  'a ramp from 1 to 200 ms': slow((elapsedMs) => Math.min(200, 1 + elapsedMs / 5)),
  'quick and slow operations': slow(() => (Math.random() < 0.7 ? 1 : between(50, 400))),
  'long polls among them': slow(() => (Math.random() < 0.9 ? 1 : 900)),
  'closed loop, 512 streams': { udm: { capacity: CAPACITY }, pace: { streams: 512 / CONNECTIONS } },
};

function priorityMix(): Script {
  const [early, late] = ['onset', 'settled'].map((kind) =>
    scriptOf(modelD({ '3gpp-sbi-message-priority': '0' }), kind),
  );
  const ordinary = scriptOf(modelD(), 'ordinary');
  return (serial) => (serial % URGENT_EVERY > 0 ? ordinary : serial < ONSET_SECONDS * OFFERED ? early : late)(serial);
}

async function deploy(target: LoadTarget, udm: QueueModel, stack: AsyncDisposableStack): Promise<QueueingProducer[]> {
  const udms = [];
  for (let number = 0; number < UDMS; number++) {
    const producer = stack.use(await startQueueingProducer(udm));
    await register(target, profilesOf({ nfType: 'UDM', apiRoot: producer.apiRoot, count: 1, number }), stack);
    udms.push(producer);
  }
  return udms;
}

/** A worker that has not compiled its code yet would be the one that is overloaded. */
async function warmUp(target: LoadTarget): Promise<void> {
  await using stack = new AsyncDisposableStack();
  await deploy(target, { capacity: UNLIMITED }, stack);
  using generator = await Generator.connect(target.url, CONNECTIONS, priorityMix());
  await generator.run({ streams: 8 }, { seconds: WARM_UP_SECONDS });
}

/** The load begins at once, on producers that the proxy has never seen. Its onset counts. */
export async function play(context: Context, { udm, pace, step, wide }: Scenario, seconds: number) {
  await using stack = new AsyncDisposableStack();
  // A failure shows the log of the last proxy alone.
  context.started.length = 0;
  const target = await openTarget({ ...context, stack }, { wide, config: { overload: {} } });
  await warmUp(target);
  const udms = await deploy(target, udm, stack);
  const connect = async () => stack.use(await Generator.connect(target.url, CONNECTIONS, priorityMix()));
  const [first, second] = [await connect(), step && (await connect())];
  const outcomes = await Promise.all([
    first.run(pace, { seconds }),
    ...(second ? [sleep((seconds * 1000) / 3).then(() => second.run(step!, { seconds: (seconds * 2) / 3 }))] : []),
  ]);
  const total = Tally.sum(outcomes.map((outcome) => outcome.total));
  const tallyOf = (...kinds: string[]) =>
    Tally.sum(outcomes.flatMap(({ byKind }) => kinds.flatMap((kind) => byKind.get(kind) ?? [])));
  return {
    total,
    urgent: tallyOf('onset', 'settled'),
    settled: tallyOf('settled'),
    usefulPerSecond: total.succeeded / outcomes[0].seconds,
    attempts: sum(udms.map(({ received }) => received)),
    queued: sum((await target.admin.metrics())('scp_queued_requests_total')),
  };
}

const cellsOf = ({ succeeded, requests, latency }: Tally) => ({
  succeededPercent: (100 * succeeded) / requests,
  ...latency,
});

export const busyProducers: Suite = {
  summary: `${UDMS} UDMs that serve ${CAPACITY} a second each, offered ${OFFERED}; and slow ones that must be left alone`,
  ownProxy: true,
  async run(context) {
    const { progress, duration: seconds = SECONDS } = context;
    const overloadedRows: Row[] = [];
    const soundRows: Row[] = [];
    const checks: Check[] = [];
    for (const [name, scenario] of Object.entries(OVERLOADED)) {
      progress(name);
      const isMain = overloadedRows.length === 0;
      const { urgent, settled, usefulPerSecond, attempts } = await play(
        context,
        scenario,
        isMain ? seconds : Math.min(seconds, OTHER_SECONDS),
      );
      const [whole, later] = [cellsOf(urgent), cellsOf(settled)];
      overloadedRows.push(
        { name, cells: { requestsPerSecond: usefulPerSecond, attempts, ...whole }, informative: true },
        { name: `${name}, after ${ONSET_SECONDS} s`, cells: later, informative: true },
      );
      const served = atLeast(`${name}: priority 0 served`, whole.succeededPercent, 99.9, '%', 2);
      // A producer that refuses when full does so to urgent requests too, until its limit has been found.
      checks.push(
        atLeast(`${name}: useful capacity`, (100 * usefulPerSecond) / (UDMS * CAPACITY), 90, '%', 1),
        scenario.udm.whenFull ? goal(served) : served,
      );
      if (!isMain) continue;
      // The onset lasts as long as V8 takes to compile what a worker then runs for the first time.
      checks.push(goal(atMost(`${name}: priority 0, p99`, whole.p99Ms, 100, ' ms', 1)));
      if (settled.requests > 0)
        checks.push(atMost(`${name}: the same after ${ONSET_SECONDS} s`, later.p99Ms, 100, ' ms', 1));
    }
    for (const [name, scenario] of Object.entries(SOUND)) {
      progress(name);
      const { total, queued } = await play(context, scenario, Math.min(seconds, SOUND_SECONDS));
      const { requests, failed, latency } = total;
      soundRows.push({ name, cells: { requests, failed, queued, ...latency }, informative: true });
      checks.push(atMost(`${name}: failed`, failed, 0, '', 0));
    }
    return {
      tables: [
        { heading: 'overloaded UDMs that', rows: overloadedRows },
        { heading: 'sound UDMs', rows: soundRows },
      ],
      checks,
      notes: [
        'For overloaded UDMs, requests/s are all successes; the share and the latencies are those of priority 0.',
      ],
    };
  },
};

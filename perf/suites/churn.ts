// Steady load while producers and settings change under it.
import { setTimeout as sleep } from 'node:timers/promises';
import { busy } from '../bench/peers.ts';
import { Generator } from '../load/generator.ts';
import { limitOf, measureOutcome, watchCost } from '../load/measure.ts';
import { Tally } from '../load/tally.ts';
import { modelD, scriptOf } from '../load/traffic.ts';
import { atLeast, numberText, type Check, type Findings } from '../report/results.ts';
import { median, sum } from '../report/statistics.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, preserve, SETTINGS, type LoadTarget } from './target.ts';
import {
  flatMemory,
  intervalFor,
  noneFailed,
  record,
  tallyCells,
  timelinePlots,
  type TimelineSample,
} from './timeline.ts';
import { startUdms, type Udms } from './udms.ts';

const PRODUCERS = 3;
const FAILOVER_SAMPLE_MS = 250;
const SOAK_SECONDS = 20 * 60;
const SOAK_UDMS = 10;
const CHANGES_PER_CYCLE = 10;
const CHANGE_INTERVAL_MS = 1000;
const VISITORS = 50;

/** Three producers that back each other up, and the ways to disturb them. */
class Churn {
  readonly script = scriptOf(modelD());
  readonly changeTimes: number[] = [];
  /** Requests of the consumers that come and go. */
  visits = new Tally();
  replaced = 0;
  stopped = false;
  readonly #target: LoadTarget;
  readonly #context: Context;
  readonly #udmsEach: number;
  readonly #live: Udms[] = [];

  private constructor(target: LoadTarget, context: Context, udmsEach: number) {
    this.#target = target;
    this.#context = context;
    this.#udmsEach = udmsEach;
  }

  static async start(target: LoadTarget, context: Context, udmsEach: number): Promise<Churn> {
    const churn = new Churn(target, context, udmsEach);
    await preserve(target, 'routingOptions', context.stack);
    context.stack.defer(async () => {
      for (const udms of churn.#live) await udms[Symbol.asyncDispose]();
    });
    for (let number = 0; number < PRODUCERS; number++) await churn.#add(number);
    return churn;
  }

  /** A service's routing options and a living producer's profile, by turns. Each differs from the value before it. */
  async change(): Promise<void> {
    const serial = this.changeTimes.length;
    const [profile] = this.#live.at(-1)!.profiles;
    const startedAt = performance.now();
    if (serial % 2)
      await this.#target.admin.put(`nfprofiles/${profile.nfInstanceId}`, {
        ...profile,
        capacity: 65_535 - (serial % 1000),
      });
    else await this.#target.admin.patch(SETTINGS.routingOptions, { responseTimeout: `${3000 + (serial % 1000)}ms` });
    this.changeTimes.push(performance.now() - startedAt);
  }

  /** The proxy is not told. */
  killOldest(): Promise<void> {
    return this.#live[0].producer.child.stop('SIGKILL');
  }

  /** The successor has a new port and new ids, so that whatever the proxy keeps about the dead would pile up. */
  async replaceOldest(): Promise<void> {
    await this.killOldest();
    await this.#add(PRODUCERS + this.replaced++);
    await this.#live.shift()![Symbol.asyncDispose]();
  }

  async visit(): Promise<void> {
    using visitors = await Generator.connect(this.#target.url, VISITORS, this.script).catch(() => undefined);
    // A refused connection is one more failure to report, and no reason to give up a long run.
    if (!visitors) return this.visits.record(0, 0);
    const { total } = await visitors.run({ streams: 1 }, { requests: VISITORS });
    this.visits = Tally.sum([this.visits, total]);
  }

  async #add(number: number): Promise<void> {
    this.#live.push(await startUdms(this.#target, this.#context.producerHost, this.#udmsEach, number));
  }
}

interface Scenario {
  udmsEach: number;
  intervalMs: number;
  disturb: (churn: Churn) => Promise<void>;
  judge?: (samples: TimelineSample[]) => Check;
}

async function underLoad(context: Context, { udmsEach, intervalMs, disturb, judge }: Scenario): Promise<Findings> {
  const { stack, rate, progress } = context;
  // Each change is logged as info, which would crowd out what explains a failure.
  const target = await openTarget(context, { config: { log: { level: 'warn' } } });
  const churn = await Churn.start(target, context, udmsEach);
  const reroutes = async () => sum((await target.admin.metrics())('scp_reroutes_total'));
  const reroutesBefore = await reroutes();
  // Cold code would fall behind the rate, and run into the limit on pending requests.
  progress('warming up');
  await measureOutcome(target, busy(modelD(), 4), context.length);
  const generator = stack.use(await Generator.connect(target.url, 16, churn.script));
  const cost = await watchCost(target);
  generator.start({ rate });
  const work = disturb(churn);
  // An interruption must not begin to undo the changes while more are being made.
  stack.defer(async () => {
    churn.stopped = true;
    await work.catch(() => {});
  });
  const samples = await record(target, generator, { work, intervalMs, progress });
  const { total: steady, seconds } = await generator.stop();
  const total = Tally.sum([steady, churn.visits]);
  const spent = await cost(total.requests, total.requests / seconds);

  const { changeTimes, replaced } = churn;
  const [typical, slowest] = [median(changeTimes), changeTimes.reduce((most, ms) => Math.max(most, ms), 0)];
  const peakMiB = Math.max(...samples.map(({ residentMiB }) => residentMiB));
  const cells = { ...tallyCells(total), ...spent, limit: limitOf(spent, { rate }), peakMiB };
  return {
    tables: [{ heading: 'load', rows: [{ name: `${numberText(rate)} requests/s`, cells }] }],
    checks: [
      noneFailed(total),
      atLeast('requests rerouted from a dead producer', (await reroutes()) - reroutesBefore, 1, '', 0),
      ...(judge ? [judge(samples)] : []),
    ],
    plots: timelinePlots(samples),
    notes: [
      `${numberText(changeTimes.length)} changes of settings in ${numberText(seconds)} s; the median took ${numberText(typical, 1)} ms and the slowest ${numberText(slowest, 1)} ms.`,
      ...(replaced ? [`${numberText(replaced)} producers were killed and replaced.`] : []),
    ],
    details: { samples },
  };
}

export const failover: Suite = {
  summary: 'A fixed rate through 1,000 configuration changes, with one of three producers killed halfway',
  run: (context) =>
    underLoad(context, {
      udmsEach: 1,
      intervalMs: FAILOVER_SAMPLE_MS,
      async disturb(churn) {
        for (let made = 0; made < context.changes && !churn.stopped; made++) {
          if (made === context.changes >> 1) await churn.killOldest();
          await churn.change();
        }
        // However few the changes, some requests must meet the dead producer.
        await churn.visit();
      },
    }),
};

export const soak: Suite = {
  summary: 'A fixed rate for 20 minutes, while producers, consumers and settings come and go',
  run(context) {
    const seconds = context.duration ?? SOAK_SECONDS;
    return underLoad(context, {
      udmsEach: SOAK_UDMS,
      intervalMs: intervalFor(seconds),
      judge: flatMemory,
      async disturb(churn) {
        const endsAt = performance.now() + seconds * 1000;
        for (let step = 0; performance.now() < endsAt && !churn.stopped; step++) {
          await churn.change();
          if (step % CHANGES_PER_CYCLE === 0) await churn.replaceOldest();
          await churn.visit();
          await sleep(CHANGE_INTERVAL_MS);
        }
      },
    });
  },
};

// Memory while subscribers keep arriving that the NRF must be asked about.
import { setTimeout as sleep } from 'node:timers/promises';
import { Generator } from '../load/generator.ts';
import { atLeast, atMost, numberText, type Findings } from '../report/results.ts';
import { byPath, DiscoveryScene, groupedUdms, startBlankProducer } from './discovery-scene.ts';
import type { Context, Suite } from './suite.ts';
import { flatMemory, intervalFor, noneFailed, record, timelinePlots } from './timeline.ts';

const WORKERS = 4;
const PER_SECOND = 500;
const SECONDS = 120;
const MAX_MIB = 400;
/** As many as the primary's cache holds, so that it is full from the start. */
const FIRST_SUBSCRIBERS = 10_000;

async function run(context: Context): Promise<Findings> {
  const { duration = SECONDS, progress } = context;
  const udms = groupedUdms(await startBlankProducer(context));
  const scene = await DiscoveryScene.start({ ...context, workers: WORKERS }, udms);
  const { target } = scene;
  await scene.load(`${numberText(FIRST_SUBSCRIBERS)} subscribers at once`, byPath, { requests: FIRST_SUBSCRIBERS });

  const before = await scene.counts();
  using generator = await Generator.connect(target.url, WORKERS, (serial) => byPath(FIRST_SUBSCRIBERS + serial));
  generator.start({ rate: PER_SECOND });
  const work = sleep(duration * 1000);
  const samples = await record(target, generator, { work, intervalMs: intervalFor(duration), progress });
  const { total } = await generator.stop();
  const { nrfQueries } = await scene.note(
    `${PER_SECOND} new ones a second for ${numberText(duration)} s`,
    before,
    total,
  );
  const peakMiB = Math.max(...samples.map(({ residentMiB }) => residentMiB));
  return {
    tables: [{ heading: 'subscribers', rows: scene.rows }],
    checks: [
      noneFailed(scene.total),
      atLeast('queries to the NRF, a second', nrfQueries / duration, 0.95 * PER_SECOND, '', 0),
      flatMemory(samples),
      atMost('peak memory', peakMiB, MAX_MIB, ' MiB', 0),
    ],
    plots: timelinePlots(samples),
    details: { samples },
  };
}

export const newSubscribers: Suite = {
  summary: `${PER_SECOND} new subscribers a second, each needing the NRF, with ${WORKERS} workers`,
  ownProxy: true,
  run,
};

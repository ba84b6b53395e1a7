// A long run, sampled as it goes.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Generator } from '../load/generator.ts';
import type { Subject } from '../load/measure.ts';
import type { Tally } from '../load/tally.ts';
import { atMost, numberText, type Check, type Plot, type Row } from '../report/results.ts';
import { median } from '../report/statistics.ts';

export interface TimelineSample {
  second: number;
  succeededPerSecond: number;
  failedPerSecond: number;
  p99Ms: number;
  residentMiB: number;
}

const SAMPLES = 120;
const SHORTEST_INTERVAL_MS = 250;
const SAMPLES_PER_PROGRESS_LINE = 10;
const FLAT_PERCENT = 10;

/** An interval that gives about SAMPLES samples. */
export const intervalFor = (seconds: number): number => Math.max((seconds * 1000) / SAMPLES, SHORTEST_INTERVAL_MS);

/** Samples until `work` is done, and once more. Rejects as soon as `work` does. */
export async function record(
  subject: Subject,
  generator: Generator,
  { work, intervalMs, progress }: { work: Promise<unknown>; intervalMs: number; progress: (line: string) => void },
): Promise<TimelineSample[]> {
  const samples: TimelineSample[] = [];
  const startedAt = performance.now();
  const finished = work.then(() => true);
  // It may reject while a sample is being taken; the race below then passes that on.
  finished.catch(() => {});
  for (let done = false; !done;) {
    done = await Promise.race([finished, sleep(intervalMs, false, { ref: false })]);
    const { succeeded, failed, latency } = generator.takeRecent();
    const second = (performance.now() - startedAt) / 1000;
    const span = second - (samples.at(-1)?.second ?? 0);
    const { residentMiB } = await subject.usage();
    // The end of the work can cut an interval too short for its rates to mean anything.
    if (done && samples.length > 0 && span < intervalMs / 2000) break;
    const rates = { succeededPerSecond: succeeded / span, failedPerSecond: failed / span };
    if (samples.push({ second, ...rates, p99Ms: latency.p99Ms, residentMiB }) % SAMPLES_PER_PROGRESS_LINE !== 0)
      continue;
    const [good, bad, mib] = [rates.succeededPerSecond, rates.failedPerSecond, residentMiB].map((one) =>
      numberText(one),
    );
    progress(`${numberText(second)} s: ${good}/s succeed, ${bad}/s fail, ${mib} MiB`);
  }
  return samples;
}

export function timelinePlots(samples: TimelineSample[]): Plot[] {
  const of = (figure: keyof TimelineSample) => samples.map((sample) => sample[figure]);
  const plot = (title: string, series: Plot['series']): Plot => ({ title, x: of('second'), xLabel: 'seconds', series });
  return [
    plot('Requests a second', { succeeded: of('succeededPerSecond'), failed: of('failedPerSecond') }),
    plot('p99 latency, ms', { 'p99 ms': of('p99Ms') }),
    plot('Resident memory, MiB', { MiB: of('residentMiB') }),
  ];
}

/** The first third is left out as warm-up. Medians, because garbage collection makes a sawtooth. */
export function flatMemory(samples: Pick<TimelineSample, 'residentMiB'>[]): Check {
  const [middle, last] = [1, 2].map((third) => {
    const part = samples.slice(Math.floor((samples.length * third) / 3), Math.ceil((samples.length * (third + 1)) / 3));
    return median(part.map(({ residentMiB }) => residentMiB));
  });
  const claim = `memory growth, middle third (${numberText(middle)} MiB) to last (${numberText(last)} MiB)`;
  return atMost(claim, (100 * (last - middle)) / middle, FLAT_PERCENT, '%', 1);
}

export const tallyCells = ({ requests, failed, latency }: Tally): Row['cells'] => ({ requests, failed, ...latency });

export function noneFailed(total: Tally): Check {
  const check = atMost('requests that failed', total.failed, 0, '', 0);
  return check.met && total.succeeded > 0 ? check : { ...check, measured: String(total), met: false };
}

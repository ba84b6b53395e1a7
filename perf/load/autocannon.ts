// HTTP/1.1 load, from autocannon in this process.
import autocannon, { type Options } from 'autocannon';
import type { Length } from './generator.ts';
import { watchCost, type Figures, type Subject } from './measure.ts';
import { Tally } from './tally.ts';

const SAMPLE_MS = 50;

/** Throws unless every answer is 2xx. */
export async function measureHttp1(
  subject: Subject,
  load: Omit<Options, 'sampleInt'>,
  length: Length,
): Promise<Figures> {
  const extent =
    'seconds' in length ? { duration: length.seconds } : { amount: Math.max(length.requests, load.connections) };
  const tally = new Tally();
  const cost = await watchCost(subject);
  const run = autocannon({ ...load, ...extent, sampleInt: SAMPLE_MS });
  const startedAt = performance.now();
  run.on('response', (_client, status, _bytes, ms) => tally.record(status, ms));
  const { errors } = await run;
  tally.unanswered += errors;
  const seconds = (performance.now() - startedAt) / 1000;
  tally.requireSuccess();
  return { ...(await cost(tally.requests, tally.requests / seconds)), ...tally.latency };
}

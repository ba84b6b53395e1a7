// Stateless closed-loop load from h2load.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PinnedProcess } from '../rig/processes.ts';
import { Scratch } from '../rig/scratch.ts';
import type { Length } from './generator.ts';
import { Tally, type Latency } from './tally.ts';
import type { Traffic } from './traffic.ts';

export interface H2loadRun {
  url: string;
  traffic: Traffic;
  connections: number;
  streams: number;
  cores: number[];
  length: Length;
}

export interface Served {
  requests: number;
  requestsPerSecond: number;
}

const LONGEST_COUNTED_RUN_MS = 600_000;
const GRACE_MS = 60_000;

/** Reads h2load's summary, and throws unless every answer was 2xx. */
export function readSummary(output: string): Served {
  const rate = /^finished in \S+ ([\d.]+) req\/s/m.exec(output);
  const counts = /^requests: .* (\d+) succeeded, (.*)$/m.exec(output);
  const statuses = /^status codes: \d+ 2xx, (.*)$/m.exec(output);
  if (!rate || !counts || !statuses) throw new Error(`h2load printed no summary:\n${output}`);
  const requests = Number(counts[1]);
  const faults = `${counts[2]}, ${statuses[1]}`.split(', ').some((count) => parseInt(count) !== 0);
  if (faults || requests === 0) throw new Error(`not every answer was 2xx:\n${counts[0]}\n${statuses[0]}`);
  return { requests, requestsPerSecond: Number(rate[1]) };
}

async function run({ url, traffic, connections, streams, cores, length }: H2loadRun, folder: string, extra: string[]) {
  writeFileSync(join(folder, 'uris'), traffic.paths.map((path) => url + path).join('\n'));
  if (traffic.body) writeFileSync(join(folder, 'body'), traffic.body);
  const command = [
    'h2load',
    '--input-file=uris',
    // Each proxy prefers another suite, and their costs differ.
    '--tls13-ciphers=TLS_AES_128_GCM_SHA256',
    `--threads=${Math.min(cores.length, connections)}`,
    `--clients=${connections}`,
    `--max-concurrent-streams=${streams}`,
    'seconds' in length
      ? `--duration=${Math.ceil(length.seconds * 1000)}ms`
      : `--requests=${Math.max(length.requests, connections)}`,
    ...Object.entries(traffic.headers).map(([name, value]) => `--header=${name}: ${value}`),
    ...(traffic.body ? ['--data=body'] : []),
    ...extra,
  ];
  const h2load = new PinnedProcess(command, cores, folder);
  const limitMs = 'seconds' in length ? length.seconds * 1000 + GRACE_MS : LONGEST_COUNTED_RUN_MS;
  if (!(await h2load.finish(limitMs))) throw new Error(`h2load failed or ran out of time:\n${h2load.output}`);
  return readSummary(h2load.output);
}

export async function h2load(options: H2loadRun): Promise<Served> {
  using scratch = new Scratch();
  return await run(options, scratch.path, []);
}

/** A fifth of the measured run, and small enough for its log to be read into memory. */
const shortened = (length: Length): Length =>
  'seconds' in length
    ? { seconds: Math.min(Math.max(length.seconds / 5, Math.min(length.seconds, 0.5)), 5) }
    : { requests: Math.min(Math.ceil(length.requests / 5), 1_000_000) };

/** A run of its own, because logging each request slows h2load and would change what the proxy's CPU is measured on. */
export async function h2loadLatency(options: H2loadRun): Promise<Latency> {
  using scratch = new Scratch();
  await run({ ...options, length: shortened(options.length) }, scratch.path, ['--log-file=latencies']);
  const tally = new Tally();
  for (const row of readFileSync(join(scratch.path, 'latencies'), 'latin1').trimEnd().split('\n')) {
    const [, status, microseconds] = row.split('\t').map(Number);
    tally.record(status, microseconds / 1000);
  }
  return tally.latency;
}

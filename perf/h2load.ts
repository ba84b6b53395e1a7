// Load from h2load and answers from nghttpd, both on the core that the proxies do not use.
import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { LOOPBACK, PinnedProcess } from './processes.ts';
import { quantile } from './statistics.ts';
import type { Workload } from './workloads.ts';

export type Length = { seconds: number } | { requests: number };

export interface Rig {
  workload: Workload;
  folder: string;
  core: number;
  producerPort: number;
}

export interface LoadResult {
  requests: number;
  requestsPerSecond: number;
}

const LONGEST_COUNTED_RUN_MS = 600_000;
const GRACE_MS = 30_000;

export function startProducer({ workload, folder, core, producerPort }: Rig): PinnedProcess {
  const answer = join(folder, 'answer');
  writeFileSync(answer, `{"data":"${'x'.repeat(workload.answerBytes - '{"data":""}'.length)}"}`);
  for (const path of new Set(workload.paths().map((uri) => uri.split('?')[0]))) {
    const file = join(folder, 'answers', path);
    mkdirSync(dirname(file), { recursive: true });
    linkSync(answer, file);
  }
  const options = ['--no-tls', `--address=${LOOPBACK}`, '--htdocs=answers', '--max-concurrent-streams=1000'];
  return new PinnedProcess(['nghttpd', ...options, String(producerPort)], core, folder);
}

/** Reads h2load's summary, and throws unless every answer was 2xx. */
export function readSummary(output: string): LoadResult {
  const rate = /^finished in \S+ ([\d.]+) req\/s/m.exec(output);
  const counts = /^requests: .* (\d+) succeeded, (.*)$/m.exec(output);
  const statuses = /^status codes: \d+ 2xx, (.*)$/m.exec(output);
  if (!rate || !counts || !statuses) throw new Error(`h2load printed no summary:\n${output}`);
  const requests = Number(counts[1]);
  const faults = `${counts[2]}, ${statuses[1]}`.split(', ').some((count) => parseInt(count) !== 0);
  if (faults || requests === 0) throw new Error(`not every answer was 2xx:\n${counts[0]}\n${statuses[0]}`);
  return { requests, requestsPerSecond: Number(rate[1]) };
}

export async function runLoad(rig: Rig, port: number, length: Length, extra: string[] = []): Promise<LoadResult> {
  const { workload, folder } = rig;
  const uris = workload.paths().map((path) => `http://${LOOPBACK}:${port}${path}`);
  writeFileSync(join(folder, 'uris'), uris.join('\n'));
  if (workload.body) writeFileSync(join(folder, 'body'), workload.body());
  const command = [
    'h2load',
    '--input-file=uris',
    `--clients=${workload.connections}`,
    `--max-concurrent-streams=${workload.streams}`,
    'seconds' in length
      ? `--duration=${Math.ceil(length.seconds * 1000)}ms`
      : `--requests=${Math.max(length.requests, workload.connections)}`,
    ...Object.entries(workload.headers(rig.producerPort)).map(([name, value]) => `--header=${name}: ${value}`),
    ...(workload.body ? ['--data=body'] : []),
    ...extra,
  ];
  const h2load = new PinnedProcess(command, rig.core, folder);
  const limitMs = 'seconds' in length ? length.seconds * 1000 + GRACE_MS : LONGEST_COUNTED_RUN_MS;
  if (!(await h2load.finish(limitMs))) throw new Error(`h2load failed or ran out of time:\n${h2load.output}`);
  return readSummary(h2load.output);
}

/** A run of its own, because logging each request slows h2load and would change what the proxy's CPU is measured on. */
export async function measureLatency(rig: Rig, port: number, length: Length) {
  const log = join(rig.folder, 'latencies');
  await runLoad(rig, port, length, [`--log-file=${log}`]);
  const rows = readFileSync(log, 'latin1').trimEnd().split('\n');
  rmSync(log);
  const milliseconds = rows.map((row) => Number(row.split('\t')[2]) / 1000);
  const at = (fraction: number) => quantile(milliseconds, fraction);
  return { p50Ms: at(0.5), p99Ms: at(0.99), p999Ms: at(0.999) };
}

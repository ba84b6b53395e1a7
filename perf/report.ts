import type { ProxyResult } from './compare.ts';
import type { ThreadProfile } from './profile.ts';

export interface WorkloadReport {
  workload: string;
  summary: string;
  connections: number;
  streams: number;
  betterPeer?: string;
  results: ProxyResult[];
  profiles?: ThreadProfile[];
}

function spread({ rounds }: ProxyResult): string {
  const costs = rounds.map((round) => round.cpuMicrosecondsPerRequest);
  return `${Math.min(...costs).toFixed(2)}-${Math.max(...costs).toFixed(2)}`;
}

const COLUMNS: Record<string, (result: ProxyResult) => string> = {
  proxy: ({ proxy }) => proxy,
  'CPU µs/request': ({ median }) => median.cpuMicrosecondsPerRequest.toFixed(2),
  range: spread,
  ratio: ({ ratio }) => (ratio === undefined ? '-' : `${ratio.toFixed(2)}×`),
  'requests/s': ({ median }) => Math.round(median.requestsPerSecond).toLocaleString('en'),
  busy: ({ median }) => `${median.busyPercent.toFixed(0)}%`,
  'p50 ms': ({ median }) => median.p50Ms.toFixed(2),
  'p99 ms': ({ median }) => median.p99Ms.toFixed(2),
  'p99.9 ms': ({ median }) => median.p999Ms.toFixed(2),
  'peak MiB': ({ peakResidentMiB }) => peakResidentMiB.toFixed(0),
};

function table(results: ProxyResult[]): string[] {
  const rows = [Object.keys(COLUMNS), ...results.map((result) => Object.values(COLUMNS).map((cell) => cell(result)))];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.map((row) =>
    row.map((cell, column) => (column ? cell.padStart(widths[column]) : cell.padEnd(widths[column]))).join('  '),
  );
}

const profileLines = (threads: ThreadProfile[]): string[] => [
  '',
  'Self time in the busiest thread of scp5g (profiling inflates the figures above):',
  ...threads[0].top.map(({ name, selfPercent }) => `${selfPercent.toFixed(1).padStart(6)}%  ${name}`),
  ...threads.map(({ file, busyMs }) => `${file}: busy for ${busyMs.toFixed(0)} ms`),
];

export function formatReport(report: WorkloadReport): string {
  return [
    `${report.workload}: ${report.summary}; connections × streams: ${report.connections} × ${report.streams}`,
    ...table(report.results),
    ...(report.betterPeer ? [`Ratio: requests per CPU-second against ${report.betterPeer}; above 1 is cheaper.`] : []),
    ...(report.profiles ? profileLines(report.profiles) : []),
  ].join('\n');
}

// What a workload of the benchmark, or a load suite, reports. It is plain data: results.json holds it as it is.
import { cpus } from 'node:os';
import { allowedCores } from '../rig/cores.ts';

export interface Column {
  label: string;
  digits?: number;
  /** Only columns that have a direction are compared with a baseline. */
  better?: 'higher' | 'lower';
  /** A change of at most this much is never a regression. */
  noise?: number;
}

export const COLUMNS = {
  cpuMicroseconds: { label: 'CPU µs/request', digits: 2, better: 'lower' },
  range: { label: 'range' },
  ratio: { label: 'ratio', digits: 2, better: 'higher' },
  requestsPerSecond: { label: 'requests/s', better: 'higher' },
  mibPerSecond: { label: 'MiB/s', digits: 1 },
  busyPercent: { label: 'proxy %' },
  loadPercent: { label: 'load %' },
  limit: { label: 'limited by' },
  requests: { label: 'requests' },
  succeededPercent: { label: 'succeeded %', digits: 3 },
  usefulPercent: { label: 'useful %', digits: 1 },
  sentPercent: { label: 'sent %', digits: 1 },
  onsetMs: { label: 'first refusal ms' },
  refused: { label: 'refused' },
  unanswered: { label: 'unanswered' },
  attempts: { label: 'attempts' },
  queued: { label: 'queued' },
  failed: { label: 'failed', better: 'lower' },
  p50Ms: { label: 'p50 ms', digits: 2, better: 'lower', noise: 0.5 },
  p99Ms: { label: 'p99 ms', digits: 2, better: 'lower', noise: 5 },
  p999Ms: { label: 'p99.9 ms', digits: 2 },
  lookups: { label: 'to the primary' },
  nrfQueries: { label: 'to the NRF' },
  longestWaitMs: { label: 'longest wait ms', better: 'lower', noise: 50 },
  longestTurnMs: { label: 'longest turn, CPU ms', better: 'lower', noise: 25 },
  tookMs: { label: 'took ms' },
  generations: { label: 'generations' },
  residentMiB: { label: 'resident MiB', better: 'lower', noise: 10 },
  leastMiB: { label: 'least MiB' },
  peakMiB: { label: 'peak MiB', better: 'lower', noise: 10 },
  kibPerConnection: { label: 'KiB/connection', digits: 1, better: 'lower', noise: 2 },
} as const satisfies Record<string, Column>;

export type ColumnName = keyof typeof COLUMNS;

export interface Row {
  name: string;
  /** In the order in which they are shown. */
  cells: Partial<Record<ColumnName, number | string>>;
  /** Not compared with a baseline: another proxy's figures, or ours where they cannot repeat. */
  informative?: boolean;
}

export interface ResultTable {
  /** What the rows are, such as `proxy`. No two tables of a section share one. */
  heading: string;
  rows: Row[];
}

export interface Plot {
  title: string;
  /** Names are spaced evenly, numbers by value. */
  x: string[] | number[];
  xLabel: string;
  series: Record<string, number[]>;
  bars?: boolean;
}

export interface Check {
  claim: string;
  target: string;
  measured: string;
  met: boolean;
  /** A figure that moves with the machine: missing it is shown, and does not fail the run. */
  goal?: boolean;
}

export interface Findings {
  tables: ResultTable[];
  checks?: Check[];
  plots?: Plot[];
  notes?: string[];
  /** Kept in the JSON only. */
  details?: unknown;
}

export interface Section extends Findings {
  name: string;
  summary: string;
}

export interface Results {
  format: 1;
  startedAt: string;
  machine: string;
  command: string;
  sections: Section[];
}

export const newResults = (command: string): Results => ({
  format: 1,
  startedAt: new Date().toISOString(),
  machine: `${cpus()[0]?.model}, ${allowedCores().length} cores, Node ${process.version}`,
  command,
  sections: [],
});

export const numberText = (value: number, digits = 0): string =>
  Number.isFinite(value)
    ? value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits })
    : '-';

const bounded =
  (word: string, holds: (value: number, bound: number) => boolean) =>
  (claim: string, value: number, bound: number, unit: string, digits = 2): Check => ({
    claim,
    target: `${word} ${bound.toLocaleString('en')}${unit}`,
    measured: numberText(value, digits) + unit,
    met: holds(value, bound),
  });

export const atLeast = bounded('at least', (value, bound) => value >= bound);
export const atMost = bounded('at most', (value, bound) => value <= bound);
export const goal = (check: Check): Check => ({ ...check, goal: true });

/** Plots some columns of a table against its rows. */
export const plotOf = (title: string, { heading, rows }: ResultTable, columns: ColumnName[], bars = false): Plot => ({
  title,
  x: rows.map(({ name }) => name),
  xLabel: heading,
  series: Object.fromEntries(
    columns.map((name) => [COLUMNS[name].label, rows.map(({ cells }) => Number(cells[name]))]),
  ),
  bars,
});

/** Of a run that broke off. */
export const failure = (reason: string): Findings => ({
  tables: [],
  checks: [{ claim: 'ran to its end', target: 'yes', measured: 'no', met: false }],
  notes: [reason],
});

export const hasFailed = ({ checks = [] }: Findings): boolean => checks.some((check) => !check.met && !check.goal);

// From the workers' sheets to series.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { CounterRow } from './counter-sheet.ts';

export type Labels = Record<string, string>;
/** Adds to a series. The suffix is that of a histogram's parts. */
export type Emit = (labels: Labels, value: number, suffix?: string) => void;

export interface DerivedFamily {
  name: string;
  help: string;
  type: 'counter' | 'histogram';
  /** By the family of a row, what that row adds to this metric. */
  from: Record<string, (row: CounterRow, emit: Emit) => void>;
}

/** The rows of all sheets, added up, by family. */
export type Totals = Map<string, Map<string, CounterRow>>;

/** The primary also accepts connections, so a large scrape lets the event loop turn this often. */
const ROWS_PER_TURN = 1000;

export async function addUp(sheets: readonly (readonly CounterRow[])[]): Promise<Totals> {
  const totals: Totals = new Map();
  let seen = 0;
  for (const rows of sheets) {
    for (const { family, labels, counts } of rows) {
      const ofFamily = totals.get(family) ?? totals.set(family, new Map()).get(family)!;
      const key = labels.join('\n');
      const sum = ofFamily.get(key)?.counts;
      if (sum === undefined) ofFamily.set(key, { family, labels, counts: counts.slice() });
      else for (let cell = 0; cell < counts.length; cell++) sum[cell] += counts[cell];
      if (++seen % ROWS_PER_TURN === 0) await nextTurn();
    }
  }
  return totals;
}

interface Series {
  metricName: string;
  labels: Labels;
  value: number;
}

export async function seriesOf({ name, from }: DerivedFamily, totals: Totals): Promise<Series[]> {
  const series = new Map<string, Series>();
  const emit: Emit = (labels, value, suffix = '') => {
    const key = `${suffix}\n${Object.values(labels).join('\n')}`;
    const known = series.get(key);
    if (known === undefined) series.set(key, { metricName: name + suffix, labels, value });
    else known.value += value;
  };
  let seen = 0;
  for (const [family, read] of Object.entries(from)) {
    for (const row of totals.get(family)?.values() ?? []) {
      read(row, emit);
      if (++seen % ROWS_PER_TURN === 0) await nextTurn();
    }
  }
  return [...series.values()];
}

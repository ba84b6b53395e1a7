// Compares results with those of an earlier run.
import { readFileSync } from 'node:fs';
import Type from 'typebox';
import Value from 'typebox/value';
import { COLUMNS, type Check, type Column, type ColumnName, type Results, type Row, type Section } from './results.ts';
import { cellText } from './text.ts';

const SavedRow = Type.Object({ name: Type.String(), cells: Type.Object({}) });
const SavedTable = Type.Object({ heading: Type.String(), rows: Type.Array(SavedRow) });
const SavedResults = Type.Object({
  format: Type.Literal(1),
  machine: Type.String(),
  sections: Type.Array(Type.Object({ name: Type.String(), tables: Type.Array(SavedTable) })),
});

export function readBaseline(file: string): Results {
  try {
    const saved: unknown = JSON.parse(readFileSync(file, 'utf8'));
    if (!Value.Check(SavedResults, saved)) throw new Error('it is not the results.json of a run');
    return saved as Results;
  } catch (error) {
    throw new Error(`cannot read the baseline ${file}: ${(error as Error).message}`);
  }
}

function compareRows(place: string, old: Row, now: Row | undefined, tolerancePercent: number): Check[] {
  if (!now) return [{ claim: place, target: 'reached', measured: 'not reached', met: false }];
  return (Object.keys(COLUMNS) as ColumnName[]).flatMap((name) => {
    const { label, better, noise = 0 }: Column = COLUMNS[name];
    const [before, after] = [old.cells[name], now.cells[name]];
    if (!better || typeof before !== 'number' || typeof after !== 'number') return [];
    // Where the generator set the rate in both runs, a change of rate is the generator's.
    if (name === 'requestsPerSecond' && [old, now].every(({ cells }) => cells.limit === 'generator')) return [];
    const slack = Math.max((Math.abs(before) * tolerancePercent) / 100, noise);
    const bound = better === 'lower' ? before + slack : before - slack;
    return {
      claim: `${place}, ${label} (was ${cellText(name, before)})`,
      target: `at ${better === 'lower' ? 'most' : 'least'} ${cellText(name, bound)}`,
      measured: cellText(name, after),
      met: better === 'lower' ? after <= bound : after >= bound,
    };
  });
}

/** The regressions as failed checks, and how many figures were compared. Suites that only one run has are passed over. */
export function compareWithBaseline(sections: Section[], baseline: Results, tolerancePercent: number): Section {
  const compared = sections.flatMap(({ name, tables }) =>
    tables.flatMap(({ heading, rows }) => {
      const saved = baseline.sections.find((section) => section.name === name)?.tables;
      return (saved?.find((table) => table.heading === heading)?.rows ?? [])
        .filter(({ informative }) => !informative)
        .flatMap((old) => {
          const now = rows.find((row) => row.name === old.name);
          return compareRows(`${name}, ${heading} ${old.name}`, old, now, tolerancePercent);
        });
    }),
  );
  const any = { claim: 'figures in both runs', target: 'at least 1', measured: String(compared.length) };
  return {
    name: 'baseline',
    summary: `Against the run of ${baseline.startedAt} on ${baseline.machine}, with ${tolerancePercent}% of tolerance`,
    tables: [],
    checks: [{ ...any, met: compared.length > 0 }, ...compared.filter(({ met }) => !met)],
  };
}

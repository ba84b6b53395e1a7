// Results as aligned text or as Markdown.
import {
  COLUMNS,
  numberText,
  type Check,
  type Column,
  type ColumnName,
  type Section,
  type ResultTable,
} from './results.ts';

/** The first row is the head. */
export type Grid = string[][];
export type Style = 'text' | 'markdown';

export function cellText(name: ColumnName, value: number | string | undefined): string {
  const column: Column = COLUMNS[name];
  return typeof value === 'string' ? value : numberText(value ?? NaN, column.digits);
}

export function gridOf({ heading, rows }: ResultTable): Grid {
  const names = [...new Set(rows.flatMap(({ cells }) => Object.keys(cells)))] as ColumnName[];
  return [
    [heading, ...names.map((name) => COLUMNS[name].label)],
    ...rows.map((row) => [row.name, ...names.map((name) => cellText(name, row.cells[name]))]),
  ];
}

const verdictOf = ({ met, goal }: Check): string => (met ? 'met' : goal ? 'missed' : 'FAILED');

export const checksGrid = (sections: Section[]): Grid => [
  ['check', 'target', 'measured', 'result'],
  ...sections.flatMap(({ name, checks = [] }) =>
    checks.map((check) => [`${name}: ${check.claim}`, check.target, check.measured, verdictOf(check)]),
  ),
];

/** Empty for a grid that has only its head. */
export function formatGrid(grid: Grid, style: Style): string {
  if (grid.length < 2) return '';
  const widths = grid[0].map((_, column) => Math.max(3, ...grid.map((row) => row[column].length)));
  const rows = grid.map((row) =>
    row.map((cell, column) => (column ? cell.padStart(widths[column]) : cell.padEnd(widths[column]))),
  );
  if (style === 'text') return rows.map((row) => row.join('  ')).join('\n');
  const rule = widths.map((width, column) => (column ? ':' : '').padStart(width, '-'));
  return [rows[0], rule, ...rows.slice(1)].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

/** The section's own notes, and a warning for rows whose rate says more about the generator than the proxy. */
export function notesOf({ tables, notes = [] }: Section): string[] {
  const held = tables.flatMap(({ rows }) => rows).filter(({ cells }) => cells.limit === 'generator').length;
  if (held === 0) return notes;
  const rows = held === 1 ? 'one row' : `${held} rows`;
  return [...notes, `The generator, not the proxy, was the limit in ${rows}. Go by CPU per request there.`];
}

export function formatSection(section: Section, style: Style): string {
  const title = style === 'text' ? `${section.name}: ${section.summary}` : `### ${section.name}\n\n${section.summary}.`;
  const grids = [...section.tables.map(gridOf), checksGrid([section])].map((grid) => formatGrid(grid, style));
  return [title, ...grids, notesOf(section).join('\n')].filter(Boolean).join('\n\n');
}

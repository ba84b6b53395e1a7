import { escapeJson } from '../../engine/telemetry/escape.ts';
import { printable } from '../console/page/format.ts';

/** Rows as aligned columns. */
export function columns(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widthOf = (column: number): number => Math.max(...cells.map((row) => row[column].length));
  const widths = cells[0]?.map((_, column) => widthOf(column));
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
}

export const section = (title: string, lines: readonly string[]): string[] => [
  '',
  title,
  ...lines.map((line) => `  ${line}`),
];

export function print(lines: readonly string[]): void {
  console.log(lines.map(printable).join('\n'));
}

export function printJson(value: unknown): void {
  console.log(escapeJson(JSON.stringify(value, null, 2)));
}

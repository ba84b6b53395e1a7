import { parseDigits } from './parameters.ts';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const DATE_TIME =
  /^(?:[a-z]{3}, ?)?(\d\d?) ([a-z]{3}) (\d{4}) (\d\d):(\d\d)(?::(\d\d)(?:\.(\d{3}))?)? (?:GMT|UTC?|([+-])(\d\d)(\d\d))$/i;

/** An RFC 5322 date, with or without milliseconds, as epoch milliseconds; else NaN. `Date.parse` would guess. */
export function parseDate(text: string): number {
  const match = DATE_TIME.exec(text);
  if (match === null) return NaN;
  const number = (group: number): number => Math.max(0, parseDigits(match[group] ?? '', 4));
  const month = MONTHS.indexOf(match[2].toLowerCase());
  const midnight = Date.UTC(number(3), month, number(1));
  if (month < 0 || new Date(midnight).getUTCDate() !== number(1)) return NaN;
  if (number(4) > 23 || number(5) > 59 || number(6) > 60) return NaN;
  const zoneMinutes = (match[8] === '-' ? -1 : 1) * (number(9) * 60 + number(10));
  return midnight + ((number(4) * 60 + number(5) - zoneMinutes) * 60 + number(6)) * 1000 + number(7);
}

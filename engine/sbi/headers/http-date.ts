import { commentEnd, parseDigits } from './parameters.ts';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
/** For a text whose comments and runs of blanks have each become one space. */
const DATE_TIME =
  /^(?:[a-z]{3} ?, ?)?(\d\d?) ?([a-z]{3}) ?(\d{2,4}) ?(\d\d) ?: ?(\d\d)(?: ?: ?(\d\d))?(?:\.(\d{1,9}))? ?([a-z]{1,3}|[+-]\d\d[0-5]\d)$/i;

/** Hours east of Greenwich (RFC 5322 section 4.3). */
const ZONES = new Map(
  Object.entries({ GMT: 0, UT: 0, UTC: 0, EDT: -4, EST: -5, CDT: -5, CST: -6, MDT: -6, MST: -7, PDT: -7, PST: -8 }),
);

function minutesEast(zone: string): number {
  if (zone.length === 5) return (zone[0] === '-' ? -1 : 1) * (Number(zone.slice(1, 3)) * 60 + Number(zone.slice(3)));
  // The military letters were once defined the wrong way round, so the RFC has them all read as UTC.
  return zone.length === 1 && zone !== 'J' ? 0 : (ZONES.get(zone) ?? NaN) * 60;
}

function fullYear(digits: string): number {
  const year = Number(digits);
  return digits.length === 4 ? year : year + (digits.length === 2 && year < 50 ? 2000 : 1900);
}

/** With a space for each comment; '' if one is left open. */
function withoutComments(text: string): string {
  let plain = '';
  for (let at = 0; at < text.length; at++) {
    const isComment = text[at] === '(';
    if (isComment && (at = commentEnd(text, at)) < 0) return '';
    plain += isComment ? ' ' : text[at];
  }
  return plain;
}

/** An RFC 5322 date, with or without milliseconds, as epoch milliseconds; else NaN. `Date.parse` would guess. */
export function parseDate(text: string): number {
  const match = DATE_TIME.exec((text.includes('(') ? withoutComments(text) : text).replace(/[ \t]+/g, ' ').trim());
  if (match === null) return NaN;
  const number = (group: number): number => Math.max(0, parseDigits(match[group] ?? '', 4));
  const month = MONTHS.indexOf(match[2].toLowerCase());
  const midnight = Date.UTC(fullYear(match[3]), month, number(1));
  if (month < 0 || new Date(midnight).getUTCDate() !== number(1)) return NaN;
  if (number(4) > 23 || number(5) > 59 || number(6) > 60) return NaN;
  const minutes = number(4) * 60 + number(5) - minutesEast(match[8].toUpperCase());
  return midnight + (minutes * 60 + number(6)) * 1000 + Number((match[7] ?? '').padEnd(3, '0').slice(0, 3));
}

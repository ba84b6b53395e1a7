import { codesOf, startsWithCodes } from '../characters.ts';
import { parseDate } from './http-date.ts';
import { parseDigits } from './parameters.ts';

/** `Wed, 12 Mar 2025 10:15:00.120 GMT` has its dot here. */
const DOT_AT = 25;
const ZONE_AT = 29;
const ZONE = codesOf(' GMT');

// The value changes with each request, but all except its milliseconds only once a second.
let lastSecond = codesOf('Thu, 01 Jan 1970 00:00:00.');
let lastSecondMs = 0;

/** 3gpp-Sbi-Sender-Timestamp in epoch milliseconds, or NaN. */
export function parseSenderTimestamp(value: string): number {
  const usual =
    value.length === ZONE_AT + ZONE.length && value[DOT_AT] === '.' && startsWithCodes(value, ZONE, ZONE_AT);
  const milliseconds = usual ? parseDigits(value.slice(DOT_AT + 1, ZONE_AT), 3) : -1;
  if (milliseconds < 0) return parseDate(value);
  if (!startsWithCodes(value, lastSecond, 0)) {
    lastSecond = codesOf(value.slice(0, DOT_AT + 1));
    lastSecondMs = parseDate(value) - milliseconds;
  }
  return lastSecondMs + milliseconds;
}

/** 3gpp-Sbi-Max-Rsp-Time in milliseconds, or -1. */
export const parseMaxResponseTime = (value: string): number => parseDigits(value.trim(), 5);

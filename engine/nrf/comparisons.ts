// How the values in a query compare with those in a profile (TS 29.571).
import { compilePattern, MAX_PATTERN_LENGTH } from '../sbi/patterns.ts';
import { plmnKey } from '../sbi/plmn.ts';
import { fieldsOf, lowerOf, objectsOf, textOf, type Json } from './json.ts';

const MAX_PATTERNS = 1024;

/** Undefined: the profile does not tell. */
export type Verdict = boolean | undefined;

export const allOf = (verdicts: readonly Verdict[]): Verdict =>
  verdicts.includes(false) ? false : verdicts.includes(undefined) ? undefined : true;

export const anyOf = (verdicts: readonly Verdict[]): Verdict =>
  verdicts.includes(true) ? true : verdicts.includes(undefined) ? undefined : false;

const patterns = new Map<string, (text: string) => Verdict>();

function compile(source: string): (text: string) => Verdict {
  try {
    return compilePattern(source);
  } catch {
    return () => undefined;
  }
}

/** Tests the whole text, in linear time. */
export function fitsPattern(source: unknown, text: string): Verdict {
  if (typeof source !== 'string' || source.length > MAX_PATTERN_LENGTH) return undefined;
  if (!patterns.has(source)) {
    if (patterns.size >= MAX_PATTERNS) patterns.clear();
    patterns.set(source, compile(source));
  }
  return patterns.get(source)!(text);
}

export function plmnOf(value: unknown): string {
  const { mcc, mnc } = fieldsOf(value);
  return plmnKey(textOf(mcc), textOf(mnc));
}

const hex = (value: unknown): number => parseInt(textOf(value), 16);
const isWithin = (value: unknown, { start, end }: Json): boolean => hex(value) >= hex(start) && hex(value) <= hex(end);
/** FFFFFF stands for no slice differentiator. */
const differentiatorOf = (snssai: Json): string => lowerOf(snssai.sd) || 'ffffff';

/** Whether an ExtSnssai takes in any of the wanted S-NSSAIs. */
export const servesSlice = (offered: Json, wanted: readonly Json[]): boolean =>
  wanted.some(
    (one) =>
      Number(one.sst) === Number(offered.sst) &&
      (offered.wildcardSd === true ||
        differentiatorOf(one) === differentiatorOf(offered) ||
        objectsOf(offered.sdRanges).some((range) => isWithin(one.sd, range))),
  );

const OPERATOR_ID = /\.mnc\d{3}\.mcc\d{3}\.gprs$/;

/** The operator identifier counts only where both have one. */
export function servesDnn(offered: unknown, wanted: string): boolean {
  const [ours, theirs] = [lowerOf(offered), wanted.toLowerCase()];
  if (ours === '*' || ours === theirs) return true;
  return ours.replace(OPERATOR_ID, '') === theirs || ours === theirs.replace(OPERATOR_ID, '');
}

/** An info block that lists no tracking area serves all. */
export function servesTai(info: Json, tai: Json): Verdict {
  const listed = objectsOf(info.taiList);
  const ranged = objectsOf(info.taiRangeList);
  const inPlmn = (one: Json): boolean => plmnOf(one.plmnId) === plmnOf(tai.plmnId);
  if (listed.length + ranged.length === 0) return true;
  if (listed.some((one) => inPlmn(one) && hex(one.tac) === hex(tai.tac))) return true;
  const ranges = ranged.filter(inPlmn).flatMap((one) => objectsOf(one.tacRangeList));
  return anyOf(
    ranges.map((range) => (range.pattern ? fitsPattern(range.pattern, textOf(tai.tac)) : isWithin(tai.tac, range))),
  );
}

import { isDeepStrictEqual } from 'node:util';
import { isRecord } from './conform.ts';

/** The dotted names of the fields in which two documents differ. A list counts as one field. */
function differingFields(before: unknown, after: unknown, path: string[] = []): string[] {
  if (!isRecord(before) || !isRecord(after)) return isDeepStrictEqual(before, after) ? [] : [path.join('.')];
  const names = new Set([...Object.keys(before), ...Object.keys(after)]);
  return [...names].flatMap((name) => differingFields(before[name], after[name], [...path, name]));
}

const MAX_FIELDS_NAMED = 20;

/** A change in a few words. It names fields and gives no values, which may be secret. */
export function describeChange(key: string, before: unknown, after: unknown): string {
  if (before === undefined) return `${key}: created`;
  if (after === undefined) return `${key}: deleted`;
  return `${key}: ${differingFields(before, after).slice(0, MAX_FIELDS_NAMED).join(', ') || 'same values'}`;
}

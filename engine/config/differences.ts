import { isRecord } from './conform.ts';
import { areEqual } from './large-json.ts';
import { atOnce, type Steps } from './slices.ts';

const MAX_FIELDS_NAMED = 20;

const memberOf = (record: Record<string, unknown>, name: string): unknown =>
  Object.hasOwn(record, name) ? record[name] : undefined;

/** Adds the dotted names of the first fields in which two documents differ. A list counts as one field. */
function* findDifferences(before: unknown, after: unknown, path: string[], found: string[]): Steps {
  if (!isRecord(before) || !isRecord(after)) {
    if (!(yield* areEqual(before, after))) found.push(path.join('.'));
    return;
  }
  for (const name of new Set([...Object.keys(before), ...Object.keys(after)])) {
    if (found.length >= MAX_FIELDS_NAMED) return;
    yield* findDifferences(memberOf(before, name), memberOf(after, name), [...path, name], found);
  }
}

/** A change in a few words. It names fields and gives no values, which may be secret. */
export function* describing(key: string, before: unknown, after: unknown): Steps<string> {
  if (before === undefined) return `${key}: created`;
  if (after === undefined) return `${key}: deleted`;
  const fields: string[] = [];
  yield* findDifferences(before, after, [], fields);
  return `${key}: ${fields.join(', ') || 'same values'}`;
}

export const describeChange = (key: string, before: unknown, after: unknown): string =>
  atOnce(describing(key, before, after));

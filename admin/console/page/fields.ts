// Documents as lists of fields. The command line uses this too, so it must not touch the DOM.

/** Each value under its dotted key. */
export function flatten(value: unknown, key = ''): [string, string][] {
  if (value === undefined) return [];
  if (typeof value !== 'object' || value === null) return [[key, String(value)]];
  if (Array.isArray(value) && value.every((item) => typeof item !== 'object')) return [[key, value.join(', ')]];
  return Object.entries(value).flatMap(([name, inner]) => flatten(inner, key ? `${key}.${name}` : name));
}

export interface Difference {
  key: string;
  before: string | undefined;
  after: string | undefined;
}

/** The fields in which two documents differ. Null is no document. */
export function differences(before: unknown, after: unknown): Difference[] {
  const [old, now] = [before, after].map((document) => new Map(flatten(document ?? {})));
  return [...new Set([...old.keys(), ...now.keys()])]
    .map((key) => ({ key, before: old.get(key), after: now.get(key) }))
    .filter((field) => field.before !== field.after);
}

const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The JSON merge patch that makes `after` of `before`. */
export function patchBetween(before: unknown, after: unknown): unknown {
  if (!isSection(before) || !isSection(after)) return after ?? null;
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  const keys = [...new Set([...was.keys(), ...is.keys()])];
  const changed = keys.filter((key) => JSON.stringify(was.get(key)) !== JSON.stringify(is.get(key)));
  return Object.fromEntries(changed.map((key) => [key, patchBetween(was.get(key), is.get(key))]));
}

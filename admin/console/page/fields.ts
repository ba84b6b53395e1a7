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

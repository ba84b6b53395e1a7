import type { JsonObject } from './server.ts';

/** The named members that it has. */
export function pick(from: object, names: readonly string[]): JsonObject {
  return Object.fromEntries(Object.entries(from).filter(([name, value]) => names.includes(name) && value != null));
}

export function omit<T extends object>(from: T, ...names: string[]): T {
  return Object.fromEntries(Object.entries(from).filter(([name]) => !names.includes(name))) as T;
}

export const listIn = <T = JsonObject>(value: unknown): T[] => (Array.isArray(value) ? (value as T[]) : []);

/** Applies a JSON Patch of top-level members. Undefined if it does not apply. */
export function patched<T extends JsonObject>(document: T, patch: unknown): T | undefined {
  if (!Array.isArray(patch)) return undefined;
  const result: JsonObject = { ...document };
  for (const { op, path, value } of listIn(patch)) {
    const name = String(path).slice(1);
    if (op !== 'add' && !Object.hasOwn(result, name)) return undefined;
    if (op === 'remove') delete result[name];
    else result[name] = value;
  }
  return result as T;
}

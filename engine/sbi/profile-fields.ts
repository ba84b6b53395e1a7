// Readers for the fields of an NF profile. They take null for absent, and build a pointer only for an error.

export class ProfileError extends Error {
  /** The JSON pointer of the bad field. */
  readonly pointer: string;
  readonly reason: string;

  constructor(pointer: string, reason: string) {
    super(`${pointer || 'the profile'} ${reason}`);
    this.name = 'ProfileError';
    this.pointer = pointer;
    this.reason = reason;
  }
}

export type Fields = Readonly<Record<string, unknown>>;
/** Throws a ProfileError whose pointer is relative to the value. */
export type Reader<T> = (value: unknown) => T;

export function fail(reason: string): never {
  throw new ProfileError('', reason);
}

function within<K extends string | number, T>(key: K, value: unknown, read: (value: unknown, key: K) => T): T {
  try {
    return read(value, key);
  } catch (error) {
    if (!(error instanceof ProfileError)) throw error;
    const step = String(key).replaceAll('~', '~0').replaceAll('/', '~1');
    throw new ProfileError(`/${step}${error.pointer}`, error.reason);
  }
}

export function optional<T>(fields: Fields, key: string, read: Reader<T>): T | undefined {
  const value = fields[key];
  return value === undefined || value === null ? undefined : within(key, value, read);
}

export function required<T>(fields: Fields, key: string, read: Reader<T>): T {
  const value = optional(fields, key, read);
  if (value === undefined) throw new ProfileError(`/${key}`, 'is required');
  return value;
}

export const object: Reader<Fields> = (value) =>
  typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Fields) : fail('must be an object');

export const list = <T>(fields: Fields, key: string, read: Reader<T>): T[] =>
  optional(fields, key, (items) =>
    Array.isArray(items) ? items.map((item, index) => within(index, item, read)) : fail('must be an array'),
  ) ?? [];

/** The values of a map. An array will do, as some encoders write an empty map that way. */
export const mapValues = <T>(fields: Fields, key: string, read: (value: unknown, key: string) => T): T[] =>
  optional(fields, key, (map) =>
    Object.entries(Array.isArray(map) ? map : object(map)).map(([name, item]) => within(name, item, read)),
  ) ?? [];

export const text: Reader<string> = (value) => (typeof value === 'string' ? value : fail('must be a string'));

export const matching =
  (pattern: RegExp, description: string): Reader<string> =>
  (value) =>
    pattern.test(text(value)) ? (value as string) : fail(`must be ${description}`);

export const integer =
  (min: number, max: number): Reader<number> =>
  (value) =>
    typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max
      ? value
      : fail(`must be an integer from ${min} to ${max}`);

/** Safe as a parameter's value in a header. */
export const token = matching(
  /^[\w!#$%&'*+.^`|~:/@-]{1,256}$/,
  "1 to 256 letters, digits or signs out of _!#$%&'*+.^`|~:/@-",
);

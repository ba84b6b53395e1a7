// Readers for the fields of an NF profile. They take null for absent, and build a pointer only for an error or a remark.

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

/** Something in a profile that was not taken as it stood. */
export interface Remark {
  readonly action: 'mended' | 'dropped';
  /** The JSON pointer of the field. */
  pointer: string;
  /** Reads on from the pointer. */
  readonly reason: string;
}

export type Fields = Readonly<Record<string, unknown>>;
/** Throws a ProfileError whose pointer is relative to the value. */
export type Reader<T> = (value: unknown) => T;

/** For each action, so that harmless mends cannot hide a loss. */
const MAX_REMARKS = 32;
/** A fault takes microseconds to report, and a profile has room for millions. Past this, the profile is given up. */
const MAX_DROPS = 256;

/** The remarks of the tolerant reading under way. While it is null, reading is strict: nothing is dropped. */
let remarks: Remark[] | null = null;
let drops = 0;

/** Runs `read` so that a bad field costs no more than it has to. */
export function tolerantly<T>(read: () => T): { value: T; remarks: Remark[] } {
  const collected: Remark[] = (remarks = []);
  drops = 0;
  try {
    return { value: read(), remarks: collected };
  } finally {
    remarks = null;
  }
}

export const isTolerant = (): boolean => remarks !== null;

function remark(action: Remark['action'], pointer: string, reason: string): void {
  if (remarks === null || remarks.filter((other) => other.action === action).length >= MAX_REMARKS) return;
  remarks.push({ action, pointer, reason });
}

export function fail(reason: string): never {
  throw new ProfileError('', reason);
}

/** Gives `meaning`, the only one that the value at hand, or its member `key`, can have. */
export function mended<T>(meaning: T, reason: string, key?: string): T {
  remark('mended', key === undefined ? '' : stepTo(key), reason);
  return meaning;
}

/** Gives `standIn` for a value that has no meaning. */
export function lost<T>(standIn: T, reason: string, key?: string): T {
  remark('dropped', key === undefined ? '' : stepTo(key), reason);
  return standIn;
}

const stepTo = (key: string | number): string => `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`;

function within<K extends string | number, T>(key: K, value: unknown, read: (value: unknown, key: K) => T): T {
  const first = remarks?.length ?? 0;
  try {
    const result = read(value, key);
    for (let at = first; remarks !== null && at < remarks.length; at++) {
      remarks[at].pointer = stepTo(key) + remarks[at].pointer;
    }
    return result;
  } catch (error) {
    if (!(error instanceof ProfileError)) throw error;
    if (remarks !== null) remarks.length = first;
    throw new ProfileError(stepTo(key) + error.pointer, error.reason);
  }
}

/** What `read` gives; or, in a tolerant reading, undefined if it fails. `cost` names what is lost with it. */
export function orDropped<T>(read: () => T, cost = 'it'): T | undefined {
  try {
    return read();
  } catch (error) {
    if (remarks === null || !(error instanceof ProfileError) || ++drops > MAX_DROPS) throw error;
    remark('dropped', error.pointer, `${error.reason}; ${cost} is left out`);
    return undefined;
  }
}

/** Encoders write null or '' for a member that was never set. */
export const isBlank = (value: unknown): boolean => value === undefined || value === null || value === '';

/** A member that may be absent, but whose fault is that of the object which holds it. */
export function optional<T>(fields: Fields, key: string, read: Reader<T>): T | undefined {
  const value = fields[key];
  if (value === undefined) return undefined;
  return isBlank(value)
    ? mended(undefined, `is ${value === null ? 'null' : 'empty'}; read as absent`, key)
    : within(key, value, read);
}

/** A member whose absence widens nothing, so that its fault costs no more than itself. */
export const dispensable = <T>(fields: Fields, key: string, read: Reader<T>): T | undefined =>
  orDropped(() => optional(fields, key, read));

export function required<T>(fields: Fields, key: string, read: Reader<T>): T {
  if (isBlank(fields[key])) throw new ProfileError(stepTo(key), 'is required');
  return within(key, fields[key], read);
}

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isFilled = (value: unknown): boolean => typeof value === 'object' && Object.keys(value ?? {}).length > 0;

export function object(value: unknown): Fields {
  if (isFields(value)) return value;
  const isEmptyList = Array.isArray(value) && value.length === 0;
  return isEmptyList && isTolerant() ? mended({}, 'is an empty list; read as an object') : fail('must be an object');
}

type ItemReader<T> = (value: unknown, key: string) => T;

/** What becomes of a collection that has bad items. */
export interface Sieve {
  /** What the loss of an item is called. */
  readonly cost?: string;
  /** The collection limits whom an NF serves, and an empty one limits nothing. So it cannot lose all its items. */
  readonly limits?: boolean;
}

function sift<T>(entries: readonly [string, unknown][], read: ItemReader<T>, sieve: Sieve | undefined): T[] {
  if (entries.length === 0) return mended([], 'is empty; read as absent');
  if (sieve === undefined) return entries.map(([key, item]) => within(key, item, read));
  const items: T[] = [];
  let firstError: unknown;
  for (const [key, item] of entries) {
    orDropped(() => {
      try {
        items.push(within(key, item, read));
      } catch (error) {
        firstError ??= error;
        throw error;
      }
    }, sieve.cost ?? 'that entry');
  }
  if (sieve.limits && items.length === 0) throw firstError;
  return items;
}

function readList<T>(value: unknown, read: Reader<T>, sieve: Sieve | undefined): T[] {
  if (Array.isArray(value)) return sift(Object.entries(value), (item) => read(item), sieve);
  if (!isTolerant()) fail('must be an array');
  if (isFields(value) && !isFilled(value)) return sift([], read, sieve);
  return mended([read(value)], 'is not a list; read as a list of one');
}

function collection<T>(fields: Fields, key: string, read: Reader<T[]>, sieve: Sieve | undefined): T[] {
  return (sieve === undefined || sieve.limits ? optional : dispensable)(fields, key, read) ?? [];
}

/** With no `sieve`, the fault of an item is that of the object which holds the list. */
export const list = <T>(fields: Fields, key: string, read: Reader<T>, sieve?: Sieve): T[] =>
  collection(fields, key, (value) => readList(value, read, sieve), sieve);

/** The values of a map. An array will do, as some encoders write an empty map that way. */
export const mapValues = <T>(fields: Fields, key: string, read: ItemReader<T>, sieve?: Sieve): T[] =>
  collection(fields, key, (map) => sift(Object.entries(Array.isArray(map) ? map : object(map)), read, sieve), sieve);

/** A list from which a bad item is simply left out. */
export const EACH_ALONE: Sieve = {};
export const LIMITING: Sieve = { limits: true };

export function text(value: unknown): string {
  if (typeof value === 'string') return value;
  return fail(typeof value === 'number' ? 'must be a string: put it in quotes' : 'must be a string');
}

/** Without the blanks around it. */
export function trimmed(value: unknown): string {
  const inner = text(value).trim();
  return inner === value ? inner : mended(inner, 'has blanks around it');
}

export const matching =
  (pattern: RegExp, description: string): Reader<string> =>
  (value) =>
    pattern.test(text(value)) ? (value as string) : fail(`must be ${description}`);

export const integer =
  (min: number, max: number): Reader<number> =>
  (value) => {
    const number = typeof value === 'string' && /^ *\d{1,15} *$/.test(value) ? Number(value) : value;
    if (typeof number !== 'number' || !Number.isInteger(number) || number < min || number > max) {
      fail(`must be an integer from ${min} to ${max}`);
    }
    return number === value ? number : mended(number, 'is a string; read as a number');
  };

const FLAG_WORDS = new Map(
  Object.entries({ true: true, yes: true, on: true, 1: true, false: false, no: false, off: false, 0: false }),
);

export function flag(value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' || typeof value === 'number' ? `${value}`.toLowerCase() : '';
  const meaning = FLAG_WORDS.get(word) ?? fail('must be true or false');
  return mended(meaning, `is read as ${meaning}`);
}

/** Safe as a parameter's value in a header. */
export const token = matching(
  /^[\w!#$%&'*+.^`|~:/@-]{1,256}$/,
  "1 to 256 letters, digits or signs out of _!#$%&'*+.^`|~:/@-",
);

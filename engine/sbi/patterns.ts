import { createRequire } from 'node:module';
import { fail } from './profile-fields.ts';
import { MAX_IDENTITY_DIGITS, MIN_IDENTITY_DIGITS } from './subscriber.ts';

/**
 * A test of the whole identity, in linear time whatever the pattern. Throws if RE2 cannot run the pattern.
 * The engine is loaded on first use: most deployments never need it.
 */
export function compilePattern(source: string): (identity: string) => boolean {
  const pattern = compile(source);
  return (identity) => pattern.testExact(identity);
}

function compile(source: string) {
  const { RE2JS } = createRequire(import.meta.url)('re2js') as typeof import('re2js');
  return RE2JS.compile(RE2JS.translateRegExp(source));
}

export const MAX_PATTERN_LENGTH = 1024;

/** What one list of patterns may compile to. Compiling holds up the primary, and then each worker. */
export const patternBudget = () => ({ instructions: 100_000 });

/** Returns a profile's pattern if `compilePattern` can run it, and throws a ProfileError if not. */
export function checkedPattern(source: string, budget = patternBudget()): string {
  if (source.length > MAX_PATTERN_LENGTH) fail(`must be at most ${MAX_PATTERN_LENGTH} characters long`);
  try {
    if (budget.instructions >= 0) budget.instructions -= compile(source).programSize();
  } catch (error) {
    fail(`must be a regular expression without look-around or back-references (${(error as Error).message})`);
  }
  return budget.instructions < 0 ? fail('makes the patterns of this list too large together') : source;
}

/** From `min` to `max` digits, each one of those whose bit is set in `digits`. */
interface Repeat {
  readonly digits: number;
  readonly min: number;
  readonly max: number;
}

const ANY_DIGIT = 0b11_1111_1111;
const MAX_RANGES = 128;
const MAX_STEPS = 4096;
const REPEAT = /(\d|\\d|\.|\[(?:\d-\d|\d|\\d(?!-))+\])(?:([*+?])|\{(\d{1,2})(,(\d{0,2}))?\})?/y;

/** 0 for a class that runs backwards. */
function digitsOf(atom: string): number {
  if (atom.length === 1) return atom === '.' ? ANY_DIGIT : 1 << Number(atom);
  let digits = atom.includes('d') ? ANY_DIGIT : 0;
  for (const [, low, high = low] of atom.matchAll(/(\d)(?:-(\d))?/g)) {
    if (high < low) return 0;
    digits |= (2 << Number(high)) - (1 << Number(low));
  }
  return digits;
}

function parseRepeats(source: string, start: number): Repeat[] | null {
  const end = source.endsWith('$') ? source.length - 1 : source.length;
  const repeats: Repeat[] = [];
  for (REPEAT.lastIndex = start; REPEAT.lastIndex < end;) {
    const match = REPEAT.exec(source);
    if (match === null) return null;
    const [, atom, sign, count = '1', comma, limit] = match;
    const min = sign === '*' || sign === '?' ? 0 : Number(count);
    const max = sign === '*' || sign === '+' || comma === ',' ? Infinity : Number(limit ?? count);
    const digits = digitsOf(atom);
    if (digits === 0 || max < min) return null;
    repeats.push({ digits, min, max });
  }
  return repeats;
}

/** Lists the keys that repeats match, a block of consecutive ones at a time. */
class Expansion {
  readonly ranges: number[] = [];
  readonly #repeats: readonly Repeat[];
  #steps = 0;

  constructor(repeats: readonly Repeat[]) {
    this.#repeats = repeats;
  }

  /** Tries each count for the repeats from `index` on; `places` has the digits allowed in each place so far. */
  counts(index: number, places: readonly number[]): boolean {
    if (++this.#steps > MAX_STEPS) return false;
    if (index === this.#repeats.length) return places.length < MIN_IDENTITY_DIGITS || this.#keys(places, 0, 1);
    const { digits, min, max } = this.#repeats[index];
    const longer = [...places];
    for (let count = 0; count <= max && longer.length <= MAX_IDENTITY_DIGITS; count++) {
      if (count >= min && !this.counts(index + 1, longer)) return false;
      longer.push(digits);
    }
    return true;
  }

  #keys(places: readonly number[], place: number, key: number): boolean {
    if (++this.#steps > MAX_STEPS) return false;
    if (places.findLastIndex((digits) => digits !== ANY_DIGIT) < place) {
      const size = 10 ** (places.length - place);
      const first = key * size;
      if (this.ranges.at(-1) === first - 1) this.ranges[this.ranges.length - 1] += size;
      else this.ranges.push(first, first + size - 1);
      return this.ranges.length <= 2 * MAX_RANGES;
    }
    for (let digit = 0; digit <= 9; digit++) {
      if (places[place] & (1 << digit) && !this.#keys(places, place + 1, key * 10 + digit)) return false;
    }
    return true;
  }
}

/**
 * The identity keys (first, last, first, last...) that a pattern matches, if it is `prefix` followed by digits, digit
 * classes and counts, and a few ranges say the same. Otherwise null.
 */
export function patternRanges(source: string, prefix: string): number[] | null {
  const start = source.startsWith('^') ? 1 : 0;
  const repeats = source.startsWith(prefix, start) ? parseRepeats(source, start + prefix.length) : null;
  if (repeats === null) return null;
  const expansion = new Expansion(repeats);
  return expansion.counts(0, []) ? expansion.ranges : null;
}

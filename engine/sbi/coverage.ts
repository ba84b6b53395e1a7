import { checkedPattern, MAX_PATTERN_LENGTH, patternBudget, patternRanges } from './patterns.ts';
import type { Coverage, Producer } from './producer.ts';
import { dispensable, fail, type Fields, isFilled, LIMITING, list } from './profile-fields.ts';
import { mapValues, mended, object, optional, orDropped, required, text, trimmed } from './profile-fields.ts';
import { freeId } from './profile-values.ts';
import { identityKey, MAX_IDENTITY_DIGITS, routingKeyOf } from './subscriber.ts';

/** A number will do only if it has all the digits that there can be: a shorter one may have lost its zeros. */
function digits(value: unknown, most: number): string {
  const isWhole = typeof value === 'number' && `${value}`.length === most;
  return isWhole ? mended(`${value}`, 'is a number; read as digits') : trimmed(value);
}

function boundary(value: unknown, prefix: string): number {
  const given = digits(value, MAX_IDENTITY_DIGITS);
  const lead = [prefix, '+'].find((one) => given.startsWith(one)) ?? '';
  const key = identityKey(given, lead.length);
  if (key < 0) fail('must be 1 to 15 digits');
  return lead === '' ? key : mended(key, `begins with ${lead}; read as its digits`);
}

function bounds(range: Fields, prefix: string): number[] {
  const [first, last] = ['start', 'end'].map((key) => required(range, key, (value) => boundary(value, prefix)));
  return last < first ? fail('must not end before its start') : [first, last];
}

const STARTS_WITH_DIGIT = /^\^?(?:\d|\\d|\[\d)/;
const RANGES = { limits: true, cost: 'the range' };

/** The union of what an NF's info blocks serve, for one kind of identity. */
class Union {
  readonly #ranges: number[] = [];
  readonly #patterns: string[] = [];
  readonly #budget = patternBudget();
  #blocks = 0;
  #servesAll = false;

  get coverage(): Coverage | null {
    return this.#servesAll || this.#blocks === 0 ? null : { ranges: this.#ranges, patterns: this.#patterns };
  }

  addIdentities(info: Fields, lists: readonly string[], prefix: string): void {
    const add = (range: unknown): void => this.#addRange(object(range), prefix);
    this.#endBlock(lists.reduce((entries, key) => entries + list(info, key, add, RANGES).length, 0));
  }

  addRoutingIndicators(info: Fields): void {
    const before = this.#ranges.length;
    const add = (value: unknown): void => {
      const key = routingKeyOf(digits(value, 4));
      if (key < 0) fail('must be 1 to 4 digits');
      this.#ranges.push(key, key);
    };
    list(info, 'routingIndicators', add, LIMITING);
    list(info, 'suciInfos', (suciInfo) => list(object(suciInfo), 'routingInds', add, LIMITING));
    this.#endBlock(this.#ranges.length - before);
  }

  #endBlock(entries: number): void {
    this.#blocks++;
    if (entries === 0) this.#servesAll = true;
  }

  #addRange(range: Fields, prefix: string): void {
    const addBounds = (): number => this.#ranges.push(...bounds(range, prefix));
    const addPattern = (): number => required(range, 'pattern', (source) => this.#addPattern(text(source), prefix));
    if (!range.pattern) {
      addBounds();
    } else if (range.start && range.end) {
      // Either half is a range by itself, and serves fewer than both.
      if (orDropped(addPattern) === undefined) addBounds();
      else orDropped(addBounds, 'the pair of start and end');
    } else {
      addPattern();
      if (range.start || range.end) mended(null, 'has a pattern and only one bound; read as its pattern');
    }
  }

  #addPattern(source: string, prefix: string): number {
    const isBare = STARTS_WITH_DIGIT.test(source);
    const ranges = source.length > MAX_PATTERN_LENGTH ? null : patternRanges(source, isBare ? '' : prefix);
    if (isBare && ranges !== null) mended(null, `lacks ${prefix}; read as a pattern of the digits`);
    return ranges === null ? this.#patterns.push(checkedPattern(source, this.#budget)) : this.#ranges.push(...ranges);
  }
}

/** The identities in one list of ranges. */
export function readIdentityRanges(fields: Fields, key: string, prefix: string): Coverage {
  const union = new Union();
  union.addIdentities(fields, [key], prefix);
  return union.coverage ?? { ranges: [], patterns: [] };
}

/** Whom an NF serves, from the `xxxInfo` and `xxxInfoList` of its own type. */
export function readCoverage(
  profile: Fields,
  nfType: string,
): Pick<Producer, 'groupId' | 'supi' | 'gpsi' | 'routingIndicator'> {
  const supi = new Union();
  const gpsi = new Union();
  const routing = new Union();
  let groupId: string | undefined;
  const addBlock = (value: unknown): void => {
    const info = object(value);
    // With a group and no ranges, the group is all that limits whom the NF serves.
    const hasRanges = isFilled(info.supiRanges) || isFilled(info.supiRangeList);
    const group = (hasRanges ? dispensable : optional)(info, 'groupId', freeId);
    groupId ??= group;
    // A CHF's lists are named `...RangeList`, the others' `...Ranges`.
    supi.addIdentities(info, ['supiRanges', 'supiRangeList'], 'imsi-');
    gpsi.addIdentities(info, ['gpsiRanges', 'gpsiRangeList'], 'msisdn-');
    routing.addRoutingIndicators(info);
  };
  const name = nfType.toLowerCase();
  optional(profile, `${name}Info`, addBlock);
  mapValues(profile, `${name}InfoList`, addBlock);
  return { groupId, supi: supi.coverage, gpsi: gpsi.coverage, routingIndicator: routing.coverage };
}

import { checkedPattern, MAX_PATTERN_LENGTH, patternBudget, patternRanges } from './patterns.ts';
import type { Coverage, Producer } from './producer.ts';
import { fail, type Fields, list, mapValues, object, optional, required, text, token } from './profile-fields.ts';
import { identityKey, routingKeyOf } from './subscriber.ts';

function boundary(value: unknown): number {
  const key = identityKey(text(value));
  return key < 0 ? fail('must be 1 to 15 digits') : key;
}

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
    this.#endBlock(lists.reduce((entries, key) => entries + list(info, key, add).length, 0));
  }

  addRoutingIndicators(info: Fields): void {
    const before = this.#ranges.length;
    const add = (value: unknown): void => {
      const key = routingKeyOf(text(value));
      if (key < 0) fail('must be 1 to 4 digits');
      this.#ranges.push(key, key);
    };
    list(info, 'routingIndicators', add);
    list(info, 'suciInfos', (suciInfo) => list(object(suciInfo), 'routingInds', add));
    this.#endBlock(this.#ranges.length - before);
  }

  #endBlock(entries: number): void {
    this.#blocks++;
    if (entries === 0) this.#servesAll = true;
  }

  #addRange(range: Fields, prefix: string): void {
    if (range.pattern) {
      required(range, 'pattern', (source) => this.#addPattern(text(source), prefix));
      if (!range.start && !range.end) return;
    }
    const first = required(range, 'start', boundary);
    const last = required(range, 'end', boundary);
    if (last < first) fail('must not end before its start');
    this.#ranges.push(first, last);
  }

  #addPattern(source: string, prefix: string): number {
    const ranges = source.length > MAX_PATTERN_LENGTH ? null : patternRanges(source, prefix);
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
    const group = optional(info, 'groupId', token);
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

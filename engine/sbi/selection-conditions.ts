// The selectionConditions of a canary release (TS 29.510). Whatever is unknown, malformed or undecidable is false.
import { readIdentityRanges } from './coverage.ts';
import { checkedPattern, compilePattern } from './patterns.ts';
import { fail, type Fields, integer, list, object, optional, required, text } from './profile-fields.ts';
import { plmnId } from './profile-values.ts';
import type { Subscriber } from './subscriber.ts';

export interface RequestFacts {
  readonly consumerNfType: string;
  readonly subscriber: Subscriber | null;
  /** The value of the 3gpp-Sbi-Discovery header for a query parameter, or ''. */
  factor(name: string): string;
}

export type Condition = (facts: RequestFacts) => boolean;

const MAX_DEPTH = 16;
const never: Condition = () => false;

function identityTest(item: Fields, key: string, prefix: string): (identity: string, identityKey: number) => boolean {
  const { ranges, patterns } = readIdentityRanges(item, key, prefix);
  const tests = patterns.map(compilePattern);
  return (identity, identityKey) => {
    for (let at = 0; at < ranges.length; at += 2) {
      if (identityKey >= ranges[at] && identityKey <= ranges[at + 1]) return true;
    }
    return identity !== '' && tests.some((test) => test(identity));
  };
}

/** The first entry of `required-features` belongs to the service called: hexadecimal, with feature 1 last. */
function requiresFeature(requiredFeatures: string, feature: number): boolean {
  const mask = requiredFeatures.split(',', 1)[0].trim();
  const digit = parseInt(mask.charAt(mask.length - 1 - ((feature - 1) >> 2)), 16);
  return (digit & (1 << ((feature - 1) & 3))) !== 0;
}

function tacTest(value: unknown): (tac: string) => boolean {
  const range = object(value);
  const pattern = optional(range, 'pattern', text);
  if (pattern !== undefined) return compilePattern(checkedPattern(pattern));
  const first = parseInt(required(range, 'start', text), 16);
  const last = parseInt(required(range, 'end', text), 16);
  return (tac) => parseInt(tac, 16) >= first && parseInt(tac, 16) <= last;
}

const networkOf = (area: Fields): string =>
  `${required(area, 'plmnId', plmnId)} ${optional(area, 'nid', text)?.toLowerCase() ?? ''}`;

function inTrackingAreas(item: Fields, key: string): Condition {
  const areas = list(item, key, object).map((area) => ({
    network: networkOf(area),
    tests: list(area, 'tacRangeList', tacTest),
  }));
  return (facts) => {
    const written = facts.factor('tai');
    if (written === '') return false;
    try {
      const tai = object(JSON.parse(written.startsWith('%') ? decodeURIComponent(written) : written));
      const tac = required(tai, 'tac', text);
      return areas.some(({ network, tests }) => network === networkOf(tai) && tests.some((test) => test(tac)));
    } catch {
      return false;
    }
  };
}

function compileAttribute(item: Fields, key: string, depth: number): Condition {
  switch (key) {
    case 'and':
    case 'or': {
      const members = list(item, key, (member) => compile(member, depth + 1));
      return key === 'and' ? allOf(members) : (facts) => members.some((holds) => holds(facts));
    }
    case 'consumerNfTypes': {
      const types = list(item, key, text);
      return (facts) => types.includes(facts.consumerNfType);
    }
    case 'supiRangeList': {
      const covers = identityTest(item, key, 'imsi-');
      return ({ subscriber }) => subscriber !== null && covers(subscriber.supi, subscriber.supiKey);
    }
    case 'gpsiRangeList': {
      const covers = identityTest(item, key, 'msisdn-');
      return ({ subscriber }) => subscriber !== null && covers(subscriber.gpsi, subscriber.gpsiKey);
    }
    case 'dnnList': {
      const names = list(item, key, text).map((dnn) => dnn.toLowerCase());
      return (facts) => names.includes(facts.factor('dnn').toLowerCase());
    }
    case 'serviceFeature': {
      const feature = required(item, key, integer(1, 4096));
      return (facts) => requiresFeature(facts.factor('required-features'), feature);
    }
    case 'taiRangeList':
      return inTrackingAreas(item, key);
    default:
      return never;
  }
}

const allOf = (conditions: readonly Condition[]): Condition =>
  conditions.length === 0 ? never : (facts) => conditions.every((holds) => holds(facts));

function compile(value: unknown, depth: number): Condition {
  try {
    const item = depth < MAX_DEPTH ? object(value) : fail('is nested too deeply');
    return allOf(Object.keys(item).map((key) => compileAttribute(item, key, depth)));
  } catch {
    return never;
  }
}

/** Takes a SelectionConditions object as JSON text; '' gives a condition that never holds. */
export function compileConditions(json: string): Condition {
  try {
    return compile(JSON.parse(json), 0);
  } catch {
    return never;
  }
}

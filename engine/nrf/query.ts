// The values of 3gpp-Sbi-Discovery-* headers (TS 29.500 section 5.2.3.2.7), read and checked.
import { instanceIdIn } from '../sbi/headers/producer-id.ts';
import { badHeader, type Problem } from '../sbi/problem.ts';
import { isObject, objectsOf, parseJson, type Json } from './json.ts';

const JSON_LISTS = new Set([
  'snssais',
  'additional-snssais',
  'requester-snssais',
  'target-plmn-list',
  'requester-plmn-list',
  'requester-snpn-list',
  'plmn-specific-snssai-list',
  'requester-plmn-specific-snssai-list',
  'exclude-nfservinst-list',
  'tai-list',
]);
const JSON_OBJECTS = new Set([
  'tai',
  'preferred-tai',
  'guami',
  'chf-supported-plmn',
  'preferred-api-versions',
  'ext-preferred-locality',
  'complex-query',
  'target-snpn',
]);

export const headerOf = (factor: string): string => `3gpp-Sbi-Discovery-${factor}`;

function percentDecoded(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}

/** The standard has no percent-encoding here, but Open5GS uses it, and echoes a whole Producer-Id as an instance id. */
function plainValue(name: string, value: string): string {
  if (name === 'target-nf-instance-id') return instanceIdIn(value);
  if (name === 'service-names') return percentDecoded(value).replaceAll(' ', '');
  return /^%(5B|7B)/i.test(value) ? percentDecoded(value) : value;
}

function faultIn(name: string, value: string): string {
  if (value === '') return name === 'target-nf-instance-id' ? 'must be an NF instance id' : 'must not be empty';
  if (JSON_OBJECTS.has(name)) return isObject(parseJson(value)) ? '' : 'must be a JSON object';
  if (!JSON_LISTS.has(name)) return '';
  const items = parseJson(value);
  return Array.isArray(items) && items.length > 0 && items.every(isObject) ? '' : 'must be a JSON array of objects';
}

export class Query {
  /** In order of name, so that equal queries are spelt alike. */
  private readonly values: Map<string, string>;
  private readonly parsed = new Map<string, Json[]>();

  constructor(factors: Readonly<Record<string, string>>) {
    const names = Object.keys(factors).toSorted();
    this.values = new Map(names.map((name) => [name, plainValue(name, factors[name].trim())]));
    // They describe the consumer's reading of a search result, which it never sees.
    this.values.delete('requester-features');
  }

  get names(): string[] {
    return [...this.values.keys()];
  }

  get problem(): Problem | null {
    for (const [name, value] of this.values) {
      const fault = faultIn(name, value);
      if (fault) return badHeader('MANDATORY_IE_INCORRECT', headerOf(name), fault);
    }
    return null;
  }

  /** As a URI's query. Commas stay as they are: they separate the items of a list. */
  get encoded(): string {
    const encode = (value: string): string => {
      const encoded = encodeURIComponent(value.toWellFormed());
      return /^[[{]/.test(value) ? encoded : encoded.replaceAll(/%2C(%20)*/g, ',');
    };
    return Array.from(this.values, ([name, value]) => `${encodeURIComponent(name)}=${encode(value)}`).join('&');
  }

  without(name: string): Query {
    return new Query(Object.fromEntries([...this.values].filter(([one]) => one !== name)));
  }

  has(name: string): boolean {
    return this.values.has(name);
  }

  /** '' if absent. */
  text(name: string): string {
    return this.values.get(name) ?? '';
  }

  /** The items of a comma list, in lower case. */
  list(name: string): string[] {
    return this.text(name)
      .toLowerCase()
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean);
  }

  /** The objects of a JSON value: one, several or none. */
  objects(name: string): Json[] {
    if (!this.parsed.has(name)) this.parsed.set(name, objectsOf([parseJson(this.text(name))].flat()));
    return this.parsed.get(name)!;
  }
}

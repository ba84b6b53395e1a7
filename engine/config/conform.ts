// Brings a document to the shape of its schema, and says in an operator's words where it does not fit.
import type { Static, TSchema } from 'typebox';
import { Check } from 'typebox/schema';
import { refuseFaults, type Fault } from './errors.ts';
import { nearest } from './spelling.ts';

/** The JSON Schema keywords that are read here. */
export interface Shape {
  type?: string;
  properties?: Record<string, Shape>;
  additionalProperties?: unknown;
  patternProperties?: Record<string, object>;
  required?: readonly string[];
  items?: Shape;
  minItems?: number;
  maxItems?: number;
  maxLength?: number;
  pattern?: string;
  anyOf?: readonly Shape[];
  enum?: readonly unknown[];
  minimum?: number;
  maximum?: number;
  default?: unknown;
  description?: string;
  /** Our own keyword: what a value must be, in words, where a pattern says it. */
  'x-wanted'?: string;
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

/** The shape of a map's values, if it is a map. */
const valuesOf = (shape: Shape): Shape | undefined => Object.values(shape.patternProperties ?? {})[0];

const choicesOf = (shape: Shape): readonly unknown[] | undefined =>
  shape.anyOf?.every((option) => option.enum) ? shape.anyOf.flatMap((option) => option.enum) : shape.enum;

function asChoice(shape: Shape, text: string): unknown {
  return choicesOf(shape)?.find((choice) => String(choice).toLowerCase() === text.toLowerCase()) ?? text;
}

/** Flags, variables and templated files give text where the schema wants something else. */
function fromText(shape: Shape, given: string): unknown {
  const text = given.trim();
  if (choicesOf(shape)) return asChoice(shape, text);
  switch (shape.type) {
    case 'integer':
    case 'number':
      return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
    case 'boolean':
      return BOOLEANS.get(text.toLowerCase()) ?? text;
    case 'array':
      return text.split(/[\s,]+/).filter(Boolean);
    default:
      return text;
  }
}

/** A copy with defaults for what is absent or null, and text converted. What does not fit is left for `faultsOf`. */
export function withDefaults(shape: Shape, given: unknown, convert = fromText): unknown {
  const value = given ?? structuredClone(shape.default);
  const { items, properties } = shape;
  if (typeof value === 'string') return convert(shape, value);
  if (items && Array.isArray(value)) return value.map((item) => withDefaults(items, item, convert));
  const valuesOfMap = valuesOf(shape);
  if (valuesOfMap && isRecord(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([name, member]) => [name, withDefaults(valuesOfMap, member, convert)]),
    );
  }
  if (!properties || !isRecord(value)) return value;
  const filled = { ...value };
  for (const [name, property] of Object.entries(properties)) {
    filled[name] = withDefaults(property, value[name], convert);
    if (filled[name] === undefined) delete filled[name];
  }
  return filled;
}

/** Every key that holds a scalar or a list of scalars, dotted. */
export function leavesOf(shape: Shape, prefix = ''): [key: string, shape: Shape][] {
  return Object.entries(shape.properties ?? {}).flatMap(([name, property]): [string, Shape][] => {
    if (property.properties) return leavesOf(property, `${prefix}${name}.`);
    return property.type === 'object' || property.items?.type === 'object' ? [] : [[prefix + name, property]];
  });
}

function expectation(shape: Shape): string {
  const { type, minimum, maximum, 'x-wanted': wanted } = shape;
  const choices = choicesOf(shape);
  if (wanted) return wanted;
  if (choices) return choices.length === 1 ? String(choices[0]) : `one of ${choices.join(', ')}`;
  if (shape.anyOf) return shape.anyOf.map(expectation).join(' or ');
  if (type === 'string') return 'text';
  const range = maximum === undefined ? `of ${minimum} or more` : `from ${minimum} to ${maximum}`;
  if (type === 'integer') return `a whole number ${range}`;
  if (type === 'number') return `a number ${range}`;
  if (type === 'boolean') return 'true or false';
  return type === 'array' ? 'a list' : 'a section of keys';
}

function mismatch(shape: Shape, value: unknown): string {
  // Text is never echoed here: it may be a token.
  if (shape.type === 'string' && !shape.enum && !shape['x-wanted']) {
    if (typeof value !== 'string') return 'must be text; put it in quotes';
    if (value.length > (shape.maxLength ?? Infinity)) return `must be at most ${shape.maxLength} characters long`;
    return value ? `must match ${shape.pattern}` : 'must not be empty';
  }
  if (Array.isArray(value)) return `must be ${expectation(shape)}, not a list`;
  if (isRecord(value)) return `must be ${expectation(shape)}, not a section`;
  if (shape.properties) return `must be ${expectation(shape)}, each written as "key: value"`;
  return `must be ${expectation(shape)}, not ${typeof value === 'string' ? JSON.stringify(value.slice(0, 80)) : String(value)}`;
}

function unknownKey(root: Shape, name: string, siblings: string[]): string {
  const near = nearest(name, siblings) ?? siblings.find((sibling) => sibling.startsWith(name));
  if (near) return `unknown key; did you mean ${near}?`;
  const elsewhere = leavesOf(root).filter(([key]) => key === name || key.endsWith(`.${name}`));
  if (elsewhere.length === 0) return `unknown key; the keys here are ${siblings.join(', ')}`;
  return `unknown key; did you mean ${elsewhere.map(([key]) => key).join(' or ')}, nested in its section?`;
}

function lengthFaults({ minItems = 0, maxItems = Infinity }: Shape, { length }: unknown[], key: string): Fault[] {
  if (length > maxItems)
    return [{ key, reason: `must have at most ${maxItems} ${maxItems === 1 ? 'entry' : 'entries'}` }];
  if (length >= minItems) return [];
  return [{ key, reason: length === 0 ? 'must not be empty' : `must have at least ${minItems} entries` }];
}

/** Every way in which a value breaks the schema, one fault per key. */
export function faultsOf(root: Shape, value: unknown, shape = root, path: string[] = []): Fault[] {
  const { items, properties, required = [] } = shape;
  const keyOf = (name: string): string => [...path, name].join('.');
  const inner = (name: string, member: unknown, part: Shape): Fault[] => faultsOf(root, member, part, [...path, name]);
  const strayFault = (name: string, siblings: string[]): Fault => {
    // YAML reads `{token:secret}` as one key, and what follows the colon must not be repeated.
    const [word] = name.split(/[:=]/, 1);
    if (word === name) {
      return {
        key: keyOf(name),
        // Finding what was meant is slow, and of thousands of faults only the first are shown.
        get reason() {
          return unknownKey(root, name, siblings);
        },
      };
    }
    return { key: keyOf(word), reason: 'must be written as "key: value", with a colon and a space' };
  };
  if (items && Array.isArray(value)) {
    const faults = lengthFaults(shape, value, path.join('.'));
    return faults.length > 0 ? faults : value.flatMap((item, at) => inner(`${at}`, item, items));
  }
  const valuesOfMap = valuesOf(shape);
  if (valuesOfMap && isRecord(value)) {
    return Object.entries(value).flatMap(([name, member]) => inner(name, member, valuesOfMap));
  }
  if (!properties || !isRecord(value) || shape.additionalProperties !== false) {
    return Check(shape, value) ? [] : [{ key: path.join('.'), reason: mismatch(shape, value) }];
  }
  return [
    ...Object.entries(value).flatMap(([name, member]) =>
      Object.hasOwn(properties, name)
        ? inner(name, member, properties[name])
        : [strayFault(name, Object.keys(properties))],
    ),
    ...required
      .filter((name) => value[name] === undefined)
      .map((name) => ({ key: keyOf(name), reason: 'is required' })),
  ];
}

/** JSON has types, so its text is converted only to the letter case of a fixed choice. Throws a Refusal. */
export function conform<S extends TSchema>(schema: S, given: unknown): Static<S> {
  const value = withDefaults(schema, given, asChoice);
  refuseFaults(faultsOf(schema, value));
  return value as Static<S>;
}

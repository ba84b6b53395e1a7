// Brings a document to the shape of its schema, and says in an operator's words where it does not fit.
import { Errors } from 'typebox/schema';
import type { Fault } from './errors.ts';
import { nearest } from './spelling.ts';

/** The JSON Schema keywords that are read here. */
export interface Shape {
  type?: string;
  properties?: Record<string, Shape>;
  additionalProperties?: unknown;
  items?: Shape;
  enum?: readonly unknown[];
  minimum?: number;
  maximum?: number;
  default?: unknown;
  description?: string;
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

/** Flags, variables and templated files give text where the schema wants something else. */
function fromText(shape: Shape, text: string): unknown {
  const word = text.toLowerCase();
  if (shape.enum) return shape.enum.find((choice) => String(choice).toLowerCase() === word) ?? text;
  switch (shape.type) {
    case 'integer':
    case 'number':
      return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
    case 'boolean':
      return BOOLEANS.get(word) ?? text;
    case 'array':
      return text.split(/[\s,]+/).filter(Boolean);
    default:
      return text;
  }
}

/** A copy with defaults for what is absent or null, and text converted. What does not fit is left for `faultsOf`. */
export function withDefaults(shape: Shape, given: unknown): unknown {
  const value = given ?? structuredClone(shape.default);
  const { items, properties } = shape;
  if (typeof value === 'string') return fromText(shape, value.trim());
  if (items && Array.isArray(value)) return value.map((item) => withDefaults(items, item));
  if (!properties || !isRecord(value)) return value;
  const filled = { ...value };
  for (const [name, property] of Object.entries(properties)) {
    filled[name] = withDefaults(property, value[name]);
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

function expectation({ type, minimum, maximum, enum: choices }: Shape): string {
  if (choices) return `one of ${choices.join(', ')}`;
  const range = maximum === undefined ? `of ${minimum} or more` : `from ${minimum} to ${maximum}`;
  if (type === 'integer') return `a whole number ${range}`;
  if (type === 'number') return `a number ${range}`;
  if (type === 'boolean') return 'true or false';
  return type === 'array' ? 'a list' : 'a section of keys';
}

function mismatch(shape: Shape, value: unknown): string {
  // Text is never echoed here: it may be a token.
  if (shape.type === 'string' && !shape.enum) return value ? 'must be text; put it in quotes' : 'must not be empty';
  if (Array.isArray(value)) return `must be ${expectation(shape)}, not a list`;
  if (isRecord(value)) return `must be ${expectation(shape)}, not a section`;
  if (shape.properties) return `must be ${expectation(shape)}, each written as "key: value"`;
  return `must be ${expectation(shape)}, not ${typeof value === 'string' ? JSON.stringify(value) : String(value)}`;
}

function unknownKey(root: Shape, name: string, siblings: string[]): string {
  const near = nearest(name, siblings) ?? siblings.find((sibling) => sibling.startsWith(name));
  if (near) return `unknown key; did you mean ${near}?`;
  const elsewhere = leavesOf(root).filter(([key]) => key === name || key.endsWith(`.${name}`));
  if (elsewhere.length === 0) return `unknown key; the keys here are ${siblings.join(', ')}`;
  return `unknown key; did you mean ${elsewhere.map(([key]) => key).join(' or ')}, nested in its section?`;
}

/** Every way in which a value breaks the schema, one fault per key. */
export function faultsOf(root: Shape, value: unknown, shape = root, path: string[] = []): Fault[] {
  const { items, properties } = shape;
  if (items && Array.isArray(value))
    return value.flatMap((item, at) => faultsOf(root, item, items, [...path, `${at}`]));
  if (!properties || !isRecord(value) || shape.additionalProperties !== false) {
    const [fits] = Errors(shape, value);
    return fits ? [] : [{ key: path.join('.'), reason: mismatch(shape, value) }];
  }
  return Object.entries(value).flatMap(([name, member]) =>
    Object.hasOwn(properties, name)
      ? faultsOf(root, member, properties[name], [...path, name])
      : [{ key: [...path, name].join('.'), reason: unknownKey(root, name, Object.keys(properties)) }],
  );
}

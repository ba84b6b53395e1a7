// JSON.stringify, JSON.parse, a deep comparison and a structured clone each take a whole value in one turn of the event
// loop. These do the same a part at a time.
import { isDeepStrictEqual } from 'node:util';
import type { Steps } from './slices.ts';

/** About as many members as take a millisecond. */
const PART_WEIGHT = 2000;
const CHARACTERS_PER_MEMBER = 32;
const CHUNK_CHARACTERS = 128 << 10;
const NEWLINE = 10;

type Container = Record<string, unknown>;

const isContainer = (value: unknown): value is Container => typeof value === 'object' && value !== null;

/** Stops counting once it is past `limit`. */
function weightOf(value: unknown, limit = PART_WEIGHT): number {
  if (!isContainer(value)) return typeof value === 'string' ? 1 + value.length / CHARACTERS_PER_MEMBER : 1;
  let weight = 1;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && weight <= limit; at++) weight += weightOf(value[at], limit - weight);
    return weight;
  }
  for (const key in value) if ((weight += weightOf(value[key], limit - weight)) > limit) break;
  return weight;
}

export const isLarge = (value: unknown): boolean => weightOf(value) > PART_WEIGHT;

/** Small members together, in a container of the same sort; or one large container, with its key. */
type Part = { run: object } | { key: string; large: Container };

function* partsOf(container: Container): Generator<Part> {
  const isList = Array.isArray(container);
  const keys = isList ? container.keys() : Object.keys(container);
  let members: unknown[] = [];
  let weight = 0;
  const run = (): Part => ({ run: isList ? members : Object.fromEntries(members as [string, unknown][]) });
  for (const key of keys) {
    const member = container[key];
    if (member === undefined && !isList) continue;
    const own = weightOf(member);
    if (members.length > 0 && weight + own > PART_WEIGHT) {
      yield run();
      [members, weight] = [[], 0];
    }
    if (own > PART_WEIGHT && isContainer(member)) {
      yield { key: String(key), large: member };
    } else {
      members.push(isList ? member : [key, member]);
      weight += own;
    }
  }
  if (members.length > 0) yield run();
}

/** Joined, they are what JSON.stringify gives. None ends inside a string. */
export function* jsonTexts(value: unknown): Generator<string> {
  if (!isContainer(value) || !isLarge(value)) return yield JSON.stringify(value) ?? '';
  const isList = Array.isArray(value);
  let comma = '';
  yield isList ? '[' : '{';
  for (const part of partsOf(value)) {
    if ('run' in part) {
      yield comma + JSON.stringify(part.run).slice(1, -1);
    } else {
      yield isList ? comma : `${comma}${JSON.stringify(part.key)}:`;
      yield* jsonTexts(part.large);
    }
    comma = ',';
  }
  yield isList ? ']' : '}';
}

/** The value's JSON in UTF-8, in chunks that can be transferred. `edit` sees the text of each. */
export function* jsonChunks(value: unknown, edit = (text: string): string => text): Steps<Uint8Array<ArrayBuffer>[]> {
  const encoder = new TextEncoder();
  const chunks = [];
  let pending = '';
  for (const text of jsonTexts(value)) {
    if (pending.length >= CHUNK_CHARACTERS) {
      chunks.push(encoder.encode(edit(pending)));
      pending = '';
    }
    pending += text;
    yield;
  }
  return [...chunks, encoder.encode(edit(pending))];
}

export const lengthOfChunks = (chunks: readonly Uint8Array[]): number =>
  chunks.reduce((sum, { length }) => sum + length, 0);

/** In characters. */
export function* jsonLength(value: unknown): Steps<number> {
  let length = 0;
  for (const text of jsonTexts(value)) {
    length += text.length;
    yield;
  }
  return length;
}

export function* areEqual(one: unknown, other: unknown): Steps<boolean> {
  yield;
  if (one === other) return true;
  if (!isContainer(one) || !isContainer(other) || Array.isArray(one) !== Array.isArray(other)) return false;
  if (!isLarge(one)) return isDeepStrictEqual(one, other);
  const keysOf = (value: Container) => (Array.isArray(value) ? value.keys() : Object.keys(value));
  const sizeOf = (value: Container) => (Array.isArray(value) ? value : Object.keys(value)).length;
  if (sizeOf(one) !== sizeOf(other)) return false;
  for (const key of keysOf(one)) {
    if (!Object.hasOwn(other, key) || !(yield* areEqual(one[key], other[key]))) return false;
  }
  return true;
}

// A parcel carries a value from another thread, in lines that are each quick to parse. A line's first character says
// what it is: `+` and a run of members; `[` or `{` and the key of a container that begins; `.` for its end.

function* linesOf(container: Container): Generator<string> {
  for (const part of partsOf(container)) {
    if ('run' in part) {
      yield `+${JSON.stringify(part.run)}\n`;
    } else {
      yield `${Array.isArray(part.large) ? '[' : '{'}${JSON.stringify(part.key)}\n`;
      yield* linesOf(part.large);
      yield '.\n';
    }
  }
}

export function toParcel(value: unknown): Uint8Array<ArrayBuffer> {
  const lines = [...linesOf({ value })];
  const parcel = Buffer.allocUnsafeSlow(lines.reduce((sum, line) => sum + Buffer.byteLength(line), 0));
  lines.reduce((at, line) => at + parcel.write(line, at), 0);
  return parcel;
}

function addMember(container: object, key: string, value: unknown): void {
  if (Array.isArray(container)) container.push(value);
  // Assigning to `__proto__` would set the prototype.
  else Object.defineProperty(container, key, { value, enumerable: true, writable: true, configurable: true });
}

export function* fromParcel<T>(parcel: Uint8Array): Steps<T> {
  const bytes = Buffer.from(parcel.buffer, parcel.byteOffset, parcel.length);
  const root: { value?: T } = {};
  const open: object[] = [root];
  for (let at = 0, end; at < bytes.length; at = end + 1) {
    end = bytes.indexOf(NEWLINE, at);
    const [sign, json] = [String.fromCharCode(bytes[at]), bytes.toString('utf8', at + 1, end)];
    const container = open.at(-1)!;
    if (sign === '.') {
      open.pop();
    } else if (sign === '+') {
      for (const [key, value] of Object.entries(JSON.parse(json) as object)) addMember(container, key, value);
    } else {
      open.push(sign === '[' ? [] : {});
      addMember(container, JSON.parse(json) as string, open.at(-1));
    }
    yield;
  }
  return root.value!;
}

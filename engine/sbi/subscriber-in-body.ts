import { jsonRootPart } from './multipart.ts';
import { parseSubscriber, type Subscriber } from './subscriber.ts';

const SPACE = 32;
const QUOTE = 34;
const COMMA = 44;
const DOT = 46;
const COLON = 58;
const OPEN_ARRAY = 91;
const BACKSLASH = 92;
const CLOSE_ARRAY = 93;
const OPEN_OBJECT = 123;
const CLOSE_OBJECT = 125;
/** Fields are tracked as the bits of one small integer. */
const MAX_FIELDS = 30;
const NO_BYTES: Buffer = Buffer.alloc(0);

/** Looks for fields in JSON without building it. Each step takes a position and gives the next, at most `#end`. */
class Scanner {
  #bytes = NO_BYTES;
  #end = 0;
  #fields: readonly string[] = [];
  #found: Subscriber | null = null;
  /** The fields that would be better than what has been found. */
  #wanted = 0;
  /** Whether the last string had a backslash. */
  #escaped = false;

  scan(bytes: Buffer, start: number, end: number, fields: readonly string[]): Subscriber | null {
    this.#bytes = bytes;
    this.#end = end;
    this.#fields = fields;
    this.#found = null;
    this.#wanted = (1 << Math.min(fields.length, MAX_FIELDS)) - 1;
    const hasBom = bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf;
    const at = this.#skipSpace(hasBom ? start + 3 : start);
    if (this.#is(at, OPEN_OBJECT)) this.#object(at, this.#wanted, 0);
    this.#bytes = NO_BYTES;
    return this.#found;
  }

  #is(at: number, byte: number): boolean {
    return at < this.#end && this.#bytes[at] === byte;
  }

  #skipSpace(from: number): number {
    let at = from;
    while (at < this.#end && this.#bytes[at] <= SPACE) at++;
    return at;
  }

  /** `#end` if the string is cut off. */
  #closingQuote(opening: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    this.#escaped = false;
    for (let at = opening + 1; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) return at;
      if (byte === BACKSLASH) {
        this.#escaped = true;
        at++;
      }
    }
    return end;
  }

  /** Gives the comma or bracket that follows the value. */
  #skipValue(from: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    let depth = 0;
    for (let at = from; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) at = this.#closingQuote(at);
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
      else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (depth-- === 0) return at;
      } else if (byte === COMMA && depth === 0) return at;
    }
    return end;
  }

  /** The string that `#closingQuote` has just passed; '' if an escape is bad. */
  #text(opening: number, closing: number): string {
    if (!this.#escaped) return this.#bytes.toString('utf8', opening + 1, closing);
    try {
      return JSON.parse(this.#bytes.toString('utf8', opening, closing + 1)) as string;
    } catch {
      return '';
    }
  }

  #spells(start: number, length: number, field: string, offset: number): boolean {
    for (let index = 0; index < length; index++) {
      const byte = this.#bytes[start + index];
      if (byte !== field.charCodeAt(offset + index) || byte === DOT) return false;
    }
    return true;
  }

  /** `candidates` are the fields whose first `offset` characters lead to this object. */
  #object(opening: number, candidates: number, offset: number): number {
    let at = opening;
    do {
      const keyAt = this.#skipSpace(at + 1);
      if (this.#is(keyAt, CLOSE_OBJECT)) return keyAt + 1;
      if (!this.#is(keyAt, QUOTE)) return this.#end;
      at = this.#member(keyAt, candidates & this.#wanted, offset);
    } while (this.#is(at, COMMA));
    return this.#is(at, CLOSE_OBJECT) ? at + 1 : this.#end;
  }

  #member(keyAt: number, candidates: number, offset: number): number {
    const keyEnd = this.#closingQuote(keyAt);
    const colon = this.#skipSpace(keyEnd + 1);
    if (!this.#is(colon, COLON)) return this.#end;
    const valueAt = this.#skipSpace(colon + 1);
    const key = this.#escaped ? this.#text(keyAt, keyEnd) : null;
    const length = key === null ? keyEnd - keyAt - 1 : key.length;
    let inside = 0;
    for (let rank = 0; candidates >> rank !== 0; rank++) {
      const field = this.#fields[rank];
      if ((candidates & (1 << rank)) === 0 || field.length < offset + length) continue;
      const matches =
        key === null
          ? this.#spells(keyAt + 1, length, field, offset)
          : field.startsWith(key, offset) && !key.includes('.');
      if (!matches) continue;
      if (field.length > offset + length) {
        if (field.charCodeAt(offset + length) === DOT) inside |= 1 << rank;
      } else if (this.#is(valueAt, QUOTE)) return this.#identity(valueAt, rank);
    }
    const descend = inside !== 0 && this.#is(valueAt, OPEN_OBJECT);
    return this.#skipValue(descend ? this.#object(valueAt, inside, offset + length + 1) : valueAt);
  }

  #identity(opening: number, rank: number): number {
    const closing = this.#closingQuote(opening);
    const subscriber = closing < this.#end ? parseSubscriber(this.#text(opening, closing)) : null;
    if (subscriber !== null) {
      this.#found = subscriber;
      this.#wanted = (1 << rank) - 1;
    }
    return this.#wanted === 0 ? this.#end : this.#skipValue(closing + 1);
  }
}

const scanner = new Scanner();

/**
 * The best of `fields` (dotted paths, best first) that holds an identity in bytes[start, end), which may be cut off.
 * A body with no content type is tried as JSON.
 */
export function subscriberInBody(
  bytes: Buffer,
  start: number,
  end: number,
  contentType: string,
  fields: readonly string[],
): Subscriber | null {
  if (fields.length === 0) return null;
  if (contentType === 'application/json' || contentType === '') return scanner.scan(bytes, start, end, fields);
  const type = contentType.toLowerCase();
  if (!type.startsWith('multipart/')) return type.includes('json') ? scanner.scan(bytes, start, end, fields) : null;
  const root = jsonRootPart(bytes.subarray(start, end), contentType);
  return root === null ? null : scanner.scan(root, 0, root.length, fields);
}

// As much HPACK as a load generator needs. It makes nghttp2's choices, because real NFs send what nghttp2 encodes.
import hpack from 'hpack.js';

const CODES = hpack.huffman.encode;
const STATIC = hpack['static-table'].table;
const TABLE_BYTES = 4096;
const ENTRY_OVERHEAD = 32;
const MOST_ENTRIES = TABLE_BYTES / ENTRY_OVERHEAD;
const NEVER_INDEXED = new Set([':path', 'content-length']);
const STATIC_NAMES = new Map(STATIC.map(({ name }, index) => [name, index + 1] as const).reverse());
const STATIC_FIELDS = new Map(STATIC.map(({ name, value }, index) => [`${name} ${value}`, index + 1]));
/** By code with a 1 bit put before it, which tells apart codes of different lengths. */
const SYMBOLS = new Map(CODES.map(([bits, code], symbol) => [2 ** bits + code, symbol]));

function writeInteger(out: Buffer, at: number, flags: number, prefixBits: number, value: number): number {
  const limit = (1 << prefixBits) - 1;
  out[at++] = flags | Math.min(value, limit);
  if (value < limit) return at;
  for (value -= limit; value > 127; value >>= 7) out[at++] = (value & 127) | 128;
  out[at++] = value;
  return at;
}

function writeString(out: Buffer, at: number, text: string): number {
  let totalBits = 0;
  for (let index = 0; index < text.length; index++) totalBits += CODES[text.charCodeAt(index)][0];
  const length = (totalBits + 7) >> 3;
  if (length >= text.length) {
    at = writeInteger(out, at, 0, 7, text.length);
    return at + out.write(text, at, 'latin1');
  }
  at = writeInteger(out, at, 128, 7, length);
  let held = 0;
  let heldBits = 0;
  for (let index = 0; index < text.length; index++) {
    // Printable ASCII has codes of at most 19 bits, so the unwritten bits fit in 32.
    const code = CODES[text.charCodeAt(index)];
    held = (held << code[0]) | code[1];
    for (heldBits += code[0]; heldBits >= 8; heldBits -= 8) out[at++] = held >> (heldBits - 8);
  }
  if (heldBits > 0) out[at++] = (held << (8 - heldBits)) | (255 >> heldBits);
  return at;
}

/** A header field in printable ASCII. Reuse the object for a repeated field: the table knows entries by identity. */
export class HeaderLine {
  readonly name: string;
  readonly value: string;
  readonly staticName: number;
  readonly staticIndex: number;
  readonly indexable: boolean;

  constructor(name: string, value: string) {
    this.name = name;
    this.value = value;
    this.staticName = STATIC_NAMES.get(name) ?? 0;
    this.indexable = !NEVER_INDEXED.has(name);
    this.staticIndex = (this.staticName && this.indexable && STATIC_FIELDS.get(`${name} ${value}`)) || 0;
  }
}

export const fieldsOf = (headers: Record<string, string>): HeaderLine[] =>
  Object.entries(headers).map(([name, value]) => new HeaderLine(name, value));

const sizeOf = ({ name, value }: HeaderLine): number => name.length + value.length + ENTRY_OVERHEAD;

export class Encoder {
  /** Oldest first. Entries are numbered from 1 as they are added. */
  readonly #entries: HeaderLine[] = [];
  readonly #numbers = new Map<HeaderLine, number>();
  readonly #latestByName = new Map<string, number>();
  #added = 0;
  #bytes = 0;

  /** Returns the position after the field. */
  write(out: Buffer, at: number, field: HeaderLine): number {
    const index = field.staticIndex || this.#indexOf(this.#numbers.get(field));
    if (index) return writeInteger(out, at, 128, 7, index);
    const nameIndex = field.staticName || this.#indexOf(this.#latestByName.get(field.name));
    at = field.indexable ? writeInteger(out, at, 64, 6, nameIndex) : writeInteger(out, at, 0, 4, nameIndex);
    if (!nameIndex) at = writeString(out, at, field.name);
    if (field.indexable) this.#add(field);
    return writeString(out, at, field.value);
  }

  #indexOf(number = 0): number {
    const age = this.#added - number;
    return age < this.#entries.length ? STATIC.length + 1 + age : 0;
  }

  #add(field: HeaderLine): void {
    this.#entries.push(field);
    this.#numbers.set(field, ++this.#added);
    this.#latestByName.set(field.name, this.#added);
    for (this.#bytes += sizeOf(field); this.#bytes > TABLE_BYTES;) {
      const oldest = this.#entries.shift()!;
      this.#numbers.delete(oldest);
      this.#bytes -= sizeOf(oldest);
    }
  }
}

function decodeHuffman(bytes: Buffer, start: number, end: number): string {
  let text = '';
  let code = 1;
  for (let bit = start * 8; bit < end * 8; bit++) {
    code = code * 2 + ((bytes[bit >> 3] >> (7 - (bit & 7))) & 1);
    const symbol = code < 32 ? undefined : SYMBOLS.get(code);
    if (symbol === undefined) continue;
    text += String.fromCharCode(symbol);
    code = 1;
  }
  return text;
}

/**
 * Reads the wanted fields of header blocks and skips the values of the rest. It trusts the peer never to name an
 * evicted entry, so it needs no sizes: the table is a ring of as many entries as could fit.
 */
export class Decoder {
  readonly #wanted: readonly string[];
  readonly #ring: { name: string; value: string }[] = [];
  #added = 0;
  #at = 0;

  constructor(wanted: readonly string[]) {
    this.#wanted = wanted;
  }

  read(bytes: Buffer, start: number, end: number, found: Record<string, string>): void {
    for (this.#at = start; this.#at < end;) {
      const first = bytes[this.#at];
      if (first >> 5 === 1) {
        this.#integer(bytes, 5);
        continue;
      }
      const { name, value } = first & 128 ? this.#entry(this.#integer(bytes, 7)) : this.#literal(bytes, first >= 64);
      if (this.#wanted.includes(name)) found[name] = value;
    }
  }

  #literal(bytes: Buffer, indexed: boolean) {
    const nameIndex = this.#integer(bytes, indexed ? 6 : 4);
    const name = nameIndex ? this.#entry(nameIndex).name : this.#string(bytes, true);
    const entry = { name, value: this.#string(bytes, this.#wanted.includes(name)) };
    if (indexed) this.#ring[this.#added++ % MOST_ENTRIES] = entry;
    return entry;
  }

  #entry(index: number) {
    return STATIC[index - 1] ?? this.#ring[(this.#added - (index - STATIC.length)) % MOST_ENTRIES];
  }

  #integer(bytes: Buffer, prefixBits: number): number {
    const limit = (1 << prefixBits) - 1;
    let value = bytes[this.#at++] & limit;
    for (let shift = 0, more = value === limit; more; shift += 7) {
      const byte = bytes[this.#at++];
      value += (byte & 127) << shift;
      more = byte > 127;
    }
    return value;
  }

  #string(bytes: Buffer, decode: boolean): string {
    const huffman = bytes[this.#at] > 127;
    const length = this.#integer(bytes, 7);
    const start = this.#at;
    this.#at += length;
    if (!decode) return '';
    return huffman ? decodeHuffman(bytes, start, this.#at) : bytes.toString('latin1', start, this.#at);
  }
}

/** @deprecated Its name in 0.1.0. */
export { HeaderLine as Field };

import type { Field, FieldName } from './field.ts';

/** HPACK counts 32 bytes for a line beside its text, and a short literal has 3 of its own. */
const LITERAL_SIZE_MARGIN = 29;

/** A header list to send, pseudo-headers first. Sending encodes it at once, so one list can serve every message. */
export class FieldList {
  /** Only the first `count` are part of the list. */
  readonly fields: Field[] = [];
  count = 0;
  /** One more field, and the `encodingOf` it. HTTP/2 sends that, and so never fetches the field from memory. */
  encodedField: Field | null = null;
  encoding = '';
  /** One more line, already in HPACK, that follows them. Only HTTP/2 sends it. */
  literal: Uint8Array | null = null;
  /** No less than the encoded size. */
  bytes = 0;

  static of(fields: Iterable<Field>): FieldList {
    const list = new FieldList();
    for (const field of fields) list.add(field);
    return list;
  }

  clear(): this {
    this.count = this.bytes = 0;
    this.encodedField = this.literal = null;
    return this;
  }

  add(field: Field): void {
    this.fields[this.count++] = field;
    this.bytes += field.size;
  }

  addAll(fields: readonly Field[]): void {
    for (let i = 0; i < fields.length; i++) this.add(fields[i]);
  }

  remove(name: FieldName): void {
    let kept = 0;
    for (let i = 0; i < this.count; i++) {
      if (this.fields[i].name === name) this.bytes -= this.fields[i].size;
      else this.fields[kept++] = this.fields[i];
    }
    this.count = kept;
    if (this.encodedField?.name === name) this.encodedField = null;
  }

  addEncoded(field: Field, encoding: string): void {
    this.encodedField = field;
    this.encoding = encoding;
    this.bytes += encoding.length + LITERAL_SIZE_MARGIN;
  }

  endWith(literal: Uint8Array): void {
    this.literal = literal;
    this.bytes += literal.length + LITERAL_SIZE_MARGIN;
  }
}

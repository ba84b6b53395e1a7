import type { Field } from './field.ts';

/** A header list to send, pseudo-headers first. Sending encodes it at once, so one list can serve every message. */
export class FieldList {
  /** Only the first `count` are part of the list. */
  readonly fields: Field[] = [];
  count = 0;
  /** No less than the encoded size. */
  bytes = 0;

  static of(fields: Iterable<Field>): FieldList {
    const list = new FieldList();
    for (const field of fields) list.add(field);
    return list;
  }

  clear(): this {
    this.count = this.bytes = 0;
    return this;
  }

  add(field: Field): void {
    this.fields[this.count++] = field;
    this.bytes += field.size;
  }
}

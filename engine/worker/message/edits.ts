import type { FieldList } from '../../http2/field-list.ts';
import type { Field, FieldName } from '../../http2/field.ts';

/**
 * Changes to a message's headers. A received Field is shared with other messages, so they are laid over the message as it
 * is sent. Edits never change either: one object serves every message that a rule applies to.
 */
export class Edits {
  /** By name, the line that replaces all of that name; null for none. */
  private readonly lines: ReadonlyMap<FieldName, Field | null>;

  private constructor(lines: Iterable<readonly [FieldName, Field | null]>) {
    this.lines = new Map(lines);
  }

  static set(field: Field): Edits {
    return new Edits([[field.name, field]]);
  }

  static remove(name: FieldName): Edits {
    return new Edits([[name, null]]);
  }

  /** These laid over `earlier`. */
  over(earlier: Edits | null): Edits {
    return earlier === null ? this : new Edits([...earlier.lines, ...this.lines]);
  }

  /** Undefined where the header stays as it came. */
  lineOf(name: FieldName): Field | null | undefined {
    return this.lines.get(name);
  }

  applyTo(list: FieldList): void {
    for (const [name, line] of this.lines) {
      list.remove(name);
      if (line !== null) list.add(line);
    }
  }
}

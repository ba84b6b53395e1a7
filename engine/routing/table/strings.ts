import type { CompiledTable } from './layout.ts';

type Sections = Pick<CompiledTable, 'text' | 'textEnds'>;

/** Gives each distinct string an id. */
export class StringPoolBuilder {
  private readonly ids = new Map<string, number>();

  idOf(text = ''): number {
    let id = this.ids.get(text);
    if (id === undefined) this.ids.set(text, (id = this.ids.size));
    return id;
  }

  build(): Sections {
    const strings = [...this.ids.keys()];
    let end = 0;
    const textEnds = Int32Array.from(strings, ({ length }) => (end += length));
    const text = new Uint16Array(end);
    Buffer.from(text.buffer).write(strings.join(''), 'utf16le');
    return { text, textEnds };
  }
}

/** Decodes a string when it is first asked for. */
export class StringPool {
  private readonly bytes: Buffer;
  private readonly ends: Int32Array;
  private readonly decoded = new Map<number, string>();

  constructor({ text, textEnds }: Sections) {
    this.bytes = Buffer.from(text.buffer, text.byteOffset, text.byteLength);
    this.ends = textEnds;
  }

  at(id: number): string {
    let text = this.decoded.get(id);
    if (text === undefined) {
      text = this.bytes.toString('utf16le', id === 0 ? 0 : 2 * this.ends[id - 1], 2 * this.ends[id]);
      this.decoded.set(id, text);
    }
    return text;
  }
}

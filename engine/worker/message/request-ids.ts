import hyperid from 'hyperid';
import { Field } from '../../http2/field.ts';
import { literalOf } from '../../http2/hpack/encoder.ts';
import { NAMES } from './header-names.ts';

const DIGITS = 3;
const IDS_PER_STEM = 16 ** DIGITS;
const HEX = Buffer.from('0123456789abcdef');

const fieldOf = (stem: string, count: number): Field =>
  new Field(NAMES.requestId, stem + count.toString(16).padStart(DIGITS, '0'));

/** What many ids begin with, and a header line that has room for any of them. */
interface Stem {
  readonly text: string;
  readonly literal: Uint8Array;
}

/** An x-request-id of ours. Most are only ever sent, so they become a string only if something reads them. */
export class RequestId {
  private readonly stem: Stem;
  private readonly count: number;

  constructor(stem: Stem, count: number) {
    this.stem = stem;
    this.count = count;
  }

  toField(): Field {
    return fieldOf(this.stem.text, this.count);
  }

  /** Its line in a header block, valid until that of another id is asked for. */
  toLiteral(): Uint8Array {
    const { literal } = this.stem;
    const last = literal.length - 1;
    for (let digit = 0; digit < DIGITS; digit++) literal[last - digit] = HEX[(this.count >> (4 * digit)) & 15];
    return literal;
  }
}

const nextText = hyperid({ urlSafe: true });
let stem = newStem();
let issued = 0;

function newStem(): Stem {
  const text = nextText();
  return { text, literal: literalOf(fieldOf(text, 0)) };
}

export function nextRequestId(): RequestId {
  if (issued === IDS_PER_STEM) [stem, issued] = [newStem(), 0];
  return new RequestId(stem, issued++);
}

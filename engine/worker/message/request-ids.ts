// Our x-request-id. A request holds only a small integer; most ids are only ever sent, and never become a string.
import hyperid from 'hyperid';
import { Field } from '../../http2/field.ts';
import { literalOf } from '../../http2/hpack/encoder.ts';
import { NAMES } from './header-names.ts';

const DIGITS = 7;
const COUNT_BITS = 4 * DIGITS;
const COUNT_MASK = 2 ** COUNT_BITS - 1;
/** With four stems in turn, an id keeps its text while 800 million more are given out. */
const ID_MASK = 2 ** (COUNT_BITS + 2) - 1;
const HEX = Buffer.from('0123456789abcdef');

const nextText = hyperid({ urlSafe: true });
/** What many ids begin with, and a header line that has room for any of them. */
const stems: { readonly text: string; readonly literal: Uint8Array }[] = [];
let lastId = -1;

const fieldOf = (stem: string, count: number): Field =>
  new Field(NAMES.requestId, stem + count.toString(16).padStart(DIGITS, '0'));

export function nextRequestId(): number {
  lastId = (lastId + 1) & ID_MASK;
  if ((lastId & COUNT_MASK) === 0) {
    const text = nextText();
    stems[lastId >> COUNT_BITS] = { text, literal: literalOf(fieldOf(text, 0)) };
  }
  return lastId;
}

export const requestIdField = (id: number): Field => fieldOf(stems[id >> COUNT_BITS].text, id & COUNT_MASK);

/** Its line in a header block, valid until that of another id is asked for. */
export function requestIdLiteral(id: number): Uint8Array {
  const { literal } = stems[id >> COUNT_BITS];
  const last = literal.length - 1;
  for (let digit = 0; digit < DIGITS; digit++) literal[last - digit] = HEX[(id >> (4 * digit)) & 15];
  return literal;
}

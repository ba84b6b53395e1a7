import { ConnectionError, ErrorCode } from '../protocol.ts';

// The length in bits of each symbol's code (RFC 7541 appendix B); the last symbol is EOS. The code is canonical, so the
// lengths determine it: codes count upwards in order of length, then of symbol.
// prettier-ignore
const CODE_LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
  6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10,
  13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6,
  15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
];
const EOS = 256;
const LONGEST = 30;

const symbolsInCodeOrder = Uint16Array.from(CODE_LENGTHS.keys()).sort(
  (a, b) => CODE_LENGTHS[a] - CODE_LENGTHS[b] || a - b,
);
const codesOfLength = new Int32Array(LONGEST + 1);
for (const length of CODE_LENGTHS) codesOfLength[length]++;

/** Decodes one symbol bit by bit. Returns symbol | length << 16, or -1 if the bits end first. */
function decodeOne(source: Uint8Array, bit: number, endBit: number): number {
  let rank = 0; // of the bits read so far, among the codes of that length
  let shorterCodes = 0;
  for (let length = 1; bit < endBit; length++, bit++) {
    rank = (rank << 1) | ((source[bit >> 3] >> (7 - (bit & 7))) & 1);
    if (rank < codesOfLength[length]) return symbolsInCodeOrder[shorterCodes + rank] | (length << 16);
    rank -= codesOfLength[length];
    shorterCodes += codesOfLength[length];
  }
  return -1;
}

// For each run of 12 bits, the one or two symbols that it starts with, or 0 if the first is longer:
//   first symbol | second symbol << 8 | their bits << 16 | UNPRINTED | how many they are << 24
// Letters and digits take 5 to 8 bits, so most look-ups yield two, and at 16 KiB the table stays in the L1 cache.
const PEEK = 12;
const UNPRINTED = 1 << 23;
const markOf = (symbol: number): number => (symbol <= 32 || symbol === 127 ? UNPRINTED : 0);
const PAIRS = Int32Array.from({ length: 1 << PEEK }, (_, bits) => {
  const bytes = Uint8Array.of(bits >> 4, bits << 4);
  const first = decodeOne(bytes, 0, PEEK);
  if (first < 0) return 0;
  const second = decodeOne(bytes, first >> 16, PEEK);
  if (second < 0) return (first + (1 << 24)) | markOf(first & 0xff);
  return (
    (first + ((second & 0xff) << 8) + (second & 0xff0000) + (2 << 24)) | markOf(first & 0xff) | markOf(second & 0xff)
  );
});
const bitsIn = (pair: number): number => (pair >> 16) & 0x1f;

/** Writes both symbols even if there is one, which spares a branch that no processor could predict. */
function writePair(target: Uint8Array, length: number, pair: number): number {
  target[length] = pair;
  target[length + 1] = pair >> 8;
  return length + (pair >> 24);
}

/** The 32 bits at source[at]. Past the end they are ones, as padding is. */
function wordAt(source: Uint8Array, at: number, end: number): number {
  if (at + 4 <= end) return (source[at] << 24) | (source[at + 1] << 16) | (source[at + 2] << 8) | source[at + 3];
  let word = -1;
  for (let last = end - 1; last >= at; last--) word = (source[last] << 24) | (word >>> 8);
  return word;
}

/** Where `decodeHuffman` leaves its result, for every decoder of the thread in turn. */
export const decoded = {
  bytes: Buffer.allocUnsafeSlow(4096),
  length: 0,
  /** No byte is white space or a control character, which saves validation a pass over them. */
  isPrinted: true,
};

let kept = Buffer.allocUnsafeSlow(4096);

/** Has the last result stay where it is until this is called again. */
export function keepDecoded(): void {
  const { bytes } = decoded;
  decoded.bytes = kept;
  kept = bytes;
}

/** Decodes source[start, end). */
export function decodeHuffman(source: Uint8Array, start: number, end: number): void {
  // No code is shorter than 5 bits, and `writePair` may write two bytes too many.
  const room = (end - start) * 2 + 2;
  if (room > decoded.bytes.length) decoded.bytes = Buffer.allocUnsafeSlow(room * 2);
  const target = decoded.bytes;
  let length = 0;
  let marks = 0;
  let bitsLeft = (end - start) << 3;
  // The first `held` bits of `ahead` come next, and then source[at]. Topping that up need not wait for a look-up.
  let ahead = 0;
  let held = 0;
  let at = start;
  while (bitsLeft > 0) {
    ahead |= wordAt(source, at, end) >>> held;
    at += (31 - held) >> 3;
    held |= 2 * PEEK;
    const first = PAIRS[ahead >>> (32 - PEEK)];
    const second = PAIRS[(ahead << bitsIn(first)) >>> (32 - PEEK)];
    const bits = bitsIn(first) + bitsIn(second);
    if (first !== 0 && bits <= bitsLeft) {
      length = writePair(target, writePair(target, length, first), second);
      marks |= first | second;
      ahead <<= bits;
      held -= bits;
      bitsLeft -= bits;
    } else if (bitsLeft < 8 && ahead >> 24 === -1) {
      break; // the padding
    } else {
      const symbol = decodeOne(source, (end << 3) - bitsLeft, end << 3);
      if (symbol < 0 || (symbol & 0xffff) === EOS) throw new ConnectionError(ErrorCode.compression, 'bad Huffman code');
      target[length++] = symbol;
      marks |= markOf(symbol & 0xff);
      bitsLeft -= symbol >> 16;
      held = bitsLeft & 7;
      at = end - (bitsLeft >> 3);
      ahead = held === 0 ? 0 : source[at - 1] << (32 - held);
    }
  }
  decoded.length = length;
  decoded.isPrinted = (marks & UNPRINTED) === 0;
}

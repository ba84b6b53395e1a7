// Arbitraries for damaging and cutting byte strings.
import fc from 'fast-check';

const EDGE_BYTES = [0, 1, 0x0f, 0x1f, 0x20, 0x3f, 0x40, 0x7f, 0x80, 0xff];

const edit = fc.record({
  kind: fc.constantFrom('set', 'flip', 'insert', 'remove', 'repeat'),
  // Unbiased, or most damage would land on the first bytes.
  at: fc.noBias(fc.nat(2 ** 20)),
  byte: fc.oneof(fc.constantFrom(...EDGE_BYTES), fc.nat(255)),
});

export const edits = (maxLength = 3) => fc.array(edit, { maxLength });

function applyEdit(bytes, { kind, at, byte }) {
  const position = at % (bytes.length || 1);
  const [before, after] = [bytes.subarray(0, position), bytes.subarray(position)];
  switch (kind) {
    case 'set':
      return Buffer.concat([before, Buffer.of(byte), after.subarray(1)]);
    case 'flip':
      return Buffer.concat([before, Buffer.of(after[0] ^ (1 << (byte & 7))), after.subarray(1)]);
    case 'insert':
      return Buffer.concat([before, Buffer.of(byte), after]);
    case 'remove':
      return Buffer.concat([before, after.subarray(1 + (byte & 3))]);
    default:
      return Buffer.concat([before, after.subarray(0, byte), after]);
  }
}

export const damaged = (bytes, list) => list.reduce(applyEdit, bytes);
export const damagedText = (text, list) => damaged(Buffer.from(text, 'latin1'), list).toString('latin1');

export const pieceSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 20_000 })), {
  minLength: 1,
  maxLength: 6,
});

/** Cuts `bytes` into pieces of these sizes, round and round. */
export function* inPieces(bytes, sizes) {
  for (let at = 0, i = 0; at < bytes.length; i++) yield bytes.subarray(at, (at += sizes[i % sizes.length]));
}

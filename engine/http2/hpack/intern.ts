import { Field, Flaw, SIGHTINGS_TO_INDEX, type FieldName } from '../field.ts';
import { readLatin1 } from '../node-internals.ts';

const isBlank = (byte: number): boolean => byte === 32 || byte === 9;
const FLAWS = Uint8Array.from({ length: 256 }, (_, byte) => {
  if (isBlank(byte)) return Flaw.spaced;
  return byte < 32 || byte === 127 ? Flaw.illegal : 0;
});

export function flawsIn(bytes: Buffer, start: number, end: number): number {
  let flaws = end > start && (isBlank(bytes[start]) || isBlank(bytes[end - 1])) ? Flaw.illegal : 0;
  for (let at = start; at < end; at++) flaws |= FLAWS[bytes[at]];
  return flaws;
}

// A direct-mapped cache of the fields seen lately on any connection of this thread. A colliding field replaces the
// resident, so peers can make it miss but cannot make it grow or slow down.
const CACHE_SIZE = 2048;
const MAX_CACHED_LENGTH = 1024;
const cache = new Array<Field | null>(CACHE_SIZE).fill(null);
// Two hashes for each slot: the resident's, and that of the last field that missed. A field moves in at its second miss,
// so ids and timestamps, which never come again, displace nothing and die young.
const hashes = new Int32Array(CACHE_SIZE * 2);

function equals(text: string, bytes: Buffer, start: number, end: number): boolean {
  if (text.length !== end - start) return false;
  for (let at = end - 1; at >= start; at--) if (text.charCodeAt(at - start) !== bytes[at]) return false;
  return true;
}

/** The Field of a literal value: the same object each time, once it has repeated. */
export function internField(
  name: FieldName,
  bytes: Buffer,
  start: number,
  end: number,
  flaws: number,
  neverIndex: boolean,
): Field {
  if (neverIndex || name.secret || name.isVolatile || end - start > MAX_CACHED_LENGTH) {
    const field = new Field(name, readLatin1(bytes, start, end), flaws);
    field.neverIndex = neverIndex || name.secret;
    return field;
  }

  let hash = name.serial;
  for (let at = start; at < end; at++) hash = ((hash << 5) - hash + bytes[at]) | 0;
  const slot = Math.imul(hash, 0x9e3779b1) >>> 21;
  const cached = hashes[slot * 2] === hash ? cache[slot] : null;
  if (cached !== null && cached.name === name && equals(cached.value, bytes, start, end)) {
    if (cached.sightings < SIGHTINGS_TO_INDEX) cached.sightings++;
    return cached;
  }
  const field = new Field(name, readLatin1(bytes, start, end), flaws);
  if (hashes[slot * 2 + 1] === hash) {
    hashes[slot * 2] = hash;
    cache[slot] = field;
    field.sightings = 1;
  }
  hashes[slot * 2 + 1] = hash;
  return field;
}

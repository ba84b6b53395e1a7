import type { FieldList } from '../field-list.ts';
import { SIGHTINGS_TO_INDEX, type Field, type FieldName } from '../field.ts';
import { readLatin1, writeLatin1 } from '../node-internals.ts';
import { DynamicTable } from './dynamic-table.ts';
import { DEFAULT_TABLE_BYTES, FIRST_DYNAMIC_INDEX } from './static-table.ts';

const SLOTS = 512;
/** From here on, a call into Node copies a string sooner than a loop does. */
const NATIVE_COPY_BYTES = 24;
/**
 * A full table admits one in this many of the fields that it lacks. Admitting all would let the fields that name each of
 * a thousand producers push out those of every message; this way the frequent ones stay, or are soon back. It is prime
 * so that the turn does not always fall on the same line of a message.
 */
const ADMISSION_INTERVAL = 31;
let lastSlot = 0;

function writeInteger(target: Buffer, at: number, pattern: number, prefixMask: number, value: number): number {
  if (value < prefixMask) {
    target[at] = pattern | value;
    return at + 1;
  }
  target[at++] = pattern | prefixMask;
  for (value -= prefixMask; value >= 0x80; value >>= 7) target[at++] = 0x80 | value;
  target[at] = value;
  return at + 1;
}

// Strings go out as they are. Huffman coding would save a quarter of the bytes of the few fields that are not in the
// table, and cost both us and the peer more than sending them does.
function writeString(target: Buffer, at: number, text: string): number {
  const length = text.length;
  at = writeInteger(target, at, 0, 0x7f, length);
  if (length >= NATIVE_COPY_BYTES) return at + writeLatin1(target, at, text);
  for (let i = 0; i < length; i++) target[at + i] = text.charCodeAt(i);
  return at + length;
}

function writeName(target: Buffer, at: number, name: FieldName): number {
  if (name.encoded !== null) {
    target.set(name.encoded, at);
    return at + name.encoded.length;
  }
  const end = writeString(target, at, name.text);
  name.encoded = new Uint8Array(target.subarray(at, end));
  return end;
}

function writeLiteral(target: Buffer, at: number, pattern: number, prefixMask: number, field: Field): number {
  const name = field.name;
  at = writeInteger(target, at, pattern, prefixMask, name.staticIndex);
  if (name.staticIndex === 0) at = writeName(target, at, name);
  return writeString(target, at, field.value);
}

/** A field as a line that any connection can send, whatever its table holds. */
export function literalOf(field: Field): Uint8Array {
  const bytes = Buffer.allocUnsafe(field.size);
  return new Uint8Array(bytes.subarray(0, writeLiteral(bytes, 0, 0x00, 0x0f, field)));
}

/** The same with one character per byte, which unlike an array of bytes is a single piece of memory. */
export const encodingOf = (field: Field): string => Buffer.from(literalOf(field)).toString('latin1');

function writeRepeatedLiteral(target: Buffer, at: number, field: Field): number {
  if (field.literal !== '') return at + writeLatin1(target, at, field.literal);
  const end = writeLiteral(target, at, 0x00, 0x0f, field);
  field.literal = readLatin1(target, at, end);
  return end;
}

/** Encodes the header blocks of one direction of a connection. A field never takes more than `field.size` bytes. */
export class HpackEncoder {
  /** While it stays the same, a block that was encoded can be sent again as it is. */
  version = 0;
  /** A full table admits every field that has repeated, for a block that will be sent many times. */
  admitsAll = false;
  private readonly table = new DynamicTable();
  private readonly ring = this.table.ring;
  /** From `field.slot` to the ring position where that field may be: finding a field takes no hashing. */
  private readonly positions = new Uint8Array(SLOTS);
  private peerLimit = DEFAULT_TABLE_BYTES;
  /** The smallest limit since the last block, or -1 if the limit has not changed. */
  private smallestLimit = -1;
  private turnedAway = 0;

  /** Takes the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(bytes: number): void {
    const limit = Math.min(bytes, DEFAULT_TABLE_BYTES);
    if (limit === this.peerLimit) return;
    this.peerLimit = limit;
    this.version++;
    this.smallestLimit = this.smallestLimit < 0 ? limit : Math.min(limit, this.smallestLimit);
  }

  /** Opens a block with the size updates that are due, the smallest first (RFC 7541 section 4.2): 6 bytes at most. */
  beginBlock(target: Buffer, at: number): number {
    if (this.smallestLimit < 0) return at;
    for (const capacity of new Set([this.smallestLimit, this.peerLimit])) {
      this.table.resize(capacity);
      at = writeInteger(target, at, 0x20, 0x1f, capacity);
    }
    this.smallestLimit = -1;
    this.version++;
    return at;
  }

  /** Writes a whole block at `at`, and returns where it ends. */
  encodeBlock(target: Buffer, at: number, { fields, count, encodedField, encoding, literal }: FieldList): number {
    at = this.beginBlock(target, at);
    for (let i = 0; i < count; i++) at = this.encode(target, at, fields[i]);
    if (encodedField !== null) at += writeLatin1(target, at, encoding);
    if (literal === null) return at;
    target.set(literal, at);
    return at + literal.length;
  }

  /** The same for one field. */
  encode(target: Buffer, at: number, field: Field): number {
    let index = field.staticIndex;
    if (index === 0) {
      const position = this.positions[field.slot];
      if (this.ring[position] !== field) return this.writeUnindexed(target, at, field);
      index = FIRST_DYNAMIC_INDEX + this.table.ageAt(position);
    }
    return writeInteger(target, at, 0x80, 0x7f, index);
  }

  private writeUnindexed(target: Buffer, at: number, field: Field): number {
    if (field.neverIndex) return writeLiteral(target, at, 0x10, 0x0f, field);
    if (field.sightings < SIGHTINGS_TO_INDEX || field.size * 4 > this.table.capacity) {
      return writeLiteral(target, at, 0x00, 0x0f, field);
    }
    if (!this.table.hasRoomFor(field) && !this.admitsAll && ++this.turnedAway < ADMISSION_INTERVAL) {
      return writeRepeatedLiteral(target, at, field);
    }
    this.turnedAway = 0;
    this.remember(field);
    return writeLiteral(target, at, 0x40, 0x3f, field);
  }

  private remember(field: Field): void {
    // Two busy fields in one slot would displace each other for ever, so the newcomer moves on. Other encoders then
    // miss it once.
    const resident = this.ring[this.positions[field.slot]];
    if (field.slot === 0 || (resident !== null && resident.slot === field.slot)) {
      field.slot = lastSlot = (lastSlot % (SLOTS - 1)) + 1;
    }
    this.table.insert(field);
    this.version++;
    this.positions[field.slot] = this.table.newest;
  }
}

/** @deprecated Its name in 0.1.0. */
export const spellingOf = encodingOf;

import {
  NameKind,
  nameRegistry,
  peerFieldName,
  SIGHTINGS_TO_INDEX,
  withCurrentName,
  type Field,
  type FieldName,
} from '../field.ts';
import { heldPath } from '../held-path.ts';
import { readLatin1 } from '../node-internals.ts';
import { ConnectionError, ErrorCode } from '../protocol.ts';
import { DynamicTable } from './dynamic-table.ts';
import { decoded, decodeHuffman, keepDecoded } from './huffman.ts';
import { flawsIn, internField } from './intern.ts';
import { isWorthKeeping, RecentSecrets } from './recent-secrets.ts';
import { DEFAULT_TABLE_BYTES, FIRST_DYNAMIC_INDEX, STATIC_TABLE } from './static-table.ts';

export interface FieldSink {
  add(field: Field): void;
}

const corrupt = (reason: string): ConnectionError => new ConnectionError(ErrorCode.compression, reason);

/** Decodes the header blocks of one direction of a connection (RFC 7541 section 6). */
export class HpackDecoder {
  /** A :path that does not enter the table is left in `heldPath`. */
  holdsPath = false;
  private readonly table = new DynamicTable();
  private namesVersion = nameRegistry.version;
  private secrets: RecentSecrets | null = null;
  private at = 0;
  // Where readString left its result.
  private textStart = 0;
  private textEnd = 0;

  /**
   * Hands each field of the whole block to `sink`. A reference to a table entry copies nothing, so a small block that
   * expands enormously costs neither memory nor time; the sink enforces the limits. Returns whether the table changed.
   */
  decode(block: Buffer, start: number, end: number, sink: FieldSink): boolean {
    let changedTable = false;
    if (this.namesVersion !== nameRegistry.version) this.updateNames();
    this.at = start;
    while (this.at < end && (block[this.at] & 0xe0) === 0x20) {
      const capacity = this.readInteger(block, end, 0x1f);
      if (capacity > DEFAULT_TABLE_BYTES) throw corrupt('table size too large');
      this.table.resize(capacity);
      changedTable = true;
    }
    while (this.at < end) {
      const first = block[this.at];
      if (first >= 0x80) {
        const field = this.lookUp(this.readInteger(block, end, 0x7f));
        if (field.sightings < SIGHTINGS_TO_INDEX) field.sightings++;
        sink.add(field);
      } else if (first >= 0x40) {
        const field = this.readLiteral(block, end, 0x3f, false);
        this.table.insert(field);
        changedTable = true;
        sink.add(field);
      } else if (first >= 0x20) {
        throw corrupt('table size update after a field');
      } else {
        sink.add(this.readLiteral(block, end, 0x0f, first >= 0x10));
      }
    }
    return changedTable;
  }

  private updateNames(): void {
    this.namesVersion = nameRegistry.version;
    this.table.replaceEach(withCurrentName);
  }

  private lookUp(index: number): Field {
    if (index > 0 && index < FIRST_DYNAMIC_INDEX) return STATIC_TABLE[index - 1];
    const field = index === 0 ? null : this.table.get(index - FIRST_DYNAMIC_INDEX);
    if (field === null) throw corrupt('no such table entry');
    return field;
  }

  private readLiteral(block: Buffer, end: number, prefixMask: number, neverIndex: boolean): Field {
    const nameIndex = this.readInteger(block, end, prefixMask);
    const name =
      nameIndex === 0
        ? peerFieldName(readLatin1(this.readString(block, end), this.textStart, this.textEnd))
        : this.lookUp(nameIndex).name;
    if (this.holdsPath && name.kind === NameKind.path && prefixMask === 0x0f)
      return this.readPath(name, block, end, neverIndex);
    return name.secret ? this.readSecret(name, block, end) : this.readValue(name, block, end, neverIndex);
  }

  private readSecret(name: FieldName, block: Buffer, end: number): Field {
    const start = this.at;
    const length = start < end ? this.readInteger(block, end, 0x7f) : 0;
    const valueEnd = this.at + length;
    const secrets = valueEnd <= end && isWorthKeeping(length) ? (this.secrets ??= new RecentSecrets()) : null;
    const known = secrets?.find(name, block, start, valueEnd) ?? null;
    this.at = known === null ? start : valueEnd;
    if (known !== null) return known;
    const field = this.readValue(name, block, end, true);
    secrets?.keep(field, block, start, valueEnd);
    return field;
  }

  private readPath(name: FieldName, block: Buffer, end: number, neverIndex: boolean): Field {
    const text = this.readString(block, end);
    const { textStart, textEnd } = this;
    const flaws = text !== block && decoded.isPrinted ? 0 : flawsIn(text, textStart, textEnd);
    const standIn = flaws === 0 ? heldPath.hold(text, textStart, textEnd, neverIndex) : null;
    if (standIn !== null && text !== block) keepDecoded();
    return standIn ?? internField(name, text, textStart, textEnd, flaws, neverIndex);
  }

  private readValue(name: FieldName, block: Buffer, end: number, neverIndex: boolean): Field {
    const text = this.readString(block, end);
    const flaws = text !== block && decoded.isPrinted ? 0 : flawsIn(text, this.textStart, this.textEnd);
    return internField(name, text, this.textStart, this.textEnd, flaws, neverIndex);
  }

  /** Returns the buffer that holds the string, at [textStart, textEnd). */
  private readString(block: Buffer, end: number): Buffer {
    if (this.at >= end) throw corrupt('header block cut short');
    const isHuffman = block[this.at] >= 0x80;
    const length = this.readInteger(block, end, 0x7f);
    const start = this.at;
    if (length > end - start) throw corrupt('header block cut short');
    this.at = start + length;
    if (!isHuffman) {
      this.textStart = start;
      this.textEnd = start + length;
      return block;
    }
    decodeHuffman(block, start, start + length);
    this.textStart = 0;
    this.textEnd = decoded.length;
    return decoded.bytes;
  }

  private readInteger(block: Buffer, end: number, prefixMask: number): number {
    let value = block[this.at++] & prefixMask;
    if (value < prefixMask) return value;
    for (let shift = 0; shift < 28; shift += 7) {
      if (this.at >= end) throw corrupt('header block cut short');
      const byte = block[this.at++];
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw corrupt('integer too large');
  }
}

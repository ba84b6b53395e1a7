import { nameRegistry, SIGHTINGS_TO_INDEX } from './field.ts';
import type { Head } from './head.ts';

const MAX_BLOCK_BYTES = 64;

/**
 * The last header block of a connection, and what it decoded to. Responses are mostly a few references to the table, and
 * the same few as last time. A block that left the table as it was means the same again, and a Head is never changed
 * once it has been read, so that one can be handed out once more.
 */
export class LastHead {
  private readonly block = new Uint8Array(MAX_BLOCK_BYTES);
  private length = 0;
  private head: Head | null = null;
  private hasRepeated = false;
  private namesVersion = 0;

  repeatedBy(bytes: Buffer, start: number, end: number): Head | null {
    const { block, length } = this;
    if (end - start !== length || this.namesVersion !== nameRegistry.version) return null;
    for (let at = 0; at < length; at++) if (block[at] !== bytes[start + at]) return null;
    if (!this.hasRepeated) this.countSightings();
    return this.head;
  }

  remember(head: Head | null, bytes: Buffer, start: number, end: number): void {
    this.head = end - start <= MAX_BLOCK_BYTES ? head : null;
    this.hasRepeated = false;
    this.namesVersion = nameRegistry.version;
    this.length = this.head === null ? 0 : end - start;
    for (let at = 0; at < this.length; at++) this.block[at] = bytes[start + at];
  }

  /** The decoder does not see the repeats, and its count is what lets a field into our own tables. */
  private countSightings(): void {
    this.hasRepeated = true;
    if (this.head === null) return;
    for (const field of this.head.fields) field.sightings = SIGHTINGS_TO_INDEX;
    if (this.head.statusField !== null) this.head.statusField.sightings = SIGHTINGS_TO_INDEX;
  }
}

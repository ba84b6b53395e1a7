import { timingSafeEqual } from 'node:crypto';
import type { Field, FieldName } from '../field.ts';

const SLOTS = 8;
const MIN_BYTES = 64;
const MAX_BYTES = 2048;

/** A token ends in its signature, and the very last byte may be padding. */
const slotOf = (block: Buffer, end: number): number => block[end - 2] % SLOTS;

export const isWorthKeeping = (bytes: number): boolean => bytes >= MIN_BYTES && bytes <= MAX_BYTES;

/**
 * The access tokens that one connection has lately carried, by the bytes that they came as. Many clients keep a token out
 * of the compression table and send it in full each time, and decoding it costs half as much as the rest of the request.
 */
export class RecentSecrets {
  private readonly slots = new Array<{ readonly coded: Buffer; readonly field: Field } | null>(SLOTS).fill(null);

  /** block[start, end) is the string with its length. Consumers may share a connection, so a near miss is no quicker. */
  find(name: FieldName, block: Buffer, start: number, end: number): Field | null {
    const kept = this.slots[slotOf(block, end)];
    if (kept === null || kept.field.name !== name || kept.coded.length !== end - start) return null;
    return timingSafeEqual(kept.coded, block.subarray(start, end)) ? kept.field : null;
  }

  keep(field: Field, block: Buffer, start: number, end: number): void {
    const slot = slotOf(block, end);
    const earlier = this.slots[slot]?.coded;
    const coded = earlier?.length === end - start ? earlier : Buffer.allocUnsafeSlow(end - start);
    block.copy(coded, 0, start, end);
    this.slots[slot] = { coded, field };
  }
}

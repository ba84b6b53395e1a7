import { NO_BYTES } from './byte-queue.ts';
import { Field, fieldName } from './field.ts';
import type { Head } from './head.ts';
import { readLatin1 } from './node-internals.ts';

const PATH = fieldName(':path');
const MAX_LENGTH = 256;
const SLASH = 47;

/** By length, so that a head's limits count the same. */
const standIns = Array.from({ length: MAX_LENGTH + 1 }, (_, length) => new Field(PATH, '/'.repeat(length)));

/**
 * The :path of the request that is being screened, still as bytes: making the string is a sixth of what a refusal would
 * cost. Its head has a stand-in until `release`, which must come before the next header block if the request goes on.
 */
export const heldPath = {
  bytes: NO_BYTES,
  start: 0,
  end: 0,
  neverIndex: false,

  /** Returns the stand-in, or null if the path is no ordinary one. It must be free of flaws. */
  hold(bytes: Buffer, start: number, end: number, neverIndex: boolean): Field | null {
    if (end === start || end - start > MAX_LENGTH || bytes[start] !== SLASH) return null;
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.neverIndex = neverIndex;
    return standIns[end - start];
  },

  isOf(head: Head): boolean {
    return head.path === standIns[this.end - this.start];
  },

  release(head: Head): void {
    if (!this.isOf(head)) return;
    head.path = new Field(PATH, readLatin1(this.bytes, this.start, this.end));
    head.path.neverIndex = this.neverIndex || PATH.secret;
  },
};

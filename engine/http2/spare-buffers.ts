// A large buffer costs page faults to make and a major collection to free, which together outweigh relaying its bytes.
// So each thread keeps those that it has lately needed.

const TRIM_MS = 10_000;
const MAX_SPARE_BYTES = 128 * 1024 * 1024;

let spareBytes = 0;
let trimming = false;

/** The spare buffers of one size. */
class FreeList {
  readonly size: number;
  private readonly spare: Buffer[] = [];
  /** How many have lain here since the last trim. */
  private untouched = 0;

  constructor(size: number) {
    this.size = size;
    // V8 takes a member that has never been changed for a constant, and would recompile the hot path at the first trim.
    this.trim();
  }

  take(): Buffer {
    const buffer = this.spare.pop();
    if (buffer === undefined) return Buffer.allocUnsafeSlow(this.size);
    if (this.spare.length < this.untouched) this.untouched--;
    spareBytes -= this.size;
    return buffer;
  }

  /** Nothing may read or write the buffer afterwards. */
  give(buffer: Buffer): void {
    if (spareBytes + this.size > MAX_SPARE_BYTES) return;
    spareBytes += this.size;
    this.spare.push(buffer);
    if (!trimming) scheduleTrim();
  }

  trim(count = this.untouched): void {
    spareBytes -= this.spare.splice(0, count).length * this.size;
    this.untouched = this.spare.length;
  }
}

const FREE_LISTS = [1, 4, 16, 64, 256, 1024].map((kibibytes) => new FreeList(kibibytes * 1024));
/** Up to here, Node's own pool of small buffers does as well. */
const SMALL_BYTES = 256;

/** The list of the smallest buffers that hold `bytes`, if that is a size that we keep. */
export function freeListFor(bytes: number): FreeList | null {
  if (bytes > SMALL_BYTES) for (const list of FREE_LISTS) if (bytes <= list.size) return list;
  return null;
}

/** @deprecated Its name in 0.1.0. */
export const shelfFor = freeListFor;

/** For when memory is short. */
export function dropSpareBuffers(): void {
  for (const list of FREE_LISTS) list.trim(Infinity);
}

function scheduleTrim(): void {
  trimming = true;
  setTimeout(() => {
    trimming = false;
    for (const list of FREE_LISTS) list.trim();
    if (spareBytes > 0) scheduleTrim();
  }, TRIM_MS).unref();
}

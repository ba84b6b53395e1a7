// V8 does not count a SharedArrayBuffer as memory in use, so dropping large ones starts no collection, and one stays
// resident until every thread that saw it has had a collection for some other reason.

const MiB = 1 << 20;
const MAX_DROPPED_BYTES = 4 * MiB;
/** Most requests that began with the old table have ended by then. */
const DELAY_MS = 500;
/** V8 starts an incremental collection when its buffers have grown by 64 MiB. */
const PRESSURE_BYTES = 65 * MiB;

let droppedBytes = 0;
let timer: NodeJS.Timeout | null = null;

function startCollection(): void {
  [droppedBytes, timer] = [0, null];
  // It is never written, so it never becomes resident. Calling gc() would stop the thread for the whole collection.
  void new ArrayBuffer(PRESSURE_BYTES);
}

/** Has this thread's garbage collected, bit by bit. */
export function collectSoon(): void {
  timer ??= setTimeout(startCollection, DELAY_MS).unref();
}

/** This thread has let go of so much shared memory. */
export function reclaimSoon(bytes: number): void {
  droppedBytes += bytes;
  if (droppedBytes >= MAX_DROPPED_BYTES) collectSoon();
}

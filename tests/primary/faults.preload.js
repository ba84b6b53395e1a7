// Preloaded into a proxy, to make its worker threads misbehave. A file in the folder FAULTS switches each fault on.
import { existsSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';

const pathOf = (fault) => join(process.env.FAULTS, fault);
const lasts = (fault) => existsSync(pathOf(fault));

/** Of all the threads, only the one that removes the file has the fault. */
function claim(fault) {
  try {
    unlinkSync(pathOf(fault));
    return true;
  } catch {
    return false;
  }
}

function spin(condition) {
  while (condition());
}

const held = [];

function misbehave() {
  if (claim('crash')) throw new Error('injected crash');
  if (claim('exit')) process.exit(3);
  if (claim('hang')) spin(() => true);
  if (claim('freeze')) {
    while (!claim('crash-frozen')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    throw new Error('injected crash');
  }
  if (lasts('slow')) {
    const end = performance.now() + 250;
    spin(() => performance.now() < end);
  }
  // Buffers of a socket read's size: the allocator may keep these when they are freed.
  if (claim('hoard')) while (held.length < 4096) held.push(Buffer.alloc(64 * 1024, 1));
  if (claim('release')) held.length = 0;
}

if (!isMainThread) {
  if (lasts('stillborn')) throw new Error('injected failure to start');
  setInterval(misbehave, 10).unref();
}

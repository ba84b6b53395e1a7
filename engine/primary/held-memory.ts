// Runs in the primary, and in each worker as a second piscina task.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { dropSpareBuffers } from '../http2/spare-buffers.ts';

let gc: NodeJS.GCFunction | undefined;

/** The bytes in this thread's heap and buffers. An idle thread never collects garbage unless it is told to. */
export default function heldMemory({ collect }: { collect: boolean }): number {
  if (collect) {
    dropSpareBuffers();
    if (!gc) setFlagsFromString('--expose-gc');
    gc ??= runInNewContext('gc') as NodeJS.GCFunction;
    // This flavour also gives empty pages back, the young generation's among them.
    gc({ type: 'major', execution: 'sync', flavor: 'last-resort' });
  }
  const heap = getHeapStatistics();
  return heap.total_physical_size + heap.external_memory;
}

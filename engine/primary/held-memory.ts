// Runs in the primary, and in each worker as a second piscina task.
import { getHeapStatistics } from 'node:v8';
import { collectGarbage } from '../config/collector.ts';
import { dropSpareBuffers } from '../http2/spare-buffers.ts';

/** The bytes in this thread's heap and buffers. An idle thread never collects garbage unless it is told to. */
export default function heldMemory({ collect }: { collect: boolean }): number {
  if (collect) {
    dropSpareBuffers();
    // This flavour also gives empty pages back, the young generation's among them.
    collectGarbage({ type: 'major', flavor: 'last-resort' });
  }
  const heap = getHeapStatistics();
  return heap.total_physical_size + heap.external_memory;
}

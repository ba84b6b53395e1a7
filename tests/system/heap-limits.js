// Preloaded. When the command has ended, it prints two heap limits in MiB: the main thread's, and that of a thread which
// is started with a young generation of 48 MiB.
import { once } from 'node:events';
import { getHeapStatistics } from 'node:v8';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';

const limitMiB = getHeapStatistics().heap_size_limit / 2 ** 20;

if (isMainThread) {
  process.once('beforeExit', async () => {
    const thread = new Worker(import.meta.filename, { resourceLimits: { maxYoungGenerationSizeMb: 48 } });
    console.log(JSON.stringify([limitMiB, ...(await once(thread, 'message'))]));
  });
} else {
  parentPort.postMessage(limitMiB);
}

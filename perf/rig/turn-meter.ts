// Preloaded into a proxy. It notes each long turn of the main thread's event loop in the file that its URL names, as
// milliseconds of CPU time, which other load on the machine does not stretch as it does a wait.
import { appendFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

const SHORTEST_NOTED_MS = 2;

function cpuMs(): number {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

if (isMainThread) {
  const file = new URL(import.meta.url).searchParams.get('file')!;
  let before = cpuMs();
  setInterval(() => {
    const turnMs = cpuMs() - before;
    if (turnMs >= SHORTEST_NOTED_MS) appendFileSync(file, `${turnMs}\n`);
    before = cpuMs();
  }, 1).unref();
}

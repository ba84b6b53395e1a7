// Preloaded into each proxy under test. Its standard input ends when the test process does, however that dies.
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  // One more turn, in which the lines that workers have already sent reach the log.
  const end = () => setImmediate(() => setImmediate(() => process.kill(process.pid, 'SIGKILL')));
  process.stdin.on('end', end).resume();
  process.stdin.unref();
}

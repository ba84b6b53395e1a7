import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { test } from 'uvu';
import { allowedCores } from '../../perf/rig/cores.ts';
import { PinnedProcess } from '../../perf/rig/processes.ts';

// Its thread works for 200 ms of CPU, and ends at SIGUSR2.
const PROGRAM = `
  const { Worker } = require('node:worker_threads');
  const thread = new Worker(\`
    while (process.threadCpuUsage().user < 200_000);
    require('node:worker_threads').parentPort.postMessage('done');
    setInterval(() => {}, 1000);\`, { eval: true });
  thread.on('message', () => console.log('worked', process.pid));
  process.on('SIGUSR2', () => thread.terminate().then(() => console.log('ended')));
  setInterval(() => {}, 1000);`;

test("a process's CPU time keeps that of a thread which has ended", async () => {
  await using child = new PinnedProcess([process.execPath, '-e', PROGRAM], allowedCores(), tmpdir());
  await child.until(async () => child.output.includes('worked'));
  const before = child.cpuMicroseconds();
  assert.ok(before > 200_000);
  process.kill(Number(/worked (\d+)/.exec(child.output)[1]), 'SIGUSR2');
  await child.until(async () => child.output.includes('ended'));
  assert.ok(child.cpuMicroseconds() >= before);
});

test.run();

// Runs uvu test files, each in a process of its own, so that one file's crash or leak cannot hide another's result.
import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, constants } from 'node:os';
import { join, relative, resolve, sep } from 'node:path';
import { parseArgs, stripVTControlCharacters } from 'node:util';
import { ensureBuilt } from './support/build.js';

// Every proxy that a test starts would otherwise compile the same code again, in each thread.
process.env.NODE_COMPILE_CACHE ??= resolve(import.meta.dirname, '../node_modules/.cache/tests');

const USAGE = `Usage: npm test -- [options] [part of a path ...]
  --system           run tests/system/, which needs the programs that .ci/run installs
  --jobs N           files run at once
  --timeout SECONDS  limit for each file
  --root FOLDER      where to look for *.test.js`;

function refuse(reason) {
  console.error(`${reason}\n${USAGE}`);
  process.exit(2);
}

function readOptions() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      system: { type: 'boolean', default: false },
      jobs: { type: 'string', default: String(Math.min(availableParallelism() + 1, 6)) },
      timeout: { type: 'string' },
      root: { type: 'string', default: import.meta.dirname },
    },
  });
  const jobs = Number(values.jobs);
  const seconds = Number(values.timeout ?? (values.system ? 300 : 120));
  if (!Number.isInteger(jobs) || jobs < 1) throw new Error('--jobs must be a whole number above 0');
  if (!(seconds > 0)) throw new Error('--timeout must be a number above 0');
  return { system: values.system, root: resolve(values.root), jobs, seconds, filters: positionals };
}

function findFiles({ root, system, filters }) {
  const files = readdirSync(root, { recursive: true })
    .filter((name) => name.endsWith('.test.js') && name.startsWith(`system${sep}`) === system)
    .map((name) => relative('.', join(root, name)))
    .sort();
  const matches = (file, filter) => file.includes(filter) || resolve(file).startsWith(resolve(filter));
  const unmatched = filters.find((filter) => !files.some((file) => matches(file, filter)));
  if (unmatched !== undefined) throw new Error(`No test file matches "${unmatched}"`);
  return files.filter((file) => filters.length === 0 || filters.some((filter) => matches(file, filter)));
}

/** Each file leads a process group, so whatever it started ends with it. */
const groups = new Set();

function endGroup(pid) {
  if (!groups.delete(pid)) return;
  try {
    process.kill(-pid, 'SIGKILL');
  } catch {
    // The group is already empty.
  }
}

function execute(file, seconds) {
  return new Promise((settle) => {
    const child = spawn(process.execPath, [file], { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    groups.add(child.pid);
    let output = '';
    let timedOut = false;
    for (const pipe of [child.stdout, child.stderr]) pipe.setEncoding('utf8').on('data', (text) => (output += text));
    const timer = setTimeout(() => {
      timedOut = true;
      endGroup(child.pid);
      // A process that left the group may still hold the pipes.
      child.stdout.destroy();
      child.stderr.destroy();
    }, seconds * 1000);
    child.on('error', (error) => (output += error.message));
    child.on('exit', () => endGroup(child.pid));
    child.on('close', (code, signal) => {
      clearTimeout(timer);
      settle({ output, timedOut, status: signal ?? code });
    });
  });
}

/** uvu exits with 0 when a `before` hook throws, so the counts decide as well as the exit status. */
function judge({ output, timedOut, status }, seconds) {
  const summary = [...stripVTControlCharacters(output).matchAll(/Total: +(\d+)\s+Passed: +(\d+)\s+Skipped: +(\d+)/g)];
  const [total = 0, passed = 0, skipped = 0] = summary.at(-1)?.slice(1).map(Number) ?? [];
  let problem;
  if (timedOut) problem = summary.length ? 'finished its tests but left something open' : `timed out at ${seconds} s`;
  else if (passed < total) problem = status === 0 ? 'a before hook threw' : `${total - passed} failed`;
  else if (status !== 0) problem = `ended with ${status}`;
  else if (total + skipped === 0) problem = 'ran no test';
  return { passed, skipped, failed: problem ? Math.max(total - passed, 1) : 0, problem };
}

let options, queue;
try {
  options = readOptions();
  queue = findFiles(options);
} catch (error) {
  refuse(error.message);
}

// Here, so that files that run at once do not each build.
ensureBuilt();

process.on('exit', () => groups.forEach(endGroup));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

const totals = { passed: 0, failed: 0, skipped: 0 };
const failures = [];

async function work(files) {
  for (let file = files.shift(); file; file = files.shift()) {
    const started = performance.now();
    const run = await execute(file, options.seconds);
    const result = judge(run, options.seconds);
    for (const key of Object.keys(totals)) totals[key] += result[key];
    const took = ((performance.now() - started) / 1000).toFixed(1);
    console.log(`${result.problem ? 'FAIL' : 'ok  '} ${file} (${result.problem ?? result.passed}, ${took} s)`);
    // A file that skips says why in its output.
    if (result.problem || result.skipped) console.log(run.output.trimEnd().replace(/^/gm, '     '));
    if (result.problem) failures.push(`  ${file}: ${result.problem}`);
  }
}

const runsAlone = (file) => /^\/\/ Runs alone: /m.test(readFileSync(file, 'utf8'));
const { true: alone = [], false: together = [] } = Object.groupBy(queue, runsAlone);
await work(alone);
await Promise.all(Array.from({ length: options.jobs }, () => work(together)));
if (failures.length) console.log(`\nFailed files:\n${failures.join('\n')}`);
console.log(`\n${totals.passed} passed, ${totals.failed} failed${totals.skipped ? `, ${totals.skipped} skipped` : ''}`);
process.exitCode = totals.failed === 0 && totals.passed + totals.skipped > 0 ? 0 : 1;

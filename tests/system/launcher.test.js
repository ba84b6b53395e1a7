import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'uvu';
import { ensureBuilt } from '../support/build.js';
import { tempFile } from '../support/files.js';

const LAUNCHER = join(import.meta.dirname, '../../dist/admin/launcher.js');
const OLD_MIB = 500;
const run = promisify(execFile);

/** In MiB, of the main thread and another. V8 allows a young generation three semi-spaces. */
async function semiSpaces(...nodeOptions) {
  const measuring = [`--max-old-space-size=${OLD_MIB}`, `--import=${import.meta.resolve('./heap-limits.js')}`];
  const { stdout, stderr } = await run(process.execPath, [...nodeOptions, ...measuring, LAUNCHER, '--check']);
  assert.equal(stderr, '');
  return JSON.parse(stdout.trim().split('\n').at(-1)).map((limit) => (limit - OLD_MIB) / 3);
}

test.before(ensureBuilt);

test("the main thread's young generation is small, and other threads have their own sizes", async () => {
  assert.deepEqual(await semiSpaces(), [4, 16]);
});

test("an operator's size holds for every thread", async () => {
  assert.deepEqual(await semiSpaces('--max-semi-space-size=8'), [8, 8]);
});

test('a configuration can come through an inherited descriptor', async () => {
  const script = 'exec "$0" "$1" --check --config /dev/fd/3 3<"$2"';
  const { stdout } = await run('sh', ['-c', script, process.execPath, LAUNCHER, tempFile('scp.yaml', 'workers: 2')]);
  assert.equal(stdout, '/dev/fd/3 is valid\n');
});

test.run();

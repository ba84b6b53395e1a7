import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { test } from 'uvu';

const PASSING = `test('a', () => {}); test.run();`;

function runOn(files, ...args) {
  const root = mkdtempSync(join(tmpdir(), 'scp5g-runner-'));
  try {
    writeFileSync(join(root, 'package.json'), '{"type":"module"}');
    for (const [name, body] of Object.entries(files)) {
      mkdirSync(dirname(join(root, name)), { recursive: true });
      writeFileSync(join(root, name), `import { test } from '${import.meta.resolve('uvu')}'; ${body}`);
    }
    const run = spawnSync(process.execPath, [join(import.meta.dirname, 'run.js'), '--root', root, ...args]);
    return [run.status, String(run.stdout).trim().split('\n').at(-1)];
  } finally {
    rmSync(root, { recursive: true });
  }
}

test('passes and skips are summed, and system tests stay apart', () => {
  const files = { 'a.test.js': PASSING, 'b/c.test.js': `test.skip('b'); ${PASSING}`, 'system/d.test.js': PASSING };
  assert.deepEqual(runOn(files), [0, '2 passed, 0 failed, 1 skipped']);
  assert.deepEqual(runOn(files, '--system'), [0, '1 passed, 0 failed']);
  assert.deepEqual(runOn(files, 'a.test.js'), [0, '1 passed, 0 failed']);
  assert.deepEqual(runOn(files, 'no-such-file'), [2, '']);
});

test('a failed test, a crash, an empty file and a broken hook each fail the run', () => {
  const files = {
    'fails.test.js': `test('b', () => { throw new Error('no'); }); ${PASSING}`,
    'crashes.test.js': `throw new Error('no');`,
    'empty.test.js': '',
    'hook.test.js': `test.before(() => { throw new Error('no'); }); ${PASSING}`,
  };
  assert.deepEqual(runOn(files), [1, '1 passed, 4 failed']);
});

test('a file that hangs is ended', () => {
  const files = { 'hangs.test.js': 'setTimeout(() => {}, 60_000);' };
  assert.deepEqual(runOn(files, '--timeout', '0.2'), [1, '0 passed, 1 failed']);
});

test.run();

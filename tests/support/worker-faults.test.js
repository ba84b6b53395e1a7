import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'uvu';
import { tempFile } from './files.js';

const at = (path) => import.meta.resolve(path);

/** Runs a test that asserts nothing about the proxy, with `preload` in every thread of that. */
function outcomeOf(preload, options, body) {
  const source = `import { isMainThread } from 'node:worker_threads'; if (!isMainThread) { ${preload} }`;
  const script = `
    import { startProxy } from '${at('./proxy.js')}';
    import { until } from '${at('./wait.js')}';
    const proxy = await startProxy({}, ${JSON.stringify({ ...options, preload: tempFile('fault.mjs', source) })});
    await fetch(proxy.url).catch(() => {});
    ${body ?? ''}
    await proxy.stop();`;
  return new Promise((resolve) =>
    execFile(process.execPath, [tempFile('test.mjs', script)], (error, _, stderr) => resolve([error?.code, stderr])),
  );
}

test('a bug that a worker logs fails the test, unless it is expected', async () => {
  const preload = `const { RequestRouter } = await import('${at('../../engine/worker/route/router.ts')}');
    RequestRouter.prototype.classify = () => { throw new Error('injected'); };`;
  const [code, stderr] = await outcomeOf(preload, { fromSource: true });
  assert.equal(code, 1);
  assert.match(stderr, /did not set expectsFaults:\n.*a request met a bug/);
  assert.deepEqual(await outcomeOf(preload, { fromSource: true, expectsFaults: true }), [undefined, '']);
});

test('so does a worker that dies, and the worker is the bundled one', async () => {
  const preload = `const { Socket } = await import('node:net');
    Socket.prototype.setNoDelay = () => { throw new Error('injected'); };`;
  const body = `await until(() => proxy.metric('scp_worker_restarts_total'));`;
  const [code, stderr] = await outcomeOf(preload, {}, body);
  assert.equal(code, 1);
  assert.match(stderr, /worker failed; replacing it/);
  assert.match(stderr, /at new Consumer \(\S+dist\/engine\/worker\/main\.js/);
});

test.run();

// A worker that failed to apply a change used to go on by the old state, and the change was acknowledged.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import { WorkersLink } from '../../engine/primary/workers-link.ts';
import { Channel } from '../../engine/worker/messages/channel.ts';
import { connect } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

test('the write is answered 500, and the replacement starts with the change', async () => {
  const FAULT = join(tempFolder(), 'fault');
  const preload = new URL('./unapplied.preload.js', import.meta.url).href;
  const proxy = await startProxy({}, { preload, env: { FAULT }, fromSource: true, expectsFaults: true });
  try {
    const session = await connect(proxy.url);
    writeFileSync(FAULT, '');
    const { status, headers, body } = await proxy.api.send('PATCH', 'routingoptions/nudm-sdm', {
      responseTimeout: '123ms',
    });
    assert.deepEqual([status, headers.get('scp-revision')], [500, '1']);
    assert.match(
      body.detail,
      /^Revision 1 is stored, but a worker failed to apply \S+ \(injected\). It is being replaced/,
    );
    await until(() => session.destroyed);
    await until(async () => (await proxy.metric('scp_worker_up')) === 1, { timeoutMs: 60_000 });
    assert.equal(await proxy.metric('scp_worker_restarts_total'), 1);
    const query = { path: '/nudm-sdm/v2/x', headers: { '3gpp-sbi-target-apiroot': 'http://127.0.0.1:9' } };
    assert.match(JSON.stringify((await proxy.api.post('explain', query)).settings), /123/);
    assert.equal((await proxy.api.send('PATCH', 'routingoptions/nudm-sdm', { responseTimeout: '1s' })).status, 200);

    writeFileSync(FAULT, '');
    await assert.rejects(proxy.api.put('follow', { subscriber: 'imsi-001010000000001' }), /500: .*failed to apply/);
  } finally {
    await proxy.stop();
  }
});

test('whatever the topic, only the worker that failed is ended, and a death meanwhile is no failure', async () => {
  const link = new WorkersLink();
  const ended = [];
  function addWorker(name, apply) {
    const worker = new Channel((message) => channel.receive(message), new Map([['topic', [apply]]]));
    const channel = link.connect(
      (message) => worker.receive(message),
      async ({ message }) => {
        ended.push(`${name}: ${message}`);
        link.disconnect(channel);
      },
    );
    return channel;
  }
  addWorker('sound', () => {});
  const dying = addWorker('dying', () => new Promise(() => {}));
  addWorker('faulty', (value) => value === 2 && Promise.reject('no Error'));
  const failures = link.watchFailures();
  const first = link.publish({ name: 'topic' }, 1);
  link.disconnect(dying);
  await first;
  assert.equal(failures(), undefined);

  void link.publish({ name: 'topic' }, 2);
  await until(failures);
  assert.deepEqual(ended, ['faulty: a worker failed to apply topic (no Error)']);
});

test.run();

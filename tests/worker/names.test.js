// When an earlier answer of the name server still counts, and when it does not.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import { Resolver } from '../../engine/worker/resolver.ts';
import { startNameServer } from '../forwarding/name-server.js';
import { until } from '../support/wait.js';

const [OLD, NEW] = ['127.0.0.1', '127.0.0.2'];
const HOUR_MS = 3_600_000;

/** A resolver that has looked up udm.test. */
async function warmed() {
  const names = await startNameServer();
  const resolver = new Resolver({ servers: [names.address], ttlMs: 30_000 });
  names.records.set('udm.test', [OLD]);
  assert.deepEqual(await resolver.resolve('udm.test'), [OLD]);
  return { names, resolver };
}

const realNow = performance.now.bind(performance);
let skippedMs = 0;
performance.now = () => realNow() + skippedMs;
const skip = (ms) => void (skippedMs += ms);

for (const [what, change] of Object.entries({
  'does not exist any more': (records) => records.delete('udm.test'),
  'has no address any more': (records) => records.set('udm.test', []),
})) {
  test(`a name that ${what} loses its address, until it has one again`, async () => {
    const { names, resolver } = await warmed();
    change(names.records);
    assert.deepEqual(await resolver.resolve('udm.test'), [OLD], 'within dns.ttlMs');
    skip(30_000);
    await until(() => resolver.known('udm.test').length === 0, { timeoutMs: 10_000 });
    await assert.rejects(resolver.resolve('udm.test'), { code: /ENOTFOUND|ENODATA/ });
    assert.ok(resolver.hasLeft('udm.test', OLD));
    names.records.set('udm.test', [NEW]);
    skip(1000);
    assert.deepEqual(await resolver.resolve('udm.test'), [NEW]);
  });
}

test('a dial waits a moment for the fresh answer, rather than take an expired one', async () => {
  const { resolver } = await warmed();
  resolver.query = () => sleep(1, [NEW]);
  skip(HOUR_MS);
  assert.deepEqual(await resolver.resolve('udm.test'), [NEW]);
});

test('an expired answer stands in for a silent name server, for a day at most', async () => {
  const { names, resolver } = await warmed();
  names.silent = true;
  skip(23 * HOUR_MS);
  assert.deepEqual(await resolver.resolve('udm.test'), [OLD]);
  assert.ok(!resolver.hasLeft('udm.test', OLD));
  assert.ok(!resolver.hasLeft('never-answered.test', OLD));
  skip(2 * HOUR_MS);
  assert.deepEqual(resolver.known('udm.test'), []);
  assert.ok(resolver.hasLeft('udm.test', OLD));
  resolver.client.cancel();
});

test.run();

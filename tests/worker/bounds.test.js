// The bounds on what consumers can make a worker remember or do. Nothing here opens a socket.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { Budgets, DEFAULT_ALLOWANCES } from '../../engine/http2/budgets.ts';
import { UNTRACKED_SLOT } from '../../engine/routing/live-state.ts';
import { Slots } from '../../engine/routing/slots.ts';
import { jsonRootPart } from '../../engine/sbi/multipart.ts';
import { Pools } from '../../engine/worker/pools.ts';
import { Resolver } from '../../engine/worker/resolver.ts';
import { times } from '../support/values.js';

function resolverWith(answer) {
  const asked = [];
  const resolver = new Resolver({ servers: [], ttlMs: 600_000 });
  resolver.query = (host) => (asked.push(host), answer);
  return { resolver, asked };
}

test('64 look-ups run at once, 4,096 wait their turn, and more are refused', async () => {
  const answer = Promise.withResolvers();
  const { resolver, asked } = resolverWith(answer.promise);
  const accepted = times(64 + 4096, (i) => resolver.resolve(`n${i}.test`));
  assert.match(await resolver.resolve('late.test').catch((error) => error.message), /too many look-ups/);
  assert.equal(asked.length, 64);
  answer.resolve(['192.0.2.1']);
  assert.ok((await Promise.all(accepted)).every(([address]) => address === '192.0.2.1'));
  assert.deepEqual(await resolver.resolve('late.test'), ['192.0.2.1']);
});

test('the 4,096 names used last are remembered', async () => {
  const { resolver, asked } = resolverWith(Promise.resolve(['192.0.2.1']));
  for (const i of [...times(4096, Number), 0, 4096]) await resolver.resolve(`n${i}.test`);
  asked.length = 0;
  for (const i of [0, 2, 1]) await resolver.resolve(`n${i}.test`);
  assert.deepEqual(asked, ['n1.test']);
});

test('consumers may name 16,384 origins at a time, which never shuts out a configured one', () => {
  const pools = new Pools({ connections: [] }, {}, {});
  const origin = (port, configured = false) => ({ scheme: 'http', host: 'nf.test', serverName: '', port, configured });
  const taken = times(30_000, (port) => pools.poolFor(origin(port))).filter(Boolean);
  assert.equal(taken.length, 16_384);
  assert.ok(pools.poolFor(origin(1, true)));
  pools.sweep();
  assert.ok(taken[0].forgotten && pools.poolFor(origin(20_000)));
});

test('the JSON root is looked for in 16 parts of a multipart body', () => {
  const part = (type) => `--b\r\nContent-Type: ${type}\r\n\r\n{}\r\n`;
  const rootAfter = (count) =>
    jsonRootPart(
      Buffer.from(part('text/plain').repeat(count) + part('application/json')),
      'multipart/related; boundary=b',
    );
  assert.deepEqual([`${rootAfter(15)}`.trim(), rootAfter(16), rootAfter(100_000)], ['{}', null, null]);
});

for (const [spend, ceiling] of Object.entries({ spendReset: 20_000, spendFault: 20_000, spendOverhead: 200_000 })) {
  test(`a million finished requests pay for ${spend} ${ceiling} times`, () => {
    const budgets = Object.assign(new Budgets(DEFAULT_ALLOWANCES), { finishedRequests: 1e6 });
    for (let count = 0; count < ceiling; count++) budgets[spend]();
    assert.throws(() => budgets[spend](), /too many/);
  });
}

test('health is kept for 1,048,574 things, and those beyond share one slot that limits nothing', () => {
  const slots = new Slots({}, () => {});
  const given = times(1_100_000, (i) => slots.slotOf(`${i}`, true, 0));
  assert.deepEqual([given.indexOf(UNTRACKED_SLOT), given.at(-1)], [1_048_574, UNTRACKED_SLOT]);
  assert.equal(slots.slotOf('7', true, 0), given[7]);
});

test.run();

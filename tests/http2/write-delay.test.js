// Messages of slow exchanges wait a little to share a write. Time stands still here unless a test moves it.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { clock } from '../../engine/http2/clock.ts';
import { until } from '../support/wait.js';
import { connectionSuite, ourClient, ourServer, pattern, times } from './ends.js';

const test = connectionSuite('write delay');

async function pair(maxWriteDelayMs = 4) {
  const server = await ourServer({ maxWriteDelayMs });
  const client = await ourClient(server.port, { maxWriteDelayMs });
  await until(() => client.connection.unacknowledgedSettings + server.connection.unacknowledgedSettings === 0);
  const ask = async (count = 1) => {
    const total = server.requests.length + count;
    const responses = times(count, () => client.request());
    await until(() => server.requests.length === total);
    return responses;
  };
  return { server, client, ask };
}

/** Whether what has been sent is still unwritten once the loop has turned. */
async function waits({ connection }) {
  await nextTurn();
  return connection.writer.unsentBytes > 0;
}

/** Three requests that have been at the server for `ms`, of which the first has just been answered. */
async function afterFirstAnswer(ms, maxWriteDelayMs) {
  const ends = await pair(maxWriteDelayMs);
  const responses = await ends.ask(3);
  clock.now += ms;
  ends.server.requests[0].answer('a');
  assert.equal(await waits(ends.server), false, 'a socket that has been quiet is written to at once');
  await responses[0].settled();
  return { ...ends, responses };
}

for (const [exchangeMs, delayMs] of [
  [50, 1],
  [150, 3],
  [60_000, 4],
]) {
  test(`answers after ${exchangeMs} ms wait until ${delayMs} ms after the last write`, async () => {
    const { server, responses } = await afterFirstAnswer(exchangeMs);
    server.requests[1].answer('b');
    clock.now += delayMs - 0.5;
    server.requests[2].answer('c');
    assert.equal(await waits(server), true);
    clock.now += 0.5;
    await responses[2].settled();
    assert.deepEqual(
      responses.map(({ body }) => `${body}`),
      ['a', 'b', 'c'],
    );
  });
}

for (const [what, exchangeMs, maxWriteDelayMs, body, last] of [
  ['an exchange of less than 50 ms', 49, 4, 'b', true],
  ['a limit of 0', 150, 0, 'b', true],
  ['a full write', 150, 4, pattern(16_384), true],
  ['a body that goes on', 150, 4, 'b', false],
]) {
  test(`nothing waits with ${what}`, async () => {
    const { server } = await afterFirstAnswer(exchangeMs, maxWriteDelayMs);
    if (last) server.requests[1].answer(body);
    else server.requests[1].send(body, false);
    assert.equal(await waits(server), false);
  });
}

test('a quick answer takes those that wait with it', async () => {
  const { server, client, responses } = await afterFirstAnswer(150, 4);
  server.requests[1].answer('b');
  assert.equal(await waits(server), true);
  const quick = client.request();
  await until(() => server.requests.length === 4);
  server.requests[3].answer('d');
  await Promise.all([responses[1].settled(), quick.settled()]);
  assert.equal(`${responses[1].body}${quick.body}`, 'bd');
});

test('what waits is written when the connection ends', async () => {
  const { server, responses } = await afterFirstAnswer(150, 4);
  server.requests[1].answer('b');
  assert.equal(await waits(server), true);
  server.connection.destroy('shutting down');
  await responses[1].settled();
  assert.equal(`${responses[1].body}`, 'b');
});

test('requests wait once a server has been slow throughout, and no longer after one quick answer', async () => {
  const { server, client, ask } = await pair();
  const slow = await ask(60);
  clock.now += 150;
  for (const request of server.requests) request.answer();
  await slow.at(-1).settled();

  const [first] = await ask();
  client.request();
  assert.equal(await waits(client), true);
  server.requests.at(-1).answer();
  await first.settled();
  client.request();
  assert.equal(await waits(client), false);
});

test.run();

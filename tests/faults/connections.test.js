// Producers' connections that go silent, freeze or are closed early.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { answering, DEFAULT_TIMES, useCore } from '../support/core.js';
import { rawServer } from '../support/raw-h2.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';
import { deployBehindLinks, startLink } from './link.js';

const core = useCore(test);
const onOneWorker = (headers, options) => request(core.sessions[0], headers, options);
const statusesOf = (responses) => [...new Set(responses.map(({ status }) => status))];

async function rawProducer(options) {
  return (core.producers.raw = await rawServer(options));
}

test('connections that go silent are left at the first time-out, and are one error each', async () => {
  const { a } = await deployBehindLinks(core, { a: {} });
  await core.spread(2, a.target);
  await core.options(DEFAULT_TIMES);
  a.silence();
  assert.deepEqual(statusesOf(await Promise.all(times(16, () => core.send(a.target)))), [504]);
  assert.equal((await core.health(a)).consecutiveErrors, 2);
  assert.deepEqual([await core.spread(4, a.target), a.connections], [{ a: 4 }, 4]);
});

test('so are their idle neighbours, and those to a producer that is in no profile', async () => {
  const { port, serve, requests } = await core.listen('a', { settings: { maxConcurrentStreams: 1 } });
  const link = (core.producers.link = await startLink(port));
  serve(() => requests.length === 3 && requests.forEach(answering(200)));
  await Promise.all(times(3, () => onOneWorker(link.target)));
  serve();
  await core.options(DEFAULT_TIMES);
  link.silence();
  assert.deepEqual([(await onOneWorker(link.target)).status, (await onOneWorker(link.target)).status], [504, 200]);
});

test('consumers that give up early do not keep a silent connection in use', async () => {
  const { a } = await deployBehindLinks(core, { a: {} });
  await onOneWorker(a.target);
  await core.options(DEFAULT_TIMES);
  a.silence();
  const hasty = { ...a.target, '3gpp-sbi-max-rsp-time': '300' };
  await until(async () => (await onOneWorker(hasty)).status === 200, { timeoutMs: 10_000 });
});

test('a time-out leaves a connection alone on which other answers come', async () => {
  const { a } = await deployBehindLinks(core, { a: {} });
  a.serve((received) => received.headers['x-hang'] ?? answering(200)(received));
  await onOneWorker(a.target);
  await core.options(DEFAULT_TIMES);
  const hanging = onOneWorker({ ...a.target, 'x-hang': '1' });
  await until(() => a.requests.length === 2);
  await onOneWorker(a.target);
  assert.deepEqual([(await hanging).status, (await onOneWorker(a.target)).status, a.connections], [504, 200, 1]);
});

test('a dial into silence does not hold up the requests after the one that it cost', async () => {
  const { a } = await deployBehindLinks(core, { a: {} });
  await core.options(DEFAULT_TIMES);
  a.silence({ dark: true });
  const lost = onOneWorker(a.target);
  await until(() => a.connections === 1);
  await a.mend();
  assert.deepEqual([(await lost).status, (await onOneWorker(a.target)).status], [504, 200]);
});

test('an upload that a frozen producer does not take is rerouted, whole', async () => {
  const { a } = await deployBehindLinks(core, { a: {}, b: { priority: 9 } });
  await core.spread(2, a.target);
  await core.options(DEFAULT_TIMES);
  a.freeze();
  const body = Buffer.alloc(200_000, 'abc');
  const { by, attempts } = await core.send(a.target, { body, timeoutMs: 10_000 });
  assert.deepEqual([by, attempts.at(-1).body.equals(body)], ['b', true]);
});

test("the first request goes with the preface, and its body when the producer's windows are known", async () => {
  const server = await rawProducer({ greet: false, ackSettings: false });
  const response = onOneWorker(server.target, { body: 'abcdef' });
  const peer = await server.accept();
  await peer.next('HEADERS', 1);
  await peer.settings({ initialWindowSize: 2 }).sync();
  assert.equal(`${peer.body(1)}`, 'ab');
  await peer.windowUpdate(1, 4).message(1);
  peer.respond(1);
  assert.equal((await response).status, 200);
});

test('a producer that is 2 ms away, and leaves as soon as it is idle, gets every request once', async () => {
  const served = [];
  const onFrame = ({ type, id, headers }, peer) => {
    if (peer.hasLeft) return;
    if (type === 'HEADERS') served.push(headers[':path']);
    if (type === 'HEADERS') peer.respond((peer.lastId = id));
    clearTimeout(peer.idle);
    peer.idle = setTimeout(() => (peer.hasLeft = peer.goaway(peer.lastId ?? 0)), 1);
  };
  const link = (core.producers.link = await startLink((await rawProducer({ onFrame })).port, { delayMs: 2 }));
  const send = (i) => onOneWorker({ ...link.target, ':path': `/${i}` });
  const responses = [];
  for (let i = 0; i < 30; i++) responses.push(await send(i));
  responses.push(...(await Promise.all(times(30, (i) => send(30 + i)))));
  assert.deepEqual([statusesOf(responses), served.length, new Set(served).size], [[200], 60, 60]);
});

for (const [every, burst] of [
  [100, 900],
  [1, 40],
]) {
  test(`a producer that sends GOAWAY every ${every} requests gets a burst of ${burst}, each once`, async () => {
    let served = 0;
    const lastId = 2 * every - 1;
    const onFrame = ({ type, id }, peer) => {
      if (type !== 'HEADERS' || id > lastId) return;
      served++;
      if (id === lastId) peer.goaway(lastId);
      peer.respond(id);
    };
    const { target } = await rawProducer({ onFrame });
    assert.deepEqual([statusesOf(await Promise.all(times(burst, () => onOneWorker(target)))), served], [[200], burst]);
  });
}

test.run();

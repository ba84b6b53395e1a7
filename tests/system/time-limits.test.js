// The time-outs and the buffer limit of docs/limits.md, set low, through the real proxy.
import assert from 'node:assert/strict';
import { assertProblem, proxySuite, times, untilIdle } from '../forwarding/setup.js';
import { data, GET, headers, POST } from '../support/raw-h2.js';
import { until } from '../support/wait.js';

const LIMIT_MS = 2000;
const UNREACHABLE = 'TARGET_NF_NOT_REACHABLE';
const problemIn = async (peer, id) => JSON.parse((await peer.message(id)).body);
const answering = { onFrame: ({ end, id }, peer) => end && peer.respond(id) };

const TIME_OUTS = {
  async 'an upload that stands still gets 408'({ rawConsumer, rawProducer }) {
    const [consumer, server] = [await rawConsumer(), await rawProducer()];
    const { status, detail } = await problemIn(consumer.headers(1, { ...POST, ...server.target }).data(1, 'a'), 1);
    assert.equal(status, 408);
    assert.match(detail, /signalling\.stallTimeoutMs/);
    await server.peers[0].next('RST_STREAM');
  },
  async 'a response body that stands still is reset'({ send, rawProducer }) {
    const server = await rawProducer({ onFrame: ({ end, id }, peer) => end && peer.headers(id, { ':status': 200 }) });
    const { status, rstCode } = await send(server.target);
    assert.deepEqual([status, rstCode], [200, 2]);
    await server.peers[0].next('RST_STREAM');
  },
  async 'a producer that takes no body is given up'({ send, rawProducer }) {
    const server = await rawProducer({ settings: { initialWindowSize: 0 } });
    assertProblem(await send(server.target, { body: 'a' }), 504, UNREACHABLE, /stopped taking the body/);
  },
  async 'a consumer that takes no body is reset'({ rawConsumer, producer }) {
    const [consumer, { target }] = [await rawConsumer({ settings: { initialWindowSize: 0 } }), await producer()];
    assert.equal((await consumer.headers(1, { ...GET, ...target }, true).next('RST_STREAM')).code, 'CANCEL');
  },
  async 'a producer that never greets is given up'({ send, rawProducer }) {
    const server = await rawProducer({ greet: false, ackSettings: false });
    assertProblem(await send(server.target), 504, UNREACHABLE, /connectTimeoutMs|SETTINGS/);
    await server.peers[0].untilClosed();
  },
  async 'a consumer that never greets is dropped'({ rawConsumer }) {
    await (await rawConsumer({ greet: false, ackSettings: false })).untilClosed();
  },
  async 'an idle consumer is asked to leave'({ rawConsumer }) {
    const consumer = await rawConsumer();
    await consumer.untilClosed();
    assert.equal(consumer.all('GOAWAY').at(-1).code, 'NO_ERROR');
  },
  async 'an idle producer connection is pinged, and then closed'({ send, rawProducer }) {
    const server = await rawProducer(answering);
    await send(server.target);
    await server.peers[0].next('PING');
    await server.peers[0].untilClosed();
    assert.equal(server.peers[0].all('GOAWAY')[0].code, 'NO_ERROR');
  },
  async 'a busy connection is asked to leave at its age, and an upload that creeps outlives that'(context) {
    const [consumer, server] = [await context.rawConsumer(), await context.rawProducer(answering)];
    consumer.headers(1, { ...POST, ...server.target });
    await until(() => consumer.data(1, 'a').all('GOAWAY').length === 2);
    assert.equal((await consumer.data(1, '', true).message(1)).headers[':status'], '200');
    await consumer.untilClosed();
  },
};

const time = proxySuite('time-outs', {
  signalling: { stallTimeoutMs: LIMIT_MS, idleTimeoutMs: LIMIT_MS, maxConnectionAgeMs: 2 * LIMIT_MS },
  upstream: { connectTimeoutMs: LIMIT_MS, idleTimeoutMs: 2 * LIMIT_MS, pingIntervalMs: LIMIT_MS },
});

// They only wait, so they wait together.
time('each time-out ends what it guards, and not early', async (context) => {
  const run = async ([name, scenario]) => {
    const startedAt = performance.now();
    await scenario(context).catch((error) => assert.fail(`${name}: ${error.message}`));
    assert.ok(performance.now() - startedAt > LIMIT_MS * 0.9, `${name}: too early`);
  };
  await Promise.all(Object.entries(TIME_OUTS).map(run));
  await untilIdle(context.proxy);
});

const memory = proxySuite('buffers', { signalling: { maxBufferedBytes: 2 ** 20 } });

memory('uploads that pile up get 503 past the limit, and other bodies still flow', async (context) => {
  const consumer = await context.rawConsumer();
  const [stuck, healthy] = [await context.rawProducer({ greet: false, ackSettings: false }), await context.producer()];
  const post = (id) => [headers(id, { ...POST, ...stuck.target }), data(id, Buffer.alloc(16_000))];
  await context.send(healthy.target);
  await consumer.write(times(60, (i) => post(i * 2 + 1)).flat()).sync();
  assert.deepEqual(consumer.all('HEADERS'), []);
  const { status, cause, detail } = await problemIn(consumer.write(times(240, (i) => post(i * 2 + 121)).flat()), 599);
  assert.deepEqual([status, cause], [503, 'NF_CONGESTION']);
  assert.match(detail, /signalling\.maxBufferedBytes/);
  assert.equal((await context.send(healthy.target, { body: Buffer.alloc(30_000) })).status, 200);
  assert.ok((await context.proxy.metric('scp_buffered_bytes')) <= 2 ** 20);
  consumer.destroy();
  await untilIdle(context.proxy);
});

memory('responses that pile up for a slow consumer are cut back to the limit', async (context) => {
  const slow = await context.rawConsumer({ settings: { initialWindowSize: 0 } });
  const { target } = await context.producer(({ stream }) => (stream.respond(), stream.end(Buffer.alloc(16_000))));
  slow.write(times(300, (i) => headers(i * 2 + 1, { ...GET, ...target }, true)));
  await until(() => slow.all('RST_STREAM').length >= 200);
  await until(async () => (await context.proxy.metric('scp_buffered_bytes')) <= 2 ** 20);
  assert.ok(slow.all('RST_STREAM').length < 300);
  assert.equal((await context.send(target)).body.length, 16_000);
});

time.run();
memory.run();

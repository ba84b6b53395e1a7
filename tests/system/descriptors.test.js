// What goes, and what goes on, when file descriptors run short. The thresholds are the default ones, of a low limit.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { suite } from 'uvu';
import { connect, request } from '../support/client.js';
import { startProducer } from '../support/producer.js';
import { rawClient } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { startFaultyProxy } from '../primary/faulty-proxy.js';

const test = suite('descriptors');
const RESOURCE = { resource: 'fileDescriptors' };
const PATIENT = { srv: { name: 'default' }, responseTimeout: '60s', totalTransactionLifetime: '60s' };
const cleanups = [];
let proxy, producer;

async function newProducer(handler) {
  const started = await startProducer(handler);
  cleanups.push(started.stop);
  return started;
}

const times = (count, make) => Promise.all(Array.from({ length: count }, make));
const limitTo = (limit) => proxy.api.patch('overload', { fileDescriptors: { limit } });

/** Makes the descriptors in use this share of the limit. */
const fillTo = async (share) => limitTo(Math.floor((await proxy.metric('process_open_fds')) / share));

/** A consumer that sends one request after another. `stop` resolves with its responses. */
async function startBystander() {
  const session = await connect(proxy.url);
  const responses = [await request(session, producer.target)];
  let isStopped = false;
  const done = (async () => {
    for (; !isStopped && !session.closed; await sleep(10)) responses.push(await request(session, producer.target));
  })();
  const stop = () => ((isStopped = true), done.then(() => responses));
  cleanups.push(() => stop().then(() => session.destroy()));
  return { session, stop };
}

async function assertUntouched(bystander) {
  const responses = await bystander.stop();
  const outcomes = new Set(responses.map(({ status, headers }) => `${status} ${headers['3gpp-sbi-oci']}`));
  assert.deepEqual([[...outcomes], bystander.session.closed], [['200 undefined'], false]);
}

test.before(async () => (proxy = await startFaultyProxy({ workers: 2, initial: { routingOptions: [PATIENT] } })));
test.before.each(async () => (producer = await newProducer()));
test.after.each(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  await proxy.api.delete('overload');
  await Promise.all([proxy.reaches('scp_overload', {}, 0), proxy.reaches('scp_consumer_connections', {}, 0)]);
});
test.after(() => proxy.stop());

test('idle consumers make way, the unused first and no more than need be, and nobody else notices', async () => {
  const bystander = await startBystander();
  const resting = await connect(proxy.url);
  await request(resting, producer.target);
  const silent = async () => {
    const socket = connectTcp(proxy.port, '127.0.0.1').on('error', () => {});
    return once(socket.resume(), 'connect').then(() => socket);
  };
  const deaf = await times(75, () => rawClient(proxy.port, { ackPings: false }));
  const idle = [...deaf, ...(await times(75, silent))];
  cleanups.push(() => [resting, ...idle].forEach((each) => each.destroy()));
  await proxy.reaches('scp_consumer_connections', {}, 152);

  const refusedBefore = await proxy.metric('scp_connections_refused_total');
  await fillTo(0.91);
  assert.equal((await request(proxy.url, producer.target)).status, 200, 'a new consumer is let in');
  await until(() => proxy.logs.some(({ msg }) => msg === 'overload ended'));

  const closed = idle.filter((each) => each.closed).length;
  assert.ok(closed >= 15 && closed <= 45, `${closed} were closed`);
  assert.ok(deaf.every((each) => !each.closed || each.all('GOAWAY').length === 2));
  assert.equal((await request(resting, producer.target)).status, 200);
  assert.equal(await proxy.metric('scp_connections_refused_total'), refusedBefore);
  await assertUntouched(bystander);
});

test("so do producers' idle connections, and they are dialled again when they are needed", async () => {
  const bystander = await startBystander();
  const others = await times(30, () => newProducer());
  const askAll = () => Promise.all(others.map(({ target }) => request(bystander.session, target)));
  await askAll();
  const onsets = await proxy.metric('scp_overload_onsets_total', RESOURCE);
  await fillTo(0.91);
  await proxy.reaches('scp_overload_onsets_total', RESOURCE, onsets + 1);
  await proxy.reaches('scp_overload', RESOURCE, 0);
  assert.ok(others.some(({ sessions }) => sessions[0].closed || sessions[0].destroyed));

  await proxy.api.delete('overload');
  assert.deepEqual(new Set((await askAll()).map(({ status }) => status)), new Set([200]));
  await assertUntouched(bystander);
});

test('with none idle, new consumers are refused, and then the requests that need a new connection', async () => {
  const bystander = await startBystander();
  const [slow, early, late] = [await newProducer(() => {}), await newProducer(), await newProducer()];
  const waiting = await times(100, () => connect(proxy.url));
  cleanups.push(() => waiting.forEach((session) => session.destroy()));
  for (const session of waiting) void request(session, slow.target);
  await until(() => slow.requests.length === waiting.length);

  await fillTo(0.91);
  const isRefused = () =>
    connect(proxy.url).then(
      (session) => session.destroy(),
      () => true,
    );
  await until(isRefused);
  assert.equal((await request(bystander.session, early.target)).status, 200);

  await fillTo(1);
  const shed = await request(bystander.session, late.target);
  assert.deepEqual([shed.status, shed.json.cause, shed.headers['retry-after']], [503, 'NF_CONGESTION', '1']);
  assert.match(shed.json.detail, /fileDescriptors/);
  assert.equal(await proxy.metric('scp_shed_requests_total', RESOURCE), 1);
  assert.equal((await request(bystander.session, { ...late.target, '3gpp-sbi-message-priority': '0' })).status, 200);
  assert.ok(waiting.every((session) => !session.closed));
  await assertUntouched(bystander);
});

test.run();

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { constants } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, request } from '../support/client.js';
import { answerOk } from '../support/producer.js';
import { block, headers, rawClient } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { proxySuite } from './faulty-proxy.js';

const test = proxySuite('drain');
const CLEAN_EXIT = { code: 0, signal: null };

/** Leaves a request unanswered at the producer. */
async function holdRequest(proxy, producer) {
  producer.handler = () => {};
  const session = await connect(proxy.url);
  const response = request(session, producer.target);
  await until(() => producer.requests.length > 0);
  return { session, response };
}

test('a request in flight is finished, while the SCP says that it is leaving', async ({ start, producer }) => {
  const proxy = await start();
  const { session, response } = await holdRequest(proxy, producer);
  const goaway = once(session, 'goaway');
  proxy.signal('SIGINT');
  assert.equal((await goaway)[0], constants.NGHTTP2_NO_ERROR);
  assert.deepEqual([await proxy.probe('/healthz'), await proxy.probe('/readyz')], [200, 503]);
  await assert.rejects(connect(proxy.url), { code: 'ECONNREFUSED' });
  answerOk(producer.requests[0]);
  assert.equal((await response).text, '{"ok":true}');
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
});

test('SIGTERM under load loses no request', async ({ start, producer }) => {
  const proxy = await start({ workers: 2 });
  producer.handler = (received) => setTimeout(() => answerOk(received), 5);
  const responses = [];
  const sendUntilGoaway = async (session) => {
    while (!session.closed && !session.destroyed && responses.length < 100_000) {
      responses.push(await request(session, producer.target));
    }
  };
  const sessions = await Promise.all(Array.from({ length: 4 }, () => connect(proxy.url)));
  const load = sessions.flatMap((session) => Array.from({ length: 16 }, () => sendUntilGoaway(session)));
  await until(() => responses.length > 500);
  proxy.signal('SIGTERM');
  await Promise.all(load);

  // The client itself refuses what it had queued, but not sent, when GOAWAY came.
  const sent = responses.filter(({ rstCode }) => rstCode !== constants.NGHTTP2_REFUSED_STREAM);
  assert.deepEqual(
    sent.filter(({ text }) => text !== '{"ok":true}'),
    [],
  );
  assert.equal(sent.length, producer.requests.length);
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
});

test('connections that the kernel had completed are served, not reset', async ({ start }) => {
  const proxy = await start();
  proxy.signal('SIGSTOP');
  const sockets = Array.from({ length: 20 }, () => connectTcp(proxy.port, '127.0.0.1'));
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  const preface = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0', 'latin1');
  for (const socket of sockets) socket.write(preface);
  proxy.signal('SIGTERM');
  proxy.signal('SIGCONT');
  const greetings = await Promise.all(sockets.map((socket) => once(socket, 'data')));
  assert.deepEqual(
    greetings.map(([bytes]) => bytes[3]),
    Array(20).fill(4),
    'each begins with SETTINGS',
  );
  for (const socket of sockets) socket.destroy();
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
});

const getFrom = ({ authority }) =>
  block({ ':method': 'GET', ':scheme': 'http', ':authority': authority, ':path': '/' });

/** A consumer that answers no PING, and does not close when we do. */
const deafTo = ({ port }) =>
  rawClient(connectTcp({ port, host: '127.0.0.1', allowHalfOpen: true }), { ackPings: false });

test('idle consumers that ignore GOAWAY are not waited for', async ({ start, producer }) => {
  const proxy = await start();
  const [used, unused] = [await deafTo(proxy), await deafTo(proxy)];
  await used.headers(1, getFrom(producer), true).message(1);
  const [silent, http1] = [0, 1].map(() => connectTcp({ port: proxy.port, host: '127.0.0.1', allowHalfOpen: true }));
  http1.write(`GET / HTTP/1.1\r\nHost: ${producer.authority}\r\n\r\n`);
  await once(http1, 'data');

  proxy.signal('SIGTERM');
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
  const timeOf = (pattern) => Date.parse(proxy.logs.find(({ msg }) => pattern.test(msg))['@timestamp']);
  const waitedMs = timeOf(/^stopped/) - timeOf(/^draining/);
  assert.ok(waitedMs < 2000, `${waitedMs} ms is as long as the wait for an answer to PING`);
  await until(() => used.all('GOAWAY').length + unused.all('GOAWAY').length === 4);
  assert.deepEqual([used.all('GOAWAY')[1].lastId, unused.all('GOAWAY')[1].lastId], [1, 0]);
  for (const each of [used, unused, silent, http1]) each.destroy();
});

test('a request that is on its way is served: half sent, or from far away', async ({ start, producer }) => {
  const proxy = await start();
  const frame = Buffer.concat([headers(1, getFrom(producer), true)].flat());
  const halfway = (await deafTo(proxy)).write(frame.subarray(0, 12));
  // Whatever this one sends in reply takes 600 ms.
  const far = await rawClient(proxy.port, { ackSettings: false, ackPings: false });
  await sleep(600);
  await far.send('SETTINGS', 1, 0).sync();

  proxy.signal('SIGTERM');
  await far.next('GOAWAY');
  await sleep(600);
  far.write(frame);
  halfway.write(frame.subarray(12));
  for (const each of [far, halfway]) assert.equal(`${(await each.message(1)).body}`, '{"ok":true}');
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
  halfway.destroy();
});

test('a DELETE whose consumer has left is still seen to its end', async ({ start, producer }) => {
  const patient = { srv: { name: 'default' }, responseTimeout: '60s', totalTransactionLifetime: '60s' };
  const proxy = await start({ initial: { routingOptions: [patient] } });
  producer.handler = () => {};
  const session = await connect(proxy.url);
  void request(session, { ':method': 'DELETE', ...producer.target });
  const { stream } = await until(() => producer.requests[0]);
  session.destroy();
  await proxy.reaches('scp_consumer_connections', {}, 0);
  proxy.signal('SIGTERM');
  assert.equal(await Promise.race([proxy.exited, sleep(500, 'running')]), 'running');
  stream.respond({ ':status': 204 });
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
});

test('a second signal ends the process at once', async ({ start, producer }) => {
  const proxy = await start({ signalling: { drainTimeoutMs: 600_000 } });
  await holdRequest(proxy, producer);
  const repeat = setInterval(() => proxy.signal('SIGTERM'), 100);
  assert.deepEqual(await proxy.exited.finally(() => clearInterval(repeat)), { code: 143, signal: null });
});

test('a request that outlasts the drain timeout is cut off', async ({ start, producer }) => {
  const proxy = await start({
    signalling: { drainTimeoutMs: 200 },
    initial: { routingOptions: [{ srv: { name: 'default' }, responseTimeout: '1h', totalTransactionLifetime: '1h' }] },
  });
  const { response } = await holdRequest(proxy, producer);
  proxy.signal('SIGTERM');
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
  assert.equal((await response).status, undefined);
});

test('a hung worker cannot hold up shutdown', async ({ start }) => {
  const proxy = await start({ signalling: { drainTimeoutMs: 0 } });
  await proxy.inject('hang');
  proxy.signal('SIGTERM');
  assert.deepEqual(await proxy.exited, CLEAN_EXIT);
  assert.match(proxy.stderr, /outstayed signalling.drainTimeoutMs/);
});

test.run();

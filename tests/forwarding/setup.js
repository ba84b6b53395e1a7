// One real proxy for a file of tests, and peers that last for one test.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import { suite } from 'uvu';
import { connect, request } from '../support/client.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { rawClient, rawServer } from '../support/raw-h2.js';
import { until } from '../support/wait.js';

export const TARGET = '3gpp-sbi-target-apiroot';
/** On a busy machine a slow answer is no fault. */
const PATIENT = { srv: { name: 'default' }, responseTimeout: '30s', totalTransactionLifetime: '60s' };

export { times } from '../support/values.js';

/** Waits until the proxy holds no request and no body. */
export const untilIdle = (proxy) =>
  until(async () => {
    const { sum } = await proxy.metrics();
    return sum('scp_requests_in_flight') + sum('scp_buffered_bytes') === 0;
  });

/** A loopback port that refuses connections. It is the near end of one of ours, so nothing else is given it. */
async function refusingPort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const socket = connectTcp(server.address().port, '127.0.0.1');
  await once(socket, 'connect');
  return { port: socket.localPort, stop: () => void (socket.destroy(), server.close()) };
}

/** Tests get { proxy, session, send } and the starters { producer, rawProducer, rawConsumer, consumer, refusingPort }. */
export function proxySuite(name, config = {}) {
  const test = suite(name);
  const peers = [];
  const kept =
    (start) =>
    async (...args) => {
      peers.push(await start(...args));
      return peers.at(-1);
    };

  test.before(async (context) => {
    const proxy = await startProxy({ initial: { routingOptions: [PATIENT] }, ...config });
    Object.assign(context, {
      proxy,
      producer: kept(startProducer),
      rawProducer: kept(rawServer),
      refusingPort: kept(refusingPort),
      rawConsumer: kept((options) => rawClient(proxy.port, options)),
      consumer: kept((options) => connect(proxy.url, options)),
    });
  });
  test.before.each(async (context) => {
    const session = await context.consumer({ maxSessionMemory: 200 });
    Object.assign(context, { session, send: (headers, options) => request(session, headers, options) });
  });
  test.after.each(async () => {
    for (const peer of peers.splice(0)) await (peer.stop ? peer.stop() : peer.destroy());
  });
  test.after(({ proxy }) => proxy.stop());
  return test;
}

/** Checks that the SCP itself answered, with ProblemDetails. */
export function assertProblem({ status, headers, text, json }, expectedStatus, cause, detail) {
  assert.equal(status, expectedStatus, text);
  assert.deepEqual(
    [headers['content-type'], headers.server, headers.via],
    ['application/problem+json', 'SCP-scp.test', undefined],
  );
  assert.deepEqual([json.status, json.cause], [status, cause]);
  if (typeof detail === 'string') assert.ok(json.detail.includes(detail), json.detail);
  else assert.match(json.detail, detail);
}

export async function canListenOn(host) {
  const server = createServer().listen(0, host);
  const listens = await once(server, 'listening').then(Boolean, () => false);
  server.close();
  if (!listens) console.log(`Skipping tests that need the address ${host}.`);
  return listens;
}

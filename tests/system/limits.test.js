// The default limits of docs/limits.md through the real proxy: at each limit, and well past it.
import * as assert from 'uvu/assert';
import { assertProblem, proxySuite, times, untilIdle } from '../forwarding/setup.js';
import { request } from '../support/client.js';
import { block, frame, GET, headers, literal, POST, reset, uint32s } from '../support/raw-h2.js';
import { until } from '../support/wait.js';

const test = proxySuite('limits');
const MiB = 2 ** 20;
const MAX_RESIDENT_BYTES = 500 * MiB;

const answering = (act = (peer, id) => peer.respond(id)) => ({ onFrame: ({ end, id }, peer) => end && act(peer, id) });
const statusOf = async (peer, id) => Number((await peer.message(id)).headers[':status']);
const sizeOf = (fields) =>
  Object.entries(fields).reduce((sum, [name, value]) => sum + `${name}${value}`.length + 32, 0);
const filledTo = (bytes, fields) => ({ ...fields, a: 'b'.repeat(bytes - sizeOf({ ...fields, a: '' })) });

/** While `run` goes on, another consumer's requests must all succeed; afterwards, nothing may be held. */
function limitTest(name, run) {
  test(name, async (context) => {
    const { target } = await context.producer();
    const session = await context.consumer();
    let done = false;
    const bystander = until(async () => {
      assert.is((await request(session, target)).status, 200);
      return done;
    });
    await Promise.all([run(context).finally(() => (done = true)), bystander]);
    await untilIdle(context.proxy);
    const resident = await context.proxy.metric('process_resident_memory_bytes');
    assert.ok(resident > 0 && resident < MAX_RESIDENT_BYTES, `${resident} bytes resident`);
  });
}

limitTest('a request head of 64 KiB, or of 200 fields', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering())];
  const get = { ...GET, ...server.target };
  const withFields = (count) => [...Object.entries(get), ...times(count - 5, () => ['a', 'b'])];
  const heads = [
    ...[65_536, 65_537, 250_000].map((bytes) => filledTo(bytes, get)),
    ...[200, 201, 5000].map(withFields),
  ];
  const statuses = heads.map((head, i) => statusOf(consumer.headers(i * 2 + 1, head, true), i * 2 + 1));
  assert.equal(await Promise.all(statuses), [200, 431, 431, 200, 431, 431]);
  assert.match(`${consumer.body(3)}`, 'signalling.maxHeaderBytes');
  const goaway = await consumer.headers(99, filledTo(4 * MiB, get), true).next('GOAWAY');
  assert.equal([goaway.code, goaway.reason], ['ENHANCE_YOUR_CALM', 'header block too large']);
});

limitTest('a response head of 64 KiB', async ({ rawConsumer, rawProducer }) => {
  const sizes = [65_536, 250_000];
  const respond = (peer, id) => peer.headers(id, filledTo(sizes.shift(), { ':status': 200 }), true);
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering(respond))];
  assert.is(await statusOf(consumer.headers(1, { ...GET, ...server.target }, true), 1), 200);
  assert.is(await statusOf(consumer.headers(3, { ...GET, ...server.target }, true), 3), 502);
  assert.match(`${consumer.body(3)}`, 'header list too large');
});

limitTest('100 blocks that each expand to a megabyte leave the table in step', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering())];
  const get = block({ ...GET, ...server.target });
  const references = (count) => Buffer.concat([get, Buffer.alloc(count, 0x80 + 62)]);
  consumer.headers(1, Buffer.concat([get, literal('a', 'b'.repeat(1024), 0x40)]), true);
  const ids = times(100, (i) => i * 2 + 3);
  consumer.write(ids.map((id) => headers(id, references(1000), true)));
  for (const id of ids) assert.is(await statusOf(consumer, id), 431);
  assert.is(await statusOf(consumer.headers(301, references(1), true), 301), 200);
  assert.is(server.peers[0].all('HEADERS').at(-1).headers.a, 'b'.repeat(1024));
});

limitTest('a request body of 16 MiB', async ({ send, producer }) => {
  const { target, requests } = await producer();
  assert.is((await send(target, { body: Buffer.alloc(16 * MiB) })).status, 200);
  assert.is(requests[0].body.length, 16 * MiB);
  const body = Buffer.alloc(64 * MiB);
  assertProblem(await send({ ...target, 'content-length': body.length }, { body }), 413, undefined, /maxBodyBytes/);
  assert.is(requests.length, 1);
  assertProblem(await send(target, { body }), 413, undefined, /maxBodyBytes/);
  await until(() => requests[1].rstCode === 8);
});

limitTest('a response body has no limit', async ({ send, producer }) => {
  const { target } = await producer(({ stream }) => (stream.respond(), stream.end(Buffer.alloc(48 * MiB))));
  assert.is((await send(target)).body.length, 48 * MiB);
});

limitTest('a body is kept for resending up to 1 MiB', async ({ send, rawProducer }) => {
  const act = (peer, id) => (id === 3 ? peer.respond(id) : peer.reset(id, 'REFUSED_STREAM'));
  const server = await rawProducer({ ...answering(act), settings: { initialWindowSize: 8 * MiB } });
  const kept = send(server.target, { body: Buffer.alloc(MiB) });
  const peer = (await server.accept()).windowUpdate(0, 8 * MiB);
  assert.equal([(await kept).status, peer.body(3).length], [200, MiB]);
  assert.is((await send(server.target, { body: Buffer.alloc(4 * MiB) })).status, 504);
  assert.is(peer.all('HEADERS').length, 3);
});

limitTest('as many streams as a connection was offered', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer()];
  const offered = consumer.peerSettings.maxConcurrentStreams;
  const post = block({ ...POST, ...server.target });
  await consumer.write(times(offered + 1500, (i) => headers(i * 2 + 1, post))).sync();
  const refused = consumer.all('RST_STREAM').filter(({ code }) => code === 'REFUSED_STREAM');
  assert.equal([refused.length, refused[0].id], [1500, offered * 2 + 1]);
  await until(() => server.peers.flatMap((peer) => peer.all('HEADERS')).length === offered);
  consumer.destroy();
});

for (const [reason, frames] of Object.entries({
  'too many resets': (id, post) => [headers(id, post), reset(id)],
  'too many bad streams': (id) => [headers(id, Buffer.of(0x82), true)],
  'too many control frames': () => [frame('PING', 0, 0, uint32s(0, 0))],
})) {
  limitTest(`${reason}: 1,900 at once pass, and 20,000 end the connection`, async (context) => {
    const [consumer, server] = [await context.rawConsumer(), await context.rawProducer()];
    const post = block({ ...POST, ...server.target });
    const flood = (from, count) => consumer.write(times(count, (i) => frames((from + i) * 2 + 1, post)).flat());
    await flood(0, 1900).sync();
    const goaway = await flood(1900, 20_000).next('GOAWAY');
    assert.equal([goaway.code, goaway.reason], ['ENHANCE_YOUR_CALM', reason]);
    await until(() => context.proxy.metric('scp_http2_errors_total', { peer: 'consumer', reason }));
  });
}

const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });
const endpoints = (count) => times(count, (i) => ({ ipv4Address: '127.0.0.1', port: i + 1 }));
const SERVICE = { serviceInstanceId: 'a', serviceName: 'nudm-sdm', scheme: 'http', nfServiceStatus: 'SUSPENDED' };
const VERSIONS = [{ apiVersionInUri: 'v2', apiFullVersion: '2.0.0' }];

for (const [what, within, past, status, fields] of [
  ['bytes', 8 * MiB - 1000, 9 * MiB, 413, (size) => ({ customInfo: { a: 'b'.repeat(size) } })],
  ['levels', 63, 1000, 400, (depth) => ({ customInfo: nested(depth) })],
  [
    'endpoints',
    1024,
    20_000,
    400,
    (n) => ({ nfServices: [{ ...SERVICE, versions: VERSIONS, ipEndPoints: endpoints(n) }] }),
  ],
  ['characters of a pattern', 1024, 1e5, 400, (n) => ({ udmInfo: { supiRanges: [{ pattern: 'a'.repeat(n) }] } })],
]) {
  // The profile is suspended, so its endpoints are never dialled.
  limitTest(`a profile with ${within} ${what}`, async ({ proxy: { api } }) => {
    const path = 'nfprofiles/00000000-0000-4000-8000-000000000001';
    const profile = (size) => ({ nfType: 'UDM', nfStatus: 'SUSPENDED', fqdn: 'udm.test', ...fields(size) });
    await api.put(path, profile(within));
    await api.delete(path);
    assert.is((await api.send('PUT', path, profile(past))).status, status);
  });
}

test.run();

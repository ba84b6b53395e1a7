// The default limits of docs/limits.md through the real proxy: at each limit, and well past it.
import assert from 'node:assert/strict';
import { assertProblem, times } from '../forwarding/setup.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { block, frame, GET, headers, integer, literal, POST, reset, uint32s } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { limitSuite, MiB } from './limit-suite.js';

const limitTest = limitSuite('limits');

const answering = (act = (peer, id) => peer.respond(id)) => ({ onFrame: ({ end, id }, peer) => end && act(peer, id) });
const statusOf = async (peer, id) => Number((await peer.message(id)).headers[':status']);
const sizeOf = (fields) =>
  Object.entries(fields).reduce((sum, [name, value]) => sum + `${name}${value}`.length + 32, 0);
const filledTo = (bytes, fields) => ({ ...fields, a: 'b'.repeat(bytes - sizeOf({ ...fields, a: '' })) });

limitTest('a request head of 64 KiB, or of 200 fields', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering())];
  const get = { ...GET, ...server.target };
  const withFields = (count) => [...Object.entries(get), ...times(count - 5, () => ['a', 'b'])];
  const heads = [
    ...[65_536, 65_537, 250_000].map((bytes) => filledTo(bytes, get)),
    ...[200, 201, 5000].map(withFields),
  ];
  const statuses = heads.map((head, i) => statusOf(consumer.headers(i * 2 + 1, head, true), i * 2 + 1));
  assert.deepEqual(await Promise.all(statuses), [200, 431, 431, 200, 431, 431]);
  assert.match(`${consumer.body(3)}`, /signalling\.maxHeaderBytes/);
  const goaway = await consumer.headers(99, filledTo(4 * MiB, get), true).next('GOAWAY');
  assert.deepEqual([goaway.code, goaway.reason], ['ENHANCE_YOUR_CALM', 'header block too large']);
});

limitTest('a response head of 64 KiB', async ({ rawConsumer, rawProducer }) => {
  const sizes = [65_536, 250_000];
  const respond = (peer, id) => peer.headers(id, filledTo(sizes.shift(), { ':status': 200 }), true);
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering(respond))];
  assert.equal(await statusOf(consumer.headers(1, { ...GET, ...server.target }, true), 1), 200);
  assert.equal(await statusOf(consumer.headers(3, { ...GET, ...server.target }, true), 3), 502);
  assert.match(`${consumer.body(3)}`, /header list too large/);
});

limitTest('a response head of 200 fields', async ({ rawConsumer, rawProducer }) => {
  const counts = [200, 201, 5000];
  const respond = (peer, id) =>
    peer.headers(id, [[':status', 200], ...times(counts.shift() - 1, () => ['a', 'b'])], true);
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering(respond))];
  const ask = (id) => statusOf(consumer.headers(id, { ...GET, ...server.target }, true), id);
  assert.deepEqual([await ask(1), await ask(3), await ask(5)], [200, 502, 502]);
});

limitTest('100 blocks that each expand to a megabyte leave the table in step', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer(answering())];
  const get = block({ ...GET, ...server.target });
  const references = (count) => Buffer.concat([get, Buffer.alloc(count, 0x80 + 62)]);
  consumer.headers(1, Buffer.concat([get, literal('a', 'b'.repeat(1024), 0x40)]), true);
  const ids = times(100, (i) => i * 2 + 3);
  consumer.write(ids.map((id) => headers(id, references(1000), true)));
  for (const id of ids) assert.equal(await statusOf(consumer, id), 431);
  assert.equal(await statusOf(consumer.headers(301, references(1), true), 301), 200);
  assert.equal(server.peers[0].all('HEADERS').at(-1).headers.a, 'b'.repeat(1024));
});

limitTest('a request body of 16 MiB', async ({ send, producer }) => {
  const { target, requests } = await producer();
  assert.equal((await send(target, { body: Buffer.alloc(16 * MiB) })).status, 200);
  assert.equal(requests[0].body.length, 16 * MiB);
  const body = Buffer.alloc(64 * MiB);
  assertProblem(await send({ ...target, 'content-length': body.length }, { body }), 413, undefined, /maxBodyBytes/);
  assert.equal(requests.length, 1);
  assertProblem(await send(target, { body }), 413, undefined, /maxBodyBytes/);
  await until(() => requests[1].rstCode === 8);
});

limitTest('a response body has no limit', async ({ send, producer }) => {
  const { target } = await producer(({ stream }) => (stream.respond(), stream.end(Buffer.alloc(48 * MiB))));
  assert.equal((await send(target)).body.length, 48 * MiB);
});

limitTest('a body is kept for resending up to 1 MiB', async ({ send, rawProducer }) => {
  const act = (peer, id) => (id === 3 ? peer.respond(id) : peer.reset(id, 'REFUSED_STREAM'));
  const server = await rawProducer({ ...answering(act), settings: { initialWindowSize: 8 * MiB } });
  const kept = send(server.target, { body: Buffer.alloc(MiB) });
  const peer = (await server.accept()).windowUpdate(0, 8 * MiB);
  assert.deepEqual([(await kept).status, peer.body(3).length], [200, MiB]);
  assert.equal((await send(server.target, { body: Buffer.alloc(4 * MiB) })).status, 504);
  assert.equal(peer.all('HEADERS').length, 3);
});

limitTest('as many streams as a connection was offered', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer()];
  const offered = consumer.peerSettings.maxConcurrentStreams;
  const post = block({ ...POST, ...server.target });
  await consumer.write(times(offered + 1500, (i) => headers(i * 2 + 1, post))).sync();
  const refused = consumer.all('RST_STREAM').filter(({ code }) => code === 'REFUSED_STREAM');
  assert.deepEqual([refused.length, refused[0].id], [1500, offered * 2 + 1]);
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
    assert.deepEqual([goaway.code, goaway.reason], ['ENHANCE_YOUR_CALM', reason]);
    await until(() => context.proxy.metric('scp_http2_errors_total', { peer: 'consumer', reason }));
  });
}

for (const [reason, within, past, frames] of [
  ['frame too large', 16_384, MiB, (bytes) => frame(0xf0, 0, 0, Buffer.alloc(bytes))],
  ['too many settings', 32, 2000, (count) => frame('SETTINGS', 0, 0, Buffer.alloc(count * 6, 0x7f))],
  [
    'table size too large',
    4096,
    MiB,
    (bytes, id) => headers(id, Buffer.concat([integer(0x20, 5, bytes), block(POST)])),
  ],
]) {
  limitTest(`${reason}: ${within} passes, and ${past} ends the connection`, async ({ rawConsumer }) => {
    const consumer = await rawConsumer();
    await consumer.write(frames(within, 1)).sync();
    assert.equal((await consumer.write(frames(past, 3)).next('GOAWAY')).reason, reason);
  });
}

limitTest('the subscriber is looked for in the first 64 KiB of a body', async ({ send, producer, proxy }) => {
  const [preferred, serving] = [await producer(), await producer()];
  const pcf = ({ port }, start, end, priority) =>
    nfProfile('PCF', [serviceAt(port, 'npcf-smpolicycontrol')], {
      priority,
      pcfInfo: { supiRanges: [{ start, end }] },
    });
  for (const profile of [pcf(preferred, '10000', '19999', 1), pcf(serving, '20000', '29999', 2)])
    await proxy.api.put(`nfprofiles/${profile.nfInstanceId}`, profile);
  const create = { ':path': '/npcf-smpolicycontrol/v1/sm-policies', '3gpp-sbi-discovery-target-nf-type': 'PCF' };
  const sizes = [65_536, 65_600, 4 * MiB];
  for (const bytes of sizes) {
    const body = `{${'"supi":"imsi-20001"'.padStart(bytes - 2)}}`;
    assert.equal((await send({ ...create, 'content-type': 'application/json' }, { body })).status, 200);
  }
  const sizesAt = ({ requests }) => requests.map(({ body }) => body.length);
  assert.deepEqual([sizesAt(serving), sizesAt(preferred)], [sizes.slice(0, 1), sizes.slice(1)]);
});

limitTest.run();

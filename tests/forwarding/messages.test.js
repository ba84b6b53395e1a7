// What the proxy changes in a message, and that it changes nothing else.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { GET, POST } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { assertProblem, canListenOn, proxySuite, TARGET, times, untilIdle } from './setup.js';

const test = proxySuite('messages', { scp: { apiPrefix: '/scp' } });
const VIA = '2.0 SCP-scp.test';

const echo = ({ stream, body }) => {
  stream.respond({ ':status': 200 });
  stream.end(body);
};

test('a producer is named by :authority or by Target-apiRoot, which outranks it', async ({ send, producer }) => {
  const [first, second] = [await producer(), await producer()];
  assert.deepEqual((await send({ ':authority': first.authority, ':path': '/a?b=%2F' })).json, { ok: true });
  assert.equal((await send({ ':authority': first.authority, ...second.target })).status, 200);
  assert.deepEqual(
    [first, second].map(({ requests }) => requests.map(({ headers }) => [headers[':authority'], headers[':path']])),
    [[[first.authority, '/a?b=%2F']], [[second.authority, '/']]],
  );
  assert.equal(second.requests[0].headers[TARGET], undefined);
});

test('a Target-apiRoot that names the SCP is ignored', async ({ send, producer, proxy }) => {
  const { authority } = await producer();
  for (const own of [proxy.url, 'http://SCP.test']) {
    assert.equal((await send({ ':authority': authority, [TARGET]: own })).status, 200);
  }
});

((await canListenOn('::1')) ? test : test.skip)('an IPv6 producer is reached', async ({ send, producer }) => {
  const { target, authority, requests } = await producer(undefined, { host: '::1' });
  assert.deepEqual([(await send(target)).status, (await send({ ':authority': authority })).status], [200, 200]);
  assert.equal(requests[0].headers[':authority'], authority);
});

test("our prefix gives way to the producer's, and ck is removed", async ({ send, producer }) => {
  const { url, requests } = await producer();
  for (const [prefix, sent, received] of [
    ['/a/b', '/scp/x/v1/y?ck=1', '/a/b/x/v1/y'],
    ['/a/', '/x/v1?k=1&ck=2&lock=3', '/a/x/v1?k=1&lock=3'],
    ['', '/scpx/v1?check=ck', '/scpx/v1?check=ck'],
    ['', '/scp', '/'],
  ]) {
    await send({ [TARGET]: url + prefix, ':path': sent });
    assert.equal(requests.at(-1).headers[':path'], received);
  }
});

test('Via, x-request-id and x-forwarded-* are added', async ({ send, producer }) => {
  const { target, requests } = await producer();
  assert.equal((await send(target)).headers.via, VIA);
  await send(target);
  const [{ headers }, second] = requests;
  assert.deepEqual([headers.via, headers['x-forwarded-for'], headers['x-forwarded-proto']], [VIA, '127.0.0.1', 'http']);
  assert.ok(headers['x-request-id'].length > 8 && headers['x-request-id'] !== second.headers['x-request-id']);
});

test('5,000 requests get as many ids', async ({ send, producer }) => {
  const { target, requests } = await producer();
  for (let batch = 0; batch < 50; batch++) await Promise.all(times(100, () => send(target)));
  assert.equal(new Set(requests.map(({ headers }) => headers['x-request-id'])).size, 5000);
});

test('a response head that repeats byte for byte is soon sent as references', async ({ rawProducer, rawConsumer }) => {
  const [producer, consumer] = [await rawProducer(), await rawConsumer()];
  let upstream;
  for (let id = 1; id < 12; id += 2) {
    consumer.headers(id, { ...GET, ...producer.target }, true);
    upstream ??= await producer.accept();
    upstream.headers((await upstream.next('HEADERS')).id, { ':status': 200, 'x-same': 'r'.repeat(30) }, true);
    assert.equal((await consumer.message(id)).headers['x-same'], 'r'.repeat(30));
  }
  assert.ok(consumer.all('HEADERS', 11)[0].payload.length < 30);
});

test('what earlier hops wrote in those is kept', async ({ send, producer }) => {
  const { target, requests } = await producer(({ stream }) => stream.respond({ via: '2.0 c' }, { endStream: true }));
  const earlier = { 'x-request-id': 'mine', 'x-forwarded-for': '192.0.2.1', 'x-forwarded-proto': 'https' };
  const response = await send({ ...target, ...earlier, via: ['2.0 a', '1.1 b'] });
  const [{ headers }] = requests;
  assert.deepEqual([headers.via, response.headers.via], [`2.0 a, 1.1 b, ${VIA}`, `2.0 c, ${VIA}`]);
  assert.deepEqual(
    Object.keys(earlier).map((name) => headers[name]),
    ['mine', '192.0.2.1, 127.0.0.1', 'https'],
  );
});

test('a request that has been here before is a loop', async ({ send, producer }) => {
  const { target, requests } = await producer();
  assertProblem(await send({ ...target, via: '2.0 a, HTTP/2.0 scp-SCP.test' }), 400, 'MSG_LOOP_DETECTED', /Via/);
  assert.equal(requests.length, 0);
  assert.equal((await send({ ...target, via: `${VIA}.example` })).status, 200);
});

test('other fields keep their order, repeats and bytes, both ways', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer()];
  const fields = [
    ['x-b', '1'],
    ['x-a', 'caf\xe9\t"1"'],
    ['x-b', '2'],
    ['authorization', 'Bearer abc'],
    ['cookie', 'a=1'],
    ['cookie', 'b=2'],
    ['3gpp-sbi-not-yet-defined', ''],
  ];
  const relayed = (frame) => frame.fields.filter(([name]) => fields.some(([sent]) => sent === name));
  consumer.headers(1, [...Object.entries({ ...GET, ':method': 'PATCH', ...server.target }), ...fields], true);
  const producer = await server.accept();
  const request = await producer.next('HEADERS');
  assert.deepEqual([request.headers[':method'], relayed(request)], ['PATCH', fields]);
  producer.headers(1, [[':status', 299], ...fields], true);
  const response = await consumer.next('HEADERS');
  assert.deepEqual([response.headers[':status'], relayed(response)], ['299', fields]);
});

test('a binary multipart body is relayed byte for byte', async ({ send, producer }) => {
  const { target, requests } = await producer(echo);
  const type = 'multipart/related; boundary="=-b"; type="application/json"';
  const body = Buffer.concat([
    Buffer.from('--=-b\r\nContent-Type: application/json\r\n\r\n{ "supi" : "imsi-001010000000001" }\r\n--=-b\r\n\r\n'),
    Buffer.from(times(256, (i) => i)),
    Buffer.from('\r\n--=-b--\r\n'),
  ]);
  const response = await send({ ...target, 'content-type': type, 'content-length': body.length }, { body });
  const [{ headers }] = requests;
  assert.deepEqual([response.body, headers['content-type'], headers['content-length']], [body, type, `${body.length}`]);
});

test('large bodies pass side by side', async ({ send, producer }) => {
  const { target } = await producer(echo);
  const bodies = times(3, (i) => randomBytes(700_000 * (i + 1)));
  const responses = await Promise.all(bodies.map((body) => send(target, { body })));
  assert.ok(responses.every(({ body }, i) => body.equals(bodies[i])));
});

test('interim responses and trailers are relayed', async ({ send, producer }) => {
  const { target } = await producer(({ stream, trailers }) => {
    stream.additionalHeaders({ ':status': 103, link: '</a>' });
    stream.respond({}, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'x-seen': trailers['x-sum'] })).end('body');
  });
  const { informational, text, trailers } = await send(target, { body: 'a', trailers: { 'x-sum': '97' } });
  assert.deepEqual([informational[0].link, text, trailers['x-seen']], ['</a>', 'body', '97']);
});

test("HEAD keeps its content-length, and a producer's error stays its own", async ({ send, producer }) => {
  const { target, requests } = await producer(({ stream }) => {
    stream.respond({ ':status': 500, 'content-length': 4, server: 'UDM-1' });
    if (!stream.writableEnded) stream.end('oops');
  });
  const head = await send({ ...target, ':method': 'HEAD' });
  assert.deepEqual([head.headers['content-length'], head.text, head.rstCode], ['4', '', 0]);
  const { status, text, headers } = await send(target);
  assert.deepEqual([status, text, headers.server, headers.via, requests.length], [500, 'oops', 'UDM-1', VIA, 2]);
});

test('bodies stream both ways before either has ended', async ({ rawConsumer, rawProducer }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer()];
  consumer.headers(1, { ...POST, ...server.target, expect: '100-continue' });
  const producer = await server.accept();
  await producer.next('HEADERS');
  producer.headers(1, { ':status': 100 });
  assert.equal((await consumer.next('HEADERS')).headers[':status'], '100');
  consumer.data(1, 'ping');
  assert.equal(`${(await producer.next('DATA')).payload}`, 'ping');
  producer.headers(1, { ':status': 200 }).data(1, 'pong', true);
  assert.equal(`${(await consumer.message(1)).body}`, 'pong');
  consumer.data(1, ' and the rest', true);
  assert.equal(`${(await producer.message(1)).body}`, 'ping and the rest');
});

test('a slow consumer holds back its own producer stream, and no other', async (context) => {
  const { target, requests } = await context.producer(({ stream, headers }) => {
    stream.respond();
    stream.end(Buffer.alloc(Number(headers['x-size'])));
  });
  const slow = await context.rawConsumer({ settings: { initialWindowSize: 0 } });
  await slow.headers(1, { ...GET, ...target, 'x-size': 6e6 }, true).next('HEADERS');
  assert.equal((await context.send({ ...target, 'x-size': 3e6 })).body.length, 3e6);
  assert.ok((await until(() => context.proxy.metric('scp_buffered_bytes'))) < 300_000);
  assert.ok(!requests[0].stream.closed);
  assert.equal((await slow.windowUpdate(0, 6e6).windowUpdate(1, 6e6).message(1)).body.length, 6e6);
});

test('a slow producer holds back the upload', async ({ rawConsumer, rawProducer, proxy }) => {
  const [consumer, server] = [await rawConsumer(), await rawProducer({ settings: { initialWindowSize: 0 } })];
  consumer.headers(1, { ...POST, ...server.target }).data(1, Buffer.alloc(60_000));
  const producer = await server.accept();
  await producer.next('HEADERS');
  await consumer.sync();
  assert.deepEqual(consumer.all('WINDOW_UPDATE', 1), []);
  producer.windowUpdate(1, 60_000);
  assert.equal((await consumer.next('WINDOW_UPDATE', 1)).increment, 60_000);
  consumer.destroy();
  await untilIdle(proxy);
});

test('a request that names no producer, or names one badly, is told so', async ({ send }) => {
  assertProblem(await send({}), 400, 'MANDATORY_IE_MISSING', /3gpp-Sbi-Target-apiRoot/);
  for (const value of ['', 'udm.test', 'ftp://udm.test', 'http://a@udm.test', 'http://udm.test:70000', 'http://[x]']) {
    const response = await send({ [TARGET]: value });
    assertProblem(response, 400, 'MANDATORY_IE_INCORRECT', /3gpp-Sbi-Target-apiRoot/);
    assert.match(response.json.invalidParams[0].param, /3gpp-Sbi-Target-apiRoot/);
  }
  assertProblem(await send({ [TARGET]: ['http://a.test', 'http://b.test'] }), 400, 'MANDATORY_IE_INCORRECT', /one/);
  assertProblem(await send({ ':authority': 'udm.test:0' }), 400, 'MANDATORY_IE_INCORRECT', /:authority/);
});

test('our own error carries the request id, and no body for HEAD', async ({ send }) => {
  const { status, headers, text, rstCode } = await send({ ':method': 'HEAD', 'x-request-id': 'mine' });
  assert.deepEqual([status, headers['x-request-id'], text, rstCode], [400, 'mine', '', 0]);
});

test('CONNECT is not implemented', async ({ send, producer }) => {
  const { authority } = await producer();
  assertProblem(
    await send({ ':method': 'CONNECT', ':path': undefined, ':authority': authority }),
    501,
    undefined,
    /CONNECT/,
  );
});

test("the egress policy's refusal is a 403 that names its setting", async ({ send, proxy }) => {
  assertProblem(await send({ [TARGET]: proxy.adminUrl }), 403, 'UNSPECIFIED_MSG_FAILURE', /listener.*egress\.allow/);
});

test.run();

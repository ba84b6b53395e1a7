import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { test } from 'uvu';
import { accepts } from '../../perf/rig/processes.ts';
import { answerOk, startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

let proxy, producer;
const echo = ({ stream, body }) => {
  stream.respond({ ':status': 200 });
  stream.end(body);
};

test.before(async () => {
  [proxy, producer] = await Promise.all([startProxy({ signalling: { maxBodyBytes: 4 << 20 } }), startProducer()]);
});
test.before.each(() => void Object.assign(producer, { handler: answerOk, requests: [] }));
test.after(() => Promise.all([proxy.stop(), producer.stop()]));

async function send(options = {}, body = undefined, to = proxy) {
  const outgoing = httpRequest(to.url, { agent: false, headers: producer.target, ...options }).end(body);
  const [response] = await once(outgoing, 'response');
  return Object.assign(response, { body: await buffer(response), reusedSocket: outgoing.reusedSocket });
}

/** A socket that collects what it is sent in `text`. */
function raw(opening, to = proxy) {
  const socket = Object.assign(connect(to.port, '127.0.0.1'), { text: '' }).setNoDelay(true);
  socket.on('error', () => {}).on('data', (chunk) => (socket.text += chunk.toString('latin1')));
  socket.write(opening, 'latin1');
  return socket;
}
const head = (line, ...fields) => [line, `Host: ${producer.authority}`, ...fields, '', ''].join('\r\n');

async function answerTo(text) {
  const socket = raw(text);
  await until(() => socket.text.endsWith('}') || socket.text.endsWith('0\r\n\r\n'));
  socket.destroy();
  return socket.text;
}

const settled = () => until(async () => (await proxy.metric('scp_requests_in_flight')) === 0);

test('Target-apiRoot, Host and an absolute URL each name the producer', async () => {
  const responses = [
    await send({ path: '/a?x=1' }),
    await send({ path: '/b', headers: { host: producer.authority } }),
    await send({ path: `${producer.url}/c/../d?y=%2F`, headers: {} }),
    await send({ path: `${producer.url}?z`, headers: {} }),
  ];
  assert.deepEqual(
    responses.map(({ statusCode, body }) => [statusCode, `${body}`]),
    Array.from({ length: 4 }, () => [200, '{"ok":true}']),
  );
  assert.deepEqual(
    producer.requests.map(({ headers }) => headers[':authority'] + headers[':path']),
    ['/a?x=1', '/b', '/c/../d?y=%2F', '/?z'].map((path) => producer.authority + path),
  );
});

test('headers of the connection stay behind, and the others pass in order', async () => {
  const hopByHop = ['Connection: Upgrade, X-Hop', 'X-Hop: 1', 'Upgrade: h2c', 'HTTP2-Settings: AA', 'Keep-Alive: 5'];
  assert.match(await answerTo(head('GET / HTTP/1.1', ...hopByHop, 'X-A: 1', 'x-a: caf\xe9')), /^HTTP\/1.1 200/);
  const [{ headers }] = producer.requests;
  assert.equal(headers['x-a'], '1, caf\xe9');
  assert.equal(headers['x-forwarded-proto'], 'http');
  for (const name of ['x-hop', 'http2-settings', 'host']) assert.equal(headers[name], undefined);
});

test("the SCP's own errors arrive as ProblemDetails, and the connection serves on", async () => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const refused = await send({ agent, headers: {}, method: 'POST' }, 'unread');
  assert.equal(refused.statusCode, 400);
  assert.equal(JSON.parse(refused.body).cause, 'MANDATORY_IE_MISSING');
  const next = await send({ agent });
  assert.deepEqual([next.statusCode, next.reusedSocket], [200, true]);
  agent.destroy();
});

test('bodies far past every window go both ways unchanged, sized or chunked', async () => {
  producer.handler = echo;
  const body = randomBytes(3 << 20);
  for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
    const response = await send({ method: 'POST', headers: { ...producer.target, ...framing } }, body);
    assert.ok(response.body.equals(body));
  }
});

test('model D finds the subscriber in a body that is larger than the window', async () => {
  const ipEndPoints = [{ ipv4Address: '127.0.0.1', port: producer.port }];
  const versions = [{ apiVersionInUri: 'v1', apiFullVersion: '1.0.0' }];
  const nfInstanceId = randomUUID();
  await proxy.api.put(`nfprofiles/${nfInstanceId}`, {
    nfInstanceId,
    nfType: 'AUSF',
    nfStatus: 'REGISTERED',
    ausfInfo: { supiRanges: [{ start: '001010000000000', end: '001010000000009' }] },
    nfServices: [{ serviceInstanceId: '1', serviceName: 'nausf-auth', scheme: 'http', versions, ipEndPoints }],
  });
  const headers = {
    '3gpp-sbi-discovery-target-nf-type': 'AUSF',
    'user-agent': 'AMF',
    'content-type': 'application/json',
  };
  const authenticate = (supiOrSuci) =>
    send(
      { method: 'POST', path: '/nausf-auth/v1/ue-authentications', headers },
      JSON.stringify({ supiOrSuci, padding: 'x'.repeat(200_000) }),
    );
  const served = await authenticate('imsi-001010000000001');
  assert.match(served.headers['3gpp-sbi-producer-id'], new RegExp(nfInstanceId));
  assert.ok((await authenticate('imsi-001010000000099')).statusCode >= 400);
  assert.equal(producer.requests.length, 1);
  await proxy.api.delete(`nfprofiles/${nfInstanceId}`);
});

test('a client with HTTP_PROXY is served, whatever its Host, and its credentials stay behind', async () => {
  producer.handler = echo;
  const query = '?target-nf-type=UDM&snssais={"sst":1},{"sst":2}&snssais[sst]=1';
  const fields = ['Host: elsewhere', 'Proxy-Authorization: Basic YTpi', 'Content-Length: 2'];
  const put = [`PUT ${producer.url}/nnrf-nfm/v1/x${query} HTTP/1.1`, ...fields, '', '{}'].join('\r\n');
  assert.match(await answerTo(put), /^HTTP\/1.1 200[^]*\{\}/);
  assert.match(await answerTo(head(`OPTIONS ${producer.url} HTTP/1.1`)), /^HTTP\/1.1 200/);
  assert.deepEqual(
    producer.requests.map(({ headers }) => [headers[':authority'], headers[':path'], headers['proxy-authorization']]),
    [`/nnrf-nfm/v1/x${query}`, '*'].map((path) => [producer.authority, path, undefined]),
  );
});

test('Via names the version that the request came by', async () => {
  await answerTo(head('GET / HTTP/1.1', 'Via: 1.0 earlier'));
  await answerTo(head('GET / HTTP/1.0'));
  assert.deepEqual(
    producer.requests.map(({ headers }) => headers.via),
    ['1.0 earlier, 1.1 SCP-scp.test', '1.0 SCP-scp.test'],
  );
});

test('Max-Forwards is lowered on OPTIONS, and at 0 the request ends here', async () => {
  const withLimit = (method, limit) => send({ method, headers: { ...producer.target, 'max-forwards': limit } });
  const responses = [await withLimit('OPTIONS', 2), await withLimit('GET', 0), await withLimit('OPTIONS', 0)];
  assert.deepEqual(
    responses.map(({ statusCode }) => statusCode),
    [200, 200, 204],
  );
  assert.deepEqual(
    producer.requests.map(({ headers }) => headers['max-forwards']),
    ['1', '0'],
  );
});

test('interim responses reach HTTP/1.1, and not HTTP/1.0', async () => {
  producer.handler = (received) => {
    for (const status of [100, 103]) received.stream.additionalHeaders({ ':status': status, link: '</a>' });
    answerOk(received);
  };
  const outgoing = httpRequest(proxy.url, { agent: false, headers: producer.target }).end();
  const interim = [];
  outgoing.on('information', ({ statusCode, headers }) => interim.push([statusCode, headers.link, headers.via]));
  const [response] = await once(outgoing, 'response');
  assert.deepEqual([interim, `${await buffer(response)}`], [[[103, '</a>', '2.0 SCP-scp.test']], '{"ok":true}']);
  assert.match(await answerTo(head('GET / HTTP/1.0')), /^HTTP\/1.1 200/);
});

test('trailers pass both ways', async () => {
  producer.handler = ({ stream }) => {
    stream.respond({ ':status': 200, trailer: 'x-sum' }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'x-sum': 'back' })).end('hi');
  };
  const socket = raw(`${head('POST / HTTP/1.1', 'Transfer-Encoding: chunked')}2\r\nab\r\n0\r\nX-Sum: out\r\n\r\n`);
  await until(() => socket.text.endsWith('hi\r\n0\r\nx-sum: back\r\n\r\n'));
  assert.deepEqual([`${producer.requests[0].body}`, producer.requests[0].trailers['x-sum']], ['ab', 'out']);
  socket.destroy();
});

test('HEAD, 204 and HTTP/1.0 are framed as their clients expect', async () => {
  producer.handler = ({ stream }) => stream.respond({ ':status': 200, 'content-length': 7 }, { endStream: true });
  assert.equal((await send({ method: 'HEAD' })).headers['content-length'], '7');
  producer.handler = ({ stream }) => stream.respond({ ':status': 204 });
  assert.equal((await send()).statusCode, 204);
  producer.handler = answerOk;
  const socket = raw(head('GET / HTTP/1.0'));
  await once(socket, 'close');
  assert.match(socket.text, /\r\n\r\n\{"ok":true\}$/);
});

test('Expect gets 100 Continue, unless the head alone is refused', async () => {
  const socket = raw(head('POST / HTTP/1.1', 'Expect: 100-continue', 'Content-Length: 2'));
  await until(() => socket.text.startsWith('HTTP/1.1 100'));
  socket.write('{}');
  await until(() => socket.text.includes('HTTP/1.1 200'));
  socket.destroy();
  const tooLarge = head('POST / HTTP/1.1', 'Expect: 100-continue', 'Content-Length: 99999999');
  assert.match(await answerTo(tooLarge), /^HTTP\/1.1 413/);
});

test('pipelined requests are answered in order', async () => {
  producer.handler = echo;
  const bodies = ['<1>', '<2>', '<3>', '<4>'];
  const socket = raw(bodies.map((body) => head('POST / HTTP/1.1', 'Content-Length: 3') + body).join(''));
  await until(() => socket.text.includes('<4>'));
  assert.deepEqual(socket.text.match(/<\d>/g), bodies);
  socket.destroy();
});

test('256 requests may wait on a connection, and many more close it', async () => {
  const patient = raw(head('GET / HTTP/1.1').repeat(257));
  await until(() => patient.text.match(/"ok"/g)?.length === 257);
  patient.destroy();
  producer.handler = () => {};
  const greedy = raw(head('GET / HTTP/1.1').repeat(2000));
  await until(() => greedy.closed);
  await settled();
});

test('a method that arrives a byte at a time is still recognised', async () => {
  const socket = raw('P');
  for (const piece of ['U', head('T / HTTP/1.1')]) {
    await send();
    socket.write(piece);
  }
  await until(() => socket.text.startsWith('HTTP/1.1 200'));
  assert.equal(producer.requests.at(-1).headers[':method'], 'PUT');
  socket.destroy();
});

test('a bad request is refused with its cause, and reaches no producer', async () => {
  const manyFields = Array.from({ length: 2500 }, (_, n) => `x${n}: 1`);
  const cases = [
    [head('GET / HTTP/1.1', 'Host: other.test'), /^HTTP\/1.1 400.*Host is repeated/s],
    ['GET / HTTP/1.1\r\n\r\n', /^HTTP\/1.1 400.*Host is missing/s],
    [head('GET ftp://files.test/ HTTP/1.1'), /^HTTP\/1.1 400.*neither a path nor/s],
    [head('GET / HTTP/1.1', 'Bad Name: 1'), /^HTTP\/1.1 400.*INVALID_MSG_FORMAT/s],
    [head('POST / HTTP/1.1', 'Content-Length: 1', 'Transfer-Encoding: chunked'), /^HTTP\/1.1 400/],
    [head('POST / HTTP/1.1', 'Transfer-Encoding: gzip, chunked'), /^HTTP\/1.1 501.*chunked/s],
    [head(`CONNECT ${producer.authority} HTTP/1.1`), /^HTTP\/1.1 501.*CONNECT/s],
    [head('GET / HTTP/1.1', `x: ${'a'.repeat(70_000)}`), /^HTTP\/1.1 431.*maxHeaderBytes/s],
    [head('GET / HTTP/1.1', ...manyFields), /^HTTP\/1.1 431/],
  ];
  for (const [text, expected] of cases) assert.match(await answerTo(text), expected);
  assert.equal(producer.requests.length, 0);
});

test('a consumer that leaves, or breaks its chunks, cancels the request', async () => {
  producer.handler = () => {};
  const leaver = raw(head('GET / HTTP/1.1'));
  await until(() => producer.requests.length === 1);
  leaver.destroy();
  const breaker = raw(`${head('POST / HTTP/1.1', 'Transfer-Encoding: chunked')}1\r\na\r\n`);
  await until(() => producer.requests.length === 2);
  breaker.write('zz\r\n');
  await until(() => producer.requests.every(({ rstCode }) => rstCode === 8) && breaker.closed);
  assert.match(breaker.text, /^HTTP\/1.1 400/);
  await settled();
});

test('a response that the producer breaks off is not passed as whole', async () => {
  producer.handler = ({ stream }) => {
    stream.respond({ ':status': 200 });
    stream.write('part');
  };
  const socket = raw(head('GET / HTTP/1.1'));
  await until(() => socket.text.includes('part'));
  producer.requests[0].stream.destroy(new Error('broken off'));
  await until(() => socket.closed);
  assert.ok(socket.text.endsWith('part\r\n'));
});

test('connections that are silent, idle, slow to ask or slow to read are closed', async () => {
  const strict = await startProxy({ signalling: { stallTimeoutMs: 700, idleTimeoutMs: 300 } });
  const idle = raw('GET / HTTP/1.1\r\nHost: scp.test\r\n\r\n', strict);
  const slow = raw('GET / HTTP/1.1\r\nHo', strict);
  const silent = raw('', strict);
  const chunk = Buffer.alloc(1 << 16);
  producer.handler = ({ stream }) => {
    stream.respond({ ':status': 200 });
    stream.on('drain', () => stream.write(chunk)).write(chunk);
  };
  const deaf = raw(head('GET / HTTP/1.1'), strict).pause();
  await until(() => idle.closed && slow.closed && silent.closed && producer.requests[0]?.rstCode === 8);
  assert.match(slow.text, /^HTTP\/1.1 408/);
  await until(async () => (await strict.metric('scp_consumer_connections')) === 0);
  deaf.destroy();
  await strict.stop();
});

test('shutdown finishes the request in flight, and waits for no idle connection', async () => {
  const agent = new Agent({ keepAlive: true });
  await Promise.all([send({ agent }), send({ agent })]);
  producer.handler = async (received) => {
    proxy.signal('SIGTERM');
    await until(() => proxy.stderr.includes('draining'));
    await until(async () => !(await accepts(proxy.port)));
    answerOk(received);
  };
  assert.equal((await send({ agent })).statusCode, 200);
  assert.equal((await proxy.exited).code, 0);
  agent.destroy();
});

test.run();

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, constants, createServer } from 'node:http2';
import { createServer as createHttp1Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { test } from 'uvu';
import { startCannedProducer } from '../../perf/load/canned-producer.ts';
import { Generator } from '../../perf/load/generator.ts';
import { fieldsOf } from '../../perf/load/hpack.ts';
import { jsonOfSize, policyCreations, scriptOf } from '../../perf/load/traffic.ts';
import { until } from '../support/wait.js';

const get = (path, more) => ({ kind: 'GET', fields: fieldsOf({ ':method': 'GET', ':path': path }), ...more });
const ok = (stream) => stream.respond({ ':status': 200 }, { endStream: true });

/** A generator connected to nghttp2, as node:http2. `handle` gets each request when its body is complete. */
async function connected({ script, handle, settings, connections = 1 }) {
  const stack = new DisposableStack();
  const server = createServer({ settings }).on('stream', (stream, headers) => {
    let body = '';
    stream.on('error', () => {});
    stream.on('data', (chunk) => (body += chunk)).on('end', () => handle(stream, headers, body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  stack.defer(() => server.close());
  const generator = await Generator.connect(`http://127.0.0.1:${server.address().port}`, connections, script);
  stack.use(generator);
  return { generator, [Symbol.dispose]: () => stack.dispose() };
}

test('changing headers and bodies arrive as written, through many turns of the table and the window', async () => {
  const seen = [];
  const handle = (stream, headers, body) => (seen.push({ headers, body }), ok(stream));
  using rig = await connected({ script: scriptOf(policyCreations()), handle });
  const { total } = await rig.generator.run({ streams: 32 }, { requests: 500 });
  assert.deepEqual([total.succeeded, total.failed], [seen.length, 0]);
  assert.ok(seen.length >= 500);
  for (const [index, { headers, body }] of seen.entries()) {
    assert.equal(body.length, 1024);
    assert.equal(headers['3gpp-sbi-correlation-info'], JSON.parse(body).supi);
    assert.equal(headers['3gpp-sbi-discovery-target-nf-type'], 'PCF');
    const timestamp = headers['3gpp-sbi-sender-timestamp'];
    assert.match(timestamp, /^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d\.\d{3} GMT$/);
    assert.notEqual(timestamp, seen[index - 1]?.headers['3gpp-sbi-sender-timestamp']);
  }
});

test('each status and Location reaches its own request, however the header block is framed', async () => {
  const statusOf = (serial) => [200, 201, 429, 503][serial % 4];
  const answers = [];
  using rig = await connected({
    script: (serial) =>
      get(`/${serial}`, { answered: (status, { location }) => (answers[serial] = [status, location]) }),
    handle(stream, { ':path': path }) {
      const serial = Number(path.slice(1));
      const filler = `${serial}`.padEnd(serial % 50 ? 100 : 40_000, '~');
      stream.respond({ ':status': statusOf(serial), 'x-filler': filler, location: `http://nf.test${path}` });
      stream.end('{}');
    },
  });
  const { total } = await rig.generator.run({ streams: 8 }, { requests: 300 });
  const expected = Array.from({ length: total.requests }, (_, serial) => [
    statusOf(serial),
    `http://nf.test/${serial}`,
  ]);
  assert.deepEqual(answers, expected);
  assert.equal(total.refusals.get(503), expected.filter(([status]) => status === 503).length);
});

test('a reset stream and a lost connection count as unanswered, and the generator connects again', async () => {
  const faults = {
    '/0': (stream) => stream.close(constants.NGHTTP2_INTERNAL_ERROR),
    '/1': (stream) => stream.session.destroy(),
  };
  let served = 0;
  const handle = (stream, { ':path': path }) => (faults[path] ? faults[path](stream) : (served++, ok(stream)));
  using rig = await connected({ script: (serial) => get(`/${serial}`), handle });
  rig.generator.start({ streams: 1 });
  await until(() => served > 0);
  const { total } = await rig.generator.stop();
  assert.deepEqual([total.unanswered, total.succeeded], [2, served]);
  assert.throws(() => total.requireSuccess(), /2 unanswered/);
});

test('an open loop charges a stall to every request that fell due during it', async () => {
  const STALL_MS = 500;
  let served = 0;
  let last;
  using rig = await connected({
    script: () => get('/'),
    settings: { maxConcurrentStreams: 1 },
    handle(stream) {
      last = stream;
      if (++served === 1) setTimeout(ok, STALL_MS, stream);
      else if (served < 20) ok(stream);
    },
  });
  rig.generator.start({ rate: 1000 });
  await until(() => served === 20);
  const stopping = rig.generator.stop();
  ok(last);
  const { total, unsent } = await stopping;
  // Timed from when they were sent, all but the first would have taken no time.
  assert.ok(total.latency.p50Ms > STALL_MS - 30, `${total.latency.p50Ms} ms`);
  assert.equal(total.succeeded, 20);
  assert.ok(unsent > STALL_MS - 30, `${unsent} unsent`);
});

test('the canned producer answers nghttp2, also past the connection window', async () => {
  using producer = await startCannedProducer(jsonOfSize(10_000));
  const client = connect(producer.apiRoot);
  const bodies = await Promise.all(Array.from({ length: 50 }, () => json(client.request())));
  client.destroy();
  assert.deepEqual(bodies, Array(50).fill(JSON.parse(jsonOfSize(10_000))));
});

test('a server that speaks another protocol is named as such', async () => {
  const server = createHttp1Server();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const error = await Generator.connect(`http://127.0.0.1:${server.address().port}`, 1, get).catch((thrown) => thrown);
  server.close();
  assert.match(error.message, /cannot connect to http:.*does not speak HTTP\/2/);
});

test.run();

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { test } from 'uvu';
import { UNAVAILABLE_PRIVATE_APIS } from '../../engine/http2/node-internals.ts';
import { makeCertificates } from '../support/certificates.js';
import { connect, request } from '../support/client.js';
import { tempFile, tempFolder } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';

const PATIENT = { srv: { name: 'default' }, responseTimeout: '30s', totalTransactionLifetime: '60s' };
const fallbacksOf = (proxy) => until(() => proxy.logs.find(({ msg }) => /private APIs/.test(msg))?.apis);

function echo({ stream, headers, body }) {
  stream.respond({ ':status': 200, 'x-text': headers['x-text'] });
  stream.end(body);
}

test('the Node that we ship has every private API that we use', () => {
  assert.deepEqual(UNAVAILABLE_PRIVATE_APIS, []);
});

test('no other file uses one', () => {
  const root = join(import.meta.dirname, '../..');
  const users = ['engine', 'admin']
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)))
    .filter((file) => file.endsWith('.ts'))
    .filter((file) =>
      /\b_(handle|parent|\w+ableState)\b|(latin1|utf8|ascii)(Slice|Write)|(process\.b|internalB)inding/.test(
        readFileSync(join(root, file), 'utf8'),
      ),
    );
  assert.deepEqual(users, ['engine/http2/node-internals.ts']);
});

test('without them, HTTP/2 and HTTP/1.1 are served, in the clear and over TLS', async () => {
  const { ca, server } = await makeCertificates();
  const files = tempFolder({ ca: ca.cert, cert: server.cert, key: server.key });
  const tls = {
    signalling: { port: 0, certFile: `${files}/cert`, keyFile: `${files}/key` },
    upstream: { caFile: `${files}/ca` },
  };
  const [proxy, plain, secure] = await Promise.all([
    startProxy({ tls, initial: { routingOptions: [PATIENT] } }, { env: { SCP5G_PUBLIC_APIS_ONLY: '1' } }),
    startProducer(echo),
    startProducer(echo, server),
  ]);
  const sessions = [];
  try {
    assert.equal((await fallbacksOf(proxy)).length, 3);
    const text = 'long enough for a native copy, d\xe9j\xe0 vu';
    const body = randomBytes(300_000).toString('hex');
    // Handshakes that overlap must each find their own consumer.
    const urls = [proxy.url, ...times(4, () => proxy.tlsUrl)];
    sessions.push(...(await Promise.all(urls.map((url) => connect(url, { ca: ca.cert })))));
    for (const session of sessions) {
      for (const { target } of [plain, secure]) {
        const response = await request(session, { ...target, 'x-text': text }, { body });
        assert.deepEqual([response.status, response.headers['x-text'], response.text === body], [200, text, true]);
      }
    }

    const headers = { ...plain.target, 'x-text': 'a' };
    for (let round = 0; round < 2; round++) {
      const response = await fetch(`${proxy.url}/nudm-sdm/v2/a`, { method: 'POST', headers, body });
      assert.ok((await response.text()) === body);
    }
    const overTls = (options) =>
      new Promise((resolve) =>
        get(`${proxy.tlsUrl}/nudm-sdm/v2/a`, { headers, agent: false, ...options }, (response) =>
          resolve(response.resume().statusCode),
        ).on('error', () => resolve('failed')),
      );
    assert.equal(await overTls({ ca: ca.cert }), 200);

    assert.equal(await overTls({ ca: ca.cert, maxVersion: 'TLSv1.2', ciphers: 'AES128-SHA' }), 'failed');
    const line = await until(() => proxy.logs.find(({ msg }) => /handshake failed/.test(msg)));
    assert.equal(line.address, '127.0.0.1');
  } finally {
    for (const session of sessions) session.destroy();
    await Promise.all([proxy, plain, secure].map((party) => party.stop()));
  }
});

test('one that is missing is named in the log, and the others stay in use', async () => {
  const source = `import { TLSSocket } from 'node:tls';
    Object.defineProperty(TLSSocket.prototype, '_parent', { get: () => null, set() {} });`;
  const proxy = await startProxy({}, { preload: tempFile('no-parent.mjs', source) });
  try {
    assert.deepEqual(await fallbacksOf(proxy), ['tls.TLSSocket._parent']);
  } finally {
    await proxy.stop();
  }
});

test.run();

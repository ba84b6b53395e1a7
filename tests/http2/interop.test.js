// Both of our ends against nghttp2, through node:http2, in the clear and over mutual TLS.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createSecureServer, createServer } from 'node:http2';
import { makeCertificates } from '../support/certificates.js';
import { connect, request } from '../support/client.js';
import { GET, POST } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { afterTest, connectionSuite, echo, ourClient, ourServer, pattern, times } from './ends.js';

const test = connectionSuite('interop');
const { ca, server: serverKeys, client: clientKeys } = await makeCertificates();
const SERVER_TLS = { ...serverKeys, ca: ca.cert, requestCert: true, ALPNProtocols: ['h2'] };
const CLIENT_TLS = { ...clientKeys, ca: ca.cert, ALPNProtocols: ['h2'] };
const LARGE = pattern(3_000_000);

// Enough repeating and changing fields to fill the table and evict from it.
const varied = (i) => ({ 'x-same': 'always', [`x-name-${i % 7}`]: `${i % 40}`.repeat(60), 'x-once': `n${i}` });
const custom = (headers) => Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-')));

for (const secure of [false, true]) {
  const over = secure ? 'over TLS' : 'over TCP';

  async function nodeClient(onEnd, settings) {
    const server = await ourServer({ onEnd, tls: secure && SERVER_TLS });
    const session = await connect(`${secure ? 'https' : 'http'}://127.0.0.1:${server.port}`, {
      ...CLIENT_TLS,
      settings,
    });
    afterTest(() => session.destroy());
    return { server, session };
  }

  async function nodeServer(settings) {
    const server = secure ? createSecureServer({ ...SERVER_TLS, settings }) : createServer({ settings });
    const accepted = once(server, 'session');
    server.on('stream', (stream, headers) => {
      stream.on('error', () => {}).respond({ ':status': 200, ...custom(headers) });
      stream.pipe(stream);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => void server.close());
    const client = await ourClient(server.address().port, { tls: secure && CLIENT_TLS });
    return { client, session: (await accepted)[0] };
  }

  const changeTable = (session, headerTableSize) =>
    new Promise((resolve) => session.settings({ headerTableSize }, resolve));

  test(`our server echoes large bodies side by side ${over}`, async () => {
    const { session } = await nodeClient(echo);
    const responses = await Promise.all(times(2, () => request(session, {}, { body: LARGE })));
    for (const response of responses) assert.ok(response.body.equals(LARGE));
  });

  test(`our client sends and receives large bodies side by side ${over}`, async () => {
    const { client } = await nodeServer();
    const responses = times(3, () => client.request(POST, false));
    for (const response of responses) response.send(LARGE);
    for (const response of responses) {
      await response.settled();
      assert.ok(response.body.equals(LARGE));
    }
  });

  test(`our server drains without losing a request ${over}`, async () => {
    const { server, session } = await nodeClient(echo);
    const pending = times(20, (i) => request(session, {}, { body: `body ${i}` }));
    await until(() => server.requests.length > 0);
    server.connection.drain();
    assert.deepEqual(
      (await Promise.all(pending)).map((response) => response.text),
      times(20, (i) => `body ${i}`),
    );
    await until(() => server.socket.destroyed);
    assert.deepEqual(server.closes, [null]);
  });

  for (const headerTableSize of secure ? [4096] : [0, 256, 4096, 65_536]) {
    test(`nghttp2 reads our responses as its table goes from ${headerTableSize} to 0 and 4096 ${over}`, async () => {
      const mirror = (one) => one.answer('', custom(one.heads[0]));
      const { session } = await nodeClient(mirror, { headerTableSize });
      for (let i = 0; i < 120; i++) {
        if (i === 80) for (const size of [0, 4096]) await changeTable(session, size);
        const fields = { ...varied(i), ...(i === 50 && { 'x-large': '~'.repeat(40_000) }) };
        assert.deepEqual(custom((await request(session, fields)).headers), fields);
      }
    });

    test(`nghttp2 reads our requests as its table goes from ${headerTableSize} to 0 and 4096 ${over}`, async () => {
      const { client, session } = await nodeServer({ headerTableSize });
      for (let round = 0; round < 4; round++) {
        if (round === 2) for (const size of [0, 4096]) await changeTable(session, size);
        const responses = times(50, (i) => client.request({ ...GET, ...varied(i) }));
        for (const [i, response] of responses.entries()) {
          await response.settled();
          assert.deepEqual(custom(response.heads[0]), varied(i));
        }
      }
    });
  }
}

test.run();

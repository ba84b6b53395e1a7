import assert from 'node:assert/strict';
import { randomBytes, randomUUID, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { test } from 'uvu';
import { makeCertificates } from '../support/certificates.js';
import { connect, request } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { answerOk, startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const [ours, others] = await Promise.all([makeCertificates(), makeCertificates()]);
const trusting = ({ ca, client }) => ({ ca: ca.cert, ...client });
const secretOf = ({ ca, server, client }) =>
  tempFolder({ ca: ca.cert, cert: server.cert, key: server.key, clientCert: client.cert, clientKey: client.key });

// Laid out as Kubernetes mounts a Secret: the files are behind a link, which a renewal swaps.
const mount = join(tempFolder(), 'data');
function mountSecret(certificates) {
  symlinkSync(secretOf(certificates), `${mount}.new`);
  renameSync(`${mount}.new`, mount);
}
const serverFiles = { certFile: `${mount}/cert`, keyFile: `${mount}/key` };
const mutualFiles = { ...serverFiles, clientCaFile: `${mount}/ca` };

let proxy, strict, plain, secure;
const producers = [];
async function startTlsProducer(options, handler = answerOk) {
  producers.push(await startProducer(handler, options));
  return producers.at(-1);
}

test.before(async () => {
  mountSecret(ours);
  const upstream = { caFile: `${mount}/ca`, certFile: `${mount}/clientCert`, keyFile: `${mount}/clientKey` };
  [proxy, strict, plain, secure] = await Promise.all([
    startProxy({ workers: 2, tls: { signalling: { port: 0, ...serverFiles }, upstream, reloadIntervalMs: 50 } }),
    startProxy({
      signalling: { stallTimeoutMs: 2000 },
      tls: {
        signalling: { port: 0, only: true, ...mutualFiles },
        admin: mutualFiles,
        upstream: { verify: false },
        minVersion: 'TLSv1.3',
        reloadIntervalMs: 50,
      },
    }),
    startProducer(),
    startTlsProducer({ ...ours.server, ca: ours.ca.cert, requestCert: true }),
  ]);
});
test.after(() => Promise.all([proxy, strict, plain, ...producers].map((server) => server.stop())));

async function requestOver(url, options, headers = plain.target, extra = undefined) {
  const session = await connect(url, options);
  return request(session, headers, extra).finally(() => session.close());
}

async function httpsGet(url, options) {
  const [response] = await once(get(url, { agent: false, ...options }), 'response');
  return { status: response.statusCode, text: await text(response) };
}

const strictFailures = async (reason) => {
  const metrics = await httpsGet(`${strict.adminUrl}/metrics`, { ca: ours.ca.cert });
  return Number(new RegExp(`handshake_failures_total{reason="${reason}"} (\\d+)`).exec(metrics.text)[1]);
};

test('TLS 1.2 and 1.3 are served with ALPN, beside cleartext', async () => {
  for (const version of ['TLSv1.2', 'TLSv1.3']) {
    const session = await connect(proxy.tlsUrl, { ca: ours.ca.cert, maxVersion: version });
    assert.deepEqual([session.socket.getProtocol(), session.alpnProtocol], [version, 'h2']);
    assert.equal((await request(session, plain.target)).status, 200);
    assert.equal(plain.requests.at(-1).headers['x-forwarded-proto'], 'https');
    session.close();
  }
  assert.equal((await request(proxy.url, plain.target)).status, 200);
  assert.equal(plain.requests.at(-1).headers['x-forwarded-proto'], 'http');
});

test('HTTP/1.1 is served over TLS too', async () => {
  assert.deepEqual(await httpsGet(proxy.tlsUrl, { ca: ours.ca.cert, headers: secure.target }), {
    status: 200,
    text: '{"ok":true}',
  });
});

test('a cipher that HTTP/2 forbids is refused', async () => {
  const options = { ca: ours.ca.cert, maxVersion: 'TLSv1.2', ciphers: 'ECDHE-ECDSA-AES128-SHA256' };
  await assert.rejects(httpsGet(proxy.tlsUrl, options), /handshake failure/);
});

test('the TLS port is known as our own, not taken for a producer', async () => {
  const { status, json } = await requestOver(proxy.tlsUrl, { ca: ours.ca.cert }, {});
  assert.deepEqual([status, json.cause], [400, 'MANDATORY_IE_MISSING']);
});

test('large bodies cross TLS on both sides unchanged', async () => {
  const mirror = await startTlsProducer(ours.server, ({ stream, body }) => {
    stream.respond({ ':status': 200 });
    stream.end(body);
  });
  const session = await connect(proxy.tlsUrl, { ca: ours.ca.cert });
  const bodies = Array.from({ length: 4 }, () => randomBytes(1_500_000));
  const responses = await Promise.all(bodies.map((body) => request(session, mirror.target, { body })));
  assert.ok(responses.every(({ body }, at) => body.equals(bodies[at])));
  session.close();
});

test('a producer is shown our certificate', async () => {
  assert.equal((await request(proxy.url, secure.target)).status, 200);
  assert.equal(secure.sessions.at(-1).socket.getPeerCertificate().subject.CN, 'consumer.test');
  assert.equal(secure.requests.at(-1).headers[':scheme'], 'https');
});

test('a producer named by FQDN is sent that name in SNI', async () => {
  const named = await startTlsProducer(ours.server);
  const { status } = await request(proxy.url, { '3gpp-sbi-target-apiroot': `https://localhost:${named.port}` });
  assert.deepEqual([status, named.sessions[0].socket.servername], [200, 'localhost']);
});

test("a profile's FQDN is what is checked, while its address is dialled", async () => {
  const named = await startTlsProducer({ ...ours.server, host: '127.0.0.3' });
  const ipEndPoints = [{ ipv4Address: '127.0.0.3', port: named.port }];
  const versions = [{ apiVersionInUri: 'v2', apiFullVersion: '2.0.0' }];
  const service = { serviceInstanceId: '1', serviceName: 'nudm-sdm', scheme: 'https', versions, ipEndPoints };
  const nfInstanceId = randomUUID();
  const profile = { nfInstanceId, nfType: 'UDM', nfStatus: 'REGISTERED', fqdn: 'localhost', nfServices: [service] };
  await proxy.api.put(`nfprofiles/${nfInstanceId}`, profile);
  const headers = { ':path': '/nudm-sdm/v2/imsi-001010000000001/am-data', 'user-agent': 'AMF' };
  const { status } = await request(proxy.url, { ...headers, '3gpp-sbi-discovery-target-nf-type': 'UDM' });
  assert.deepEqual([status, named.sessions[0].socket.servername], [200, 'localhost']);
});

test('a producer that fails verification is sent nothing, and the answer says why', async () => {
  const cases = [
    [await startTlsProducer(others.server), /not trusted \(\w+\); see tls.upstream.caFile/],
    [await startTlsProducer({ ...ours.server, host: '127.0.0.2' }), /certificate is for another name/],
    [{ target: { '3gpp-sbi-target-apiroot': `https://${plain.authority}` }, requests: [] }, /TLS failed/],
  ];
  for (const [producer, reason] of cases) {
    const { status, json } = await request(proxy.url, producer.target);
    assert.deepEqual([status, json.cause, producer.requests.length], [504, 'TARGET_NF_NOT_REACHABLE', 0]);
    assert.match(json.detail, reason);
  }
});

test('verify: false accepts any producer and warns, while minVersion still holds', async () => {
  const unknown = await startTlsProducer(others.server);
  assert.equal((await requestOver(strict.url, trusting(ours), unknown.target)).status, 200);
  assert.match(strict.stderr, /tls.upstream.verify is off/);
  const old = await startTlsProducer({ ...ours.server, maxVersion: 'TLSv1.2' });
  assert.match((await requestOver(strict.url, trusting(ours), old.target)).json.detail, /protocol version/);
});

test('a producer that wants a certificate which we lack is reported as such', async () => {
  const { json } = await requestOver(strict.url, trusting(ours), secure.target);
  assert.match(json.detail, /see tls.upstream.certFile/);
});

test('mutual TLS refuses a consumer with no certificate, a foreign one or an old version', async () => {
  assert.match(strict.url, /^https:/);
  assert.doesNotMatch(strict.stdout, /http:\/\/127/);
  for (const client of [{}, others.client, { ...ours.client, maxVersion: 'TLSv1.2' }]) {
    await assert.rejects(httpsGet(strict.url, { ca: ours.ca.cert, ...client }));
  }
  await until(async () => (await strictFailures('certificate')) === 2 && (await strictFailures('protocol')) === 1);
  await until(() => strict.stderr.includes("a consumer's TLS handshake failed: certificate"));
});

test("a load balancer's check, which connects and closes, is let go at once and not logged", async () => {
  for (const url of [proxy.url, proxy.tlsUrl])
    await once(connectTcp(new URL(url).port, '127.0.0.1').resume().end(), 'close');
  await until(() => proxy.metric('scp_tls_handshake_failures_total', { reason: 'closed' }));
  await until(async () => (await proxy.metric('scp_consumer_connections')) === 0, { timeoutMs: 20_000 });
  assert.doesNotMatch(proxy.stderr, /handshake failed: closed/);
});

test('a TLS port in use is one line that names its key', async () => {
  const config = { tls: { signalling: { port: plain.port, ...serverFiles } } };
  await assert.rejects(startProxy(config), /already in use; change tls.signalling.port \(--tls-signalling-port\)/);
});

test('a handshake that never comes is given up, and leaves nothing open', async () => {
  await once(connectTcp(strict.port, '127.0.0.1').resume(), 'close');
  await until(async () => (await strictFailures('timeout')) === 1);
  const scrape = () => httpsGet(`${strict.adminUrl}/metrics`, { ca: ours.ca.cert });
  await until(async () => /^scp_consumer_connections\S+ 0$/m.test((await scrape()).text));
});

test('the admin port asks a certificate for all but the probes and /metrics', async () => {
  const statusOf = async (path, client) =>
    (await httpsGet(strict.adminUrl + path, { ca: ours.ca.cert, ...client })).status;
  assert.equal(await statusOf('/readyz'), 200);
  assert.equal(await statusOf('/nothing'), 403);
  assert.equal(await statusOf('/nothing', others.client), 403);
  assert.equal(await statusOf('/nothing', ours.client), 404);
});

test('files that turn bad are reported, and the old ones stay in force', async () => {
  const expiry = await proxy.metric('scp_tls_certificate_expiry_timestamp_seconds', { use: 'signalling' });
  assert.equal(expiry * 1000, new X509Certificate(ours.server.cert).validToDate.getTime());
  writeFileSync(`${mount}/key`, others.server.key);
  await until(() => proxy.metric('scp_tls_files_invalid', { use: 'signalling' }));
  await until(() =>
    /keeping the TLS files loaded before: tls.signalling.keyFile: .* is not the key/.test(proxy.stderr),
  );
  assert.equal((await requestOver(proxy.tlsUrl, { ca: ours.ca.cert })).status, 200);
});

test('renewed files take effect on every side, and no connection is dropped', async () => {
  const before = await connect(strict.url, trusting(ours));
  mountSecret(others);
  await until(async () => (await proxy.metrics()).values('scp_tls_reloads_total').filter(Boolean).length === 2);
  await until(() => strict.logs.filter((line) => JSON.stringify(line).includes('reloaded TLS')).length === 2);
  assert.equal(await proxy.metric('scp_tls_files_invalid'), 0);

  assert.equal((await request(before, plain.target)).status, 200);
  const renewed = await startTlsProducer({ ...others.server, ca: others.ca.cert, requestCert: true });
  for (const _worker of [0, 1])
    assert.equal((await requestOver(proxy.tlsUrl, trusting(others), renewed.target)).status, 200);
  assert.equal((await requestOver(strict.url, trusting(others))).status, 200);
  await assert.rejects(httpsGet(strict.url, { ca: others.ca.cert, ...ours.client }));
  assert.equal((await httpsGet(`${strict.adminUrl}/nothing`, trusting(others))).status, 404);
  before.close();
});

test('shutdown sends GOAWAY over TLS, and is not held up by a consumer that never spoke', async () => {
  const session = await connect(proxy.tlsUrl, trusting(others));
  const silent = connectTls(new URL(proxy.tlsUrl).port, '127.0.0.1', trusting(others)).on('error', () => {});
  await once(silent, 'secureConnect');
  proxy.signal('SIGTERM');
  await once(session, 'goaway');
  assert.equal((await proxy.exited).code, 0);
  assert.doesNotMatch(proxy.stderr, /outstayed/);
});

test.run();

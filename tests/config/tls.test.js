import assert from 'node:assert/strict';
import { createPrivateKey } from 'node:crypto';
import { test } from 'uvu';
import { loadConfig } from '../../engine/config/load.ts';
import { makeCertificates } from '../support/certificates.js';
import { tempFile, tempFolder } from '../support/files.js';

const { ca, server, client } = await makeCertificates();
const locked = { format: 'pem', type: 'pkcs8', cipher: 'aes-128-cbc', passphrase: 'test' };
const folder = tempFolder({
  cert: server.cert,
  key: server.key,
  otherKey: client.key,
  lockedKey: createPrivateKey(server.key).export(locked),
  cutBundle: `${ca.cert}\n${ca.cert.slice(0, 200)}`,
  windowsBundle: `\uFEFF${server.cert}\n${ca.cert}\n${server.key}`.replace(/\r?\n/g, '\r\n'),
});
const pair = (cert = 'cert', key = 'key') => ({ certFile: `${folder}/${cert}`, keyFile: `${folder}/${key}` });
const load = (config) => loadConfig(tempFile('scp.json', JSON.stringify(config)));

const REFUSALS = [
  [{ signalling: { certFile: 'a' } }, /tls.signalling.certFile: needs tls.signalling.keyFile/],
  [{ upstream: { keyFile: 'a' } }, /tls.upstream.keyFile: needs tls.upstream.certFile/],
  [{ admin: { clientCaFile: 'a' } }, /tls.admin.clientCaFile: needs tls.admin.certFile/],
  [{ signalling: { only: true } }, /tls.signalling.only: needs tls.signalling.certFile/],
  [{ signalling: { ...pair(), port: 8080 } }, /tls.signalling.port: must differ from signalling.port/],
  [{ signalling: { ...pair(), port: 8081 } }, /tls.signalling.port: must differ from admin.port/],
  [{ signalling: pair('absent') }, /tls.signalling.certFile: .*absent cannot be read \(ENOENT\)/],
  [{ signalling: pair('key') }, /tls.signalling.certFile: .* holds no certificate/],
  [{ admin: pair('cert', 'cert') }, /tls.admin.keyFile: .* holds no private key/],
  [{ admin: pair('cert', 'otherKey') }, /tls.admin.keyFile: .* is not the key of/],
  [{ upstream: pair('cert', 'lockedKey') }, /tls.upstream.keyFile: .* is encrypted/],
  [{ upstream: { caFile: `${folder}/cutBundle` } }, /tls.upstream.caFile: .* holds a damaged certificate/],
  [{ minVersion: 'TLSv1.1' }, /tls.minVersion/],
];

for (const [tls, message] of REFUSALS) {
  test(`refuses with ${message.source}`, () => assert.throws(() => load({ tls }), { message }));
}

test('one file may hold chain and key, as Windows saves it', () => {
  const signalling = { ...pair('windowsBundle', 'windowsBundle'), port: 8080, only: true };
  assert.equal(load({ tls: { signalling } }).tls.signalling.port, 8080);
});

test('mutual TLS lets the admin port listen beyond loopback without a token', () => {
  const admin = { host: '0.0.0.0' };
  assert.throws(() => load({ admin, tls: { admin: pair() } }), /beyond loopback/);
  assert.equal(load({ admin, tls: { admin: { ...pair(), clientCaFile: `${folder}/cert` } } }).admin.host, '0.0.0.0');
});

test.run();

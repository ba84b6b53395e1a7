import assert from 'node:assert/strict';
import { test } from 'uvu';
import { SetupError } from '../../engine/config/errors.ts';
import { loadConfig } from '../../engine/config/load.ts';
import { misspeltVariables, overridesFromEnvironment } from '../../engine/config/settings.ts';
import { tempFile, tempFolder } from '../support/files.js';

const load = (content, environment = {}) =>
  loadConfig(tempFile('scp.yaml', content), overridesFromEnvironment(environment));

const refusal = (ending) => (error) => {
  assert.ok(error instanceof SetupError, error.stack);
  assert.ok(error.message.includes(ending), error.message);
  return true;
};

const SAMPLE = '# Zürich\nscp:\n  fqdn: scp.example.org\nsignalling:\n  port: 7777\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test('with nothing given, both listeners are on loopback', () => {
  const { signalling, admin, workers, overload } = loadConfig();
  assert.deepEqual([signalling.host, signalling.port, admin.host, admin.port], ['127.0.0.1', 8080, '127.0.0.1', 8081]);
  assert.ok(Number.isInteger(workers) && workers >= 1);
  assert.deepEqual(overload.cpu, { onsetPercent: 90, abatementPercent: 80, minLoopDelayMs: 20, keepPercent: 50 });
});

for (const [form, content] of Object.entries({
  'plain YAML': SAMPLE,
  'a byte-order mark': `\uFEFF${SAMPLE}`,
  CRLF: SAMPLE.replaceAll('\n', '\r\n'),
  CR: SAMPLE.replaceAll('\n', '\r'),
  'UTF-16LE': utf16(`\uFEFF${SAMPLE}`),
  'UTF-16BE': utf16(`\uFEFF${SAMPLE}`).swap16(),
  'UTF-16LE without a mark': utf16(SAMPLE),
  'UTF-16BE without a mark': utf16(SAMPLE).swap16(),
  'Latin-1 in a comment': Buffer.from(SAMPLE, 'latin1'),
  'no-break spaces': SAMPLE.replaceAll(' ', '\u00A0'),
  'JSON with comment lines':
    '// lab\n{\n  // us\n  "scp": {"fqdn": "scp.example.org"}, "signalling": {"port": 7777}\n}',
  'document markers': `---\n${SAMPLE}---\n`,
  'null sections': `${SAMPLE}admin:\nworkers:\noverload:\n  cpu: ~\n`,
  'a quoted number': SAMPLE.replace('7777', '"7777"'),
  'JSON with tabs': JSON.stringify({ scp: { fqdn: 'scp.example.org' }, signalling: { port: 7777 } }, null, '\t'),
})) {
  test(`reads ${form}`, () => {
    const defaults = loadConfig();
    assert.deepEqual(load(content), {
      ...defaults,
      scp: { ...defaults.scp, fqdn: 'scp.example.org' },
      signalling: { ...defaults.signalling, port: 7777 },
    });
  });
}

test('an empty file gives the defaults', () => {
  for (const content of ['', '\n', '# nothing\n', '\uFEFF', '{}', 'null', '---\n']) {
    assert.deepEqual(load(content), loadConfig());
  }
});

for (const [content, message] of [
  ['signaling: {}', 'signaling: unknown key; did you mean signalling?'],
  ['signalling: { prot: 1 }', 'signalling.prot: unknown key; did you mean port?'],
  ['upstream: { connectTimeout: 100 }', 'upstream.connectTimeout: unknown key; did you mean connectTimeoutMs?'],
  ['fqdn: a', 'fqdn: unknown key; did you mean scp.fqdn'],
  ['dns: { __proto__: 1 }', 'dns.__proto__: unknown key; the keys here are servers, ttlMs'],
  ['admin: { port: 70000 }', 'admin.port: must be a whole number from 0 to 65535, not 70000'],
  ['workers: many', 'workers: must be a whole number from 1 to 256, not "many"'],
  ['workers: .nan', 'workers: must be a whole number from 1 to 256, not NaN'],
  ['log: { level: loud }', 'log.level: must be one of debug, info, warn, error, silent, not "loud"'],
  ['scp: 5', 'scp: must be a section of keys'],
  ['- a', 'must be a section of keys, not a list'],
  ['admin: { token: 123 }', 'admin.token: must be text; put it in quotes'],
  ['admin: { token: "" }', 'admin.token: must not be empty'],
  ['admin: { host: 0.0.0.0 }', 'admin.host: 0.0.0.0 is beyond loopback: set admin.token'],
  ['admin: { port: 8080 }', 'admin.port: must differ from signalling.port'],
  ['signalling: { host: "127.0.0.1:80" }', 'signalling.host: must be an IP address or a host name'],
  ['scp: { fqdn: "a\\r\\nb: c" }', 'scp.fqdn: must be a host name'],
  ['scp: { aliases: ["http://a"] }', 'scp.aliases[0]: must be host or host:port'],
  ['scp: { apiPrefix: "/a?b" }', 'scp.apiPrefix: must be a URL path'],
  ['scp: { apiPrefix: /a/../b }', 'scp.apiPrefix: must be a URL path'],
  ['egress: { allow: [10.0.0.0/8, 10.0.0.0/33] }', 'egress.allow[1]: must be an IP address, a CIDR range'],
  ['egress: { allow: [10.0.0.256] }', 'egress.allow[0]: must be an IP address'],
  ['egress: { deny: [example.org] }', 'egress.deny[0]: must be an IP address or a CIDR range'],
  ['dns: { servers: [ns.example.org] }', 'dns.servers[0]: must be an IP address'],
  ['overload: { cpu: { onsetPercent: 50, abatementPercent: 60 } }', 'overload.cpu.abatementPercent: must not be above'],
  ['{"workers": 1,\n"workers": 2}', 'Map keys must be unique at line 2'],
  ['workers: 1\nworkers: 2', 'Map keys must be unique at line 2'],
  ['scp:\n\tfqdn: a', 'Tabs are not allowed as indentation at line 2'],
  ['```yaml\nworkers: 1\n```', 'holds a Markdown code fence'],
  ['workers: 1\n---\nworkers: 2', 'holds 2 YAML documents'],
  [Buffer.from('\nscp: { fqdn: zürich }', 'latin1'), 'line 2 is not UTF-8'],
]) {
  test(`refuses with "${message}"`, () => assert.throws(() => load(content), refusal(`scp.yaml: ${message}`)));
}

test('names a file that cannot be read', () => {
  assert.throws(() => loadConfig(`${tempFolder()}/absent.yaml`), refusal('absent.yaml: no such file'));
  assert.throws(() => loadConfig(tempFolder()), refusal('is a folder'));
});

test('a refusal never shows the token', () => {
  for (const content of ['admin: { token: "s3cret x" }', 'admin: { token: s3cret', 'admin:\n  token:s3cret']) {
    assert.throws(
      () => load(content),
      ({ message }) => !message.includes('s3cret'),
    );
  }
});

test('accepts every form of address', () => {
  const egress = { allow: ['10.0.0.1', 'fd00::/8', '*.5gc.example.org', 'udm_1'], deny: ['10.1.0.0/16', '::1'] };
  const servers = ['127.0.0.1:5353', '::1', '[::1]:53'];
  const config = load(JSON.stringify({ egress, dns: { servers }, admin: { host: '[::1]' } }));
  assert.deepEqual([config.egress, config.dns.servers, config.admin.host], [egress, servers, '::1']);
});

test('an admin port beyond loopback takes a token or the opt-out', () => {
  assert.equal(load('admin: { host: "::", token: t }').admin.host, '::');
  assert.equal(load('admin: { host: "::", allowUnauthenticated: true }').admin.host, '::');
});

test('apiPrefix has one leading slash and no trailing one', () => {
  const prefixes = ['', '/', 'a', '/a/b/', '//a//b'].map((text) => load(`scp: { apiPrefix: "${text}" }`).scp.apiPrefix);
  assert.deepEqual(prefixes, ['', '', '/a', '/a/b', '/a/b']);
});

test('a low onset alone lowers the abatement with it', () => {
  const abatementFor = (onset) => load(`overload: { cpu: { onsetPercent: ${onset} } }`).overload.cpu.abatementPercent;
  assert.deepEqual([0, 9, 45, 95].map(abatementFor), [0, 8, 40, 80]);
});

test('variables outrank the file', () => {
  const { signalling, scp, egress, overload, admin } = load(SAMPLE, {
    SCP_PORT: '9000',
    SCP_FQDN: '',
    SCP_EGRESS_ALLOW: '10.0.0.0/8, a.example',
    SCP_OVERLOAD_FILE_DESCRIPTORS_ONSET_PERCENT: '92.5',
    SCP_ADMIN_ALLOW_UNAUTHENTICATED: 'TRUE',
    SCP_ADMIN_TOKEN: '0123',
  });
  assert.deepEqual(
    [
      signalling.port,
      scp.fqdn,
      egress.allow,
      overload.fileDescriptors.onsetPercent,
      admin.allowUnauthenticated,
      admin.token,
    ],
    [9000, 'scp.example.org', ['10.0.0.0/8', 'a.example'], 92.5, true, '0123'],
  );
  assert.throws(() => load(SAMPLE, { SCP_WORKERS: 'x' }), { message: /^SCP_WORKERS: workers: must be a whole number/ });
});

test("Kubernetes' service variables are ignored, and a misspelt one is pointed out", () => {
  const link = 'tcp://10.0.0.1:8080';
  const services = { SCP_PORT: link, SCP_ADMIN_PORT: link, SCP_WORKER_PORT: link, SCP_WORKER_SERVICE_PORT: '8080' };
  assert.deepEqual(load('', services), loadConfig());
  assert.deepEqual(misspeltVariables({ ...services, SCP_SERVICE_HOST: '10.0.0.1', SCP_WORKER: '2' }), [
    'SCP_WORKER is not a setting and is ignored; did you mean SCP_WORKERS?',
  ]);
});

test.run();

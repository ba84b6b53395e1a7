// status and explain, through the API and as commands, and the serving of the console.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { adminClient } from '../support/admin.js';
import { makeCertificates } from '../support/certificates.js';
import { request } from '../support/client.js';
import { tempFile } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { runCommand, startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const TOKEN = 'let-me-in';
const PATH = '/nudm-sdm/v2/imsi-001010000000001/am-data';
const DISCOVERY = { '3gpp-Sbi-Discovery-target-nf-type': 'UDM', 'User-Agent': 'AMF' };
let producer, proxy, api;

const udm = (nfInstanceId, nfInstanceName, priority, start) => ({
  nfInstanceId,
  nfInstanceName,
  nfType: 'UDM',
  priority,
  udmInfo: { supiRanges: [{ start: `${start}0000000000`, end: `${start}9999999999` }] },
  nfServices: ['nudm-sdm', 'nudm-uecm'].map((serviceName) => ({
    serviceInstanceId: serviceName,
    serviceName,
    apiPrefix: nfInstanceId,
    versions: [{ apiVersionInUri: 'v2' }],
    ipEndPoints: [{ ipv4Address: '127.0.0.1', port: producer.port }],
  })),
});
const ids = (producers) => producers.map(({ nfInstanceId }) => nfInstanceId);
const command = (args, token = TOKEN) =>
  runCommand([...args, '--admin-port', String(proxy.adminPort)], { env: { SCP_ADMIN_TOKEN: token } });

test.before(async () => {
  producer = await startProducer();
  const nfProfiles = [
    udm('a', 'first', 1, '00101'),
    udm('b', 'second\x1b[2J', 2, '00101'),
    udm('c', undefined, 1, '00102'),
  ];
  proxy = await startProxy({ workers: 2, admin: { token: TOKEN }, nfProfiles });
  api = proxy.api;
});
test.after(() => Promise.all([proxy.stop(), producer.stop()]));

test('explain ranks and excludes, and sends and counts nothing', async () => {
  const explanation = await api.post('explain', { path: PATH, headers: DISCOVERY });
  assert.deepEqual(
    [explanation.model, ids(explanation.candidates), ids(explanation.excluded)],
    ['D', ['a', 'b'], ['c']],
  );
  assert.deepEqual(Object.keys(explanation.names), ['a', 'b']);
  assert.equal(producer.requests.length, 0);
  assert.equal((await api.get('status')).traffic.requests, 0);
});

test('explain takes a whole URL, and a body as JSON', async () => {
  assert.equal((await api.post('explain', { path: `${producer.url}/a${PATH}` })).model, 'transparent');
  const body = { supi: 'imsi-001020000000007' };
  const explanation = await api.post('explain', {
    method: 'post',
    path: '/nudm-uecm/v2/restore-pcscf',
    headers: DISCOVERY,
    body,
  });
  assert.deepEqual([explanation.subscriber, ids(explanation.candidates)], [body.supi, ['c']]);
});

test('bad input names the field', async () => {
  for (const [body, detail] of [
    [{}, /^path: /],
    [[], /JSON object/],
    [{ path: 'nudm-sdm' }, /^path: must be a path that begins with \//],
    [{ path: PATH, method: 'G T' }, /^method: /],
    [{ path: PATH, header: {} }, /^header: .*did you mean headers/],
    [{ path: PATH, headers: { 'a b': 'c' } }, /^headers.a b: is not a header name/],
    [{ path: PATH, headers: { a: 'b\nc' } }, /^headers.a: /],
  ]) {
    const answer = await api.send('POST', 'explain', body);
    assert.equal(answer.status, 400);
    assert.match(answer.body.detail, detail);
  }
  assert.match((await api.send('GET', 'status?limit=-1')).body.detail, /limit: must be/);
});

test('status counts what was sent, and lists the producers asked for', async () => {
  await request(proxy.url, { ':path': PATH, ...DISCOVERY });
  await request(proxy.url, { ':path': PATH });
  await until(async () => (await api.get('status')).traffic.responses['4xx'] === 1);
  const { readiness, traffic, workers, producers, omittedProducers } = await api.get('status?limit=2');
  assert.deepEqual([readiness, traffic.requests, traffic.responses['2xx']], ['ready', 2, 1]);
  assert.deepEqual(
    workers.map(({ serving }) => serving),
    [true, true],
  );
  assert.deepEqual([producers.length, omittedProducers], [2, 1]);
  assert.deepEqual(ids((await api.get('status?search=SECOND')).producers), ['b']);
});

test("scp5g status prints it, with a peer's control characters made harmless", async () => {
  const { code, stdout } = await command(['status']);
  assert.equal(code, 0);
  assert.match(stdout, /^scp\.test: ready[^]*Requests +2 \(2xx 1,[^]*1 +serving[^]*UDM .* first +static +0% +healthy/);
  assert.ok(stdout.includes('second\\u001b[2J') && !stdout.includes('\x1b'));
});

test('scp5g explain takes the flags of curl', async () => {
  const headers = Object.entries(DISCOVERY).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  const { stdout } = await command(['explain', PATH, ...headers]);
  assert.match(stdout, /Model D[^]*Candidates[^]* 1 +first [^]* 2 +second[^]*Excluded[^]* c [^]*srv\.scope +Site/);
  const posted = await command([
    'explain',
    '/nudm-uecm/v2/restore-pcscf',
    '--json',
    '-d',
    '{"supi":"imsi-001020000000007"}',
    ...headers,
  ]);
  assert.deepEqual(ids(JSON.parse(posted.stdout).candidates), ['c']);
});

test('a command that is refused, or finds no admin port, says why', async () => {
  assert.deepEqual(await command(['status'], 'wrong'), {
    code: 1,
    stdout: '',
    stderr: `scp5g: ${proxy.adminUrl} refused the token; give it in SCP_ADMIN_TOKEN or with --config\n`,
  });
  assert.match((await command(['status', '--url', producer.url])).stderr, /cannot reach .*\n.*--url/);
});

test('a command reaches an admin port that needs mutual TLS', async () => {
  const { ca, server, client } = await makeCertificates();
  const pem = (text) => tempFile('file.pem', text);
  const admin = { certFile: pem(server.cert), keyFile: pem(server.key), clientCaFile: pem(ca.cert) };
  const secure = await startProxy({ tls: { admin } });
  try {
    const files = ['--ca-file', pem(ca.cert), '--cert-file', pem(client.cert), '--key-file', pem(client.key)];
    assert.match((await runCommand(['status', '--url', secure.adminUrl, ...files])).stdout, /^scp\.test: ready/);
  } finally {
    await secure.stop();
  }
});

test("the console's files need no token, and the data behind it does", async () => {
  const page = await fetch(`${proxy.adminUrl}/`);
  assert.match(page.headers.get('content-security-policy'), /^default-src 'none'; script-src 'self';/);
  const files = [...(await page.text()).matchAll(/(?:src|href)="(.*?)"/g)].map(([, file]) => file);
  assert.ok(files.includes('console/main.js'));
  for (const file of files) assert.equal((await fetch(`${proxy.adminUrl}/${file}`)).status, 200, file);
  const stranger = adminClient(proxy.adminUrl);
  assert.equal((await stranger.send('GET', 'status')).status, 401);
  assert.equal((await stranger.send('POST', 'explain', { path: PATH })).status, 401);
});

test.run();

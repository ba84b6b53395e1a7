import assert from 'node:assert/strict';
import { once } from 'node:events';
import { globSync, readFileSync } from 'node:fs';
import { get, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { test } from 'uvu';
import { startProxy } from '../support/proxy.js';

const DOCS = new URL('../../docs/', import.meta.url);

let plain;
let guarded;
test.before(async () => {
  plain = await startProxy({ admin: { allowedHosts: ['ops.example'] } });
  guarded = await startProxy({ admin: { token: 's3cret' } });
});
test.after(() => Promise.all([plain?.stop(), guarded?.stop()]));

// fetch cannot set Host. A request that passes the guard finds nothing at this path, and gets 404.
async function statusOf(proxy, headers, path = '/guarded') {
  const [response] = await once(get(proxy.adminUrl + path, { headers, agent: false }), 'response');
  return response.resume().statusCode;
}
const statusesOf = (proxy, cases) => Promise.all(cases.map((headers) => statusOf(proxy, headers)));

test('the probes and the metrics answer anyone', async () => {
  for (const proxy of [plain, guarded]) {
    for (const path of ['/healthz', '/readyz', '/metrics']) {
      assert.equal(await statusOf(proxy, { host: 'scp.monitoring.svc' }, path), 200);
    }
  }
});

test('the metrics are in Prometheus format, and each is in the manual', async () => {
  const response = await fetch(`${plain.adminUrl}/metrics`);
  assert.match(response.headers.get('content-type'), /^text\/plain; version=0.0.4/);
  const names = [...(await response.text()).matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
  assert.ok(names.includes('scp_requests_total') && names.includes('process_resident_memory_bytes'));
  const pages = globSync('*.md', { cwd: DOCS });
  const manual = pages.map((page) => readFileSync(new URL(page, DOCS), 'utf8')).join('');
  assert.deepEqual(
    names.filter((name) => name.startsWith('scp_') && !manual.includes(`\`${name}\``)),
    [],
  );
});

test('everything else takes the token', async () => {
  const tries = ['', 'Bearer', 'Bearer s3cre', 'Basic s3cret', 'Bearer s3cret', 'bearer s3cret'];
  const statuses = await statusesOf(
    guarded,
    tries.map((authorization) => ({ authorization })),
  );
  assert.deepEqual(statuses, [401, 401, 401, 401, 404, 404]);
  const refusal = await fetch(`${guarded.adminUrl}/guarded`);
  assert.equal(refusal.headers.get('www-authenticate'), 'Bearer');
  assert.match((await refusal.json()).detail, /admin.token/);
  assert.doesNotMatch(guarded.stdout + guarded.stderr, /s3cret/);
});

test('without a token, Host must be an address or a name of ours', async () => {
  const hosts = ['localhost:1', '[::1]:1', 'SCP.test', 'ops.example', 'other.example', '127.0.0.1.example'];
  assert.deepEqual(
    await statusesOf(
      plain,
      hosts.map((host) => ({ host })),
    ),
    [404, 404, 404, 404, 403, 403],
  );
});

test('a page of another origin is refused', async () => {
  const origins = [plain.adminUrl, 'http://other.example', 'http://127.0.0.1:1', 'null'];
  assert.deepEqual(
    await statusesOf(
      plain,
      origins.map((origin) => ({ origin })),
    ),
    [404, 403, 403, 403],
  );
});

test('a body of no stated length is read whole, up to the limit', async () => {
  async function put(...chunks) {
    const options = { method: 'PUT', headers: { 'content-type': 'application/json' }, agent: false };
    const sending = request(`${plain.adminUrl}/soothsayer/v1/logging`, options).on('error', () => {});
    for (const chunk of chunks) sending.write(chunk);
    const [answer] = await once(sending.end(), 'response');
    return { status: answer.statusCode, body: await json(answer) };
  }
  const [start, end] = ['{"level":', '"warn"}'];
  const padding = ' '.repeat(2 ** 20 - start.length - end.length);
  assert.equal((await put(start, end)).body.level, 'warn');
  assert.equal((await put(start, padding, end)).body.level, 'warn');
  const { status, body } = await put(start, padding, end, ' ');
  assert.deepEqual([status, body.detail], [413, 'The body may be at most 1048576 bytes long']);
});

test.run();

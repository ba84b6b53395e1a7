// The limits of the admin API through the real proxy: at each limit, and past it.
import assert from 'node:assert/strict';
import { nested, times } from '../support/values.js';
import { limitSuite, MiB } from './limit-suite.js';

const limitTest = limitSuite('admin limits');

const endpoints = (count) => times(count, (i) => ({ ipv4Address: '127.0.0.1', port: i + 1 }));
const SERVICE = { serviceInstanceId: 'a', serviceName: 'nudm-sdm', scheme: 'http', nfServiceStatus: 'SUSPENDED' };
const VERSIONS = [{ apiVersionInUri: 'v2', apiFullVersion: '2.0.0' }];

for (const [what, within, past, status, fields] of [
  ['bytes', 8 * MiB - 1000, 9 * MiB, 413, (size) => ({ customInfo: { a: 'b'.repeat(size) } })],
  ['levels', 63, 1000, 400, (depth) => ({ customInfo: nested(depth) })],
  [
    'endpoints',
    1024,
    20_000,
    400,
    (n) => ({ nfServices: [{ ...SERVICE, versions: VERSIONS, ipEndPoints: endpoints(n) }] }),
  ],
  [
    'characters of selection conditions',
    65_536,
    1e6,
    400,
    (n) => ({
      selectionConditions: { a: 'b'.repeat(n - '{"a":""}'.length) },
      nfServices: [{ ...SERVICE, versions: VERSIONS }],
    }),
  ],
  ['characters of a pattern', 1024, 1e5, 400, (n) => ({ udmInfo: { supiRanges: [{ pattern: 'a'.repeat(n) }] } })],
]) {
  // The profile is suspended, so its endpoints are never dialled.
  limitTest(`a profile with ${within} ${what}`, async ({ proxy: { api } }) => {
    const path = 'nfprofiles/00000000-0000-4000-8000-000000000001';
    const profile = (size) => ({ nfType: 'UDM', nfStatus: 'SUSPENDED', fqdn: 'udm.test', ...fields(size) });
    await api.put(path, profile(within));
    await api.delete(path);
    assert.equal((await api.send('PUT', path, profile(past))).status, status);
  });
}

const SDM = 'routingoptions/nudm-sdm';
const consumers = (count, requestsPerSecond) => ({
  consumers: times(count, (i) => ({ userAgent: `absent-${i}`, requestsPerSecond })),
});

for (const [what, path, within, past, status] of [
  ['a body of 1 MiB', SDM, '{}'.padEnd(MiB), '{}'.padEnd(MiB + 1), 413],
  ['a duration of 24 h', SDM, { totalTransactionLifetime: '24h' }, { totalTransactionLifetime: '24h1ms' }, 400],
  ['a duration of 1 ms', SDM, { responseTimeout: '1ms' }, { responseTimeout: '0ms' }, 400],
  ['256 rate limits', 'ratelimits', consumers(256, 1), consumers(10_000, 1), 400],
  ['a rate of 10,000,000', 'ratelimits', consumers(1, 1e7), consumers(1, 1e7 + 1), 400],
  ['a rate of 0.001', 'ratelimits', consumers(1, 0.001), consumers(1, 0.0009), 400],
  ['65,536 bytes of payload in a span', 'tracing', { payloadBytes: 65_536 }, { payloadBytes: 65_537 }, 400],
  [
    'following for a day',
    'follow',
    ...[86_400, 86_401].map((durationSeconds) => ({ subscriber: 'imsi-10001', durationSeconds })),
    400,
  ],
]) {
  limitTest(what, async ({ proxy: { api } }) => {
    await api.put(path, within);
    await api.delete(path);
    assert.equal((await api.send('PUT', path, past)).status, status);
  });
}

limitTest('a refusal names 20 bad fields', async ({ proxy: { api } }) => {
  const { status, body } = await api.send('PUT', SDM, Object.fromEntries(times(10_000, (i) => [`key${i}`, 1])));
  assert.deepEqual([status, body.invalidParams.length], [400, 20]);
});

limitTest('2,000 entries of a resource', async ({ proxy: { api } }) => {
  const bundle = (count) => ({ version: 1, canaryRelease: times(count, (i) => ({ serviceName: `nown-s${i}` })) });
  await api.post('import', bundle(2000));
  assert.equal((await api.send('PUT', 'canaryrelease/nown-more', {})).status, 409);
  assert.equal((await api.send('POST', 'import', bundle(20_000))).status, 409);
  await api.post('import', bundle(0));
});

limitTest('status and explain list 100 producers, and the gauges 100 NF types', async ({ proxy }) => {
  const { api } = proxy;
  const nfServices = [{ ...SERVICE, versions: VERSIONS }];
  const nfProfiles = times(300, (i) => ({ nfInstanceId: `nf-${i}`, nfType: `T${i}`, fqdn: 'nf.test', nfServices }));
  await api.post('import', { version: 1, nfProfiles });

  const listed = async (query) => (await api.get(`status${query}`)).producers.length;
  assert.deepEqual([await listed(''), await listed('?limit=10000')], [100, 300]);
  assert.equal((await api.send('GET', 'status?limit=10001')).status, 400);
  const headers = { '3gpp-sbi-discovery-target-nf-type': 'T0' };
  const { excluded, omitted } = await api.post('explain', { path: '/nudm-sdm/v2/shared-data', headers });
  assert.deepEqual([excluded.length, omitted], [100, 200]);
  const { values, sum } = await proxy.metrics();
  assert.deepEqual([values('scp_endpoints').length, sum('scp_endpoints', { nf_type: 'other' })], [101, 200]);
  await api.post('import', { version: 1, nfProfiles: [] });
});

limitTest.run();

// How a profile, in each form that NFs send, and portconfiguration give the address that is dialled.
import assert from 'node:assert/strict';
import { networkInterfaces } from 'node:os';
import { test } from 'uvu';
import { startNameServer } from '../forwarding/name-server.js';
import { makeCertificates } from '../support/certificates.js';
import { answering, DISCOVER_UDM, useCore } from '../support/core.js';
import { tempFile } from '../support/files.js';
import { nfProfile, serviceAt } from '../support/nrf.js';

const [certificates, dns] = await Promise.all([makeCertificates(), startNameServer()]);
const core = useCore(test, () => ({
  dns: { servers: [dns.address] },
  tls: { upstream: { caFile: tempFile('ca.pem', certificates.ca.cert) } },
}));
const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');
const PORTLESS = { ipEndPoints: [{ ipv4Address: '127.0.0.1' }] };

test('a profile may have its services in a map, fields that we do not know, and a custom type', async () => {
  const { port } = await core.listen('custom');
  const service = serviceAt(port, 'x-billing', { vendorHints: [1] });
  await core.register(nfProfile('CUSTOM_BILLING', undefined, { nfServiceList: { one: service }, vendor: { a: null } }));
  const headers = { ':path': '/x-billing/v1/bills', '3gpp-sbi-discovery-target-nf-type': 'CUSTOM_BILLING' };
  assert.deepEqual(await core.spread(2, headers), { custom: 2 });
  await core.api.put('routingoptions/x-billing', { srv: { actions: 'Abandon' } });
  assert.deepEqual(await core.spread(2, headers), { reset: 2 });
});

test('a producer that has only an FQDN is chosen, and is known when a request names it', async () => {
  const named = await core.listen('named');
  dns.records.set('udm.test', ['127.0.0.1']);
  await core.register(
    nfProfile('UDM', [serviceAt(0, 'nudm-sdm', { fqdn: 'UDM.test', ipEndPoints: [{ port: named.port }] })]),
  );
  await core.deploy({ spare: { priority: 9 } });
  assert.deepEqual(await core.spread(2, DISCOVER_UDM), { named: 2 });
  named.serve(answering(500));
  assert.deepEqual((await core.send({ ':authority': `udm.test:${named.port}` })).tried, ['named', 'spare']);
});

(hasIpv6 ? test : test.skip)('so is one at an IPv6 address, however that is spelt', async () => {
  const six = await core.listen('six', { host: '::1' });
  const ipEndPoints = [{ ipv6Address: '0:0::0001', port: six.port }];
  await core.register(nfProfile('UDM', [serviceAt(0, 'nudm-sdm', { ipEndPoints })]));
  await core.deploy({ spare: { priority: 9 } });
  assert.deepEqual(await core.spread(2, DISCOVER_UDM), { six: 2 });
  six.serve(answering(500));
  assert.deepEqual((await core.send(six.target)).tried, ['six', 'spare']);
  const trafficPolicy = { outlierDetection: { consecutiveErrors: 1, baseEjectionTime: '1h' } };
  await core.system({ overrides: [{ fqdn: `[0::01]:${six.port}`, trafficPolicy }] });
  await core.send(six.target);
  assert.deepEqual((await core.send(six.target)).tried, ['spare']);
});

test('a port rule fits by locality, NF type and service, each outranking the last', async () => {
  const rule = async (name, fields) =>
    core.api.put('portconfiguration', { ...fields, unsecuredPort: (await core.listen(name)).port });
  await rule('all');
  await core.deploy({ portless: { service: PORTLESS } });
  let reached = 'all';
  for (const [key, other, own] of [
    ['locality', 'west', 'east'],
    ['nftype', 'PCF', 'udm'],
    ['serviceName', 'nudm-uecm', 'nudm-sdm'],
  ]) {
    await rule(other, { [key]: other });
    assert.deepEqual(await core.spread(2, DISCOVER_UDM), { [reached]: 2 });
    await rule((reached = own), { [key]: own });
    assert.deepEqual(await core.spread(2, DISCOVER_UDM), { [reached]: 2 });
  }
});

test("securedPort is for https, and a profile's own port outranks any rule", async () => {
  const plain = await core.listen('plain');
  const ports = async (name) => ({
    unsecuredPort: plain.port,
    securedPort: (await core.listen(name, certificates.server)).port,
  });
  await core.api.put('portconfiguration', await ports('first'));
  await core.deploy({ portless: { service: { ...PORTLESS, scheme: 'https' } } });
  assert.deepEqual(await core.spread(2, DISCOVER_UDM), { first: 2 });
  await core.api.put('portconfiguration', await ports('second'));
  assert.deepEqual(await core.spread(2, DISCOVER_UDM), { second: 2 });
  await core.deploy({ withPort: { priority: 0 } });
  assert.deepEqual(await core.spread(2, DISCOVER_UDM), { withPort: 2 });
});

test.run();

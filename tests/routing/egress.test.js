// The policy is a pure function, and is tested as one: nothing here opens a socket.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { EgressPolicy } from '../../engine/routing/egress.ts';
import { OwnAddresses } from '../../engine/routing/own-addresses.ts';

function policy({ listensOn = '127.0.0.1', allow = [], deny = [] } = {}) {
  const [signalling, admin] = [8080, 8081].map((port) => ({ host: listensOn, port }));
  const own = new OwnAddresses({ fqdn: 'scp.test', aliases: [] }, [signalling], admin, ['10.0.0.5']);
  const egress = new EgressPolicy({ allow, deny }, own);
  return (address, { host = address, port = 80, configured = false } = {}) =>
    egress.refusal(host, address, port, configured);
}

test('private ranges are allowed, up to their edges', () => {
  const refusal = policy();
  for (const address of ['10.255.255.255', '172.16.0.0', '172.31.255.255', '192.168.0.1', '100.64.0.1', 'fd12::1']) {
    assert.equal(refusal(address), '', address);
  }
  for (const address of ['11.0.0.0', '172.15.255.255', '172.32.0.0', '203.0.113.7', '2001:db8::1']) {
    assert.match(refusal(address), /egress\.allow/);
  }
});

test('a public address needs a profile or an entry in egress.allow', () => {
  const refusal = policy({ allow: ['198.51.100.0/24', '2001:db8::1', 'UDM.example', '*.core.example'] });
  for (const address of ['198.51.100.200', '2001:DB8:0::1', '::ffff:198.51.100.1']) assert.equal(refusal(address), '');
  assert.equal(refusal('203.0.113.7', { configured: true }), '');
  for (const host of ['udm.example', 'a.b.core.example']) assert.equal(refusal('203.0.113.7', { host }), '');
  for (const host of ['core.example', 'hardcore.example', 'udm.example.org', 'x.udm.example']) {
    assert.match(refusal('203.0.113.7', { host }), /egress\.allow/);
  }
});

test('loopback is allowed only while signalling is bound to it, or when it is named', () => {
  for (const address of ['127.0.0.1', '127.9.9.9', '::1', '::ffff:127.0.0.1']) {
    assert.equal(policy()(address), '');
    assert.match(policy({ listensOn: '0.0.0.0' })(address), /loopback.*egress\.allow/);
    assert.equal(policy({ listensOn: '0.0.0.0' })(address, { configured: true }), '');
  }
  assert.equal(policy({ listensOn: '::', allow: ['127.0.0.0/8'] })('127.0.0.1'), '');
});

test('nothing admits link-local, metadata, unspecified or multicast addresses, however they are spelt', () => {
  const refusal = policy({ allow: ['0.0.0.0/0', '::/0', 'udm.example'] });
  const linkLocal = [
    '169.254.169.254',
    '::ffff:169.254.0.1',
    '::FFFF:a9fe:1',
    'fe80::1',
    'FE80::1%eth0',
    'fd00:ec2::254',
  ];
  for (const address of [...linkLocal, '0.0.0.0', '::', '::ffff:0.0.0.0', '224.0.0.1', '255.255.255.255', 'ff02::1']) {
    assert.match(refusal(address, { host: 'udm.example', configured: true }), /cannot admit/);
  }
});

test('our own listeners are refused at every address that reaches them', () => {
  const refusal = policy({ listensOn: '::', allow: ['127.0.0.0/8', '::1'] });
  for (const address of ['10.0.0.5', '::ffff:10.0.0.5', '127.0.0.7', '::1']) {
    for (const port of [8080, 8081]) assert.match(refusal(address, { port, configured: true }), /listener/);
    assert.equal(refusal(address, { port: 8082 }), '');
  }
  assert.equal(refusal('10.0.0.6', { port: 8080 }), '');
});

test('egress.deny outranks everything that allows', () => {
  const refusal = policy({ allow: ['10.1.0.0/16'], deny: ['10.1.2.0/24'] });
  for (const address of ['10.1.2.3', '::ffff:10.1.2.3'])
    assert.match(refusal(address, { configured: true }), /egress\.deny/);
  assert.equal(refusal('10.1.3.1'), '');
});

test.run();

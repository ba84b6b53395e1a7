import assert from 'node:assert/strict';
import { test } from 'uvu';
import { loadConfig } from '../../engine/config/load.ts';
import { advertisedApiRoot, ownProfile } from '../../engine/nrf/own-profile.ts';
import { formatApiRoot } from '../../engine/sbi/api-root.ts';
import { tempFile } from '../support/files.js';

const PORTS = { http: 8080, https: 8443 };
const load = (config) => loadConfig(tempFile('scp.json', JSON.stringify(config)));
const named = { fqdn: 'scp.example.org' };
const anywhere = { host: '0.0.0.0' };

test('the advertised address is one that the NRF can reach', () => {
  for (const [config, nrf, expected] of [
    [{ scp: named }, 'http://nrf', 'http://127.0.0.1:8080'],
    [{ scp: named, signalling: { host: '::1' } }, 'http://nrf', 'http://[::1]:8080'],
    [{ scp: { ...named, apiPrefix: '/edge' }, signalling: anywhere }, 'http://nrf', 'http://scp.example.org:8080/edge'],
    [{ scp: { fqdn: 'pod-7' }, signalling: anywhere }, 'http://nrf', 'http://10.1.2.3:8080'],
    [{ scp: named }, 'https://nrf', 'https://scp.example.org:8443'],
    [{ nrf: { advertisedOrigin: 'http://lb.example.org/' } }, 'https://nrf', 'http://lb.example.org'],
  ])
    assert.equal(formatApiRoot(advertisedApiRoot(load(config), PORTS, nrf, '10.1.2.3')), expected);
});

test('the profile has what is set, and no empty collection', () => {
  const profileOf = (settings) => {
    const config = load(settings);
    const root = advertisedApiRoot(config, PORTS, 'http://nrf', '');
    return JSON.parse(JSON.stringify(ownProfile(config, 'id', PORTS, root, 4)));
  };
  const always = { nfInstanceId: 'id', nfType: 'SCP', nfStatus: 'REGISTERED', heartBeatTimer: 10, load: 4 };
  assert.deepEqual(profileOf({ scp: { fqdn: 'pod-7' } }), {
    ...always,
    ipv4Addresses: ['127.0.0.1'],
    scpInfo: { scpPorts: PORTS },
  });
  const scp = { ...named, locality: 'east', domains: ['one'], apiPrefix: '/edge' };
  assert.deepEqual(profileOf({ scp, nrf: { advertisedOrigin: 'https://lb.example.org' } }), {
    ...always,
    fqdn: 'lb.example.org',
    locality: 'east',
    scpDomains: ['one'],
    scpInfo: { scpPrefix: '/edge', scpPorts: { https: 443 } },
  });
});

test('a mistaken setting is refused by name', () => {
  assert.throws(() => load({ nrf: { apiRoots: ['nrf:7777'] } }), /nrf\.apiRoots.*must be an apiRoot such as/);
  assert.throws(() => load({ nrf: { apiRoots: ['http://nrf/nnrf-nfm/v1'] } }), /nrf\.apiRoots.*ends before/);
  assert.throws(() => load({ nrf: { advertisedOrigin: 'http://scp/a' } }), /nrf\.advertisedOrigin.*no path/);
  assert.throws(() => load({ nrf: { oauth2: true } }), /nrf\.oauth2.*needs an NRF/);
});

test.run();

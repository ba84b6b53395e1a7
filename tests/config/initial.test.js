import assert from 'node:assert/strict';
import { test } from 'uvu';
import { openConfiguration, profile } from '../support/configuration.js';

test('the file gives resources their initial values, with numbers quoted or not', async () => {
  const server = { hosts: ['*.Core.test'], ocspfw_http2protocoloptions: { ocspfw_max_concurrent_streams: '12' } };
  const configuration = await openConfiguration({
    initial: {
      routingOptions: [{ srv: { name: 'namf-com', maxRoutingAttempts: '5' } }],
      gateway: { servers: [server] },
      systemOptions: { cb_and_od_enabled: 'false', errorCodes: { 'nudm-sdm': '429' } },
      serviceGroups: null,
    },
  });
  await configuration.close();
  const { routingOptions, gateway, systemOptions } = configuration.policy;
  assert.deepEqual(Object.keys(routingOptions), ['default', 'namf-comm']);
  assert.equal(routingOptions['namf-comm'].srv.maxRoutingAttempts, 5);
  assert.deepEqual([gateway.maxConcurrentStreams, gateway.hosts], [12, ['*.core.test']]);
  assert.deepEqual([systemOptions.cb_and_od_enabled, systemOptions.errorCodes], [false, { 'nudm-sdm': 429 }]);
});

test('a bad profile, initial value or etcd key stops start-up, and is named', async () => {
  const endpoints = ['http://127.0.0.1:1'];
  for (const [settings, expected] of [
    [{ nfProfiles: [profile('a'), profile('b', { priority: -1 })] }, /scp.json: nfProfiles\[1\].priority: must be/],
    [{ nfProfiles: [profile('a'), profile('A')] }, /nfProfiles\[1\]: repeats a/],
    [{ initial: { systemoptions: {} } }, /initial.systemoptions: unknown key; did you mean systemOptions/],
    [{ initial: { routingOptions: {} } }, /initial.routingOptions: must be a list/],
    [{ initial: { routingOptions: [{}] } }, /initial.routingOptions\[0\].srv.name: is required/],
    [{ etcd: { endpoints: ['etcd:2379'] } }, /etcd.endpoints\[0\]: must be http:\/\/host:port/],
    [{ etcd: { endpoints, username: 'scp' } }, /etcd.username: needs etcd.password/],
    [{ etcd: { endpoints, caFile: 'ca.pem' } }, /etcd.caFile: needs every one .* https/],
    [{ etcd: { endpoints: ['https://127.0.0.1:1'], caFile: 'absent.pem' } }, /etcd.caFile: ENOENT/],
  ]) {
    await assert.rejects(async () => openConfiguration(settings), expected);
  }
});

test.run();

// Every plain object has `constructor`, `toString` and `__proto__`. As an operator's text they are words like others.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { urlOf } from '../../admin/banner.ts';
import { patchBetween } from '../../admin/console/page/fields.ts';
import { describeChange } from '../../engine/config/differences.ts';
import { profile } from '../support/configuration.js';
import { runCommand, startProxy } from '../support/proxy.js';

const NAMES = ['constructor', 'toString', '__proto__'];
let proxy;
test.before(async () => (proxy = await startProxy()));
test.after(() => proxy?.stop());

test('as a service, id, key or query parameter, each is answered as any other word is', async () => {
  const callsWith = (word) => [
    ...['routingoptions', 'canaryrelease', 'nfprofiles', 'servicegroups', 'revisions'].flatMap((resource) =>
      ['GET', 'DELETE'].map((method) => [method, `${resource}/${word}`]),
    ),
    ...['nfprofiles', 'status', 'export', 'messagepriority'].map((resource) => ['GET', `${resource}?${word}=1`]),
    ['GET', `nfprofiles?nfType=${word}`],
    ['GET', `nfprofiles?source=${word}`],
    ['GET', `messagepriority?nfServiceName=${word}`],
    ['GET', `messagepriority?nfServiceName=nudm-sdm&messageType=${word}`],
    ['GET', `status?search=${word}`],
    ['DELETE', `notices/no-producer/${word}`],
    ['PUT', 'overload', `{"${word}":1}`],
    ['PATCH', 'systemoptions', `{"trafficPolicy":{"${word}":1}}`],
    ['PUT', 'routingoptions/nudm-sdm', { reRouteOnResponseCodeList: [word] }],
    ['POST', 'import', `{"version":1,"${word}":[]}`],
    ['POST', 'explain', { path: `/${word}/v1/x`, headers: { '3gpp-sbi-discovery-target-nf-type': word } }],
    ['PUT', `routingoptions/${word}`, {}],
    ['PUT', `canaryrelease/${word}`, {}],
    ['PUT', `nfprofiles/${word}`, { nfType: word, locality: word }],
    ['GET', `routingoptions/${word}`],
    ['GET', `nfprofiles/${word}`],
    ['GET', 'status'],
  ];
  async function statusesWith(word) {
    const statuses = [];
    for (const call of callsWith(word)) statuses.push((await proxy.api.send(...call)).status);
    return statuses;
  }
  for (const name of NAMES) {
    const statuses = await statusesWith(name);
    assert.deepEqual(statuses, await statusesWith(`${name}2`), name);
    assert.ok(statuses.every((status) => status < 500));
  }
});

test('`scp5g explain` lists a producer whose id is `constructor`', async () => {
  const nfServices = [{ serviceInstanceId: '1', serviceName: 'nudm-sdm', ipEndPoints: [{ ipv4Address: '127.0.0.1' }] }];
  await proxy.api.put('nfprofiles/constructor', profile('constructor', { nfServices }));
  const header = '3gpp-Sbi-Discovery-target-nf-type: UDM';
  const { stdout } = await runCommand(['explain', '/nudm-sdm/v2/x', '-H', header, '--url', proxy.adminUrl]);
  assert.match(stdout, /1 +constructor +- +http:\/\/127\.0\.0\.1/);
});

test('a key of that name is patched away and logged, and a host of that name is printed', () => {
  assert.deepEqual(patchBetween({ constructor: 1, kept: 1 }, { kept: 1 }), { constructor: null });
  assert.equal(describeChange('a', {}, JSON.parse('{"__proto__":{}}')), 'a: __proto__');
  assert.equal(urlOf({ host: 'constructor', port: 1 }), 'http://constructor:1');
});

test.run();

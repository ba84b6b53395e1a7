import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, useCore } from '../support/core.js';

const core = useCore(test);
const near = (actual, wanted, slack) =>
  assert.ok(Math.abs(actual - wanted) <= slack, `${actual} is not near ${wanted}`);
const range = (first, last) => ({ udmInfo: { supiRanges: [{ start: first, end: last }] } });
const balanced = (srv = {}) => core.options({ srv: { routingPolicy: 'Load_Balance', ...srv } });

test('Forward_Proxy keeps to the named producer; Load_Balance goes by priority', async () => {
  const { a } = await core.deploy({ a: { priority: 5 }, b: { priority: 1 } });
  assert.deepEqual(await core.spread(6, a.target), { a: 6 });
  await balanced();
  assert.deepEqual(await core.spread(6, a.target), { b: 6 });
});

test('transparent requests are balanced too, and the prefix is swapped', async () => {
  const { a } = await core.deploy({
    a: { priority: 5, service: { apiPrefix: '/one' } },
    b: { service: { apiPrefix: 'two/x' } },
  });
  const headers = { ':authority': a.authority, ':path': `/one${AM_DATA}?x=1` };
  assert.equal((await core.send(headers)).attempts[0].headers[':path'], `/one${AM_DATA}?x=1`);
  await balanced();
  const { by, attempts } = await core.send(headers);
  assert.deepEqual([by, attempts[0].headers[':path']], ['b', `/two/x${AM_DATA}?x=1`]);
});

test("Load_Balance prefers the named producer's site, and Load_Balance_Across_Sites does not", async () => {
  const { a } = await core.deploy({ a: { locality: 'west', priority: 5 }, b: { locality: 'east', priority: 1 } });
  await balanced({ scope: 'Network' });
  assert.deepEqual(await core.spread(4, a.target), { a: 4 });
  await core.options({ srv: { routingPolicy: 'Load_Balance_Across_Sites' } });
  assert.deepEqual(await core.spread(4, a.target), { b: 4 });
});

test('capacity weights the shares, except in Round_Robin', async () => {
  const { a } = await core.deploy({ a: { capacity: 300 }, b: { capacity: 100 }, idle: { capacity: 0 } });
  await balanced();
  const drawn = await core.spread(80, a.target);
  near(drawn.a, 60, 4);
  assert.equal(drawn.idle, undefined);
  await balanced({ loadBalancingAlgorithm: 'Weighted_Round_Robin' });
  assert.deepEqual(await core.spread(16, a.target), { a: 12, b: 4 });
  await balanced({ loadBalancingAlgorithm: 'Round_Robin' });
  assert.deepEqual(await core.spread(12, a.target), { a: 4, b: 4, idle: 4 });
});

test('defaultPriority and defaultCapacity stand in only for what a profile leaves out', async () => {
  const { a } = await core.deploy({ a: {}, b: { priority: 3, capacity: 30 } });
  await balanced({ loadBalancingAlgorithm: 'Weighted_Round_Robin' });
  assert.deepEqual(await core.spread(4, a.target), { a: 4 });
  await core.options({ srv: { defaultPriority: 4 } });
  assert.deepEqual(await core.spread(4, a.target), { b: 4 });
  await core.options({ srv: { defaultPriority: 3, defaultCapacity: 10 } });
  assert.deepEqual(await core.spread(8, a.target), { a: 2, b: 6 });
});

test("a profile's load takes weight away", async () => {
  await core.deploy({ a: { load: 75 }, b: { load: 0 } });
  await balanced({ loadBalancingAlgorithm: 'Round_Robin' });
  assert.deepEqual(await core.spread(20, DISCOVER_UDM), { a: 4, b: 16 });
});

const slowly = (request) => setTimeout(() => request.stream.closed || answering(200)(request), 150);

test('Transaction_Latency favours the quick service instance, and the quick pod', async () => {
  const { slow, pod1 } = await core.deploy({ slow: {}, quick: {}, pod: { pods: 2, priority: 9 } });
  slow.serve(slowly);
  pod1.serve(slowly);
  const algorithm = { loadBalancingAlgorithm: 'Transaction_Latency' };
  await core.options({ srv: algorithm, pod: algorithm });
  const toPods = { ...DISCOVER_UDM, '3gpp-sbi-discovery-target-nf-instance-id': pod1.id };
  await Promise.all([slow.target, pod1.target].map((target) => core.send(target)));
  assert.ok((await core.spread(40, DISCOVER_UDM)).quick >= 30);
  assert.ok((await core.spread(20, toPods)).pod2 >= 15);
});

test('pods take turns, or with Priority_only go in their listed order', async () => {
  await core.deploy({ a: { pods: 2 } });
  assert.deepEqual(await core.spread(8, DISCOVER_UDM), { a1: 4, a2: 4 });
  await core.options({ pod: { loadBalancingAlgorithm: 'Priority_only' } });
  assert.deepEqual(await core.spread(8, DISCOVER_UDM), { a1: 8 });
});

test('changed options apply to producers whose discovery answer is already cached', async () => {
  const slice = { sNssais: [{ sst: 1 }] };
  await core.deploy({ a: slice, b: { ...slice, priority: 3 } });
  const headers = { ...DISCOVER_UDM, '3gpp-sbi-discovery-snssais': '[{"sst":1}]' };
  assert.deepEqual(await core.spread(4, headers), { a: 4 });
  await core.options({ srv: { defaultPriority: 4 } });
  assert.deepEqual(await core.spread(4, headers), { b: 4 });
});

test('options for one service leave the others alone', async () => {
  const { a } = await core.deploy({ a: {} });
  await core.api.put('routingoptions/nudm-uecm', { srv: { name: 'nudm-uecm', actions: 'Send_Answer' } });
  assert.equal((await core.send(a.target)).by, 'a');
  assert.equal((await core.send({ ...a.target, ':path': '/nudm-uecm/v1/imsi-00101000/registrations' })).by, 'scp');
});

test('the subscriber picks the producer: by SUPI range, pattern, GPSI and routing indicator', async () => {
  await core.deploy({
    low: {
      udmInfo: {
        ...range('001010000000000', '001010000000099').udmInfo,
        gpsiRanges: [{ start: '4400000', end: '4400099' }],
        routingIndicators: ['042'],
      },
    },
    high: {
      udmInfo: {
        ...range('001010000000100', '001010000000199').udmInfo,
        gpsiRanges: [{ pattern: '^msisdn-45\\d+$' }],
        routingIndicators: ['42'],
      },
    },
    nai: {
      udmInfo: {
        supiRanges: [{ pattern: '^nai-.+@lab\\.example$' }],
        gpsiRanges: [{ start: '10000', end: '10001' }],
        routingIndicators: ['7'],
      },
    },
  });
  const cases = {
    'imsi-001010000000099': 'low',
    'imsi-001010000000100': 'high',
    'imsi-001010000000200': 'scp',
    'imsi-01010000000100': 'scp',
    'nai-ann@lab.example': 'nai',
    'nai-ann@lab.example.org': 'scp',
    'msisdn-4400050': 'low',
    'msisdn-4512345': 'high',
    'suci-0-001-01-42-1-1-abcdef': 'high',
    'suci-0-001-01-042-1-1-abcdef': 'low',
    'suci-0-001-01-042-0-0-0000000001': 'low',
    'suci-0-001-01-42-0-0-0000000001': 'scp',
  };
  for (const [identity, wanted] of Object.entries(cases)) {
    const counts = await core.spread(2, { ...DISCOVER_UDM, ':path': `/nudm-sdm/v2/${identity}/am-data` });
    assert.deepEqual(counts, { [wanted]: 2 }, identity);
  }
  const byHeader = await core.send({ ...DISCOVER_UDM, '3gpp-sbi-discovery-supi': 'imsi-001010000000150' });
  assert.equal(byHeader.by, 'high');
});

test('the subscriber is found in a JSON or multipart body, which arrives whole', async () => {
  const pcf = (start, end) => ({ pcfInfo: { supiRanges: [{ start, end }] } });
  await core.deploy({ low: pcf('10000', '19999'), high: pcf('20000', '29999') }, 'PCF', 'npcf-smpolicycontrol');
  const headers = { ':path': '/npcf-smpolicycontrol/v1/sm-policies', '3gpp-sbi-discovery-target-nf-type': 'PCF' };
  const multipart = (json) => `--b\r\nContent-Type: application/json\r\n\r\n${json}\r\n--b\r\n\r\n\x01\x02\r\n--b--`;
  for (const [supi, wanted] of [
    ['imsi-10001', 'low'],
    ['imsi-20001', 'high'],
  ]) {
    const bodies = [
      ['application/json', JSON.stringify({ padding: 'x'.repeat(40_000), supi })],
      ['application/json', JSON.stringify({ supi, padding: 'x'.repeat(300_000) })],
      ['multipart/related; boundary=b', multipart(JSON.stringify({ supi }))],
    ];
    for (const [type, body] of bodies) {
      const { by, attempts } = await core.send({ ...headers, 'content-type': type }, { body });
      assert.deepEqual([by, attempts[0].body.toString() === body], [wanted, true]);
    }
  }
});

test('only producers of the major version and of a selectable status are equivalent', async () => {
  const v1 = { versions: [{ apiVersionInUri: 'v1', apiFullVersion: '1.0.0' }] };
  await core.deploy({
    old: { service: v1 },
    suspended: { nfStatus: 'SUSPENDED' },
    hidden: { nfStatus: 'UNDISCOVERABLE' },
    fit: { priority: 9 },
  });
  assert.deepEqual(await core.spread(4, DISCOVER_UDM), { fit: 4 });
  assert.equal((await core.send(core.producers.suspended.target)).by, 'fit');
  const { status, json } = await core.send({ ...DISCOVER_UDM, ':path': '/nudm-sdm/v7/imsi-00101000/am-data' });
  assert.deepEqual([status, json.cause], [400, 'INVALID_API']);
});

test('a canary version gets its share, and none while the flag is off', async () => {
  const version = (apiFullVersion) => ({ service: { versions: [{ apiVersionInUri: 'v2', apiFullVersion }] } });
  const { production } = await core.deploy({ production: version('2.0.0'), canary: version('2.1.0') });
  await core.api.patch('canaryrelease/nudm-sdm', { apiFullVersion: '2.1.0', canaryTraffic: 20 });
  assert.deepEqual(await core.spread(10, production.target), { production: 10 });
  await core.api.patch('canaryrelease/nudm-sdm', { canaryReleaseFlag: true });
  assert.deepEqual(await core.spread(20, production.target), { production: 16, canary: 4 });
  assert.deepEqual(await core.spread(20, DISCOVER_UDM), { production: 16, canary: 4 });
  await core.api.patch('canaryrelease/nudm-sdm', { canaryTraffic: 75 });
  assert.deepEqual(await core.spread(8, production.target), { production: 2, canary: 6 });
  await core.api.patch('canaryrelease/nudm-sdm', { apiFullVersion: '9.9.9', canaryTraffic: 100 });
  assert.deepEqual(await core.spread(4, production.target), { production: 4 });
});

test('a CANARY_RELEASE producer is chosen only under its conditions, and alone if exclusive', async () => {
  const selectionConditions = { consumerNfTypes: ['SMF'] };
  const { canary } = await core.deploy({ usual: {}, canary: { nfStatus: 'CANARY_RELEASE', selectionConditions } });
  await core.options({ srv: { loadBalancingAlgorithm: 'Round_Robin' } });
  const fromSmf = { ...DISCOVER_UDM, 'user-agent': 'SMF-1' };
  assert.deepEqual(await core.spread(8, DISCOVER_UDM), { usual: 8 });
  assert.deepEqual(await core.spread(8, fromSmf), { usual: 4, canary: 4 });
  await core.register({ ...canary.profile, exclusiveCanaryReleaseSelection: true });
  assert.deepEqual(await core.spread(8, fromSmf), { canary: 8 });
});

test("an alternate is of the named producer's group, unless its ranges say more", async () => {
  const supiRanges = [{ start: '001010000000000', end: '001010000000099' }];
  const { named, same } = await core.deploy({
    named: { udmInfo: { groupId: 'north' } },
    other: { udmInfo: { groupId: 'south' }, priority: 1 },
    same: { udmInfo: { groupId: 'north' }, priority: 2 },
    ranged: { udmInfo: { groupId: 'south', supiRanges }, priority: 3 },
  });
  for (const producer of [named, same]) producer.serve(answering(500));
  assert.deepEqual((await core.send(named.target)).tried, ['named', 'same', 'ranged']);
});

test.run();

// What the SCP reads from, and writes into, the messages that it routes.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, SUPI, useCore } from '../support/core.js';

const core = useCore(test);
const factor = (name, value) => ({ ...DISCOVER_UDM, [`3gpp-sbi-discovery-${name}`]: value });

test('model D tells the consumer whom it chose, and the producer nothing of the Discovery headers', async () => {
  const nfSetIdList = ['seta.udmset.5gc.mnc001.mcc001'];
  const { a } = await core.deploy({
    a: { nfSetIdList, udmInfo: { groupId: 'north' }, service: { apiPrefix: '/udm' } },
  });
  const { headers, attempts } = await core.send(DISCOVER_UDM);
  assert.equal(headers['3gpp-sbi-producer-id'], `nfinst=${a.id}; nfservinst=nudm-sdm; nfset=${nfSetIdList[0]}`);
  assert.equal(headers['3gpp-sbi-target-apiroot'], `${a.url}/udm`);
  assert.equal(headers['3gpp-sbi-target-nf-group-id'], 'nfgid="north"');
  assert.deepEqual(
    Object.keys(attempts[0].headers).filter((name) => name.includes('discovery')),
    [],
  );

  a.serve(answering(201, { location: 'am-data/9', '3gpp-sbi-producer-id': 'nfinst=theirs' }));
  const created = (await core.send(DISCOVER_UDM)).headers;
  assert.deepEqual(
    [created.location, created['3gpp-sbi-target-apiroot'], created['3gpp-sbi-producer-id']],
    [`${a.url}/udm${AM_DATA}/9`, undefined, 'nfinst=theirs'],
  );
});

test('among more producers than a compression table holds, each is announced, over HTTP/1.1 too', async () => {
  const { a } = await core.deploy({ a: { udmInfo: { groupId: 'north' }, priority: 9 } });
  const fleet = Array.from({ length: 70 }, (_, index) => {
    const imsi = `00101${String(index).padStart(10, '0')}`;
    const udmInfo = { groupId: 'south', supiRanges: [{ start: imsi, end: imsi }] };
    return { imsi, profile: { ...a.profile, nfInstanceId: randomUUID(), priority: 0, udmInfo } };
  });
  await Promise.all(fleet.map(({ profile }) => core.register(profile)));
  const announced = ({ headers }) => [headers['3gpp-sbi-producer-id'], headers['3gpp-sbi-target-nf-group-id']];
  for (const { imsi, profile } of fleet) {
    const path = `/nudm-sdm/v2/imsi-${imsi}/am-data`;
    const expected = [`nfinst=${profile.nfInstanceId}; nfservinst=nudm-sdm`, 'nfgid="south"'];
    assert.deepEqual(announced(await core.send({ ...DISCOVER_UDM, ':path': path })), expected);
    const [response] = await once(get(core.proxy.url + path, { agent: false, headers: DISCOVER_UDM }), 'response');
    assert.deepEqual(announced(response.resume()), expected);
  }
  // The next answer on that connection must not inherit the line.
  assert.deepEqual(announced(await core.send(a.target)), [undefined, undefined]);
});

test('a producer that the consumer named, and got, is not announced', async () => {
  const { a } = await core.deploy({ a: {} });
  const { headers } = await core.send({ ...DISCOVER_UDM, ...a.target });
  assert.deepEqual(
    Object.keys(headers).filter((name) => name.startsWith('3gpp')),
    [],
  );
});

test('known profiles settle instance, set, group, locality and allowedNfTypes', async () => {
  const { west } = await core.deploy({
    east: { allowedNfTypes: ['AMF'] },
    west: { locality: 'west', priority: 0 },
    inSet: { priority: 8, nfSetIdList: ['seta.udmset.5gc.mnc001.mcc001'] },
    grouped: { priority: 9, udmInfo: { groupId: 'g1' } },
  });
  const by = async (headers) => (await core.send(headers)).by;
  assert.equal(await by(DISCOVER_UDM), 'east');
  assert.equal(await by(factor('requester-nf-type', 'SMF')), 'inSet');
  assert.equal(await by(factor('preferred-locality', 'west')), 'west');
  assert.equal(await by(factor('target-nf-instance-id', `nfinst=${west.id}; nfservinst=x`)), 'west');
  assert.equal(await by(factor('target-nf-set-id', 'SETA.udmset.5gc.mnc001.mcc001')), 'inSet');
  assert.equal(await by(factor('group-id-list', 'g0,g1')), 'grouped');
  const none = await core.send(factor('target-nf-set-id', 'setb'));
  assert.deepEqual([none.status, none.json.cause], [400, 'NF_DISCOVERY_FAILURE']);
  const bad = await core.send(factor('supi', '42'));
  assert.deepEqual([bad.status, bad.json.invalidParams[0].param], [400, 'header 3gpp-sbi-discovery-supi']);
});

test('a factor that only whole profiles settle is matched against them, and errors still reroute', async () => {
  const slice = (sst, priority) => ({ sNssais: [{ sst }], priority });
  const { two } = await core.deploy({ one: slice(1, 0), two: slice(2, 1), spare: slice(2, 2) });
  const headers = factor('snssais', '[{"sst":2}]');
  assert.deepEqual(await core.spread(4, headers), { two: 4 });
  two.serve(answering(500, {}, 'theirs'));
  assert.deepEqual((await core.send(headers)).tried, ['two', 'spare']);
  // The error is held while the primary is asked for others, and relayed when there are none.
  const { status, text } = await core.send({ ...factor('snssais', '[{"sst":3}]'), ...two.target });
  assert.deepEqual([status, text], [500, 'theirs']);
});

test('NF-Peer-Info names this SCP and the chosen producer, and is turned round on our errors', async () => {
  const { a } = await core.deploy({ a: {} });
  const info = { '3gpp-sbi-nf-peer-info': 'srcinst=u1; dstscp=SCP-scp.test' };
  const { attempts } = await core.send({ ...DISCOVER_UDM, ...info });
  assert.equal(
    attempts[0].headers['3gpp-sbi-nf-peer-info'],
    `srcinst=u1; srcscp=SCP-scp.test; dstinst=${a.id}; dstservinst=nudm-sdm`,
  );
  assert.equal((await core.send(info)).headers['3gpp-sbi-nf-peer-info'], 'srcscp=SCP-scp.test; dstinst=u1');
});

test("the gateway's hosts say which authorities are served", async () => {
  const { a } = await core.deploy({ a: {} });
  const { servers } = await core.api.get('gatewaydetails/scp-gateway');
  await core.api.put('gatewaydetails/scp-gateway', { servers: [{ ...servers[0], hosts: ['*.test'] }] });
  assert.equal((await core.send({ ...a.target, ':authority': 'scp.test' })).by, 'a');
  const { status, json } = await core.send({ ':authority': a.authority });
  assert.deepEqual([status, /hosts/.test(json.detail)], [404, true]);
  await core.api.put('gatewaydetails/scp-gateway', { servers: [{ hosts: ['0:0:0:0:0:0:0:1'] }] });
  assert.equal((await core.send({ ...a.target, ':authority': `[::1]:${core.proxy.port}` })).by, 'a');
});

test('explain gives the order that traffic takes and the reasons for exclusions, and sends nothing', async () => {
  const ranges = { udmInfo: { supiRanges: [{ start: '999990', end: '999999' }] } };
  const producers = await core.deploy({
    named: { priority: 7 },
    best: { priority: 1 },
    next: { priority: 2 },
    away: { locality: 'west' },
    others: ranges,
    down: { nfStatus: 'SUSPENDED' },
  });
  const nameOf = ({ nfInstanceId }) => Object.keys(producers).find((name) => producers[name].id === nfInstanceId);
  const explanation = await core.api.post('explain', { method: 'GET', path: AM_DATA, headers: producers.named.target });
  assert.deepEqual([explanation.model, explanation.subscriber, core.received.length], ['C', SUPI, 0]);
  const reasons = Object.fromEntries(explanation.excluded.map((one) => [nameOf(one), one.reason]));
  assert.deepEqual(reasons, {
    away: 'scope is Site, and it is not in east',
    others: 'it does not serve the subscriber',
    down: 'its status is SUSPENDED',
  });
  for (const producer of Object.values(producers)) producer.serve(answering(500));
  assert.deepEqual((await core.send(producers.named.target)).tried, explanation.candidates.map(nameOf));
});

test('explain agrees with traffic on a canary that is named, an Oci of 100% and a request that is late', async () => {
  const version = (apiFullVersion) => ({ service: { versions: [{ apiVersionInUri: 'v2', apiFullVersion }] } });
  const { production, canary } = await core.deploy({ production: version('2.0.0'), canary: version('2.1.0') });
  const agree = async (headers, expected) => {
    const { candidates, problem } = await core.api.post('explain', { method: 'GET', path: AM_DATA, headers });
    const { by, status } = await core.send(headers);
    assert.equal(core.producers[by]?.id ?? status, expected);
    assert.equal(candidates[0]?.nfInstanceId ?? problem.status, expected);
  };
  await agree({ ...canary.target, '3gpp-sbi-max-rsp-time': '0' }, 504);
  await core.api.patch('canaryrelease/nudm-sdm', {
    apiFullVersion: '2.1.0',
    canaryTraffic: 0,
    canaryReleaseFlag: true,
  });
  await agree(canary.target, production.id);
  const oci = `Timestamp: "${new Date().toUTCString()}"; Period-of-Validity: 600s; Overload-Reduction-Metric: 100%`;
  production.serve(answering(200, { '3gpp-sbi-oci': `${oci}; NF-Instance: ${production.id}` }));
  await core.send(production.target);
  await agree(production.target, canary.id);
});

test('a list header means on several lines what it would on one', async () => {
  const { a, b, c } = await core.deploy({ a: { priority: 1 }, b: { priority: 2 }, c: { priority: 3 } });
  const shunning = [`not-select-nfinst=${a.id}`, `not-select-nfinst=${b.id}`];
  assert.deepEqual((await core.send({ ...DISCOVER_UDM, '3gpp-sbi-selection-info': shunning })).tried, ['c']);
  const reselecting = ['reselection=true', shunning[1]];
  assert.deepEqual((await core.send({ ...a.target, '3gpp-sbi-selection-info': reselecting })).tried, ['c']);

  c.serve(answering(500));
  assert.deepEqual((await core.send({ ...c.target, '3gpp-sbi-retry-info': ['other', 'no-retries'] })).tried, ['c']);
  c.serve(answering(500, { '3gpp-sbi-response-info': ['request-retransmitted=false', 'no-retry=true'] }));
  assert.deepEqual((await core.send(c.target)).tried, ['c']);
});

test.run();

// `explain` and traffic follow one plan.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, SUPI, useCore } from '../../support/core.js';
import { nfProfile, serviceAt } from '../../support/nrf.js';

const core = useCore(test);
const explain = (headers, path = AM_DATA, method = 'GET') => core.api.post('explain', { method, path, headers });
const COUNT = 5;
const idOf = (n) => `00000000-0000-4000-8000-00000000000${n}`;
const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const mostly = (usual, ...others) => fc.constantFrom(usual, usual, usual, ...others);
const range = (start, end) => ({ supiRanges: [{ start: `0010100000000${start}`, end: `0010100000000${end}` }] });

const PRODUCER = fc.record({
  priority: fc.constantFrom(1, 2, 3),
  locality: fc.constantFrom('east', 'west'),
  nfStatus: mostly('REGISTERED', 'SUSPENDED', 'UNDISCOVERABLE'),
  load: mostly(0, 85, 95),
  nfSetIdList: sometimes(fc.constant(['seta.udmset.5gc.mnc001.mcc001'])),
  udmInfo: mostly(undefined, range('00', '49'), range('50', '99')),
  allowedNfTypes: mostly(undefined, ['SMF']),
  major: mostly(2, 1),
});
const OPTIONS = fc.record({
  routingPolicy: fc.constantFrom('Forward_Proxy', 'Load_Balance', 'Load_Balance_Across_Sites'),
  scope: fc.constantFrom('Site', 'Network'),
  dbSyncStatus: fc.constantFrom('No_Sync', 'Site_Wide', 'Network_Wide'),
  loadBalancingAlgorithm: fc.constantFrom('Priority_only', 'Round_Robin', 'Subscriber_Hash'),
  maxRoutingAttempts: mostly(32, 2),
  alternateRouting: mostly(true, false),
  reselectTargetInstance: fc.boolean(),
});
const index = fc.nat(COUNT - 1);
const REQUEST = fc.record({
  named: sometimes(index),
  discovers: fc.boolean(),
  byId: mostly(undefined, 0, 9),
  bound: mostly(undefined, 1),
  shuns: mostly(undefined, 'reselection=true', `not-select-nfinst=${idOf(2)}`),
  isSubsequent: fc.boolean(),
});

test('traffic that fails everywhere tries the candidates that explain lists, in that order', async () => {
  const servers = [];
  for (let n = 0; n < COUNT; n++) (servers[n] = await core.listen(idOf(n))).serve(answering(500));
  await core.system({ cb_and_od_enabled: false });
  const seen = { none: 0, one: 0, several: 0 };

  async function compare(srv, { named, discovers, byId, bound, shuns, isSubsequent }) {
    const [method, path] = isSubsequent ? ['DELETE', `/nudm-sdm/v2/${SUPI}/sdm-subscriptions/1`] : ['GET', AM_DATA];
    const headers = {
      ...servers[named]?.target,
      ...((discovers || named === undefined) && DISCOVER_UDM),
      ...(discovers && byId !== undefined && { '3gpp-sbi-discovery-target-nf-instance-id': idOf(byId) }),
      ...(bound && {
        '3gpp-sbi-routing-binding': `bl=nf-instance; nfinst=${idOf(bound)}; nfset=seta.udmset.5gc.mnc001.mcc001`,
      }),
      ...(shuns && { '3gpp-sbi-selection-info': shuns }),
    };
    const { candidates, excluded, problem } = await explain(headers, path, method);
    const { tried, status, json } = await core.send({ ...headers, ':method': method, ':path': path });
    const rankOf = new Map(candidates.map(({ nfInstanceId, rank }) => [nfInstanceId, rank]));
    const ranks = [...rankOf.values()].slice(0, srv.alternateRouting ? srv.maxRoutingAttempts : 1);
    assert.deepEqual(
      tried.map((id) => rankOf.get(id)),
      ranks,
      JSON.stringify({ srv, method, headers, tried, candidates }),
    );
    assert.ok(!excluded.some(({ nfInstanceId }) => rankOf.has(nfInstanceId)));
    assert.deepEqual(problem && [problem.status, problem.detail], tried.length > 0 ? null : [status, json.detail]);
    seen[['none', 'one'][tried.length] ?? 'several']++;
  }

  const producers = fc.array(PRODUCER, { minLength: COUNT, maxLength: COUNT });
  const requests = fc.array(REQUEST, { minLength: 8, maxLength: 8 });
  const holds = fc.asyncProperty(producers, OPTIONS, requests, async (specs, srv, all) => {
    await Promise.all([
      core.options({ srv }),
      ...specs.map(({ major, ...fields }, n) => {
        const versions = [{ apiVersionInUri: `v${major}`, apiFullVersion: `${major}.0.0` }];
        return core.register(
          nfProfile('UDM', [serviceAt(servers[n].port, 'nudm-sdm', { versions })], {
            nfInstanceId: idOf(n),
            ...fields,
          }),
        );
      }),
    ]);
    for (const one of all) await compare(srv, one);
  });
  await fc.assert(holds, {
    seed: Number(process.env.SEED ?? 12),
    numRuns: Number(process.env.ROUNDS ?? 30),
    endOnFailure: true,
    includeErrorInReport: true,
  });
  assert.ok(
    Object.values(seen).every((count) => count >= 15),
    JSON.stringify(seen),
  );
});

test('explain takes no turn from a balancer', async () => {
  await core.deploy({ a: { pods: 2 }, b: { pods: 2 } });
  await core.options({ srv: { loadBalancingAlgorithm: 'Round_Robin' } });
  const counts = {};
  for (let i = 0; i < 16; i++) {
    await explain(DISCOVER_UDM);
    const { by } = await core.send(DISCOVER_UDM);
    counts[by] = (counts[by] ?? 0) + 1;
  }
  assert.deepEqual(counts, { a1: 4, a2: 4, b1: 4, b2: 4 });
});

test('it shows rate limits as they stand, and spends nothing of them', async () => {
  const { a, b } = await core.deploy({ a: {}, b: { priority: 9 } });
  const slow = (burst, more) => ({ requestsPerSecond: 0.001, burst, ...more });
  await core.api.put('ratelimits', { services: [slow(3, { name: 'sdm' })], producers: [slow(1, { name: 'each' })] });
  for (let i = 0; i < 5; i++) {
    const { candidates, notes } = await explain(DISCOVER_UDM);
    assert.match(candidates[0].reason, /held to the limit "each" in rateLimits.producers/);
    assert.match(notes.join(), /held to the limit "sdm" in rateLimits.services/);
  }
  assert.equal((await core.send(DISCOVER_UDM)).by, 'a');
  const { candidates, excluded } = await explain(DISCOVER_UDM);
  assert.deepEqual([candidates.map((it) => it.nfInstanceId), excluded.map((it) => it.nfInstanceId)], [[b.id], [a.id]]);
  assert.equal((await core.send(DISCOVER_UDM)).by, 'b');
  for (const limit of ['each', 'sdm']) {
    const { problem } = await explain(DISCOVER_UDM);
    assert.deepEqual([problem.status, problem.detail.includes(limit)], [429, true]);
    assert.equal((await core.send(DISCOVER_UDM)).json.detail, problem.detail);
  }
});

test('it shows hops and their count, and the answer when that has run out', async () => {
  const { far } = await core.deploy({ far: { scpDomains: ['north'] } });
  const hop = await core.listen('hop');
  await core.register(nfProfile('SCP', [], { scpDomains: ['north'], scpInfo: { scpPorts: { http: hop.port } } }));
  const allowing = (hops) => ({ ...far.target, '3gpp-sbi-max-forward-hops': `${hops}; nodetype=scp` });
  const [{ reason }] = (await explain(allowing(3))).candidates;
  assert.equal(reason, `the request names it; Max-Forward-Hops goes on as 2; through ${hop.url}`);
  const { candidates, excluded, problem } = await explain(allowing(0));
  assert.deepEqual([candidates, excluded[0].nfInstanceId, problem.cause], [[], far.id, 'MAX_SCP_HOPS_REACHED']);
  assert.equal((await core.send(allowing(0))).json.cause, problem.cause);
});

test.run();

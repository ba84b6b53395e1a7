import assert from 'node:assert/strict';
import { test } from 'uvu';
import { surveyProducers } from '../../admin/api/producer-survey.ts';

const endpoint = (fields) => ({ apiRoot: 'http://10.0.0.1', ejectedForMs: 0, consecutiveErrors: 0, ...fields });
const service = (fields) => ({
  serviceName: 'nudm-sdm',
  status: 'REGISTERED',
  load: 0,
  congestion: 'none',
  reductionPercent: 0,
  endpoints: [endpoint()],
  ...fields,
});
const producer = (nfInstanceId, services = [service()], locality = 'east') => ({
  nfInstanceId,
  nfType: 'UDM',
  locality,
  services,
});
const survey = (producers, filter) => surveyProducers(producers, new Map(), { search: '', limit: 100, ...filter });
const ejected = endpoint({ ejectedForMs: 900, consecutiveErrors: 5 });

test('a producer is down only when none of its services can be chosen', async () => {
  for (const [services, health, faults] of [
    [[service({ endpoints: [endpoint({ circuitOpen: true })] })], 'degraded', ['circuit open']],
    [[service({ status: 'CANARY_RELEASE' })], 'healthy', []],
    [[service({ endpoints: [endpoint({ consecutiveErrors: 1 })] })], 'degraded', ['failing']],
    [[service({ endpoints: [ejected, endpoint()] })], 'degraded', ['ejected']],
    [[service({ status: 'SUSPENDED' }), service()], 'degraded', ['suspended']],
    [
      [service({ congestion: 'throttling', reductionPercent: 30 })],
      'degraded',
      ['throttling for load', 'asks for 30% less traffic'],
    ],
    [[service({ endpoints: [ejected] }), service({ endpoints: [] })], 'down', ['ejected', 'no address']],
  ]) {
    const [report] = (await survey([producer('a', services)])).producers;
    assert.deepEqual([report.health, report.faults], [health, faults]);
  }
});

test('all are counted, and the troubled are listed first', async () => {
  const many = Array.from({ length: 2000 }, (_, at) => producer(`p${at}`));
  const all = [...many, producer('last', [service({ load: 40, endpoints: [ejected] })], 'west')];
  const { producerGroups, producers, omittedProducers } = await survey(all, { limit: 2 });
  assert.deepEqual([producers.map(({ nfInstanceId }) => nfInstanceId), omittedProducers], [['last', 'p0'], 1999]);
  assert.deepEqual(producerGroups, [
    { nfType: 'UDM', locality: 'east', healthy: 2000, degraded: 0, down: 0, load: 0, ejectedEndpoints: 0 },
    { nfType: 'UDM', locality: 'west', healthy: 0, degraded: 0, down: 1, load: 40, ejectedEndpoints: 1 },
  ]);
  assert.equal((await survey(all, { search: ' udm  EJECTED 10.0.0.1' })).producers.length, 1);
  assert.equal((await survey(all, { search: 'east ejected' })).producers.length, 0);
});

test('profiles cannot make groups without bound', async () => {
  const { producerGroups } = await survey(Array.from({ length: 700 }, (_, at) => producer(`p${at}`, [], `site${at}`)));
  assert.equal(producerGroups.length, 501);
  assert.equal(producerGroups.find(({ locality }) => locality === 'other').healthy, 200);
});

test.run();

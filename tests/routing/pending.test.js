// Whatever happens to requests and to workers, the pending counts return to zero.
import assert from 'node:assert/strict';
import { constants } from 'node:http2';
import fc from 'fast-check';
import { test } from 'uvu';
import { startFaultyProxy } from '../primary/faulty-proxy.js';
import { connect, request } from '../support/client.js';
import { AM_DATA, answering, DISCOVER_UDM, silent, useCore } from '../support/core.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';

const core = useCore(test);
const SEED = Number(process.env.SEED ?? 7);
const POLICIES = '/npcf-smpolicycontrol/v1/sm-policies';

async function pendingCounts({ api }) {
  const services = (await api.get('status')).producers.flatMap((producer) => producer.services);
  return services.flatMap(({ pending, endpoints }) => [pending, ...endpoints.map((endpoint) => endpoint.pending)]);
}

/** What a producer does as soon as it has a request's head. */
const BEHAVIOURS = {
  answer: (request) => request.stream.on('end', () => request.stream.closed || answering(200)(request)),
  early: answering(200),
  error: answering(503, {}, 'x'.repeat(3000)),
  bareError: ({ stream }) => stream.respond({ ':status': 500 }, { endStream: true }),
  brokenOff({ stream }) {
    stream.respond({ ':status': 200 });
    stream.write('half', () => stream.destroy(new Error('gone')));
  },
  redirect: (request) => answering(307, { location: core.producers.b.url + request.headers[':path'] })(request),
  reset: ({ stream }) => stream.destroy(new Error('gone')),
  refuse: ({ stream }) => stream.close(constants.NGHTTP2_REFUSED_STREAM),
  hangUp: ({ stream }) => stream.session.destroy(),
  silent,
};

const planOfRequest = fc.record({
  to: fc.constantFrom('a1', 'a2', 'b', 'c', 'discovery'),
  path: fc.constantFrom(POLICIES, `${POLICIES}/7/update`),
  attempts: fc.array(fc.constantFrom('answer', 'error', ...Object.keys(BEHAVIOURS)), { maxLength: 4 }),
  padding: fc.constantFrom(0, 0, 0, 0, 5000, 70_000),
  cancel: fc.constantFrom('never', 'never', 'never', 'at once', 'in mid-body', 'when sent on', 'at the response'),
});

/** Resolves when the stream has closed. */
function play(plan, number, sentOn) {
  const { to, path, padding, cancel } = plan;
  const route = core.producers[to]?.target ?? { '3gpp-sbi-discovery-target-nf-type': 'PCF' };
  const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/json', 'x-plan': number, ...route };
  const abort = new AbortController();
  const stream = core.sessions[number % 2].request(headers, { signal: abort.signal });
  const at = (moment) => cancel === moment && abort.abort();
  sentOn[number] = () => at('when sent on');
  stream.on('error', () => {}).on('response', () => at('at the response'));
  stream.resume().write(`{"padding":"${'x'.repeat(padding)}",`, () => {
    at('in mid-body');
    if (stream.writable) stream.end('"supi":"imsi-100042"}');
  });
  at('at once');
  return new Promise((resolve) => stream.on('close', resolve));
}

test('reroutes, resets, time-outs, cancels and changes of configuration leave nothing pending', async () => {
  const pcfInfo = { supiRanges: [{ start: '100000', end: '199999' }] };
  const producers = await core.deploy(
    { a: { pods: 2, pcfInfo }, b: { pcfInfo }, c: {} },
    'PCF',
    'npcf-smpolicycontrol',
  );
  const plans = fc.sample(planOfRequest, { seed: SEED, numRuns: 300 });
  const sentOn = [];
  for (const producer of Object.values(producers)) {
    producer.serve(silent);
    producer.server.on('stream', (stream, headers) => {
      if (!('x-plan' in headers) || stream.destroyed || stream.closed) return;
      sentOn[headers['x-plan']]();
      BEHAVIOURS[plans[headers['x-plan']].attempts.shift() ?? 'answer']({ stream, headers });
    });
  }
  const limits = (http2MaxRequests) => ({
    trafficPolicy: { connectionPool: { http: { http2MaxRequests } }, outlierDetection: { baseEjectionTime: '10ms' } },
  });
  const reRouteOnResponseCodeList = ['ALL_SERVER_ERROR', 'TEMPORARY_REDIRECT'];
  await core.options({ responseTimeout: '150ms', reRouteOnResponseCodeList, srv: { dbSyncStatus: 'Site_Wide' } });
  await core.system(limits(100));
  const changes = [
    () => core.api.delete(`nfprofiles/${producers.c.id}`),
    (round) => core.system(limits(4 + (round % 20))),
    () => core.register(producers.c.profile),
    (round) => core.options({ srv: { routingPolicy: round % 2 ? 'Load_Balance' : 'Forward_Proxy' } }),
    (round) => core.register({ ...producers.b.profile, load: round % 2 ? 85 : 0 }),
  ];

  let started = 0;
  const consumer = async () => {
    while (started < plans.length) await play(plans[started], started++, sentOn);
  };
  const operator = async () => {
    for (let round = 0; started < plans.length || round % changes.length > 0; round++) {
      await changes[round % changes.length](round);
    }
  };
  await Promise.all([operator(), ...Array.from({ length: 30 }, consumer)]);

  await until(async () => (await pendingCounts(core)).every((count) => count === 0));
  const metrics = await core.proxy.metrics();
  for (const reason of ['status', 'timeout', 'connection', 'redirect']) {
    assert.ok(metrics.sum('scp_reroutes_total', { reason }) > 0, reason);
  }
  assert.equal(metrics.sum('scp_worker_restarts_total'), 0);

  // The circuits' counts are not in the status. With a limit of one, any that had leaked would show.
  await core.system(limits(1));
  const endpoints = (await core.api.get('status')).producers.flatMap(({ services }) => services[0].endpoints);
  assert.deepEqual(
    endpoints.map(({ circuitOpen }) => circuitOpen),
    [false, false, false, false],
  );
});

test("a killed worker's pending requests are forgotten, and the other's stay counted", async () => {
  const producer = await startProducer(silent);
  const proxy = await startFaultyProxy({ workers: 2, nfProfiles: [nfProfile('UDM', [serviceAt(producer.port)])] });
  try {
    await proxy.api.patch('routingoptions/default', { responseTimeout: '25s', totalTransactionLifetime: '25s' });
    const sessions = [await connect(proxy.url), await connect(proxy.url)];
    const send = (session) => request(session, { ':path': AM_DATA, ...DISCOVER_UDM });
    const responses = [...sessions, ...sessions].map(send);
    await until(() => producer.requests.length === 4);
    assert.deepEqual(await pendingCounts(proxy), [4, 4]);

    await proxy.inject('crash');
    await proxy.reaches('scp_worker_restarts_total', {}, 1);
    await proxy.reaches('scp_worker_up', {}, 2);
    assert.deepEqual(await pendingCounts(proxy), [2, 2]);
    await until(() => producer.requests.filter(({ stream }) => stream.destroyed).length === 2);
    producer.requests.filter(({ stream }) => !stream.destroyed).forEach(answering(200));
    await Promise.all(responses);
    producer.handler = answering(200);
    assert.equal((await send(proxy.url)).status, 200, 'the replacement knows the producer');
    assert.deepEqual(await pendingCounts(proxy), [0, 0]);
  } finally {
    await Promise.all([proxy.stop(), producer.stop()]);
  }
});

test.run();

// Consumers and producers that reset, leave and close at random: every request must settle once, and leave nothing.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { AM_DATA, DISCOVER_UDM } from '../support/core.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { POST } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { proxySuite, times, untilIdle } from './setup.js';

const test = proxySuite('churn', { upstream: { maxStreamsPerConnection: 8, maxRequestsPerConnection: 50 } });
const REQUESTS = 1000;
const CONSUMERS = 6;
const BATCH = 10;

const leave = (peer) => peer.goaway((peer.lastId = Math.max(0, ...peer.actions.keys())));

/** What a producer does with a try. Those in UNPROCESSED promise that it did nothing. */
const UNPROCESSED = {
  refuse: (peer, id) => peer.reset(id, 'REFUSED_STREAM'),
  leave,
};
const PROCESSED = {
  answer: (peer, id, body) => peer.respond(id, 200, body),
  answerAndLeave: (peer, id, body) => leave(peer).respond(id, 200, body),
  reset: (peer, id) => peer.reset(id, 'INTERNAL_ERROR'),
  breakOff: (peer, id) => peer.headers(id, { ':status': 200 }).data(id, 'half').reset(id),
  malform: (peer, id) => peer.headers(id, { ':status': 'bad' }, true),
  fail: (peer, id) => peer.respond(id, 500, '{"status":500}'),
  close: (peer) => peer.destroy(),
};

const mostly = (usual, others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 4 }, fc.constantFrom(...others));
const script = fc.record({
  tries: fc.array(mostly('answer', Object.keys({ ...UNPROCESSED, ...PROCESSED })), { minLength: 4, maxLength: 4 }),
  consumer: mostly('wait', [
    'cancelAtOnce',
    'cancelLater',
    'cancelUpload',
    'cancelAtOnce',
    'cancelLater',
    'disconnect',
  ]),
  size: fc.constantFrom(1, 1, 100, 3000),
});

function scriptedProducer(plans) {
  const onFrame = ({ type, id, end, headers }, peer) => {
    if (peer.actions === undefined) peer.windowUpdate(0, 2 ** 30).actions = new Map();
    if (id > peer.lastId) return;
    if (type === 'HEADERS') {
      const plan = plans[headers['x-plan']];
      const action = plan.tries.shift() ?? 'answer';
      if (action in UNPROCESSED) return UNPROCESSED[action](peer, id);
      plan.processed++;
      peer.actions.set(id, PROCESSED[action]);
    }
    if (end) peer.actions.get(id)?.(peer, id, peer.body(id));
  };
  return { onFrame };
}

const endings = (peer, id) => peer.frames.filter((one) => one.id === id && (one.end || one.type === 'RST_STREAM'));

async function play(peer, id, plan, target) {
  const body = `${plan.number} `.repeat(plan.size);
  peer.headers(id, { ...POST, ...target, 'x-plan': plan.number }).data(id, body, plan.consumer !== 'cancelUpload');
  if (plan.consumer !== 'wait') {
    if (plan.consumer !== 'cancelAtOnce') await nextTurn();
    return plan.consumer === 'disconnect' ? peer.destroy() : peer.reset(id);
  }
  const [ending] = await until(() => (peer.closed ? [] : endings(peer, id).length > 0 && endings(peer, id)));
  if (!ending?.end) return;
  const answer = await peer.message(id);
  plan.status = answer.headers[':status'];
  if (plan.status === '200') assert.equal(`${answer.body}`, body);
  else assert.equal(`${JSON.parse(answer.body).status}`, plan.status);
}

/** Plays the seed's requests against what `deploy` starts, checks what always holds, and returns their plans. */
async function churn({ proxy, rawConsumer, rawProducer, session }, seed, deploy) {
  const scripts = fc.sample(script, { seed, numRuns: REQUESTS, unbiased: true });
  const plans = scripts.map((one, number) => ({ ...one, number, processed: 0 }));
  const servers = [await rawProducer(scriptedProducer(plans)), await rawProducer(scriptedProducer(plans))];
  const target = await deploy(servers);
  const queue = [...plans];
  const consumers = [];

  async function consume() {
    while (queue.length > 0) {
      const peer = await rawConsumer();
      consumers.push(peer.windowUpdate(0, 2 ** 30));
      for (let id = -1; queue.length > 0 && !peer.socket.destroyed;) {
        await Promise.all(queue.splice(0, BATCH).map((plan) => play(peer, (id += 2), plan, target)));
      }
    }
  }
  await Promise.all(times(CONSUMERS, consume));
  await untilIdle(proxy);

  for (const peer of consumers) {
    for (const { id } of peer.all('HEADERS')) assert.ok(endings(peer, id).length <= 1);
    assert.deepEqual(peer.all('GOAWAY'), []);
    peer.destroy();
  }
  session.destroy();
  await Promise.all(servers.map((server) => server.stop()));
  await until(async () => {
    const { sum } = await proxy.metrics();
    return ['scp_consumer_connections', 'scp_producer_connections', 'scp_pending_requests'].every((name) => !sum(name));
  });
  assert.deepEqual(
    proxy.logs.filter(({ level }) => level === 'error'),
    [],
  );
  return plans;
}

test('to a named producer, no request is processed twice', async (context) => {
  const plans = await churn(context, 7, ([server]) => server.target);
  assert.ok(plans.every(({ processed, status }) => processed === 1 || (processed === 0 && status !== '200')));
  assert.deepEqual(new Set(plans.map(({ status }) => status)), new Set([undefined, '200', '500', '502', '504']));
});

test('among producers that the SCP chooses, failures are rerouted and each is tried once', async (context) => {
  const { api } = context.proxy;
  const plans = await churn(context, 8, async (servers) => {
    await api.patch('systemoptions', { trafficPolicy: { outlierDetection: { consecutiveErrors: 50 } } });
    for (const { port } of servers) {
      const profile = nfProfile('UDM', [serviceAt(port, 'nudm-sdm')]);
      await api.put(`nfprofiles/${profile.nfInstanceId}`, profile);
    }
    return { ...DISCOVER_UDM, ':path': AM_DATA };
  });
  assert.ok(plans.every(({ processed }) => processed <= 2));
  assert.ok(plans.some(({ processed, status }) => processed === 2 && status === '200'));
});

test.run();

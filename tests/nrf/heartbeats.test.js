// Whatever becomes of a heartbeat, the client repeats no more than it must.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { until } from '../support/wait.js';
import { countsOf, gapsOf, once, refusalsOf, sideBySide, SUBSCRIPTIONS, untilMore } from './cases.js';
import { newClient, OWN_ID, udm } from './parts.js';

const WRITES = ['register', 'subscribe', 'unsubscribe'];
const loadOperationOf = ({ json }) => json.find(({ path }) => path === '/load')?.op;

async function settled({ newNrf, linkTo }, settings) {
  const nrf = await newNrf([udm()]);
  const parts = linkTo(nrf, settings);
  await until(() => parts.mirror.size === 1 && nrf.calls('heartbeat').length > 0);
  return { nrf, ...parts };
}

for (const [status, retryAfter] of [
  [429, () => '1'],
  [503, () => new Date(Date.now() + 3000).toUTCString()],
]) {
  sideBySide(`${status} with Retry-After: nothing is sent for that long, and nothing is made anew`, async (rig) => {
    const { nrf, link } = await settled(rig, { auditIntervalMs: 200 });
    let refusedAt;
    nrf.answers.heartbeat = ({ at }) => {
      delete nrf.answers.heartbeat;
      refusedAt = at;
      return [status, { cause: 'NF_CONGESTION' }, { 'retry-after': retryAfter() }];
    };
    await until(() => link.lastError.includes(`heartbeat with status ${status}, NF_CONGESTION`));
    const sentBefore = nrf.calls().length;
    await until(() => link.lastError === '');
    // One request of an audit may have been on its way.
    const early = nrf.calls().filter(({ at }, index) => index > sentBefore && at < refusedAt + 950);
    assert.deepEqual(early, []);
    assert.deepEqual(countsOf(nrf, ...WRITES), [1, SUBSCRIPTIONS, 0]);
  });
}

for (const status of [400, 403, 429, 500, 503]) {
  sideBySide(`one ${status} costs nothing but that heartbeat`, async (rig) => {
    const { nrf, link } = await settled(rig);
    nrf.answers.heartbeat = once([status]);
    await untilMore(nrf, 'heartbeat', 4);
    assert.deepEqual(countsOf(nrf, ...WRITES, 'list'), [1, SUBSCRIPTIONS, 0, 1]);
    assert.deepEqual([loadOperationOf(nrf.calls('heartbeat').at(-1)), link.lastError], ['replace', '']);
  });
}

for (const [accepted, refusedOnce] of [
  ['add', ['replace']],
  [undefined, ['replace', 'add']],
]) {
  sideBySide(`an NRF that refuses ${refusedOnce.join(' and ')} on /load is asked that once`, async (rig) => {
    const nrf = await rig.newNrf();
    nrf.answers.heartbeat = (call) => (loadOperationOf(call) === accepted ? undefined : [400]);
    const { link, log } = rig.linkTo(nrf);
    await untilMore(nrf, 'heartbeat', 6);
    const operations = nrf.calls('heartbeat').map(loadOperationOf);
    assert.deepEqual(operations.slice(0, 5), [...refusedOnce, accepted, accepted, accepted, accepted].slice(0, 5));
    assert.deepEqual([nrf.calls('register').length, link.lastError], [1, '']);
    assert.ok(!log.lines.some(({ message }) => message.includes('refuses')));
  });
}

for (const status of [400, 404, 500]) {
  sideBySide(`with ${status} to every heartbeat, the profile keeps us registered, and it shows`, async (rig) => {
    const { nrf, link, log } = await settled(rig);
    nrf.answers.heartbeat = () => [status, { detail: 'no patches here' }];
    await untilMore(nrf, 'register', 10);
    assert.deepEqual(refusalsOf(link), [`heartbeat ${status}`]);
    assert.match(link.lastError, /no patches here$/);
    assert.equal(log.lines.filter(({ message }) => message === 'the NRF refuses our heartbeat').length, 1);
    // Only the first 404 is believed.
    assert.ok(nrf.calls('subscribe').length <= SUBSCRIPTIONS * (status === 404 ? 2 : 1));
    assert.ok(nrf.calls('register').length <= nrf.calls('heartbeat').length);

    delete nrf.answers.heartbeat;
    await until(() => link.lastError === '' && loadOperationOf(nrf.calls('heartbeat').at(-1)) === 'replace');
    await until(() => nrf.subscriptions.size === SUBSCRIPTIONS);
  });
}

sideBySide('500 from an NRF that no longer holds our profile means that it has forgotten us', async (rig) => {
  const { nrf } = await settled(rig);
  nrf.answers.heartbeat = ({ id }) => (nrf.profiles.has(id) ? undefined : [500]);
  nrf.forgetAll();
  await until(() => nrf.profiles.has(OWN_ID) && nrf.subscriptions.size === SUBSCRIPTIONS);
  assert.equal(nrf.calls('register').length, 2);
});

sideBySide('an NRF that was out of reach, and kept its state, gets one renewal and an audit', async (rig) => {
  const { nrf, link, mirror } = await settled(rig);
  await nrf.stop();
  await until(() => !link.isUp);
  assert.notEqual(link.lastError, '');
  const back = await rig.newNrf([...nrf.profiles.values(), udm()], { port: nrf.port });
  back.subscriptions = nrf.subscriptions;
  await until(() => mirror.size === 2 && back.calls('renew').length > 0);
  await untilMore(back, 'heartbeat', 2);
  assert.deepEqual(countsOf(back, ...WRITES, 'renew'), [0, 0, 0, 1]);
});

sideBySide('one that kept our registration and lost the subscriptions gets these again', async (rig) => {
  const { nrf, link } = await settled(rig);
  await nrf.stop();
  await until(() => !link.isUp);
  const back = await rig.newNrf([...nrf.profiles.values()], { port: nrf.port });
  await until(() => back.subscriptions.size === SUBSCRIPTIONS);
  assert.deepEqual(countsOf(back, ...WRITES), [0, SUBSCRIPTIONS, 0]);
});

sideBySide('a preferred NRF that refuses our profile is passed over, and named', async ({ newNrf, linkTo }) => {
  const [first, second] = [await newNrf(), await newNrf()];
  first.answers.register = () => [403, { cause: 'NOT_WELCOME' }];
  const { link } = linkTo([first, second]);
  await untilMore(second, 'heartbeat', 5);
  assert.deepEqual(
    link.refusals.all.map(({ nrf, operation, reason }) => [nrf, operation, reason]),
    [[first.url, 'register', 'NOT_WELCOME']],
  );
  assert.deepEqual([link.lastError, first.calls('subscribe').length, second.calls('register').length], ['', 0, 1]);
  delete first.answers.register;
  await until(() => first.subscriptions.size === SUBSCRIPTIONS && second.subscriptions.size === 0);
  assert.deepEqual(link.refusals.all, []);
});

sideBySide('a preferred NRF that fails again after each return is tried ever more rarely', async (rig) => {
  const [first, second] = [await rig.newNrf(), await rig.newNrf()];
  first.answers.heartbeat = ({ stream }) => void stream.destroy(new Error('reset'));
  rig.linkTo([first, second]);
  await untilMore(first, 'register', 4);
  const [, afterFirstRelapse, afterSecond] = gapsOf(first.calls('register'));
  assert.ok(afterFirstRelapse >= 300 && afterSecond >= 1500, `${afterFirstRelapse} and ${afterSecond} ms`);
});

sideBySide('an NRF in trouble is asked less and less often', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.register = () => [503];
  linkTo(nrf, { maxRetryDelayMs: 5000 });
  await untilMore(nrf, 'register', 3);
  const [first, second] = gapsOf(nrf.calls());
  assert.ok(first >= 700 && second >= 1400, `${first} and ${second} ms`);
});

for (const [how, end, early] of [
  ['GOAWAY', (session) => session.close(), 0],
  ['a reset', (session) => session.socket && session.destroy(new Error('idle')), 1],
]) {
  sideBySide(`an NRF that ends each idle connection with ${how} causes no run of heartbeats`, async (rig) => {
    const nrf = Object.assign(await rig.newNrf([udm()]), { heartBeatTimer: 600 });
    const open = new Map();
    for (const [operation, usual] of Object.entries(nrf.usual)) {
      nrf.answers[operation] = (call) => {
        const { session, stream } = call;
        open.set(session, (open.get(session) ?? 0) + 1);
        stream.on('close', () =>
          setTimeout(() => open.set(session, open.get(session) - 1).get(session) === 0 && end(session), 1),
        );
        return usual(call);
      };
    }
    const client = newClient({ onDisconnect: (_, idleMs) => link.disconnected(idleMs) });
    const { link, mirror } = rig.linkTo(nrf, { client, auditIntervalMs: 500 });
    await until(() => mirror.size === 1);
    await untilMore(nrf, 'list', 6);
    // A busy machine may turn one GOAWAY into an alarm.
    assert.ok(nrf.calls('heartbeat').length <= early + 1, `${nrf.calls('heartbeat').length} heartbeats`);
    assert.equal(nrf.calls('register').length, 1);
  });
}

sideBySide('a request that GOAWAY leaves unprocessed is sent again, a bounded number of times', async (rig) => {
  const nrf = await rig.newNrf();
  let refusals = 3;
  nrf.answers.subscribe = ({ stream }) => (refusals-- > 0 ? (stream.close(7), [204]) : undefined);
  const post = () => newClient().send('POST', `${nrf.url}/nnrf-nfm/v1/subscriptions`, { type: 'json', text: '{}' });
  assert.equal((await post()).status, 201);
  refusals = Infinity;
  await assert.rejects(post());
  assert.equal(nrf.calls().length, 4 + 5);
});

test.run();

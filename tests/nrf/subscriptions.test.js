// Subscriptions are made in a form that the NRF takes, kept where they live, and not left behind.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import { applyNotification } from '../../engine/nrf/notifications.ts';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { until } from '../support/wait.js';
import { countsOf, gapsOf, refusalsOf, sideBySide, SUBSCRIPTIONS, untilMore } from './cases.js';
import { newClient, OWN_ID, udm } from './parts.js';

const untilSubscribed = (link) => until(() => link.watch?.subscriptionUris.length === SUBSCRIPTIONS);
const typesAt = (nrf) => Array.from(nrf.subscriptions.values(), ({ subscrCond }) => subscrCond?.nfType);

/** Answers as usual, and then changes [status, body, headers]. */
const altered = (nrf, change) => (call) => change(...nrf.usual.subscribe(call));

/** Gives ids from 1, with no Location worth having. Returns a way to start the count again. */
function countIds(nrf) {
  let count = 0;
  nrf.answers.subscribe = ({ json }) => {
    nrf.subscriptions.set(`${++count}`, json);
    return [201, { subscriptionId: `${count}` }, { location: '192.0.2.1/nnrf-nfm/v1/subscriptions' }];
  };
  return (from) => (count = from);
}

sideBySide('one that is created after a 307 is renewed and ended where it lives', async ({ newNrf, linkTo }) => {
  const [front, back] = [await newNrf(), await newNrf()];
  front.answers.subscribe = ({ headers }) => [307, undefined, { location: back.url + headers[':path'] }];
  const { link } = linkTo(front, { subscriptionSeconds: 1 });
  await untilMore(back, 'renew', SUBSCRIPTIONS);
  await link.stop(true);
  assert.deepEqual([...countsOf(front, 'renew', 'unsubscribe'), back.subscriptions.size], [0, 0, 0]);
  assert.equal(back.calls('subscribe').length, SUBSCRIPTIONS);
});

sideBySide('a validity that is cut to seconds is asked for again in full', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  const cut = (time) => time.replace(/\.\d+/, '');
  const askedMs = [];
  nrf.answers.subscribe = altered(nrf, (status, body, headers) => [
    status,
    { ...body, validityTime: cut(body.validityTime) },
    headers,
  ]);
  nrf.answers.renew = ({ json: [{ value }], at }) => {
    askedMs.push(Date.parse(value) - at);
    return [200, { validityTime: cut(value) }];
  };
  linkTo(nrf, { subscriptionSeconds: 2 });
  await untilMore(nrf, 'renew', 4 * SUBSCRIPTIONS);
  const latest = askedMs.slice(-SUBSCRIPTIONS);
  assert.ok(Math.max(...latest) > 1700 && Math.max(...askedMs) <= 2000, `${latest}`);
});

sideBySide('a validity that has passed already causes no run of renewals', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.subscribe = altered(nrf, (status, body) => [status, { ...body, validityTime: '2001-01-01T00:00:00Z' }]);
  await untilSubscribed(linkTo(nrf).link);
  await untilMore(nrf, 'heartbeat', 10);
  assert.equal(nrf.calls('renew').length, 0);
});

sideBySide('profiles are read with the features that subscriptions announce', async ({ newNrf, linkTo }) => {
  const [sdm, uecm] = [serviceAt(9001), serviceAt(9001, 'nudm-uecm')];
  const listed = nfProfile('UDM', [sdm, uecm]);
  const { nfServices: _, ...rest } = listed;
  const nrf = await newNrf([listed]);
  nrf.answers.read = ({ query }) =>
    query['requester-features'] && [200, { ...rest, nfServiceList: { 'nudm-sdm': sdm, 'nudm-uecm': uecm } }];
  const { mirror, log } = linkTo(nrf);
  await until(() => mirror.size === 1);
  assert.equal(nrf.calls('read')[0].query['requester-features'], nrf.calls('subscribe')[0].json.requesterFeatures);

  const notify = (change) =>
    applyNotification(
      mirror,
      { event: 'NF_PROFILE_CHANGED', nfInstanceUri: rest.nfInstanceId, profileChanges: [change] },
      log,
    ).gap;
  assert.equal(notify({ op: 'REMOVE', path: '/nfServiceList/nudm-uecm' }), undefined);
  assert.deepEqual(Object.keys(mirror.get(rest.nfInstanceId).nfServiceList), ['nudm-sdm']);
  // An NRF that mixes the forms all the same has the profile read again.
  assert.equal(notify({ op: 'REPLACE', path: '/nfServices', newValue: [] }), 'profile');
});

sideBySide('a form that is refused is given up once, for all types', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.subscribe = ({ json }) => (json.validityTime ? [400] : undefined);
  const { link } = linkTo(nrf, { subscriptionSeconds: 1 });
  await untilSubscribed(link);
  await untilMore(nrf, 'heartbeat', 10);
  assert.deepEqual([...countsOf(nrf, 'subscribe', 'renew'), link.lastError], [2 + SUBSCRIPTIONS, 0, '']);
  const { subscrCond, reqNotifEvents } = nrf.calls('subscribe').at(-1).json;
  assert.deepEqual(subscrCond, { nfType: 'UDR', NfTypeCond: { nfType: 'UDR' } });
  assert.deepEqual(reqNotifEvents, ['NF_REGISTERED', 'NF_DEREGISTERED', 'NF_PROFILE_CHANGED']);
});

sideBySide('a basic time is in the future in every zone', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  linkTo(nrf, { subscriptionSeconds: 1, validityTimeFormat: 'basic', wrapConditions: true });
  const { json, at } = await until(() => nrf.calls('renew')[0]);
  const asUtc = Date.parse(json[0].value.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)$/, '$1-$2-$3T$4:$5:$6Z'));
  assert.equal(Math.round((asUtc - at) / 3_600_000), 14);
  assert.match(nrf.calls('subscribe')[0].json.validityTime, /^\d{8}T\d{6}$/);
});

sideBySide('an NRF that takes only the standard form gets it, whatever is set', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.subscribe = ({ json }) => (json.subscrCond.NfTypeCond ? [400] : undefined);
  await untilSubscribed(linkTo(nrf, { validityTimeFormat: 'basic', wrapConditions: true }).link);
  assert.ok(Date.parse(nrf.calls('subscribe').at(-1).json.validityTime) > Date.now());
});

for (const [status, most] of [
  [400, 16],
  [403, 8],
  [503, 4],
]) {
  sideBySide(`with ${status} to every subscription, it polls, says so, and asks seldom`, async ({ newNrf, linkTo }) => {
    const nrf = await newNrf([udm()]);
    nrf.answers.subscribe = () => [status];
    const { link, mirror } = linkTo(nrf, { pollIntervalMs: 100 });
    await until(() => mirror.size === 1);
    const later = udm();
    nrf.profiles.set(later.nfInstanceId, later);
    await until(() => mirror.size === 2);
    assert.deepEqual([link.watch.isPolling, refusalsOf(link)], [true, [`subscribe ${status}`]]);
    const [{ at: startedAt }] = nrf.calls('subscribe');
    await until(() => Date.now() > startedAt + 2500);
    const early = nrf.calls('subscribe').filter(({ at }) => at < startedAt + 2500);
    assert.ok(early.length <= most, `${early.length} attempts`);
  });
}

sideBySide('a type that is refused does not keep the others from being subscribed to', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.subscribe = ({ json }) => (['AMF', 'AUSF', 'SEPP'].includes(json.subscrCond.nfType) ? [403] : undefined);
  const { link } = linkTo(nrf);
  await until(() => nrf.subscriptions.size === SUBSCRIPTIONS - 3);
  assert.equal(link.watch.isPolling, false);
  delete nrf.answers.subscribe;
  await untilSubscribed(link);
  assert.deepEqual(link.refusals.all, []);
});

sideBySide('a late answer is waited for, while the topology is read', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf([udm()]);
  const gate = Promise.withResolvers();
  nrf.answers.subscribe = () => gate.promise;
  const { link, mirror } = linkTo(nrf, { client: newClient({ timeoutMs: 2000 }), timeoutMs: 100 });
  await until(() => mirror.size === 1);
  await sleep(2100);
  gate.resolve();
  await untilSubscribed(link);
  assert.equal(nrf.calls('subscribe').length, SUBSCRIPTIONS);
});

sideBySide('one that is answered after the farewell began is ended too', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  const gate = Promise.withResolvers();
  nrf.answers.subscribe = ({ json }) => (json.subscrCond.nfType === 'BSF' ? gate.promise : undefined);
  const { link } = linkTo(nrf);
  await untilMore(nrf, 'subscribe', 3);
  const stopping = link.stop(true);
  await until(() => nrf.subscriptions.size === 0);
  gate.resolve();
  await stopping;
  assert.deepEqual([nrf.subscriptions.size, ...countsOf(nrf, 'subscribe', 'unsubscribe')], [0, 3, 3]);
});

sideBySide('subscriptions whose answers are lost do not pile up', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.subscribe = (call) => void call.stream.destroy(new Error('lost'));
  linkTo(nrf);
  await untilMore(nrf, 'subscribe', 2);
  await untilMore(nrf, 'heartbeat', 15);
  const gaps = gapsOf(nrf.calls('subscribe'));
  assert.ok(
    gaps.every((ms, at) => ms >= 950 * 4 ** at),
    `${gaps}`,
  );
});

sideBySide('those that could not be ended are ended later', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  const { link } = linkTo(nrf);
  await untilSubscribed(link);
  nrf.answers.unsubscribe = () => [503];
  nrf.profiles.delete(OWN_ID);
  await until(() => nrf.subscriptions.size === 2 * SUBSCRIPTIONS);
  assert.deepEqual([refusalsOf(link), link.subscriptionUris.length > SUBSCRIPTIONS], [['unsubscribe 503'], true]);
  delete nrf.answers.unsubscribe;
  await until(() => nrf.subscriptions.size === SUBSCRIPTIONS && link.lastError === '');
  assert.deepEqual(new Set(typesAt(nrf)).size, SUBSCRIPTIONS);
});

sideBySide('those at an NRF that was out of reach at the fail-over are ended at the farewell', async (rig) => {
  const [first, second] = [await rig.newNrf(), await rig.newNrf()];
  const { link } = rig.linkTo([first, second]);
  await untilSubscribed(link);
  await first.stop();
  await until(() => second.subscriptions.size === SUBSCRIPTIONS);
  const back = await rig.newNrf([], { port: first.port });
  Object.assign(back, { subscriptions: first.subscriptions, answers: { register: () => [503] } });
  await link.stop(true);
  assert.deepEqual([back.subscriptions.size, second.subscriptions.size], [0, 0]);
});

sideBySide("an earlier run's subscription that blocks our registration is ended", async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.subscriptions.set('old', {});
  nrf.answers.register = () => (nrf.subscriptions.has('old') ? [500, { cause: 'NOTIFICATION_ERROR' }] : undefined);
  linkTo(nrf, { leftovers: [`${nrf.url}/nnrf-nfm/v1/subscriptions/old`] });
  await until(() => nrf.profiles.has(OWN_ID));
});

sideBySide("counted ids are ended, unless the count has restarted and they may be another's", async (rig) => {
  const nrf = await rig.newNrf();
  const restartCount = countIds(nrf);
  const { link } = rig.linkTo(nrf);
  await untilSubscribed(link);
  nrf.profiles.delete(OWN_ID);
  await until(() => nrf.subscriptions.has('24') && nrf.subscriptions.size === SUBSCRIPTIONS);

  nrf.forgetAll();
  restartCount(13);
  nrf.subscriptions.set('13', { subscrCond: { nfType: 'UPF' } });
  await until(() => nrf.subscriptions.has('25') && link.subscriptionUris.length === SUBSCRIPTIONS);
  await link.stop(true);
  assert.deepEqual(typesAt(nrf), ['UPF']);
});

test.run();

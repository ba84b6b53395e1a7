import assert from 'node:assert/strict';
import { test } from 'uvu';
import { applyNotification } from '../../engine/nrf/notifications.ts';
import { startNrf } from '../support/nrf.js';
import { until } from '../support/wait.js';
import { newClient, OWN_ID, startLink, udm } from './parts.js';

const USUAL_SUBSCRIPTIONS = 12;
const callsAbout = (nrf, operation, nfType) =>
  nrf.calls(operation).filter(({ id, json }) => (nrf.subscriptions.get(id) ?? json)?.subscrCond?.nfType === nfType);

const toStop = [];
async function quickNrf(profiles, options) {
  const nrf = Object.assign(await startNrf(profiles, options), { heartBeatTimer: undefined });
  toStop.push(nrf.stop);
  return nrf;
}
function linkTo(nrfs, settings) {
  const parts = startLink(
    nrfs.map(({ url }) => url),
    settings,
  );
  toStop.unshift(() => parts.link.stop(false));
  return parts;
}
test.after.each(async () => {
  for (const stop of toStop.splice(0)) await stop();
});

test('registers, subscribes before it lists, sends its load, and leaves nothing behind', async () => {
  const known = udm();
  const nrf = await quickNrf([known, udm()]);
  const { link, mirror } = linkTo([nrf]);
  await until(() => mirror.size === 2 && nrf.calls('heartbeat').length > 0);
  assert.deepEqual(mirror.get(known.nfInstanceId), known);
  const order = nrf
    .calls()
    .map(({ operation }) => operation)
    .filter((name) => name !== 'heartbeat');
  assert.equal(order.indexOf('list'), 1 + USUAL_SUBSCRIPTIONS);
  assert.deepEqual(nrf.calls('heartbeat')[0].json[1], { op: 'replace', path: '/load', value: 7 });

  await link.stop(true);
  assert.deepEqual([nrf.subscriptions.size, nrf.profiles.has(OWN_ID)], [0, false]);
});

test('while other replicas serve, it ends its subscriptions and stays registered', async () => {
  const nrf = await quickNrf();
  const { link } = linkTo([nrf]);
  await until(() => nrf.calls('list').length > 0);
  await link.stop(false);
  assert.deepEqual([nrf.subscriptions.size, nrf.profiles.has(OWN_ID)], [0, true]);
});

test("the NRF's heartbeat period outranks ours, also when a heartbeat's answer changes it", async () => {
  const nrf = await quickNrf();
  nrf.answers.heartbeat = () => [200, { heartBeatTimer: 90 }];
  const { link } = linkTo([nrf]);
  await until(() => link.registration?.heartbeatMs === 90_000);
  assert.equal(nrf.calls('heartbeat').length, 1);
});

test('an NRF that is down at the start is found when it comes up', async () => {
  const gone = await quickNrf();
  await gone.stop();
  const { link, mirror } = linkTo([gone]);
  await until(() => /ECONNREFUSED/.test(link.lastError));
  await quickNrf([udm()], { port: gone.port });
  await until(() => mirror.size === 1);
  assert.equal(link.lastError, '');
});

test('moves to the second NRF while the first is in trouble, and back', async () => {
  const [first, second] = [await quickNrf([udm()]), await quickNrf([udm(), udm()])];
  const { link, mirror } = linkTo([first, second]);
  await until(() => mirror.size === 1);
  assert.equal(second.calls().length, 0);

  first.answers.heartbeat = first.answers.register = () => [503];
  await until(() => mirror.ids.length === 2 && mirror.ids.every((id) => second.profiles.has(id)));
  assert.deepEqual(link.apiRoots, [second.url, first.url]);

  first.answers = {};
  await until(() => link.registration?.apiRoot === first.url && second.subscriptions.size === 0);
  await until(() => link.watch.subscriptionUris.length === USUAL_SUBSCRIPTIONS);
  assert.equal(first.subscriptions.size, USUAL_SUBSCRIPTIONS);
});

test('an NRF that takes connections and never answers is passed over', async () => {
  const [mute, second] = [await quickNrf(), await quickNrf()];
  mute.answers.register = () => new Promise(() => {});
  const { link } = linkTo([mute, second], { client: newClient({ timeoutMs: 300 }) });
  await until(() => link.registration?.apiRoot === second.url);
});

test('after a restart of the NRF, producers get time to register again before they are dropped', async () => {
  const nrf = await quickNrf([udm()]);
  const { mirror } = linkTo([nrf]);
  await until(() => mirror.size === 1);
  const sizesAtListing = [];
  nrf.answers.list = () => void sizesAtListing.push(mirror.size);
  nrf.heartBeatTimer = 0.4;
  nrf.forgetAll();
  const forgotAt = Date.now();
  await until(() => mirror.size === 0);
  assert.ok(Date.now() - forgotAt >= 1200);
  assert.ok(sizesAtListing.every((size) => size === 1));
});

test('renewals: 200 adopts the time of the NRF, 204 keeps to the one asked for, 404 subscribes anew', async () => {
  const nrf = await quickNrf();
  const inMs = (ms) => new Date(Date.now() + ms).toISOString();
  const isUdm = (data) => data?.subscrCond.nfType === 'UDM';
  nrf.answers.subscribe = (call) => {
    const [status, body, headers] = nrf.usual.subscribe(call);
    return [status, isUdm(body) ? { ...body, validityTime: inMs(1600) } : body, headers];
  };
  const script = [() => [200, { validityTime: inMs(600) }], () => [204], () => [404]];
  nrf.answers.renew = () => script.shift()?.();
  const { log } = linkTo([nrf]);
  await until(() => callsAbout(nrf, 'subscribe', 'UDM').length === 2);

  const renewals = nrf.calls('renew').slice(0, 3);
  const askedMs = renewals.map(({ json, at }) => Date.parse(json[0].value) - at);
  assert.ok(askedMs[0] <= 1600 && askedMs[1] <= 600 && askedMs[2] <= 600, `${askedMs}`);
  assert.equal(new Set(renewals.map(({ id }) => id)).size, 1);
  assert.ok(log.lines.some(({ subscription }) => subscription?.endsWith(renewals[0].id)));
  await until(() => nrf.calls('list').length >= 2, { what: 'an audit for what was missed' });
});

test("a validity is read by the NRF's clock, however far that is from ours", async () => {
  const nrf = await quickNrf();
  const AHEAD_MS = 1_800_000;
  nrf.answers.subscribe = (call) => {
    const [status, body, headers] = nrf.usual.subscribe(call);
    const now = new Date(Date.now() + AHEAD_MS);
    return [status, { ...body, validityTime: new Date(+now + 500) }, { ...headers, date: now.toUTCString() }];
  };
  linkTo([nrf]);
  const { json } = await until(() => nrf.calls('renew')[0]);
  assert.ok(Date.parse(json[0].value) - Date.now() > AHEAD_MS - 60_000);
});

test('an NRF that refuses our profile, and complete profiles, is still read', async () => {
  const nrf = await quickNrf([udm()]);
  nrf.answers.register = () => [403, { cause: 'NOT_WELCOME' }];
  nrf.answers.subscribe = ({ json }) => (json.completeProfileSubscription ? [403] : undefined);
  const { link, mirror } = linkTo([nrf]);
  await until(() => mirror.size === 1);
  assert.equal(nrf.subscriptions.size, USUAL_SUBSCRIPTIONS);
  assert.match(link.lastError, /403, NOT_WELCOME/);
  delete nrf.answers.register;
  await until(() => link.registration.isRegistered && link.lastError === '');
});

test('with registration off, nothing is written but subscriptions', async () => {
  const nrf = await quickNrf([udm()]);
  const { link, mirror } = linkTo([nrf], { registers: false });
  await until(() => mirror.size === 1);
  await link.stop(true);
  const operations = new Set(nrf.calls().map(({ operation }) => operation));
  assert.deepEqual([...operations].toSorted(), ['list', 'read', 'subscribe', 'unsubscribe']);
});

test('the subscriptions of a run that crashed are ended', async () => {
  const nrf = await quickNrf();
  nrf.subscriptions.set('old', {});
  linkTo([nrf], { leftovers: [`${nrf.url}/nnrf-nfm/v1/subscriptions/old`] });
  await until(() => nrf.calls('list').length > 0);
  assert.deepEqual([nrf.subscriptions.has('old'), nrf.subscriptions.size], [false, USUAL_SUBSCRIPTIONS]);
});

test('the audit finds what no notification told of, page by page, and skips what is bad', async () => {
  const [changed, removed, bad, huge, broken] = [udm(), udm(), udm({ priority: 'high' }), udm(), udm()];
  const nrf = await quickNrf([bad, huge, broken, changed, removed], { maxSessionMemory: 100 });
  nrf.answers.list = ({ query }) => {
    const all = nrf.usual.list()[1]._links.item;
    const start = (Number(query['page-number'] ?? 1) - 1) * 2;
    return [200, { _links: { item: all.slice(start, start + 2) }, totalItemCount: all.length }];
  };
  const odd = { [huge.nfInstanceId]: [200, ' '.repeat(17 << 20)], [broken.nfInstanceId]: [500] };
  nrf.answers.read = ({ id }) => odd[id];
  const { mirror, log } = linkTo([nrf], { auditIntervalMs: 100 });
  const reasonFor = ({ nfInstanceId }) => log.lines.find((line) => line.nfInstanceId === nfInstanceId)?.reason;
  await until(() => mirror.size === 2 && reasonFor(huge) && reasonFor(bad) && reasonFor(broken));
  assert.match(reasonFor(bad), /^\/priority must be/);
  assert.match(reasonFor(huge), /over 16 MiB/);

  for (const { nfInstanceId } of [removed, huge]) nrf.profiles.delete(nfInstanceId);
  nrf.profiles.set(changed.nfInstanceId, { ...changed, priority: 3 });
  await until(() => mirror.size === 1 && mirror.get(changed.nfInstanceId)?.priority === 3);
});

test('the profiles of one audit take effect together', async () => {
  const nrf = await quickNrf(Array.from({ length: 30 }, udm));
  const { mirror } = linkTo([nrf]);
  const sizesWhileReading = new Set();
  nrf.answers.read = () => void sizesWhileReading.add(mirror.size);
  await until(() => mirror.size === 30);
  assert.deepEqual([...sizesWhileReading], [0]);
});

test('an answer that is no listing removes only what the NRF says is gone', async () => {
  const [stays, goes] = [udm(), udm()];
  const nrf = await quickNrf([stays, goes]);
  const { mirror } = linkTo([nrf], { auditIntervalMs: 20 });
  await until(() => mirror.size === 2);
  const oddities = [[200, 'nonsense'], [200, []], [200, { _links: null }], [405], [204]];
  nrf.answers.list = () => oddities[nrf.calls('list').length % oddities.length];
  nrf.profiles.delete(goes.nfInstanceId);
  const listings = nrf.calls('list').length;
  await until(() => nrf.calls('list').length > listings + oddities.length + 1);
  assert.deepEqual(mirror.ids, [stays.nfInstanceId]);
});

test('a notification that overtakes an audit is not undone by it', async () => {
  const [leaving, arriving, last] = [udm(), udm(), udm()];
  const nrf = await quickNrf([leaving, last]);
  const { mirror, log } = linkTo([nrf]);
  nrf.answers.list = () => {
    applyNotification(mirror, { event: 'NF_DEREGISTERED', nfInstanceUri: nrf.uriOf(leaving.nfInstanceId) }, log);
    applyNotification(mirror, { event: 'NF_REGISTERED', completeNfProfile: arriving }, log);
  };
  await until(() => mirror.get(last.nfInstanceId));
  assert.deepEqual(mirror.ids, [arriving.nfInstanceId, last.nfInstanceId]);
});

test.run();

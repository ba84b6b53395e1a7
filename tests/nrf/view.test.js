// A real proxy: what it makes of a partial view, of changes, and of the NRF's dialect.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request as requestHttp1 } from 'node:http';
import { join } from 'node:path';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { answering } from '../support/core.js';
import { tempFolder } from '../support/files.js';
import { startNrf } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';
import { delegated, startNf, stopAll, stopLater } from './core.js';

const TO_UDM = delegated('UDM', 'nudm-sdm');
const stateDir = tempFolder();
const savedFile = join(stateDir, 'nrf-topology.json');

let nrf, proxy, first, second;
const status = async () => (await proxy.api.get('status')).nrf;
const send = (headers) => request(proxy.url, headers);
const logged = (text) => proxy.logs.filter(({ msg }) => msg.includes(text));

async function start(settings) {
  await proxy?.stop();
  const initial = { routingOptions: [{ srv: { name: 'default', loadBalancingAlgorithm: 'Round_Robin' } }] };
  proxy = stopLater(await startProxy({ stateDir, initial, nrf: { apiRoots: [nrf.url], ...settings } }));
}

async function namesOver(count, headers) {
  const names = new Set();
  for (let sent = 0; sent < count; sent++) names.add((await send(headers)).text);
  return [...names].toSorted();
}

test.before(async () => {
  [first, second] = [await startNf('first', 'UDM', 'nudm-sdm'), await startNf('second', 'UDM', 'nudm-sdm')];
  nrf = stopLater(await startNrf([second.profile]));
  nrf.answers.list = () => [403, { cause: 'NO_LISTS' }];
  await start();
});
test.after(stopAll);

test('while the listing is refused, status says so, and one notified UDM does not take all traffic', async () => {
  await until(async () => (await status()).refusals.length > 0);
  await nrf.add(first.profile);
  await until(async () => (await proxy.metric('scp_nrf_profiles')) === 1);
  assert.deepEqual(await namesOver(10, TO_UDM), ['first', 'second']);

  const { registered, lastError, refusals, partialTypes } = await status();
  const [{ since, ...refusal }] = refusals;
  assert.deepEqual(refusal, { nrf: nrf.url, operation: 'list', status: 403, reason: 'NO_LISTS' });
  assert.ok(registered && lastError.includes('NO_LISTS') && partialTypes.includes('UDM') && Date.parse(since));
  assert.equal(await proxy.metric('scp_nrf_refusals'), 1);
  assert.deepEqual([logged('the NRF refuses').length, logged('may be unknown').length], [1, 1]);
});

test('once it is given, known profiles answer, and the NRF is found to be standard', async () => {
  delete nrf.answers.list;
  await until(async () => (await status()).partialTypes.length === 0);
  const discoveries = nrf.calls('discover').length;
  assert.deepEqual(await namesOver(10, delegated('UDM', 'nudm-sdm', { dnn: 'cold' })), ['first', 'second']);
  assert.equal(nrf.calls('discover').length, discoveries);
  const { lastError, dialect, learning } = await status();
  assert.deepEqual([lastError, dialect, learning], ['', { name: 'standard', source: 'detected' }, 'subscriptions']);
});

test('a change of load ends no result, and a result outlives other changes while the NRF is in trouble', async () => {
  const toNrf = delegated('UDM', 'nudm-sdm', { 'some-factor': 'x' });
  const change = ({ profile }, path, newValue) =>
    nrf.notify({
      event: 'NF_PROFILE_CHANGED',
      nfInstanceUri: nrf.uriOf(profile.nfInstanceId),
      profileChanges: [{ op: 'ADD', path, newValue }],
    });
  await send(toNrf);
  nrf.answers.discover = () => [503];
  const discoveries = nrf.calls('discover').length;
  await change(first, '/load', 30);
  await change(second, '/nfServices/0/load', 30);
  await until(async () => (await proxy.api.get('status')).producers.every(({ load }) => load === 30));
  assert.deepEqual(await namesOver(6, toNrf), ['first', 'second']);
  assert.equal(nrf.calls('discover').length, discoveries);

  await change(first, '/nfStatus', 'SUSPENDED');
  await until(async () => `${await namesOver(6, toNrf)}` === 'second');
  await change(first, '/nfStatus', 'REGISTERED');
  await nrf.remove(second.profile);
  await until(async () => `${await namesOver(6, toNrf)}` === 'first');
  await nrf.add(second.profile);
  delete nrf.answers.discover;
});

test('a registration that is notified over HTTP/1.1, without its profile, ends an ejection', async () => {
  const { handler } = first;
  first.handler = answering(503, {}, 'ill');
  const isEjected = async () => /"ejectedForMs":[1-9]/.test(JSON.stringify((await proxy.api.get('status')).producers));
  await until(async () => (await send(TO_UDM)) && isEjected());
  first.handler = handler;

  const body = JSON.stringify({ event: 'NF_REGISTERED', nfInstanceUri: nrf.uriOf(first.profile.nfInstanceId) });
  const headers = { 'content-type': 'application/json' };
  const posting = requestHttp1(await nrf.callbackUri(), { method: 'POST', headers, agent: false }).end(body);
  assert.equal((await once(posting, 'response'))[0].resume().statusCode, 204);
  await until(async () => !(await isEjected()), { timeoutMs: 15_000 });
});

test('an instance that a notification names by its address is looked for', async () => {
  nrf.profiles.delete(second.profile.nfInstanceId);
  await nrf.notify({ event: 'NF_DEREGISTERED', nfInstanceUri: '127.0.0.1' });
  await until(async () => (await proxy.metric('scp_nrf_profiles')) === 1);
});

test('a subscription of ours that only a notification tells of is ended', async () => {
  const [held] = nrf.subscriptions.keys();
  nrf.subscriptions.set('lost', {});
  for (const subscriptionId of [held, 'lost'])
    await nrf.notify({ event: 'NF_REGISTERED', nfProfile: first.profile, subscriptionContext: { subscriptionId } });
  await until(() => !nrf.subscriptions.has('lost'));
  assert.ok(nrf.subscriptions.has(held));
});

test('a skipped profile is in status until it is mended', async () => {
  const { nfInstanceId } = second.profile;
  await nrf.add({ ...second.profile, nfServices: 'none' });
  const reason = '/nfServices holds no services';
  assert.deepEqual((await status()).skippedProfiles, [{ nfInstanceId, nfType: 'UDM', reason }]);
  await nrf.add(second.profile);
  assert.deepEqual((await status()).skippedProfiles, []);
});

test("a dialect that is found later applies at once, and ends an earlier run's subscriptions", async () => {
  await until(() => [...nrf.subscriptions.keys()].every((id) => readFileSync(savedFile, 'utf8').includes(id)));
  nrf.answers.list = () => [200, { _link: nrf.usual.list()[1]._links }];
  await start();
  await until(async () => (await status()).learning === 'polling' && nrf.subscriptions.size === 0);
  assert.deepEqual((await status()).dialect, { name: 'free5gc', source: 'detected' });
  await until(() => JSON.parse(readFileSync(savedFile, 'utf8')).dialect === 'free5gc');
});

test('it is remembered, and so is the whole view; what is set outranks its preset', async () => {
  const gate = Promise.withResolvers();
  nrf.answers.register = () => gate.promise;
  await start({ learning: 'subscriptions' });
  const { current, dialect, partialTypes } = await status();
  assert.deepEqual([current, dialect.name, partialTypes], ['', 'free5gc', []]);
  gate.resolve();
  await until(() => nrf.subscriptions.size === 12);
});

test('a file without these members opens, and a dialect that is set stays', async () => {
  await proxy.stop();
  writeFileSync(savedFile, JSON.stringify({ profiles: [first.profile], subscriptions: [] }));
  nrf.answers.register = () => new Promise(() => {});
  await start({ dialect: 'standard', timeoutMs: 500, maxRetryDelayMs: 50 });
  assert.deepEqual([(await send(TO_UDM)).text, (await status()).partialTypes], ['first', []]);
  delete nrf.answers.register;
  await until(async () => (await proxy.metric('scp_nrf_profiles')) === 2);
  const { dialect, learning } = await status();
  assert.deepEqual([dialect, learning], [{ name: 'standard', source: 'configured' }, 'subscriptions']);
});

test.run();

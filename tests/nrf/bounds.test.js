// The bounds of docs/nrf.md: at each one, and past it.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { AnswerCache } from '../../engine/nrf/cache.ts';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { nested, times } from '../support/values.js';
import { until } from '../support/wait.js';
import { delegated, startNf, startNrfCore, stopAll, stopLater } from './core.js';
import { newClient, newMirror, recordingLog, startLink, udm } from './parts.js';

const MiB = 2 ** 20;
const DISCOVERY = '/nnrf-disc/v1/nf-instances';

test.after.each(stopAll);

/** Makes an object's JSON exactly this long. */
const filledTo = (bytes, object) => ({
  ...object,
  filler: 'x'.repeat(bytes - JSON.stringify({ ...object, filler: '' }).length),
});

test('an answer may have 16 MiB, and one that is longer spares its connection', async () => {
  const [nrf, client] = [stopLater(await startNrf([], { maxSessionMemory: 200 })), newClient()];
  nrf.answers.discover = ({ query }) => [200, '{"a":1}'.padEnd(query.bytes)];
  const ask = (bytes) => client.send('GET', `${nrf.url}${DISCOVERY}?bytes=${bytes}`);
  await assert.rejects(ask(16 * MiB + 1), /over 16 MiB/);
  await assert.rejects(ask(64 * MiB), /over 16 MiB/);
  assert.deepEqual((await ask(16 * MiB)).body, { a: 1 });
  assert.equal(new Set(nrf.calls().map(({ session }) => session)).size, 1);
});

test('3 redirects are followed', async () => {
  const [nrf, client] = [stopLater(await startNrf()), newClient()];
  nrf.answers.discover = ({ query: { left } }) =>
    left > 0 ? [307, undefined, { location: `${DISCOVERY}?left=${left - 1}` }] : undefined;
  assert.equal((await client.send('GET', `${nrf.url}${DISCOVERY}?left=3`)).status, 200);
  await assert.rejects(client.send('GET', `${nrf.url}${DISCOVERY}?left=1000`), /redirects lead nowhere/);
  assert.equal(nrf.calls().length, 8);
});

test('connections are kept to the 64 NRFs used last', async () => {
  const client = newClient();
  const nrfs = await Promise.all(times(80, async () => stopLater(await startNrf())));
  const ask = async ({ url }) => assert.equal((await client.send('GET', url + DISCOVERY)).status, 200);
  for (const nrf of nrfs) await Promise.all([ask(nrfs[0]), ask(nrf)]);
  const dropped = () => nrfs.flatMap((nrf, at) => (nrf.calls()[0].session.destroyed ? at : []));
  await until(() => dropped().length >= 16);
  assert.deepEqual(
    dropped(),
    times(16, (at) => at + 1),
  );
  await ask(nrfs[1]);
});

test('64 types are subscribed to, and the audit still reads the others', async () => {
  const nrf = stopLater(await startNrf(times(200, (at) => nfProfile(`CUSTOM_${at}`, []))));
  const { link, mirror } = startLink([nrf.url]);
  try {
    await until(() => mirror.size === 200);
    await Promise.all(mirror.profiles.map(({ nfType }) => link.watch.follow(nfType)));
    assert.equal(nrf.subscriptions.size, 64);
  } finally {
    await link.stop(false);
  }
});

test('a profile may be 32 levels deep and have 4 MiB', () => {
  const mirror = newMirror(recordingLog());
  const isKept = (profile) => (mirror.put(profile), mirror.get(profile.nfInstanceId) === profile);
  assert.deepEqual([udm({ customInfo: nested(31) }), udm({ customInfo: nested(32) })].map(isKept), [true, false]);
  assert.deepEqual([filledTo(4 * MiB, udm()), filledTo(4 * MiB + 1, udm())].map(isKept), [true, false]);
});

test('all profiles may have 128 MiB, and one that leaves makes room', () => {
  const log = recordingLog();
  const mirror = newMirror(log);
  const { filler } = filledTo(4 * MiB, udm());
  for (let count = 0; count < 34; count++) mirror.put(udm({ filler }));
  assert.deepEqual([mirror.size, log.lines[0].reason], [32, 'all profiles together would be over 128 MiB']);
  mirror.remove(mirror.ids[0]);
  mirror.put(udm({ filler }));
  assert.equal(mirror.size, 32);
});

test('a cache holds 32 MiB of answers', async () => {
  const cache = new AnswerCache(10_000);
  const keys = times(200, (at) => `${at}`.padStart(3, '0'));
  for (const key of keys) await cache.fetch(key, async () => ({ value: key, validMs: 1e6, bytes: MiB - key.length }));
  assert.deepEqual(
    keys.filter((key) => cache.get(key)),
    keys.slice(-32),
  );
});

test('a notification carries a profile of 4 MiB, and a larger or deeper one stops nothing', async () => {
  const [known, large] = [await startNf('known', 'UDM', 'nudm-sdm'), await startNf('large', 'PCF', 'npcf-x')];
  const { nrf, proxy, untilAnswered } = await startNrfCore([known.profile]);
  assert.equal((await nrf.add(filledTo(4 * MiB, large.profile))).status, 204);
  await untilAnswered(delegated('PCF', 'npcf-x'), 'large');

  const notify = async (fields) => {
    const profile = nfProfile('UDM', [serviceAt(known.port)], fields);
    return (await nrf.notify({ event: 'NF_REGISTERED', nfProfile: profile })).status;
  };
  assert.equal(await notify({ filler: 'x'.repeat(8 * MiB) }), 204);
  assert.equal(await notify({ customInfo: nested(38) }), 204);
  assert.equal(await notify({ customInfo: nested(39) }), 400);
  assert.equal(await notify({ filler: 'x'.repeat(17 * MiB) }), 413);
  assert.equal(await proxy.metric('scp_nrf_profiles'), 2);
  await untilAnswered(delegated('UDM', 'nudm-sdm'), 'known');
});

test('an NRF that never answers the farewell does not hold up shutdown', async () => {
  const { nrf, proxy } = await startNrfCore([], { nrf: { timeoutMs: 600_000 } });
  nrf.answers.deregister = () => new Promise(() => {});
  const exits = [];
  void proxy.exited.then((exit) => exits.push(exit));
  proxy.signal('SIGTERM');
  await until(() => exits.length > 0);
  assert.deepEqual([exits[0].code, nrf.calls('deregister').length], [0, 1]);
});

test.run();

// What a name server's silence, and its NXDOMAIN, do to open connections: a producer's and the NRF's alike.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { startNameServer } from '../forwarding/name-server.js';
import { request } from '../support/client.js';
import { startNrf } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const NAMES = ['udm.test', 'nrf.test'];
let names, nrf, udm, proxy;

const send = () => request(proxy.url, { '3gpp-sbi-target-apiroot': `http://udm.test:${udm.port}` });
const publish = () => NAMES.forEach((name) => names.records.set(name, ['127.0.0.1']));
const isClosed = (session) => session.closed || session.destroyed;

/** Resolves with the session that it came on. */
async function nextHeartbeat() {
  const count = nrf.calls('heartbeat').length;
  return (await until(() => nrf.calls('heartbeat')[count])).session;
}

test.before(async () => {
  [names, nrf, udm] = await Promise.all([startNameServer(), startNrf(), startProducer()]);
  publish();
  proxy = await startProxy({
    dns: { servers: [names.address], ttlMs: 100 },
    nrf: { apiRoots: [`http://nrf.test:${nrf.port}`] },
  });
});
test.after(() => Promise.all([proxy, nrf, udm].map((each) => each?.stop())));

test('a name that turns NXDOMAIN is left, and used again when it is back', async () => {
  assert.equal((await send()).status, 200);
  const sessions = [udm.sessions.at(-1), await nextHeartbeat()];
  names.records.clear();
  await until(() => sessions.every(isClosed));
  const { status, json } = await send();
  assert.equal(status, 504);
  assert.match(json.detail, /udm\.test did not resolve/);
  await until(async () => /nrf\.test/.test((await proxy.api.get('status')).nrf.lastError));

  publish();
  await until(async () => (await send()).status === 200);
  await nextHeartbeat();
});

test('while the name server is silent, the last addresses serve new connections too', async () => {
  names.silent = true;
  for (const session of [udm.sessions.at(-1), await nextHeartbeat()]) session.destroy();
  await until(async () => (await send()).status === 200);
  await nextHeartbeat();
});

test.run();

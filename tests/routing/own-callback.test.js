// Requests for the SCP's own NRF callback, as a worker meets them.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { startNrf } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { POST, rawClient } from '../support/raw-h2.js';
import { until } from '../support/wait.js';

const ORIGIN = 'http://scp-outside.test:7000';
let nrf, proxy, path;

test.before(async () => {
  nrf = await startNrf();
  proxy = await startProxy({ nrf: { apiRoots: [nrf.url], advertisedOrigin: ORIGIN } });
  path = new URL(await nrf.callbackUri()).pathname;
});
test.after(() => Promise.all([proxy.stop(), nrf.stop()]));

test('a notification that names nrf.advertisedOrigin as its target is for us', async () => {
  const body = JSON.stringify({ event: 'NF_DEREGISTERED', nfInstanceUri: nrf.uriOf('gone') });
  assert.equal((await request(proxy.url, { ':path': path, '3gpp-sbi-target-apiroot': ORIGIN }, { body })).status, 204);
});

test('a wrong secret is refused at the head, before any of the body, and is counted', async () => {
  const stranger = await rawClient(proxy.port);
  const wrong = [`${path}x`, path.slice(0, -1), `${path.slice(0, -1)}~`];
  for (const [i, other] of wrong.entries()) {
    stranger.headers(2 * i + 1, { ...POST, ':path': other, 'content-length': 16 << 20 });
    assert.equal((await stranger.message(2 * i + 1)).headers[':status'], '404');
  }
  stranger.destroy();
  await until(async () => (await proxy.metric('scp_nrf_notifications_total', { event: 'refused' })) === 3);
});

test.run();

// The NRF client against a replay of what a real Open5GS NRF answered.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { test } from 'uvu';
import { stopAll, stopLater } from '../nrf/core.js';
import { startNrf } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const DATA = new URL('../../../shared/data/open5gs-captures/', import.meta.url);
const present = existsSync(DATA);
if (!present) console.log('Skipped: ../shared/data is absent.');
const dataTest = present ? test : test.skip;

/** As [status, body, headers]. The date is left out: it would read as a clock that is wrong. */
function answerIn(name) {
  const { headers, body } = JSON.parse(readFileSync(new URL(`${name}.json`, DATA), 'utf8')).response;
  const { ':status': status, 'content-length': _, date: __, ...more } = headers;
  return [Number(status), body ?? undefined, more];
}

test.after.each(stopAll);

for (const register of [true, false]) {
  dataTest(`with nrf.register ${register}, the dialect is detected, and the topology is whole`, async () => {
    const nrf = stopLater(await startNrf());
    const profile = answerIn('scp-own-profile-get');
    Object.assign(nrf.answers, {
      register: () => answerIn('scp-own-register'),
      heartbeat: () => answerIn('scp-own-heartbeat'),
      subscribe: () => answerIn('scp-own-subscribe'),
      list: () => answerIn('scp-own-list'),
      read: ({ id }) => (id === profile[1].nfInstanceId ? profile : answerIn('heartbeat-unknown-404')),
    });
    const proxy = stopLater(await startProxy({ nrf: { apiRoots: [nrf.url], register } }));
    const status = async () => (await proxy.api.get('status')).nrf;
    await until(async () => (await status()).partialTypes.length === 0);
    const { dialect, lastError, subscriptions } = await status();
    assert.deepEqual([dialect, lastError, subscriptions], [{ name: 'open5gs', source: 'detected' }, '', 12]);
    assert.equal(await proxy.metric('scp_nrf_profiles'), 1);
    if (register) assert.equal((await until(() => nrf.calls('heartbeat')[0])).json[1].op, 'replace');
  });
}

test.run();

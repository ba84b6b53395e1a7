import assert from 'node:assert/strict';
import { test } from 'uvu';
import { DIALECTS } from '../../perf/sim/dialect.ts';
import { request } from '../support/client.js';
import { startDemo } from '../support/demo.js';
import { until } from '../support/wait.js';

// A pause of the machine must not count as a producer's failure.
const PATIENT = { responseTimeout: '30s', totalTransactionLifetime: '60s' };

for (const dialect of DIALECTS.filter((name) => name !== 'standard')) {
  test(`the demo of ${dialect} is detected, prints a request that works, and hides a failed producer`, async () => {
    const demo = await startDemo({ dialect });
    try {
      await demo.admin.patch('routingoptions/default', PATIENT);
      const status = () => demo.admin.get('status');
      await until(async () => (await status()).traffic.responses['2xx'] > 300);
      const { nrf, traffic } = await status();
      assert.deepEqual(nrf.dialect, { name: dialect, source: 'detected' });
      assert.deepEqual([traffic.responses['4xx'], traffic.responses['5xx']], [0, 0]);

      const [, url, flags] = /curl -i \S+ (\S+) \\\n([^]*?)\n\n/.exec(demo.output);
      const headers = Object.fromEntries([...flags.matchAll(/-H '(\S+): (.*?)'/g)].map((match) => match.slice(1)));
      assert.equal((await request(demo.url, { ':path': new URL(url).pathname, ...headers })).status, 200);

      await demo.tell('nfs/pcf-east-1/down');
      await until(async () => (await status()).traffic.reroutes > traffic.reroutes, { what: 'a reroute' });
      await demo.tell('nfs/all/healthy');
      await until(async () => (await status()).producers.every(({ health }) => health === 'healthy'), {
        what: 'health',
      });
      assert.equal((await status()).traffic.responses['5xx'], 0);
    } finally {
      await demo.stop();
    }
  });
}

test.run();

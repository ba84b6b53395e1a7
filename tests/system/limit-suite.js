import assert from 'node:assert/strict';
import { proxySuite, untilIdle } from '../forwarding/setup.js';
import { request } from '../support/client.js';
import { until } from '../support/wait.js';

export const MiB = 2 ** 20;
const MAX_RESIDENT_BYTES = 500 * MiB;

/** While each test goes on, another consumer's requests must all succeed; afterwards, nothing may be held. */
export function limitSuite(suiteName, config) {
  const test = proxySuite(suiteName, config);
  function limitTest(name, run) {
    test(name, async (context) => {
      const { target } = await context.producer();
      const session = await context.consumer();
      let done = false;
      const bystander = until(async () => {
        assert.equal((await request(session, target)).status, 200);
        return done;
      });
      await Promise.all([run(context).finally(() => (done = true)), bystander]);
      await untilIdle(context.proxy);
      const resident = await context.proxy.metric('process_resident_memory_bytes');
      assert.ok(resident > 0 && resident < MAX_RESIDENT_BYTES, `${resident} bytes resident`);
    });
  }
  return Object.assign(limitTest, { run: test.run });
}

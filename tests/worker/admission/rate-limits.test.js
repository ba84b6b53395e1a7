import assert from 'node:assert/strict';
import { connect as connectTcp } from 'node:net';
import { suite } from 'uvu';
import { startFaultyProxy } from '../../primary/faulty-proxy.js';
import { connect, request } from '../../support/client.js';
import { startProducer } from '../../support/producer.js';
import { until } from '../../support/wait.js';

const test = suite('rate limits');
let proxy, first, second, stranger;
/** One connection to each worker. */
let sessions;

/** It does not refill while a test runs, so counts are exact. */
const allowing = (burst, selectors) => ({ ...selectors, requestsPerSecond: 0.001, burst });

const profileOf = (nfInstanceId, priority, { port }) => ({
  nfInstanceId,
  nfType: 'UDM',
  nfStatus: 'REGISTERED',
  priority,
  nfServices: ['nudm-sdm', 'nudm-uecm'].map((serviceName) => ({
    serviceInstanceId: serviceName,
    serviceName,
    versions: [{ apiVersionInUri: 'v1' }],
    ipEndPoints: [{ ipv4Address: '127.0.0.1', port }],
  })),
});
const FIRST_ID = '00000000-0000-4000-8000-00000000000a';
const SECOND_ID = '00000000-0000-4000-8000-00000000000b';

test.before(async () => {
  [first, second, stranger] = await Promise.all([startProducer(), startProducer(), startProducer()]);
  proxy = await startFaultyProxy({
    workers: 2,
    nfProfiles: [profileOf(FIRST_ID, 1, first), profileOf(SECOND_ID, 2, second)],
    rateLimits: { consumers: [allowing(7, { name: 'from-file' })] },
  });
  await proxy.api.patch('routingoptions/default', { responseTimeout: '30s', totalTransactionLifetime: '30s' });
  sessions = [await connect(proxy.url), await connect(proxy.url)];
});
test.after(() => Promise.all([proxy, first, second, stranger].map((party) => party.stop())));

const limit = (lists) => proxy.api.put('ratelimits', lists);
const headersOf = ({ to = first, service = 'nudm-sdm', agent = 'AMF' } = {}) => ({
  ...to.target,
  ':path': `/${service}/v1/imsi-001010000000001/data`,
  'user-agent': agent,
});

/** Sends 20 requests at once, and gives how many succeeded. The others must have got 429. */
async function passed(options, on = sessions) {
  const sent = Array.from({ length: 20 }, (_, n) => request(on[n % on.length], headersOf(options)));
  const statuses = (await Promise.all(sent)).map(({ status }) => status);
  assert.deepEqual(
    statuses.filter((status) => status !== 200 && status !== 429),
    [],
  );
  return statuses.filter((status) => status === 200).length;
}

test("the file's limit holds across workers, and the refusal names it", async () => {
  assert.deepEqual((await proxy.metrics()).values('scp_consumer_connections'), [1, 1]);
  assert.equal(await passed(), 7);
  assert.equal(first.requests.length, 7);
  assert.equal(await proxy.metric('scp_rate_limited_total', { kind: 'consumers', limit: 'from-file' }), 13);
  const { status, json, headers } = await request(sessions[0], { ...headersOf(), '3gpp-sbi-message-priority': '0' });
  assert.deepEqual([status, json.cause, headers['retry-after']], [429, 'NF_CONGESTION_RISK', '1000']);
  assert.match(json.detail, /"from-file" in rateLimits.consumers/);
});

test('an unchanged limit keeps its state, a changed one starts anew, and a removed one is gone', async () => {
  await limit({ consumers: [allowing(1, { nfType: 'SMF' }), allowing(7, { name: 'from-file' })] });
  assert.equal(await passed(), 0);
  await limit({ consumers: [allowing(8, { name: 'from-file' })] });
  assert.equal(await passed(), 8);
  await limit({});
  assert.equal(await passed(), 20);
});

test('an allowance refills', async () => {
  await limit({ consumers: [{ requestsPerSecond: 5, burst: 1 }] });
  await until(async () => (await passed()) < 20);
  await until(async () => (await passed()) > 0);
});

test('the first limit that matches a consumer applies', async () => {
  await limit({
    consumers: [
      allowing(1, { address: '10.0.0.0/8' }),
      allowing(2, { userAgent: 'SMF-lab' }),
      allowing(3, { address: '127.0.0.0/8', nfType: 'smf', per: 'userAgent' }),
      allowing(4, { nfType: 'PCF' }),
    ],
  });
  const counts = [];
  for (const agent of ['SMF-lab1', 'SMF-a', 'SMF-b', 'PCF-a', 'PCF-b', 'AMF']) counts.push(await passed({ agent }));
  assert.deepEqual(counts, [2, 3, 3, 4, 0, 20]);
});

// Only Linux has a second loopback address without being told to.
(process.platform === 'linux' ? test : test.skip)(
  'addresses have an allowance each, unless it is for all',
  async () => {
    const createConnection = () => connectTcp({ host: '127.0.0.1', port: proxy.port, localAddress: '127.0.0.2' });
    const other = await connect(proxy.url, { createConnection });
    await limit({ consumers: [allowing(5)] });
    assert.deepEqual([await passed(), await passed({}, [other])], [5, 5]);
    await limit({ consumers: [allowing(5, { per: 'all' })] });
    assert.deepEqual([await passed(), await passed({}, [other])], [5, 0]);
    other.close();
  },
);

test("a service's limit covers all its producers, also for a service that only the limit names", async () => {
  await limit({ services: [allowing(6, { service: 'nudm-sdm' }), allowing(2, { service: 'vendor-api' })] });
  assert.deepEqual([await passed(), await passed({ to: second }), await passed({ service: 'nudm-uecm' })], [6, 0, 20]);
  assert.equal(await passed({ to: stranger, service: 'vendor-api' }), 2);
  assert.equal(await passed({ to: stranger, service: 'vendor-api2' }), 20);
});

test('a producer at its limit is passed over, until no other is left', async () => {
  await limit({ producers: [allowing(3, { nfInstanceId: FIRST_ID.toUpperCase() }), allowing(5, { nfType: 'UDM' })] });
  first.requests.length = second.requests.length = 0;
  assert.equal(await passed(), 8);
  assert.deepEqual([first.requests.length, second.requests.length], [3, 5]);
  assert.equal(await passed({ service: 'nudm-uecm' }), 0, "an NF's services share its allowance");
  assert.equal(await proxy.metric('scp_ejections_total'), 0);
});

test('a producer is limited for one service, or by its address if it is in no profile', async () => {
  const byAddress = allowing(4, { host: '127.0.0.1', port: stranger.port });
  await limit({ producers: [byAddress, allowing(1, { service: 'nudm-uecm' })] });
  assert.deepEqual(
    [await passed({ to: stranger }), await passed({ service: 'nudm-uecm' }), await passed()],
    [4, 2, 20],
  );
});

test('bad limits are refused, naming the member, and change nothing', async () => {
  const before = await proxy.api.get('ratelimits');
  for (const [lists, named] of [
    [{ consumers: [{ burst: 5 }] }, /consumers\[0]\.requestsPerSecond.*required/],
    [{ consumers: [{ requestsPerSecond: 0 }] }, /consumers\[0]\.requestsPerSecond/],
    [{ consumers: [allowing(0)] }, /consumers\[0]\.burst/],
    [{ consumers: [allowing(1, { address: '10.0.0.0/33' })] }, /consumers\[0]\.address/],
    [{ consumers: [allowing(1, { per: 'moon' })] }, /consumers\[0]\.per/],
    [{ services: [allowing(1, { nfType: 'UDM' })] }, /services\[0]\.nfType/],
    [{ services: [allowing(1, { name: 'a' }), allowing(1, { name: 'a' })] }, /services\[1]\.name/],
    [{ producers: [allowing(1, { host: 'udm.test:80' })] }, /producers\[0]\.host/],
    [{ producers: Array.from({ length: 257 }, () => allowing(1)) }, /at most 256/],
  ]) {
    const { status, body } = await proxy.api.send('PUT', 'ratelimits', lists);
    assert.equal(status, 400);
    assert.match(body.detail, named);
  }
  assert.deepEqual(await proxy.api.get('ratelimits'), before);
});

test('a replacement worker finds the allowance as it was left', async () => {
  await limit({ consumers: [allowing(30)] });
  assert.equal(await passed(), 20);
  await proxy.inject('crash');
  await proxy.reaches('scp_worker_restarts_total', {}, 1);
  await proxy.reaches('scp_worker_up', {}, 2);
  assert.equal(await passed({}, [await connect(proxy.url), await connect(proxy.url)]), 10);
});

test.run();

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { DEMO, startDemo } from '../support/demo.js';
import { until } from '../support/wait.js';

// A pause of the machine must not count as a producer's failure.
const PATIENT = { responseTimeout: '30s', totalTransactionLifetime: '60s' };
let demo;
const status = (search = '') => demo.admin.get(`status?search=${search}`);
const healthOf = async (name) => (await status(name)).producers[0]?.health;

test.before(async () => {
  demo = await startDemo({ rate: 200 });
  await demo.admin.patch('routingoptions/default', PATIENT);
});
test.after(() => demo.stop());

test('it registers, knows its producers, and carries traffic for every service', async () => {
  const { nrf, producerGroups } = await status();
  assert.ok(nrf.registered);
  assert.deepEqual(
    producerGroups.map(({ nfType, locality, healthy }) => `${nfType} ${locality} ${healthy}`),
    ['AUSF', 'CHF', 'PCF', 'UDM'].flatMap((type) => [`${type} east 2`, `${type} west 2`]),
  );
  await until(async () => (await status()).traffic.services.filter(({ service }) => service !== 'other').length === 7);
  assert.equal((await status()).traffic.responses['4xx'], 0);
});

test('the request that it prints works', async () => {
  const [, url, flags] = /curl -i \S+ (\S+) \\\n(.*)/.exec(demo.output);
  const headers = Object.fromEntries([...flags.matchAll(/-H '(\S+): (.*?)'/g)].map((match) => match.slice(1)));
  const answer = await request(demo.url, { ':path': new URL(url).pathname, ...headers });
  assert.equal(answer.status, 200);
  assert.match(answer.headers['x-simulated-nf'], /^udm-east-/);
});

test('a failed producer is ejected unnoticed by consumers, and comes back when mended', async () => {
  const before = (await status()).traffic;
  await demo.tell('nfs/udm-east-1/down');
  await until(async () => (await status('ejected')).producers[0]?.name === 'udm-east-1');
  const after = (await status()).traffic;
  assert.ok(after.reroutes > before.reroutes);
  assert.equal(after.responses['5xx'], before.responses['5xx']);
  await demo.tell('nfs/all/healthy');
  await until(async () => (await healthOf('udm-east-1')) === 'healthy');
});

test('traffic goes on without the NRF', async () => {
  await demo.tell('nrf/down');
  const before = (await status()).traffic.responses;
  await until(async () => (await status()).traffic.responses['2xx'] > before['2xx'] + 50);
  assert.equal((await status()).traffic.responses['5xx'], before['5xx']);
  await demo.tell('nrf/healthy');
});

test('the control port says what it takes', async () => {
  await assert.rejects(demo.tell('nfs/udm-east-1/sideways'), /CONDITION is healthy, down/);
  await assert.rejects(demo.tell('nfs/amf/down'), /No name begins with amf[^]*udm-west-2/);
});

test('a bad option or a port in use is explained', () => {
  const run = (option) =>
    spawnSync(process.execPath, [DEMO, '--signalling-port=0', '--admin-port=0', option], { encoding: 'utf8' });
  assert.match(run('--rate=fast').stderr, /--rate must be a whole number/);
  assert.match(
    run('--dialect=open5g').stderr,
    /--dialect must be one of standard, open5gs, free5gc, sdcore, oai, not "open5g"/,
  );
  const { status: code, stderr } = run(`--control-port=${new URL(demo.controlUrl).port}`);
  assert.equal(code, 1);
  assert.match(stderr, /already in use.*--control-port/);
});

test('a signal ends it, and the proxy with it', async () => {
  // `stop` waits for the pipes, which the proxy holds too.
  assert.equal(await demo.stop('SIGINT'), 0);
});

test.run();

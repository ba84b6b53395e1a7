// Requests that have nowhere to go but to an ejected endpoint.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { AM_DATA, answering, DISCOVER_UDM, silent, SUPI, useCore } from '../support/core.js';
import { POST, rawClient } from '../support/raw-h2.js';
import { until } from '../support/wait.js';
import { deployBehindLinks } from './link.js';

const core = useCore(test);
/** Far less than an ejection lasts. The seeded test holds the time itself. */
const SOON = { timeoutMs: 10_000 };
const untilServed = (headers) => until(async () => (await core.send(headers)).status === 200, SOON);

async function eject(producer, status = 500) {
  producer.serve(answering(status));
  await until(() => core.send(producer.target).then(() => core.isEjected(producer)));
  producer.serve();
}

for (const names of [['a'], ['a', 'b', 'c']]) {
  test(`when ${names.length} of ${names.length} producers have been away, service is back with the first`, async () => {
    const links = Object.values(await deployBehindLinks(core, Object.fromEntries(names.map((name) => [name, {}]))));
    for (const link of links) await link.stop();
    await core.spread(5, DISCOVER_UDM);
    for (const link of links) assert.ok(await core.isEjected(link));
    await links.at(-1).mend();
    await untilServed(DISCOVER_UDM);
    assert.deepEqual(await core.spread(10, DISCOVER_UDM), { [names.at(-1)]: 10 });
  });
}

test("an NF that relays its own producer's 504s is back when those end", async () => {
  const { a } = await core.deploy({ a: {} });
  await eject(a, 504);
  await untilServed(a.target);
  assert.equal(await core.isEjected(a), false);
});

test('trials go one at a time, across workers, and the others are refused', async () => {
  const { a } = await core.deploy({ a: {} });
  await eject(a);
  a.serve(silent);
  const before = a.requests.length;
  const sent = [];
  await until(() => sent.push(core.send(a.target)) && a.requests.length > before);
  const since = performance.now();
  while (performance.now() - since < 350) assert.equal((await core.send(a.target)).status, 503);
  assert.equal(a.requests.length, before + 1);
  answering(200)(a.requests.at(-1));
  assert.equal((await Promise.all(sent)).filter(({ status }) => status === 200).length, 1);
  assert.equal(await core.isEjected(a), false);
});

test('trials that fail are 100 ms apart, and do not lengthen the ejection', async () => {
  const { a } = await core.deploy({ a: {} });
  await eject(a);
  a.serve(answering(500));
  const [before, since] = [a.requests.length, performance.now()];
  while (a.requests.length < before + 5) await core.spread(2, a.target);
  assert.ok(performance.now() - since >= 400);
  assert.equal((await core.health(a)).ejections, 1);
});

test('a request with an alternate is no trial; one that only its owner may take is', async () => {
  const { a } = await core.deploy({ a: {}, b: {} });
  await eject(a);
  for (const since = performance.now(); performance.now() - since < 250;) {
    assert.deepEqual((await core.send(a.target)).tried, ['b']);
  }
  const subsequent = { ...a.target, ':method': 'DELETE', ':path': `/nudm-sdm/v2/${SUPI}/sdm-subscriptions/7` };
  assert.deepEqual((await core.send(subsequent)).tried, ['a']);
  assert.equal((await core.send(a.target)).by, 'a');
});

test('a request whose last alternate fails tries the ejected producer', async () => {
  const { a, b } = await core.deploy({ a: {}, b: {} });
  await eject(a);
  b.serve(answering(500));
  await untilServed(DISCOVER_UDM);
  assert.equal(await core.isEjected(a), false);
});

test("one subscriber's errors at the only producer do not keep another waiting", async () => {
  const { a } = await core.deploy({ a: {} });
  a.serve((request) => answering(request.headers[':path'].includes(SUPI) ? 500 : 200)(request));
  for (let round = 0; round < 10; round++) {
    await core.refusal(a.target);
    assert.equal(
      (await core.send({ ...a.target, ':path': AM_DATA.replace(SUPI, 'imsi-001010000000007') })).status,
      200,
    );
  }
});

test('an unfinished upload does not hold up the trials', async () => {
  const { a } = await core.deploy({ a: {} });
  await eject(a);
  const consumer = await rawClient(core.proxy.port);
  for (let id = 1, since = performance.now(); performance.now() - since < 150 && id < 400; id += 2) {
    await consumer.headers(id, { ...POST, ':path': AM_DATA, ...a.target }).sync();
  }
  await untilServed(a.target).finally(consumer.destroy);
});

test('explain says that an ejected producer gets trials', async () => {
  const { a } = await core.deploy({ a: {} });
  await eject(a);
  const { notes, problem } = await core.api.post('explain', { method: 'GET', path: AM_DATA, headers: a.target });
  assert.deepEqual([problem.status, notes.some((note) => note.includes('as a trial'))], [503, true]);
});

test.run();

// Rerouting while the request's body is still on its way.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { AM_DATA, answering, silent, useCore } from '../support/core.js';
import { until } from '../support/wait.js';

const core = useCore(test);
const CREATE = { ':path': '/npcf-smpolicycontrol/v1/sm-policies', 'content-type': 'application/json' };

/** Begins a request. `finish` sends the rest of its body and an empty last frame, and resolves with the response head. */
function begin(headers, firstPiece) {
  const stream = core.sessions[0].request({ ':method': 'POST', ...headers }).resume();
  const response = once(stream, 'response');
  stream.write(firstPiece);
  return {
    write: (piece) => new Promise((resolve) => stream.write(piece, resolve)),
    async finish(rest) {
      await this.write(rest);
      stream.end();
      return (await response)[0];
    },
  };
}

/** Answers each request as soon as its head has come. */
function answerEarly(producer, handler) {
  producer.server.on('stream', () => handler(producer.requests.at(-1)));
  producer.serve(silent);
}

/** Resolves when a request that is sent now has run out of time, and so has any like it that came before. */
async function outlive(headers) {
  const mute = await core.listen('mute');
  mute.serve(silent);
  await request(core.sessions[0], { ':path': AM_DATA, ...mute.target, ...headers });
}

const nonePending = async () => (await core.api.get('status')).producers.every(({ services }) => !services[0].pending);

for (const [failure, handler] of Object.entries({
  'an early error': answering(503),
  'a reset': ({ stream }) => stream.destroy(new Error('gone')),
})) {
  test(`after ${failure}, the alternate is chosen by the subscriber in the rest of the body`, async () => {
    const serving = (start, end) => ({ pcfInfo: { supiRanges: [{ start, end }] } });
    const specs = {
      named: serving('100000', '199999'),
      wrong: { ...serving('200000', '299999'), priority: 0 },
      right: { ...serving('100000', '199999'), priority: 9 },
    };
    const { named, right } = await core.deploy(specs, 'PCF', 'npcf-smpolicycontrol');
    answerEarly(named, handler);
    const upload = begin({ ...CREATE, ...named.target }, '{"gpsi":"msisdn-123456","su');
    await until(async () => named.requests.length > 0 && (await nonePending()), { timeoutMs: 10_000 });
    const response = await upload.finish('pi":"imsi-100042"}');
    assert.equal(response['x-producer'], 'right');
    assert.equal(`${right.requests[0].body}`, '{"gpsi":"msisdn-123456","supi":"imsi-100042"}');
  });
}

test('the lifetime counts from the end of the upload in a later attempt too', async () => {
  const { a, b } = await core.deploy({ a: {}, b: { priority: 9 } });
  await a.stop();
  await core.options({ totalTransactionLifetime: '1s' });
  const upload = begin({ ':path': AM_DATA, ...a.target }, 'begun');
  await until(() => b.requests.length > 0);
  await outlive();
  b.serve(({ stream }) => setTimeout(() => stream.destroyed || answering(200)({ stream }), 50));
  assert.equal((await upload.finish(' and ended'))['x-producer'], 'b');
});

test('a request whose Max-Rsp-Time passes while its body is awaited is not sent', async () => {
  const pcfInfo = { supiRanges: [{ start: '100000', end: '199999' }] };
  await core.deploy({ a: { pcfInfo } }, 'PCF', 'npcf-smpolicycontrol');
  const haste = { '3gpp-sbi-max-rsp-time': '200' };
  const upload = begin({ ...CREATE, ...haste, '3gpp-sbi-discovery-target-nf-type': 'PCF' }, '{"supi":');
  await outlive(haste);
  const attempts = () => core.proxy.metric('scp_attempt_failures_total', { service: 'npcf-smpolicycontrol' });
  const before = await attempts();
  assert.equal((await upload.finish('"imsi-100042"}'))[':status'], 504);
  assert.deepEqual([await attempts(), core.producers.a.requests.length], [before, 0]);
});

test('a producer that does not read a body that has all come is left after responseTimeout', async () => {
  const { a } = await core.deploy({ a: {}, b: { priority: 9 } });
  a.server.updateSettings({ initialWindowSize: 0 });
  await core.options({ responseTimeout: '1s' });
  const { by, attempts } = await core.send(a.target, { body: 'whole', timeoutMs: 15_000 });
  assert.deepEqual([by, `${attempts.at(-1).body}`], ['b', 'whole']);
});

test.run();

// What every output has in common: no secret, and no control character of a peer's. All of them are on at once.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { runCommand } from '../support/proxy.js';
import { until } from '../support/wait.js';
import { startCollector } from '../telemetry/collector.js';
import { startSmallCore, SUPI } from '../telemetry/small-core.js';

const CONTROLS = /[^\P{Cc}\n]|[\u2028\u202e\u2066]/u;

let core, nrf, collector, callback;
test.before(async () => {
  [nrf, collector] = await Promise.all([startNrf(), startCollector()]);
  core = await startSmallCore({
    nrf: { apiRoots: [nrf.url] },
    log: { level: 'debug', access: 'all', subscriberIdentities: true },
    tracing: { endpoint: `${collector.url}/otlp`, samplePercent: 100, payloadBytes: 4096, subscriberIdentities: true },
  });
  callback = await nrf.callbackUri();
  await core.proxy.api.put('follow', { subscriber: SUPI });
});
test.after(() => Promise.all([core?.stop(), nrf?.stop(), collector?.stop()]));

/** Sends a request, and waits until every output has told of it. */
async function sendAndSettle(id, headers, options) {
  const response = await core.send({ 'x-request-id': id, ...headers }, options);
  await until(() => core.proxy.logs.some((line) => line['http.request.id'] === id));
  await until(() => collector.spans.some(({ tags }) => tags['x-request-id'] === id));
  await until(async () => (await core.proxy.api.get('follow')).transactions.some((one) => one.requestId === id));
  return response;
}

const spanTexts = () => collector.spans.flatMap(({ tags }) => Object.values(tags)).join('\n');
const spans = (result) => core.proxy.metric('scp_spans_total', { result });

test("no output has the callback's secret, or the credentials in a URL", async () => {
  const secret = callback.split('/').at(-1);
  const withUser = 'http://amf:hunter2@amf.example/notify';
  assert.equal((await nrf.add(nfProfile('PCF', [serviceAt(core.first.port, 'npcf-smpolicycontrol')]))).status, 204);
  const refused = await sendAndSettle('refused', { '3gpp-sbi-target-apiroot': withUser });
  await sendAndSettle(
    'relayed',
    { ':path': `/nudm-uecm/v1/${SUPI}/x?uri=${encodeURIComponent(callback)}`, 'user-agent': `AMF (${withUser})` },
    { body: JSON.stringify({ nfStatusNotificationUri: callback, other: withUser }).replaceAll('/', '\\/') },
  );
  // Some NRFs quote the request that they refuse.
  nrf.answers.subscribe = ({ text }) => [400, { status: 400, detail: `not taken: ${text}` }];
  nrf.forgetAll();
  await until(() => core.proxy.stderr.includes('not taken'));

  const outputs = { log: core.proxy.stderr, traces: spanTexts(), refusal: refused.text };
  outputs.metrics = (await core.proxy.metrics()).text;
  for (const path of ['follow', 'status', 'export', 'revisions']) {
    outputs[path] = JSON.stringify(await core.proxy.api.get(path));
  }
  const leaks = Object.keys(outputs).filter((name) => new RegExp(`${secret}|hunter2`).test(outputs[name]));
  assert.deepEqual(leaks, []);
  assert.ok(core.proxy.logs.some(({ msg }) => msg === 'POST /scp5g-nrf-callback/*** 204'));
  assert.match(outputs.traces, /nfStatusNotificationUri.*scp5g-nrf-callback\\\/\*\*\*/);
});

test('a refusal at start-up repeats no secret', async () => {
  const commands = [['--nrf-api-roots', 'http://scp:hunter2@nrf.example'], ['--admin-tokn=hunter2']];
  const [url, flag] = await Promise.all(commands.map((args) => runCommand(['--check', ...args])));
  assert.match(url.stderr, /nrf\.apiRoots.*not "http:\/\/\*\*\*@nrf\.example"/);
  assert.match(flag.stderr, /unknown option '--admin-tokn'/);
});

test("a peer's control characters are escaped in the logs, the traces and the admin API", async () => {
  const odd = 'x\u009b2J\u202e\u2066\u2028y';
  nrf.answers.subscribe = () => [400, { status: 400, detail: odd }];
  nrf.forgetAll();
  await sendAndSettle('odd', { 'user-agent': 'AMF\u009b2J' }, { body: `\u001b[2J${odd}` });
  await until(() => core.proxy.logs.some((line) => JSON.stringify(line).includes(odd)));

  const followed = await (await fetch(`${core.proxy.adminUrl}/soothsayer/v1/follow`)).text();
  assert.equal(JSON.parse(followed).transactions.at(-1).userAgent, 'AMF\u009b2J');
  for (const output of [core.proxy.stderr, spanTexts(), followed]) assert.doesNotMatch(output, CONTROLS);
  assert.equal(core.proxy.logs.find((line) => line['http.request.id'] === 'odd')['user_agent.original'], 'AMF\u009b2J');
  assert.ok(spanTexts().includes(String.raw`\u001b[2Jx\u009b2J\u202e\u2066\u2028y`));
});

test('spans that an OTLP collector rejects are counted as such, with its reason, and not sent again', async () => {
  await until(async () => (await spans('exported')) === collector.spans.length);
  const before = collector.spans.length;
  collector.partial = { rejected: 1, message: 'over quota' };
  await sendAndSettle('partly');
  const line = await until(() => core.proxy.logs.find(({ msg }) => /rejected some spans/.test(msg)));
  assert.deepEqual([line.rejected, line.sent, line.reason], [1, 2, 'over quota']);

  collector.partial = { rejected: 0, message: 'an old schema' };
  await sendAndSettle('warned');
  await until(() => core.proxy.logs.some(({ reason }) => reason === 'an old schema'));
  assert.deepEqual([await spans('exported'), await spans('rejected'), await spans('failed')], [before + 3, 1, 0]);
  assert.equal(collector.spans.length, before + 4);
});

test.run();

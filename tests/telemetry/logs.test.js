import assert from 'node:assert/strict';
import { test } from 'uvu';
import { until } from '../support/wait.js';
import { PATH, startSmallCore, SUPI, times } from './small-core.js';

let core;
test.before(async () => (core = await startSmallCore()));
test.after(() => core?.stop());

const configure = (settings) => core.proxy.api.put('logging', settings);
const find = (id) => core.proxy.logs.find((line) => line['http.request.id'] === id);

async function lineOf(id, headers) {
  await core.send({ 'x-request-id': id, ...headers });
  return until(() => find(id));
}

test('the access log gives each attempt and its reason, and no identity or token', async () => {
  await core.send({ 'x-request-id': 'while-off' });
  await configure({ access: 'all' });
  const headers = {
    ':path': `${PATH}?gpsi=msisdn-15550100001`,
    authorization: 'Bearer s3cret',
    'user-agent': 'AMF "1"',
  };
  const line = await lineOf('rerouted', { 'x-first': '503', ...headers });
  assert.equal(line.message, 'GET /nudm-uecm/v1/imsi-***/registrations/amf-3gpp-access?gpsi=*** 200');
  assert.deepEqual(
    ['event.dataset', 'event.outcome', 'client.address', 'user_agent.original'].map((key) => line[key]),
    ['scp5g.access', 'success', '127.0.0.1', 'AMF "1"'],
  );
  assert.deepEqual(
    line.scp.attempts.map(({ reason, endpoint, nfInstanceId, status }) => [reason, endpoint, nfInstanceId, status]),
    [
      ['first', core.first.authority, core.first.nfInstanceId, 503],
      ['status', core.second.authority, core.second.nfInstanceId, 200],
    ],
  );
  assert.equal(find('while-off'), undefined);
  assert.doesNotMatch(core.proxy.stderr, /0010100000|1555010|s3cret/);
});

test("a peer's text is cut at 1,024 characters", async () => {
  const agentOf = async (length) =>
    (await lineOf(`agent-${length}`, { 'user-agent': 'a'.repeat(length) }))['user_agent.original'];
  await configure({ access: 'all' });
  assert.deepEqual([await agentOf(1024), await agentOf(30_000)], ['a'.repeat(1024), `${'a'.repeat(1024)}…`]);
});

test('it can be kept to failures, and show identities', async () => {
  await configure({ access: 'failures', subscriberIdentities: true });
  await core.send({ 'x-request-id': 'fine' });
  const { scp, message } = await lineOf('failed', { 'x-first': 'reset', 'x-second': 'reset' });
  assert.deepEqual([scp.outcome, scp.cause], ['refused', 'TARGET_NF_NOT_REACHABLE']);
  assert.ok(scp.attempts.every(({ failure, detail }) => failure === 'connection' && detail));
  assert.ok(message.includes(SUPI));
  assert.equal(find('fine'), undefined);
});

test('the level changes while the SCP runs', async () => {
  const refusals = () => core.proxy.logs.filter(({ msg }) => msg === 'answered with an error: MANDATORY_IE_INCORRECT');
  await configure({ level: 'info' });
  await core.send({ '3gpp-sbi-target-apiroot': 'unlogged' });
  await configure({ level: 'debug' });
  await core.send({ '3gpp-sbi-target-apiroot': 'logged' });
  await until(() => refusals().length);
  assert.deepEqual(
    refusals().map(({ level }) => level),
    ['debug'],
  );
});

test('a storm of failures is summarised, and every one is accounted for', async () => {
  const lines = () => core.proxy.logs.filter(({ msg }) => msg === 'an attempt failed: connection');
  const accounted = () => lines().reduce((sum, { suppressed = 1 }) => sum + suppressed, 0);
  await times(300, () => core.send({ 'x-first': 'reset' }));
  const failures = await core.proxy.metric('scp_attempt_failures_total', { kind: 'connection' });
  await until(() => accounted() === failures);
  assert.ok(failures >= 300 && lines().length < 100);
});

/** Sends long lines until the log, which nobody reads, has dropped more of them. */
async function overflowLog() {
  const long = { ':path': `${PATH}/${'x'.repeat(1000)}`, 'user-agent': 'y'.repeat(1000) };
  const dropped = () => core.proxy.metric('scp_log_lines_dropped_total');
  const before = await dropped();
  await configure({ access: 'all' });
  core.proxy.child.stderr.pause();
  await until(async () => {
    const responses = await times(300, () => core.send(long));
    assert.ok(responses.every(({ status }) => status === 200));
    return (await dropped()) > before;
  });
}

test('a reader that stands still loses whole lines, is told so, and holds up nothing', async () => {
  await overflowLog();
  core.proxy.child.stderr.resume();
  await until(() => core.proxy.stderr.includes('log lines were dropped'));
  assert.ok(core.proxy.logs.find(({ msg }) => msg.startsWith('log lines were dropped')).lost > 0);
});

test('nor does it hold up shutdown', async () => {
  await overflowLog();
  core.session.close();
  core.proxy.signal('SIGTERM');
  await until(() => core.proxy.child.exitCode === 0);
  core.proxy.child.stderr.resume();
});

test.run();

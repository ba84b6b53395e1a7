// Replays what Open5GS's NFs and NRF sent to their SCP, with each captured address mapped to a test server.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { test } from 'uvu';
import { connect, request } from '../support/client.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const DATA = new URL('../../../shared/data/open5gs-captures/', import.meta.url);
const present = existsSync(DATA);
if (!present) console.log('Skipped: ../shared/data is absent.');
const dataTest = present ? test : test.skip;

const ADDRESS = /127\.0\.0\.\d+/g;
const SCP = '127.0.0.200';
const HOSTS = { NRF: 10, AUSF: 11, UDM: 12, NSSF: 14, BSF: 15, UDR: 20, SMF: 4, SUBSCRIBER: 21 };
const UDM_ID = '9eee3a46-fd24-41f1-882f-a940e543f478';

const texts = new Map();
const servers = new Map();
const replayed = new Set();
const ownCalls = [];
let proxy, session, current, ownAnswers;

const serverOf = (name) => servers.get(`127.0.0.${HOSTS[name]}`);
const portOf = (address) => (address === SCP ? (proxy?.port ?? 1) : servers.get(address).port);
const named = (pattern) => [...texts.keys()].filter((name) => pattern.test(name));

/** With every address mapped. Open5GS has one port and many hosts; here it is the other way round. */
function capture(name) {
  const mapped = (_key, value) => {
    if (value?.ipv4Address && value.port)
      return { ...value, ipv4Address: '127.0.0.1', port: portOf(value.ipv4Address) };
    if (value?.ipv4Addresses) return { ...value, ipv4Addresses: ['127.0.0.1'] };
    if (typeof value !== 'string') return value;
    return value.replace(/(127\.0\.0\.\d+):7777/g, (_, address) => `127.0.0.1:${portOf(address)}`);
  };
  return JSON.parse(texts.get(name), mapped);
}

const bodyOf = ({ body }) => (body === null ? undefined : JSON.stringify(body));

function respond(stream, response) {
  // Where an answer was captured behind an SCP, its Producer-Id was that SCP's work.
  const { 'content-length': _length, date: _date, '3gpp-sbi-producer-id': _id, ...headers } = response.headers;
  stream.respond(headers);
  if (!stream.writableEnded) stream.end(bodyOf(response));
}

/** As the real NRF answered the real SCP. */
function answerOwnCall({ headers, body }) {
  const [method, path] = [headers[':method'], headers[':path']];
  ownCalls.push({ method, path, json: body.length > 0 ? JSON.parse(body) : undefined });
  if (path.startsWith('/nnrf-disc/')) return capture(ownAnswers.discovery).response;
  if (method === 'POST') {
    const { response } = capture(JSON.parse(body).subscrCond ? 'scp-own-subscribe' : 'subscribe-no-cond-400');
    return { ...response, body: { ...response.body, validityTime: new Date(Date.now() + 1000) } };
  }
  if (path.includes('/subscriptions/')) return capture('scp-own-subscribe-renew').response;
  if (method !== 'GET')
    return capture({ PUT: 'scp-own-register', PATCH: 'scp-own-heartbeat', DELETE: 'scp-own-deregister' }[method])
      .response;
  if (path.endsWith('/nf-instances')) return ownAnswers.listing;
  const read = capture('scp-own-profile-get');
  return (path.split('?')[0] === read.request.headers[':path'] ? read : capture('heartbeat-unknown-404')).response;
}

test.before(async () => {
  if (!present) return;
  for (const file of readdirSync(DATA)) texts.set(file.replace('.json', ''), readFileSync(new URL(file, DATA), 'utf8'));
  const answer = (call) =>
    respond(call.stream, call.headers['user-agent']?.startsWith('SCP-') ? answerOwnCall(call) : current.response);
  for (const address of new Set([...texts.values()].join().match(ADDRESS)))
    servers.set(address, await startProducer(answer));
  // The first listing is held back: the NFs must get through to the NRF however far the SCP has got with it.
  ownAnswers = { discovery: 'discovery-empty', listing: { headers: { ':status': 503 }, body: null } };
  proxy = await startProxy({ nrf: { apiRoots: [serverOf('NRF').url], maxRetryDelayMs: 100 } });
  session = await connect(proxy.url);
});
test.after(async () => {
  session?.destroy();
  await Promise.all([proxy, ...servers.values()].map((server) => server?.stop()));
});

/** Sends a captured request; whoever gets it answers as in the capture `answeredAs`. */
async function replay(name, { answeredAs = name, headers: more } = {}) {
  const sent = capture(name).request;
  const { 'content-length': _length, ...headers } = { ...sent.headers, ...more };
  const now = new Date();
  // The captured deadline passed long ago.
  if (headers['3gpp-sbi-sender-timestamp'])
    headers['3gpp-sbi-sender-timestamp'] = now.toUTCString().replace(' GMT', `${now.toISOString().slice(19, 23)} GMT`);
  current = capture(answeredAs);
  replayed.add(name);
  return { sent, answer: await request(session, headers, { body: bodyOf(sent) }) };
}

/** The request reaches that server unchanged, and its answer comes back. */
async function assertRouted(name, to, { prefix = '', ...options } = {}) {
  const { requests } = serverOf(to);
  const before = requests.length;
  const { sent, answer } = await replay(name, options);
  const arrived = requests.slice(before).filter(({ headers }) => !headers['user-agent'].startsWith('SCP-'));
  assert.equal(arrived.length, 1, `${name}: ${answer.status} ${answer.text}`);
  const [{ headers, body }] = arrived;
  assert.deepEqual(
    [headers[':method'], headers[':path'], headers['user-agent'], headers['3gpp-sbi-target-apiroot'], body.toString()],
    [
      sent.headers[':method'],
      prefix + sent.headers[':path'],
      sent.headers['user-agent'],
      undefined,
      bodyOf(sent) ?? '',
    ],
    name,
  );
  const { headers: expected } = current.response;
  assert.deepEqual([answer.status, answer.text], [Number(expected[':status']), bodyOf(current.response) ?? ''], name);
  if (expected.location)
    assert.equal(
      new URL(answer.headers.location, serverOf(to).url).href,
      new URL(expected.location, serverOf(to).url).href,
      name,
    );
  return answer;
}

/** The captured notifications went to the callback of Open5GS's SCP, and so go to ours. */
async function notify(name) {
  const { json } = await until(() => ownCalls.find(({ method }) => method === 'POST'));
  const { answer } = await replay(name, { headers: { ':path': new URL(json.nfStatusNotificationUri).pathname } });
  assert.equal(answer.status, 204, name);
}

const profileCount = () => proxy.metric('scp_nrf_profiles');
const discoveries = () => ownCalls.filter(({ path }) => path.startsWith('/nnrf-disc/'));

dataTest("the NFs' own dealings with the NRF reach it", async () => {
  const names = named(/^(register|heartbeat|subscribe|unsubscribe|deregister|list-via|profile-get)/);
  for (const name of names) if (JSON.parse(texts.get(name)).to.includes(SCP)) await assertRouted(name, 'NRF');
  assert.ok(replayed.size >= 15, `${replayed.size} requests`);
  assert.equal(discoveries().length, 0);
});

dataTest("the NRF's answers to the SCP's own requests are understood", async () => {
  ownAnswers.listing = capture('scp-own-list').response;
  await until(async () => (await profileCount()) === 1);
  await until(() => ownCalls.some(({ method, path }) => method === 'PATCH' && path.includes('/subscriptions/')));
  const scrape = await proxy.metrics();
  assert.deepEqual([scrape.sum('scp_nrf_registered'), scrape.sum('scp_nrf_subscriptions')], [1, 12]);
  // From here on the captured listing is out of date, and must not be audited against.
  ownAnswers.listing = { headers: { ':status': 503 }, body: null };
  await notify('notify-deregistered');
  assert.equal(await profileCount(), 0);
});

dataTest("with no producer known, the NRF is asked as the consumer's type", async () => {
  assert.equal((await replay('delegated-no-producer-504')).answer.json.cause, 'NF_DISCOVERY_FAILURE');
  for (const [name, to, discovery] of [
    ['delegated-smf-1-to-scp', 'SMF', 'delegated-smf-2-scp-to-nrf'],
    ['delegated-repeat-instance-id', 'UDM', 'delegated-2-scp-to-nrf'],
  ]) {
    ownAnswers.discovery = discovery;
    await assertRouted(name, to);
    const ours = new URL(discoveries().at(-1).path, 'http://nrf').searchParams;
    const theirs = new URL(capture(discovery).request.headers[':path'], 'http://nrf').searchParams;
    for (const [factor, value] of theirs)
      if (factor !== 'requester-features') assert.equal(ours.get(factor), value, factor);
  }
  ownAnswers.discovery = 'discovery-empty';
});

dataTest('notified producers are routed to with no query', async () => {
  // The two composed profiles share an id, and the BSF's address.
  for (const name of named(/^notify-registered/)) await notify(name);
  assert.equal(await profileCount(), named(/^notify-registered/).length - 1);
  const asked = discoveries().length;
  const answer = await assertRouted('delegated-1-ausf-to-scp', 'UDM');
  const producerId = answer.headers['3gpp-sbi-producer-id'];
  assert.match(producerId, new RegExp(`^nfinst=${UDM_ID}`));
  await assertRouted('delegated-repeat-instance-id', 'UDM');
  await assertRouted('delegated-repeat-nfinst-echo', 'UDM', {
    headers: { '3gpp-sbi-discovery-target-nf-instance-id': producerId },
  });
  await assertRouted('delegated-producer-404', 'UDM');
  await assertRouted('delegated-location-1-to-scp', 'BSF', { answeredAs: 'delegated-location-2-forwarded' });
  await assertRouted('delegated-query-1-to-scp', 'NSSF');
  await assertRouted('delegated-smf-1-to-scp', 'SMF');
  await assertRouted('error-no-service-names', 'AUSF', { answeredAs: 'delegated-0-trigger' });
  assert.equal(discoveries().length, asked);
});

dataTest('a named target is used, with its prefix', async () => {
  await assertRouted('target-and-discovery-1-udm-to-scp', 'UDR');
  await assertRouted('target-only-model-c', 'UDM');
  await assertRouted('target-prefix-1-to-scp', 'AUSF', { prefix: '/prefix' });
  await assertRouted('notify-via-scp', 'SUBSCRIBER');
});

dataTest('requests that cannot be routed are refused', async () => {
  for (const name of ['error-bad-user-agent', 'error-no-user-agent'])
    assert.match((await replay(name)).answer.json.detail, /requester-nf-type/, name);
  assert.equal((await replay('error-no-target')).answer.status, 400);
});

dataTest('a dead UDM gives 504, and is dropped when the NRF says so, however often', async () => {
  await serverOf('UDM').stop();
  assert.equal((await replay('delegated-producer-dead-504')).answer.json.cause, 'TARGET_NF_NOT_REACHABLE');
  const before = await profileCount();
  await notify('notify-deregistered-heartbeat-lost');
  await notify('notify-deregistered-heartbeat-lost');
  assert.equal(await profileCount(), before - 1);
});

dataTest('every captured request to an SCP was replayed', () => {
  const toScp = [...texts].filter(([, text]) => JSON.parse(text).to.includes(SCP)).map(([name]) => name);
  assert.deepEqual(
    toScp.filter((name) => !replayed.has(name)),
    [],
  );
});

test.run();

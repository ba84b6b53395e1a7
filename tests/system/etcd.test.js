// The etcd store against a real etcd, with the replicas' configurations in this process.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'uvu';
import { makeCertificates } from '../support/certificates.js';
import { openConfiguration, profile, putProfiles } from '../support/configuration.js';
import { freePort, startEtcd } from '../support/etcd.js';
import { tempFolder } from '../support/files.js';
import { until } from '../support/wait.js';

const NEWLINE = 10;

let etcd;
let prefix;
let cases = 0;
const cleanups = [];
test.before(async () => (etcd = await startEtcd()));
test.before.each(() => (prefix = `/case${++cases}`));
test.after.each(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});
test.after(() => etcd?.kill());

const open = (settings = {}, stateDir = tempFolder()) =>
  openConfiguration({ stateDir, etcd: { endpoints: [etcd.url], prefix, ...settings } });

async function replica(settings, stateDir) {
  const configuration = await open(settings, stateDir);
  cleanups.push(() => configuration.close());
  return configuration;
}

const succeeds = (promise) =>
  promise.then(
    () => true,
    () => false,
  );
const keysUnder = async (folder) =>
  (await etcd.ctl('get', '--prefix', '--keys-only', `${prefix}/${folder}`)).split(/\s+/).filter(Boolean);

/** Stands between a replica and etcd. `relay.drops(url)` says which calls to lose: 'request', 'answer' or neither. */
async function startRelay() {
  const relay = { drops: () => undefined, longestMessage: 0 };
  const server = createServer(async (request, response) => {
    const fate = relay.drops(request.url);
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    try {
      if (fate === 'request') return;
      const answer = await fetch(etcd.url + request.url, {
        method: 'POST',
        body: await text(request),
        signal: gone.signal,
      });
      if (fate === 'answer') return;
      response.writeHead(answer.status);
      let messageBytes = 0;
      for await (const chunk of answer.body) {
        response.write(chunk);
        messageBytes = chunk.includes(NEWLINE) ? 0 : messageBytes + chunk.length;
        relay.longestMessage = Math.max(relay.longestMessage, messageBytes);
      }
      response.end();
    } catch {
      // Either side hung up.
    } finally {
      if (!response.writableEnded) response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanups.push(() => server.close().closeAllConnections());
  return Object.assign(relay, {
    url: `http://127.0.0.1:${server.address().port}`,
    cut: () => server.closeAllConnections(),
  });
}

test('replicas that start together share one identity, and racing writes lose no update', async () => {
  const replicas = await Promise.all([replica(), replica(), replica()]);
  assert.equal(new Set(replicas.map(({ nfInstanceId, peers }) => nfInstanceId + peers.secret)).size, 1);
  const increment = (each) =>
    putProfiles(each, () => [profile('n', { count: (each.profiles.get('n')?.count ?? 0) + 1 })]);
  const revisions = await Promise.all(replicas.flatMap((each) => Array.from({ length: 10 }, () => increment(each))));
  assert.equal(new Set(revisions).size, 30);
  await until(() => replicas.every((each) => each.profiles.get('n').count === 30));
});

test('a write far beyond the size of a transaction arrives whole, and old records are deleted', async () => {
  const [writer, reader] = [await replica(), await replica()];
  const sizes = new Set();
  reader.onChange(() => void sizes.add(reader.profiles.size));
  const bulk = () =>
    Array.from({ length: 300 }, (_, n) => profile(`udm-${n}`, { note: randomBytes(7500).toString('hex') }));
  await putProfiles(writer, bulk());
  const [firstPart] = await keysUnder('parts/');
  await putProfiles(writer, bulk());
  await putProfiles(writer, [profile('udm-0')]);
  await until(() => reader.state.revision === 3);
  assert.deepEqual([...sizes], [300]);
  assert.ok(!(await keysUnder('parts/')).includes(firstPart));
  assert.equal((await keysUnder('log/')).length, 2);
  const late = await replica();
  assert.deepEqual([late.profiles, late.state.history.length], [writer.profiles, 3]);
});

test('a replica that was cut off during a compaction catches up, and hears the others again', async () => {
  const relay = await startRelay();
  const [writer, distant] = [await replica(), await replica({ endpoints: [relay.url] })];
  const heard = [];
  distant.peers.onBroadcast((message) => heard.push(message));
  await until(() => (writer.peers.broadcast('before'), heard.length > 0));
  relay.drops = () => 'request';
  relay.cut();
  for (const id of ['a', 'b', 'c']) await putProfiles(writer, [profile(id)]);
  await etcd.ctl('compact', String(JSON.parse(await etcd.ctl('get', 'x', '-w', 'json')).header.revision));
  writer.peers.broadcast('meanwhile');
  relay.drops = () => undefined;
  await until(() => distant.profiles.size === 3 && heard.includes('meanwhile'));
});

test('a log of more than 4 MiB is read in pages, and missed messages come in fragments', async () => {
  const relay = await startRelay();
  const [writer, distant] = [await replica(), await replica({ endpoints: [relay.url] })];
  const heard = [];
  distant.peers.onBroadcast((message) => heard.push(message.trim()));
  await until(() => (writer.peers.broadcast('before'), heard.length > 0));
  relay.drops = () => 'request';
  relay.cut();
  // Each is just small enough to be stored in one key, and has three bytes to a character.
  for (let n = 0; n < 35; n++) await putProfiles(writer, [profile(`udm-${n}`, { note: '€'.repeat(65_000) })]);
  for (const name of 'abcdef') writer.peers.broadcast(name.padEnd(1e6));
  await until(async () => (await etcd.ctl('get', `${prefix}/broadcast`)).includes('["f '));
  relay.drops = () => undefined;
  await until(() => distant.profiles.size === 35 && heard.includes('f'));
  assert.deepEqual(heard.slice(-6), [...'abcdef']);
  assert.deepEqual((await replica({ endpoints: [relay.url] })).profiles, writer.profiles);
  // The gateway of etcd 3.4.16 passes 4 MiB, which is a third more in base64.
  assert.ok(relay.longestMessage < 2 ** 22 * (4 / 3), `a message had ${relay.longestMessage} bytes`);
});

test('a write whose answer was lost is stored once, and acknowledged', async () => {
  const relay = await startRelay();
  const writer = await replica({ endpoints: [`http://127.0.0.1:${await freePort()}`, relay.url] });
  relay.drops = (url) => (url.endsWith('/txn') ? 'answer' : undefined);
  assert.equal(await putProfiles(writer, [profile('a')]), 1);
  relay.drops = (url) => (url.endsWith('/txn') ? 'request' : undefined);
  await assert.rejects(putProfiles(writer, [profile('b')]), {
    status: 503,
    message: /may or may not have been stored/,
  });
  assert.deepEqual([...(await replica()).profiles.keys()], ['a']);
});

test('replicas count one another, and hear one another in order but not themselves', async () => {
  const [first, second] = [await replica(), await replica()];
  const heard = [[], []];
  [first, second].forEach(({ peers }, at) => peers.onBroadcast((message) => heard[at].push(message)));
  const messages = Array.from({ length: 100 }, (_, n) => ({ n, text: 'ü'.repeat(10_000) }));
  for (const message of messages) first.peers.broadcast(message);
  await until(() => heard[1].length === messages.length);
  assert.deepEqual(heard, [[], messages]);
  assert.equal(await first.peers.others(), 1);
  await second.peers.leave();
  assert.deepEqual([await first.peers.others(), await second.peers.others()], [0, 1]);
});

test('a message to the others may have 1 MiB, and 8 MiB may wait', async () => {
  const [first, second] = [await replica(), await replica()];
  const heard = [];
  second.peers.onBroadcast((message) => heard.push(message.trim()));
  const ofBytes = (name, bytes) => name.padEnd(bytes - '""'.length);
  first.peers.broadcast(ofBytes('too long', 2 ** 20 + 1));
  // The first leaves at once, and the next eight wait behind it.
  for (const name of 'abcdefghijklmnop') first.peers.broadcast(ofBytes(name, 2 ** 20));
  await until(() => heard.length === 9);
  first.peers.broadcast('.');
  await until(() => heard.includes('.'));
  assert.equal(heard.join(''), 'abcdefghi.');
});

test('an etcd that has lost its data is filled again from the replicas', async () => {
  const [first, second] = [await replica(), await replica()];
  await putProfiles(first, [profile('kept')]);
  await until(() => second.profiles.has('kept'));
  await etcd.kill();
  etcd.wipe();
  await etcd.start();
  await until(() => succeeds(putProfiles(second, [profile('new')])));
  assert.deepEqual([...(await replica()).profiles.keys()], ['kept', 'new']);
  const heard = [];
  first.peers.onBroadcast((message) => heard.push(message));
  await until(() => (second.peers.broadcast('hello'), heard.length > 0));
});

test('damaged or newer data stops start-up, and is left as it is', async () => {
  const first = await open();
  await putProfiles(first, [profile('a')]);
  await first.close();
  await etcd.ctl('del', '--prefix', `${prefix}/log/`);
  await assert.rejects(open(), /in etcd under .* is damaged: commits between revisions 0 and 1 are missing/);
  for (const [head, expected] of [
    ['{"version":2}', /newer scp5g, in format 2/],
    ['hello', /is damaged: head/],
  ]) {
    await etcd.ctl('put', `${prefix}/head`, head);
    await assert.rejects(open(), expected);
    assert.equal((await etcd.ctl('get', `${prefix}/head`, '--print-value-only')).trim(), head);
  }
});

async function certificateFiles() {
  // etcd's JSON gateway is a client of etcd, with the server's certificate.
  const { ca, server, client } = await makeCertificates({ dualUse: true });
  const pems = { ca: ca.cert, cert: server.cert, key: server.key, clientCert: client.cert, clientKey: client.key };
  const folder = tempFolder(pems);
  return Object.fromEntries(Object.keys(pems).map((name) => [name, join(folder, name)]));
}

test('a user with a password works over TLS, also once etcd has forgotten its token', async () => {
  const tls = await certificateFiles();
  const secured = await startEtcd({ tls, flags: ['--bcrypt-cost=4'] });
  cleanups.push(() => secured.kill());
  for (const command of [
    'user add root:root-secret',
    'user add scp:scp-secret',
    'role add scp',
    `role grant-permission scp --prefix readwrite ${prefix}/`,
    'user grant-role scp scp',
    'auth enable',
  ]) {
    await secured.ctl(...command.split(' '));
  }
  const settings = { endpoints: [secured.url], caFile: tls.ca, username: 'scp', password: 'scp-secret' };
  await assert.rejects(open({ ...settings, password: 'wrong' }), /etcd refused .*authentication failed/);
  await assert.rejects(open({ ...settings, prefix: '/other' }), /etcd refused .*permission denied/);
  await assert.rejects(open({ ...settings, caFile: undefined }), /etcd cannot be reached .*certificate/);

  const [writer, reader] = [await replica(settings), await replica(settings)];
  const heard = [];
  reader.peers.onBroadcast((message) => heard.push(message));
  await secured.kill();
  await secured.start();
  await until(() => succeeds(putProfiles(writer, [profile('a')])));
  await until(() => (writer.peers.broadcast('hello'), heard.length > 0 && reader.profiles.has('a')));
});

test('a user is of no harm while etcd has no authentication, and is used as soon as it has', async () => {
  const plain = await startEtcd({ flags: ['--bcrypt-cost=4'] });
  cleanups.push(() => plain.kill());
  const settings = { endpoints: [plain.url], prefix, username: 'root', password: 'root-secret' };
  const logged = [];
  const [writer, reader] = [await openConfiguration({ etcd: settings }, logged), await replica(settings)];
  cleanups.push(() => writer.close());
  await putProfiles(writer, [profile('open')]);
  assert.equal(logged.filter((message) => /no authentication/.test(message)).length, 1);

  for (const command of ['user add root:root-secret', 'auth enable']) await plain.ctl(...command.split(' '));
  await putProfiles(writer, [profile('secured')]);
  await plain.ctl('--user=root:root-secret', 'auth', 'disable');
  await putProfiles(writer, [profile('open-again')]);
  await until(() => reader.profiles.size === 3);
});

test('a client certificate is presented to an etcd that demands one', async () => {
  const tls = await certificateFiles();
  const secured = await startEtcd({ tls, flags: ['--client-cert-auth', `--trusted-ca-file=${tls.ca}`] });
  cleanups.push(() => secured.kill());
  const settings = { endpoints: [secured.url], caFile: tls.ca };
  await assert.rejects(open(settings), /etcd cannot be reached .*certificate/);
  const writer = await replica({ ...settings, certFile: tls.clientCert, keyFile: tls.clientKey });
  assert.equal(await putProfiles(writer, [profile('a')]), 1);
});

test.run();

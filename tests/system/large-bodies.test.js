// A large body is planned on another thread. Nobody should be able to tell from the answer.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { etagOf } from '../../admin/api/preconditions.ts';
import { profile } from '../support/configuration.js';
import { tempFolder } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const settings = { stateDir: tempFolder(), nfProfiles: [profile('from-file')] };
const PADDING = ' '.repeat(40_000);
let proxy;
test.before(async () => (proxy = await startProxy(settings)));
test.after(() => proxy?.stop());

const fleet = (fields) =>
  Array.from({ length: 1500 }, (_, at) => profile(`udm-${at}`, { note: 'x'.repeat(100), ...fields }));

test('a body that is padded gets the answer of the same body without padding', async () => {
  const calls = [
    ['PUT', 'overload', '{"cpu":{"onsetPrecent":1}}', 400],
    ['PUT', 'overload', '{"cpu":}', 400],
    ['PUT', 'overload', '{"__proto__":1}', 400],
    ['PUT', 'overload', '[]', 400],
    ['PUT', 'overload', '{}', 412, { 'if-match': '"stale"' }],
    ['PATCH', 'routingoptions/nudm-sdm', '{"responseTimeout":"250ms"}', 200],
    ['PATCH', 'nfprofiles/absent', '{}', 404],
    ['PATCH', 'nfprofiles/from-file', '{"capacity":5}', 200, { 'if-match': '*' }],
    ['PUT', 'nfprofiles/from-file', '{"nfType":"UDM","priorty":1}', 400],
    ['POST', 'import', '{"version":1,"nfProfiles":[{"nfType":"UDM"}]}', 400],
    ['POST', 'explain', '{"path":"/","heders":{}}', 400],
    ['POST', 'explain', '{"path":"/"}', 200],
    ['PUT', 'follow', '{"subscriber":1}', 400],
  ];
  for (const [method, path, json, expected, conditions] of calls) {
    const answerTo = async (text) => {
      const { status, headers, body } = await proxy.api.send(method, path, text, conditions);
      const shown = ['content-type', 'etag', 'scp-revision', 'scp-warning'].map((name) => headers.get(name));
      // V8 quotes more or less of a text that is not JSON, by its length.
      return { status, shown, body: JSON.stringify(body).replace(/(not JSON: [^,]*),.*/, '$1') };
    };
    const padded = await answerTo(json + PADDING);
    assert.equal(padded.status, expected, `${path} ${padded.body}`);
    assert.deepEqual(padded, await answerTo(json));
  }
});

test('the refusal of 70,000 unknown keys names 20, and that of one huge key is short', async () => {
  const keys = Object.fromEntries(Array.from({ length: 70_000 }, (_, at) => [`key${at}`, 0]));
  const { status, body } = await proxy.api.send('PUT', 'overload', keys);
  assert.deepEqual([status, body.invalidParams.length], [400, 20]);
  assert.match(body.detail, /^key0: unknown key.*and 69980 more$/);
  const huge = await proxy.api.send('PUT', 'overload', { ['k'.repeat(500_000)]: 0 });
  assert.ok(huge.status === 400 && JSON.stringify(huge.body).length < 10_000);
});

test('a large import is atomic, can be exported and rolled back, and outlasts a restart', async () => {
  const { api } = proxy;
  const first = await api.post('import', { version: 1, nfProfiles: fleet({ name: '\u202eü' }) });
  assert.equal(first.changed, 1501);
  const exported = await fetch(`${proxy.adminUrl}/soothsayer/v1/export`);
  const [text, etag] = [await exported.text(), exported.headers.get('etag')];
  const backup = JSON.parse(text);
  assert.deepEqual(
    [etag, text.includes('\u202e'), backup.nfProfiles.length],
    [etagOf(JSON.stringify(backup)), false, 1500],
  );
  assert.deepEqual(await api.post('import', backup, { 'if-match': etag }), { revision: first.revision, changed: 0 });

  const spoilt = { version: 1, log: { level: 'error' }, nfProfiles: [...fleet(), { nfType: 'UDM' }] };
  await assert.rejects(api.post('import', spoilt), /400: nfProfiles\[1500\].nfInstanceId/);
  assert.deepEqual(await api.get('export'), backup);

  // Writes that arrive meanwhile each see the whole of the one before.
  const [second] = await Promise.all([
    api.post('import', { version: 1, nfProfiles: fleet({ capacity: 7 }) }),
    api.patch('nfprofiles/udm-1', { load: 1 }),
  ]);
  assert.equal((await api.get(`revisions/${second.revision}`)).changes.length, 1500);
  const rollback = `revisions/${first.revision}/rollback`;
  await assert.rejects(api.post(rollback, undefined, { 'if-match': etag }), /412/);
  assert.deepEqual(await api.post(rollback), { revision: first.revision + 3, changed: 1500 });

  await proxy.stop();
  proxy = await startProxy(settings);
  assert.deepEqual(await proxy.api.get('export'), backup);
});

test.run();

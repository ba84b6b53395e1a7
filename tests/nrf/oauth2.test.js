import assert from 'node:assert/strict';
import { test } from 'uvu';
import { delegated, startNrfCore, startNf, stopAll } from './core.js';

let core, udm;
test.before(async () => {
  udm = await startNf('udm', 'UDM', 'nudm-sdm');
  core = await startNrfCore([udm.profile], { nrf: { oauth2: true }, log: { level: 'debug' } });
});
test.after(stopAll);

const from = (consumer) => delegated('UDM', 'nudm-sdm', { 'requester-nf-instance-id': consumer });
const lastToken = () => udm.requests.at(-1).headers.authorization;
const formsOf = (consumer) =>
  core.nrf
    .calls('token')
    .map(({ text }) => new URLSearchParams(text))
    .filter((form) => form.get('nfInstanceId') === consumer);

test("a consumer's token passes through, and model C gets none", async () => {
  await core.send({ ...from('amf-0'), authorization: 'Bearer own' });
  assert.equal(lastToken(), 'Bearer own');
  await core.send({ ':path': '/nudm-sdm/v1/things', ...udm.target });
  assert.deepEqual([lastToken(), core.nrf.calls('token').length], [undefined, 0]);
});

test('each consumer and scope has one token, which no log shows', async () => {
  const tokens = [];
  for (const headers of [
    from('amf-1'),
    from('amf-1'),
    from('amf-2'),
    { ...from('amf-1'), '3gpp-sbi-access-scope': 'a b' },
  ]) {
    assert.equal((await core.send(headers)).text, 'udm');
    tokens.push(lastToken());
  }
  assert.deepEqual(tokens, ['Bearer token-1', 'Bearer token-1', 'Bearer token-2', 'Bearer token-3']);
  assert.deepEqual(
    formsOf('amf-1').map((form) => form.get('scope')),
    ['nudm-sdm', 'a b'],
  );
  assert.doesNotMatch(core.proxy.stderr, /token-\d/);
});

test("a 401 has our token replaced once, and is relayed for the consumer's own", async () => {
  const usual = udm.handler;
  const refuse = ({ stream }) => stream.respond({ ':status': 401, 'www-authenticate': 'Bearer' }, { endStream: true });
  udm.handler = (request) => (formsOf('amf-3').length < 2 ? refuse : usual)(request);
  assert.equal((await core.send(from('amf-3'), { body: '{}' })).text, 'udm');
  udm.handler = refuse;
  assert.equal((await core.send(from('amf-4'))).status, 401);
  assert.equal((await core.send({ ...from('amf-5'), authorization: 'Bearer own' })).status, 401);
  assert.deepEqual(
    ['amf-3', 'amf-4', 'amf-5'].map((consumer) => formsOf(consumer).length),
    [2, 2, 0],
  );
  udm.handler = usual;
});

test('without a token the request is not sent on, and the cause says why', async () => {
  const sent = udm.requests.length;
  assert.equal((await core.send(delegated('UDM', 'nudm-sdm'))).json.cause, 'MISSING_ACCESS_TOKEN_INFO');
  core.nrf.answers.token = () => [400, { error: 'invalid_scope' }];
  const denied = await core.send(from('amf-6'));
  assert.deepEqual([denied.status, denied.json.cause, udm.requests.length], [403, 'ACCESS_TOKEN_DENIED', sent]);
});

test.run();

import assert from 'node:assert/strict';
import { test } from 'uvu';
import { Tokens } from '../../engine/nrf/tokens.ts';
import { startNrf } from '../support/nrf.js';
import { newClient } from './parts.js';

const CONSUMER = { 'requester-nf-instance-id': 'amf-1', 'requester-nf-type': 'AMF', 'target-nf-type': 'UDM' };

let nrf, tokens;
test.before.each(async () => {
  nrf = await startNrf();
  tokens = new Tokens(newClient(), () => [nrf.url], 100);
});
test.after.each(() => nrf.stop());

const grant = ({ factors, scope = 'nudm-sdm', nrfUri = '', refused = '' } = {}) =>
  tokens.grant({ ...CONSUMER, ...factors }, scope, nrfUri, refused);
const tokenFor = async (options) => (await grant(options)).authorization;

test("asks in the consumer's name, once for each consumer and scope", async () => {
  assert.deepEqual(await Promise.all([tokenFor(), tokenFor()]), ['Bearer token-1', 'Bearer token-1']);
  assert.equal(await tokenFor({ factors: { dnn: 'ims' } }), 'Bearer token-1');
  assert.equal(await tokenFor({ factors: { 'requester-nf-instance-id': 'amf-2' } }), 'Bearer token-2');
  assert.equal(await tokenFor({ scope: 'nudm-sdm nudm-uecm' }), 'Bearer token-3');
  assert.deepEqual(Object.fromEntries(new URLSearchParams(nrf.calls()[0].text)), {
    grant_type: 'client_credentials',
    scope: 'nudm-sdm',
    nfInstanceId: 'amf-1',
    nfType: 'AMF',
    targetNfType: 'UDM',
  });
});

test("a token's life is in expires_in, else in its own claims", async () => {
  assert.equal(Math.ceil((await grant()).validMs / 60_000), 0.9 * 60);
  const claims = Buffer.from(JSON.stringify({ exp: Math.floor(Date.now() / 1000) - 1 })).toString('base64url');
  nrf.answers.token = () => [200, { access_token: `e30.${claims}.sig` }];
  assert.equal((await grant({ scope: 'other' })).validMs, 0);
  await grant({ scope: 'other' });
  assert.equal(nrf.calls().length, 3);
});

test('a refused token is replaced, but not over and over', async () => {
  const first = await tokenFor();
  const startedAt = Date.now();
  let token = await tokenFor({ refused: first });
  assert.equal(token, 'Bearer token-2');
  assert.equal(await tokenFor({ refused: first }), token);
  for (let times = 0; times < 20; times++) token = await tokenFor({ refused: token });
  assert.ok(nrf.calls().length <= 2 + (Date.now() - startedAt) / 1000);
});

test('the token API that a consumer names may end with or without /token', async () => {
  for (const path of ['/oauth2', '/oauth2/token']) assert.match(await tokenFor({ nrfUri: nrf.url + path }), /^Bearer/);
});

test('each failure has its cause', async () => {
  const causeOf = async (granting) => (await granting).problem.cause;
  assert.equal(await causeOf(tokens.grant({ 'target-nf-type': 'UDM' }, 'a', '', '')), 'MISSING_ACCESS_TOKEN_INFO');
  assert.equal(await causeOf(grant({ scope: 'a&b' })), 'MISSING_ACCESS_TOKEN_INFO');
  for (const [answer, cause] of [
    [[400, { error: 'invalid_client' }], 'ACCESS_TOKEN_DENIED'],
    [[200, { access_token: 'abc', scope: 'nudm-uecm' }], 'ACCESS_TOKEN_DENIED'],
    [[200, { access_token: 'a\r\nb: c' }], 'NF_DISCOVERY_ERROR'],
  ]) {
    nrf.answers.token = () => answer;
    assert.equal(await causeOf(grant()), cause);
  }
  await nrf.stop();
  assert.equal(await causeOf(grant()), 'NRF_NOT_REACHABLE');
});

test.run();

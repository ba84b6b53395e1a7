import assert from 'node:assert/strict';
import { test } from 'uvu';
import { redactSecrets, redactText, redactUri } from '../../engine/telemetry/redaction.ts';
import { CALLBACK_PREFIX } from '../../engine/worker/messages/nrf.ts';

const MASKED = {
  '/nudm-sdm/v2/imsi-001010000000001/am-data': '/nudm-sdm/v2/imsi-***/am-data',
  '/nudm-sdm/v2/%69msi%2D001010000000001/am-data': '/nudm-sdm/v2/imsi-***/am-data',
  '/nudm-ueau/v1/suci-0-001-01-0000-0-0-0000000001/auth-events': '/nudm-ueau/v1/suci-***/auth-events',
  '/nudm-sdm/v2/extid-anna%40example.org/id-translation-result': '/nudm-sdm/v2/extid-***/id-translation-result',
  '/namf-comm/v1/ue-contexts/5g-guti-00101cafe0000000001': '/namf-comm/v1/ue-contexts/5g-guti-***',
  '/nsmf-pdusession/v1/sm-contexts/001010000000001-5': '/nsmf-pdusession/v1/sm-contexts/***-5',
  '/nbsf-management/v1/pcfBindings?ipv4Addr=10.45.0.2&dnn=ims': '/nbsf-management/v1/pcfBindings?ipv4Addr=***&dnn=***',
  'http://user:pass@udm.example/x/msisdn-15550100001': 'http://udm.example/x/msisdn-***',
  '/npcf-smpolicycontrol/v1/sm-policies/17/%zz': '/npcf-smpolicycontrol/v1/sm-policies/17/%zz',
};

test('identities and query values are masked, however they are spelt', () => {
  for (const [uri, masked] of Object.entries(MASKED)) assert.equal(redactUri(uri, false), masked);
  assert.equal(redactText('{"supi":"imsi-001010000000001","dnn":"ims"}', false), '{"supi":"imsi-***","dnn":"ims"}');
});

test('tokens are masked even where identities are shown', () => {
  assert.equal(redactUri('/x/imsi-00101001?access_token=s3cret&a=1', true), '/x/imsi-00101001?access_token=***&a=1');
  assert.equal(redactText('{"access_token": "s3cret"}', true), '{"access_token": "***"}');
  assert.equal(redactText('got eyJhbGciOi.eyJzdWIi.c2ln, Bearer s3cret', true), 'got ***, Bearer ***');
});

test('so are the secret of an NRF callback and the credentials in a URL, wherever the URL stands', () => {
  const uri = `http://scp:p@ss@scp.example:80${CALLBACK_PREFIX}0123abcd?api_key=s3cret&a=1`;
  assert.equal(redactSecrets(uri), `http://scp.example:80${CALLBACK_PREFIX}***?api_key=***&a=1`);
  const plain = `http://scp:s3cret@scp.example${CALLBACK_PREFIX}s3cret`;
  const json = JSON.stringify({ uri: plain, password: 's3cret', note: 'anna@example.org' });
  for (const text of [json, json.replaceAll('/', '\\/'), JSON.stringify(json), `?uri=${encodeURIComponent(plain)}`]) {
    assert.doesNotMatch(redactSecrets(text), /s3cret/);
    assert.match(redactSecrets(text), /scp\.example/);
  }
  assert.match(redactSecrets(json), /anna@example\.org/);
});

test('a password that the cut of a long text goes through is masked, and a port is not', () => {
  assert.equal(redactSecrets('see http://scp:s3cr…'), 'see http://***');
  assert.equal(redactSecrets('see http://scp:80…'), 'see http://scp:80…');
});

test.run();

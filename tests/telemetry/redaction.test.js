import assert from 'node:assert/strict';
import { test } from 'uvu';
import { redactText, redactUri } from '../../engine/telemetry/redaction.ts';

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

test.run();

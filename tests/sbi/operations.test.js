import assert from 'node:assert/strict';
import { test } from 'uvu';
import { apiOf } from '../../engine/sbi/operations.ts';
import { RESOURCES } from '../../engine/sbi/resources.ts';
import { canonicalServiceName, nfTypeOfService, SERVICE_NAMES } from '../../engine/sbi/services.ts';

const UE = 'imsi-001010000000042';

function find(request) {
  const [method, path] = request.split(' ');
  const [root, service] = /^\/([^/]+)\/v\d+/.exec(path);
  return apiOf(service).find(method, path, root.length);
}

for (const [request, messageType, subsequent, subscriberFields = []] of [
  [`PUT /nudm-uecm/v1/${UE}/registrations/amf-3gpp-access`, 'amf-3gpp-access', false],
  [`PUT /nudm-uecm/v1/${UE}/registrations/smf-registrations/5`, 'smf-registrations', false],
  [`GET /nudm-sdm/v2/${UE}/am-data?next=/a/b`, 'am-data', false],
  [`GET /nudm-sdm/v2/${UE}`, 'data-sets', false],
  ['GET /nudm-sdm/v2/shared-data', 'shared-data', false],
  [`DELETE /nudm-sdm/v2/${UE}/sdm-subscriptions/7`, 'sdm-subscriptions', true],
  ['POST /nausf-auth/v1/ue-authentications', 'ue-authentications', false, ['supiOrSuci']],
  ['POST /nausf-auth/v1/ue-authentications/deregister', 'deregister', false, ['supi']],
  ['PUT /nausf-auth/v1/ue-authentications/1/5g-aka-confirmation', '5g-aka-confirmation', true],
  ['POST /npcf-smpolicycontrol/v1/sm-policies/', 'sm-policies', false, ['supi', 'gpsi']],
  ['POST /npcf-smpolicycontrol/v1/sm-policies/x/delete', 'sm-policies-delete', true],
  ['POST /nchf_convergedcharging/v3/chargingdata/x/update', 'chargingdata-update', true, ['subscriberIdentifier']],
  ['DELETE /nchf-spendinglimitcontrol/v1/subscriptions/x', 'subscriptions', true],
  ['PUT /nnrf-nfm/v1/nf-instances/7c1d2f90', 'nf-instances', false],
  [`GET /nudr-dr/v2/subscription-data/${UE}/00101/provisioned-data/am-data`, 'am-data', false],
  [`GET /nudr-dr/v2/policy-data/ues/${UE}/am-data`, 'policy-am-data', false],
  ['GET /nudm-sdm/v2', '', false],
  ['GET /nudm-sdm/v2?a=b/c1', '', false],
  [`GET /nudm-sdm/v2/${UE}/future-data`, '', false],
  ['POST /npcf-smpolicycontrol/v1/sm-policies/x/future', '', true],
  ['GET /custom/v1/things/abc', '', true],
  ['GET /custom/v1/store/7f3a', '', true],
  ['GET /custom/v1/store/summary', '', false],
  [`POST /custom/v1/ues/${UE}/things/1`, '', false],
]) {
  test(request, () => assert.deepEqual(find(request), { messageType, subsequent, subscriberFields }));
}

test('an unknown POST looks for the usual fields, and a GET does not', () => {
  assert.equal(find('POST /custom/v1/things').subscriberFields[0], 'supi');
  assert.deepEqual(find('GET /custom/v1/things').subscriberFields, []);
});

test('operations and the generic API are shared', () => {
  assert.equal(find('GET /nudm-sdm/v2/imsi-11111/nssai'), find('GET /nudm-sdm/v2/imsi-22222/nssai'));
  assert.equal(apiOf('custom'), apiOf('constructor'));
});

test('every API has a known name and plain message types', () => {
  for (const name of Object.keys(RESOURCES)) {
    assert.ok(SERVICE_NAMES.includes(name), name);
    assert.ok(apiOf(name).messageTypes.length > 0, name);
    for (const type of apiOf(name).messageTypes) assert.match(type, /^(?!undefined)[a-z\d]+(-[a-z\d]+)*$/i);
  }
});

test('service names give their canonical form and NF type', () => {
  const names = ['namf-com', 'namf-location', 'nausf_ueauthentication', 'n5g-eir-eic', 'nudm-future', 'Custom'];
  assert.deepEqual(names.map(canonicalServiceName), ['namf-comm', 'namf-loc', 'nausf-auth', ...names.slice(3)]);
  assert.deepEqual(names.map(nfTypeOfService), ['AMF', 'AMF', 'AUSF', '5G_EIR', 'UDM', undefined]);
});

test.run();

import assert from 'node:assert/strict';
import { test } from 'uvu';
import { answering, SUPI, useCore } from '../support/core.js';

const core = useCore(test);
const PRIORITY = '3gpp-sbi-message-priority';
const AM_DATA_RULE = { nfServiceName: 'nudm-sdm', messageType: 'am-data' };
const set = (headerValue) => ({ overrideFlag: true, headerValue });
const rule = (requestResponse, fields) =>
  core.api.put('messagepriority', { requestResponse, ...AM_DATA_RULE, ...fields });

/** The priority that the producer got, and the one that the consumer got. */
async function seen(producer, headers) {
  const response = await core.send({ ...producer.target, ...headers });
  return [response.attempts[0].headers[PRIORITY], response.headers[PRIORITY]];
}

test('rules assign and override, in requests and responses, for one message type', async () => {
  const { a } = await core.deploy({ a: {} });
  assert.deepEqual(await seen(a, { [PRIORITY]: '9' }), ['9', undefined]);
  await rule('REQUEST', { whenHeaderPresent: set('5') });
  await rule('RESPONSE', { whenHeaderNotPresent: set('200') });
  assert.deepEqual(await seen(a, { [PRIORITY]: '9' }), ['5', '200']);
  assert.deepEqual(await seen(a), [undefined, '200']);
  assert.deepEqual(await seen(a, { [PRIORITY]: '9', ':path': `/nudm-sdm/v2/${SUPI}/sm-data` }), ['9', undefined]);
  await rule('REQUEST', { whenHeaderNotPresent: set('0') });
  await rule('RESPONSE', { whenHeaderPresent: set('7') });
  a.serve(answering(200, { [PRIORITY]: '30' }));
  assert.deepEqual(await seen(a), ['0', '7']);
});

test('a value waits for its flag, and a flag with no value sets 16', async () => {
  const { a } = await core.deploy({ a: {} });
  for (const [override, withHeader, without] of [
    [{ overrideFlag: false, headerValue: '5' }, ['9', undefined], [undefined, undefined]],
    [set(''), ['16', '16'], ['16', '16']],
  ]) {
    for (const direction of ['REQUEST', 'RESPONSE']) {
      const stored = await rule(direction, { whenHeaderPresent: override, whenHeaderNotPresent: override });
      assert.deepEqual(stored.whenHeaderPresent, override);
    }
    assert.deepEqual([await seen(a, { [PRIORITY]: '9' }), await seen(a)], [withHeader, without]);
  }
});

/** Each service as scripts name it: a message type, and the path of such a message. */
const MESSAGES = `
  nnrf-disc                 nf-instances              /nnrf-disc/v1/nf-instances?target-nf-type=UDM
  nnrf-nfm                  nf-instances              /nnrf-nfm/v1/nf-instances/7
  nnwdaf-analyticsinfo      analytics                 /nnwdaf-analyticsinfo/v1/analytics
  nnwdaf-eventssubscription subscriptions             /nnwdaf-eventssubscription/v1/subscriptions
  nsmsf-sms                 sendsms                   /nsmsf-sms/v2/ue-contexts/${SUPI}/sendsms
  nudr-dr                   am-data                   /nudr-dr/v1/subscription-data/${SUPI}/00101/provisioned-data/am-data
  nlmf-loc                  determine-location        /nlmf-loc/v1/determine-location
  nchf-spendinglimitcontrol subscriptions             /nchf-spendinglimitcontrol/v1/subscriptions/7
  nchf_convergedcharging    chargingdata-release      /nchf-convergedcharging/v3/chargingdata/7/release
  nbsf-management           pcfBindings               /nbsf-management/v1/pcfBindings
  nnssf-nssaiavailability   nssai-availability        /nnssf-nssaiavailability/v1/nssai-availability/7
  nnssf-nsselection         network-slice-information /nnssf-nsselection/v2/network-slice-information
  n5g-eir-eic               equipment-status          /n5g-eir-eic/v1/equipment-status
  nudm-ee                   ee-subscriptions          /nudm-ee/v1/${SUPI}/ee-subscriptions
  nudm-ueau                 generate-auth-data        /nudm-ueau/v1/${SUPI}/security-information/generate-auth-data
  nudm-sdm                  nssai                     /nudm-sdm/v2/${SUPI}/nssai
  nudm-uecm                 amf-3gpp-access           /nudm-uecm/v1/${SUPI}/registrations/amf-3gpp-access
  nudm-pp                   pp-data                   /nudm-pp/v1/${SUPI}/pp-data
  nnef-pfdmanagement        applications              /nnef-pfdmanagement/v1/applications
  namf-com                  n1-n2-messages            /namf-comm/v1/ue-contexts/${SUPI}/n1-n2-messages
  namf-evts                 subscriptions             /namf-evts/v1/subscriptions
  namf-mt                   ue-reachind               /namf-mt/v1/ue-contexts/${SUPI}/ue-reachind
  namf-location             provide-pos-info          /namf-loc/v1/${SUPI}/provide-pos-info
  nausf-sorprotection       ue-sor                    /nausf-sorprotection/v1/${SUPI}/ue-sor
  nausf-auth                ue-authentications        /nausf-auth/v1/ue-authentications
  nausf_ueauthentication    eap-session               /nausf-auth/v1/ue-authentications/7/eap-session
  nsmf-event-exposure       subscriptions             /nsmf-event-exposure/v1/subscriptions
  nsmf-pdusession           sm-contexts-modify        /nsmf-pdusession/v1/sm-contexts/7/modify
  npcf-smpolicycontrol      sm-policies               /npcf-smpolicycontrol/v1/sm-policies
  npcf-am-policy-control    policies-update           /npcf-am-policy-control/v1/policies/7/update
  npcf-bdtpolicycontrol     bdtpolicies               /npcf-bdtpolicycontrol/v1/bdtpolicies
  npcf-policyauthorization  app-sessions              /npcf-policyauthorization/v1/app-sessions`
  .trim()
  .split('\n')
  .map((line) => line.trim().split(/ +/));

test('every service that scripts name gets the priority of its own rule', async () => {
  const producer = await core.listen('any');
  for (const [at, [nfServiceName, messageType]] of MESSAGES.entries()) {
    await rule('REQUEST', { nfServiceName, messageType, whenHeaderNotPresent: set(`${at}`) });
  }
  for (const [at, [, , path]] of MESSAGES.entries()) {
    assert.deepEqual(await seen(producer, { ':path': path }), [`${at}`, undefined], path);
  }
});

test.run();

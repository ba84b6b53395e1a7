// The signalling of one subscriber, from authentication to leaving the network, as its AMF, AUSF and SMF would send it.
import type { Answer, Call } from './client.ts';
import { instanceIdOf, PLMN, type NfType } from './profile.ts';

export type Send = (call: Call) => Promise<Answer>;

const NETWORK = '5G:mnc001.mcc001.3gppnetwork.org';
const AMF_ID = instanceIdOf('amf');
const CALLBACK = 'http://consumer.invalid/notify';

/** A producer's resource, which later requests name with Target-apiRoot (model C). Undefined if creating it failed. */
type Resource = { consumer: string; uri: URL } | undefined;

/** Sends 16 requests in turn, less the follow-ups of any that fails. The SCP selects each resource's producer. */
export async function runSession(send: Send, supi: string): Promise<void> {
  const discover = async (consumer: string, producer: NfType, call: Call): Promise<Resource> => {
    const headers = {
      'user-agent': consumer,
      '3gpp-sbi-discovery-requester-nf-type': consumer,
      '3gpp-sbi-discovery-target-nf-type': producer,
      '3gpp-sbi-discovery-service-names': call.path.split('/')[1],
    };
    const { location } = (await send({ ...call, headers })).headers;
    const uri = location === undefined ? null : URL.parse(location);
    return uri ? { consumer, uri } : undefined;
  };
  const followUp = async (resource: Resource, method: string, suffix = '', body?: unknown): Promise<void> => {
    if (!resource) return;
    const headers = { 'user-agent': resource.consumer, '3gpp-sbi-target-apiroot': resource.uri.origin };
    await send({ method, path: resource.uri.pathname + suffix, headers, body });
  };
  const get = (path: string): Call => ({ method: 'GET', path });
  const post = (path: string, body: unknown): Call => ({ method: 'POST', path, body });
  const usage = (invocationSequenceNumber: number) => ({
    subscriberIdentifier: supi,
    nfConsumerIdentification: { nodeFunctionality: 'SMF' },
    invocationTimeStamp: new Date().toISOString(),
    invocationSequenceNumber,
  });

  const challenge = { supiOrSuci: supi, servingNetworkName: NETWORK };
  const authentication = await discover('AMF', 'AUSF', post('/nausf-auth/v1/ue-authentications', challenge));
  const vectors = `/nudm-ueau/v1/${supi}/security-information/generate-auth-data`;
  await discover('AUSF', 'UDM', post(vectors, { servingNetworkName: NETWORK, ausfInstanceId: instanceIdOf('ausf') }));
  await followUp(authentication, 'PUT', '/5g-aka-confirmation', { resStar: '5e'.repeat(16) });

  const registration = await discover('AMF', 'UDM', {
    method: 'PUT',
    path: `/nudm-uecm/v1/${supi}/registrations/amf-3gpp-access`,
    body: {
      amfInstanceId: AMF_ID,
      deregCallbackUri: CALLBACK,
      guami: { plmnId: PLMN, amfId: '020040' },
      ratType: 'NR',
    },
  });
  await discover('AMF', 'UDM', get(`/nudm-sdm/v2/${supi}/nssai`));
  await discover('AMF', 'UDM', get(`/nudm-sdm/v2/${supi}/am-data`));
  const association = { supi, notificationUri: CALLBACK, suppFeat: '0' };
  const amPolicy = await discover('AMF', 'PCF', post('/npcf-am-policy-control/v1/policies', association));

  await discover('SMF', 'UDM', get(`/nudm-sdm/v2/${supi}/sm-data`));
  const pduSession = {
    ...association,
    pduSessionId: 1,
    pduSessionType: 'IPV4',
    dnn: 'internet',
    sliceInfo: { sst: 1 },
  };
  const smPolicy = await discover('SMF', 'PCF', post('/npcf-smpolicycontrol/v1/sm-policies', pduSession));
  const charging = await discover('SMF', 'CHF', post('/nchf-convergedcharging/v3/chargingdata', usage(0)));
  await followUp(smPolicy, 'POST', '/update', { repPolicyCtrlReqTriggers: ['RAT_TY_CH'] });
  await followUp(charging, 'POST', '/update', usage(1));

  await followUp(charging, 'POST', '/release', usage(2));
  await followUp(smPolicy, 'POST', '/delete', {});
  await followUp(amPolicy, 'DELETE');
  await followUp(registration, 'PATCH', '', { guami: { plmnId: PLMN, amfId: '020040' }, purgeFlag: true });
}

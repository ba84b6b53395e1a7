// The operations that the simulated producers answer, with bodies of a realistic shape.
import { randomUUID } from 'node:crypto';
import { problem, type JsonObject, type SimReply, type SimRequest } from './server.ts';

/** `uri` is the absolute URI of the request. */
type Operation = (body: JsonObject, uri: string) => SimReply;

const KEY = '5e'.repeat(32);
const AUTH_DATA = { rand: '1c'.repeat(16), autn: '7b'.repeat(16) };
const SLICES = { defaultSingleNssais: [{ sst: 1 }], singleNssais: [{ sst: 2, sd: '0000a1' }] };
const AMBR = { uplink: '200 Mbps', downlink: '1 Gbps' };
const SM_POLICY = { sessRules: { 1: { sessRuleId: '1', authSessAmbr: AMBR, authDefQos: { '5qi': 9 } } } };
const DNNS = {
  internet: { pduSessionTypes: { defaultSessionType: 'IPV4' }, sscModes: { defaultSscMode: 'SSC_MODE_1' } },
};

const ok = (body: unknown): SimReply => ({ status: 200, body });
const done = (): SimReply => ({ status: 204 });
const created = (uri: string, body: unknown): SimReply => ({
  status: 201,
  headers: { location: `${uri}/${randomUUID()}` },
  body,
});

const quota = ({ invocationSequenceNumber = 0 }: JsonObject): JsonObject => ({
  invocationTimeStamp: new Date().toISOString(),
  invocationSequenceNumber,
  multipleUnitInformation: [{ ratingGroup: 1, resultCode: 'SUCCESS', grantedUnit: { totalVolume: 100_000_000 } }],
});

/** By method and path, in which `*` is any one segment. */
const OPERATIONS: Record<string, Operation> = {
  'POST /nausf-auth/v1/ue-authentications': (_, uri) =>
    created(uri, { authType: '5G_AKA', '5gAuthData': { ...AUTH_DATA, hxresStar: KEY.slice(32) } }),
  'PUT /nausf-auth/v1/ue-authentications/*/5g-aka-confirmation': () =>
    ok({ authResult: 'AUTHENTICATION_SUCCESS', kseaf: KEY }),

  'POST /nudm-ueau/v1/*/security-information/generate-auth-data': () =>
    ok({
      authType: '5G_AKA',
      authenticationVector: { avType: '5G_HE_AKA', ...AUTH_DATA, xresStar: KEY.slice(32), kausf: KEY },
    }),
  'POST /nudm-ueau/v1/*/auth-events': (body, uri) => created(uri, body),
  'PUT /nudm-uecm/v1/*/registrations/amf-3gpp-access': (body, location) => ({
    status: 201,
    headers: { location },
    body,
  }),
  'PATCH /nudm-uecm/v1/*/registrations/amf-3gpp-access': done,
  'GET /nudm-sdm/v2/*/nssai': () => ok(SLICES),
  'GET /nudm-sdm/v2/*/am-data': () => ok({ subscribedUeAmbr: AMBR, nssai: SLICES, subsRegTimer: 3600 }),
  'GET /nudm-sdm/v2/*/sm-data': () => ok([{ singleNssai: { sst: 1 }, dnnConfigurations: DNNS }]),
  'POST /nudm-sdm/v2/*/sdm-subscriptions': (body, uri) => created(uri, body),
  'DELETE /nudm-sdm/v2/*/sdm-subscriptions/*': done,

  'POST /npcf-am-policy-control/v1/policies': (_, uri) => created(uri, { triggers: ['LOC_CH'], suppFeat: '0' }),
  'DELETE /npcf-am-policy-control/v1/policies/*': done,
  'POST /npcf-smpolicycontrol/v1/sm-policies': (_, uri) => created(uri, SM_POLICY),
  'POST /npcf-smpolicycontrol/v1/sm-policies/*/update': () => ok(SM_POLICY),
  'POST /npcf-smpolicycontrol/v1/sm-policies/*/delete': done,

  'POST /namf-comm/v1/ue-contexts/*/n1-n2-messages': () => ok({ cause: 'N1_N2_TRANSFER_INITIATED' }),
  'POST /nsmf-pdusession/v1/sm-contexts': (_, uri) => created(uri, { upCnxState: 'ACTIVATING' }),
  'GET /nudr-dr/v2/subscription-data/*/*/provisioned-data/am-data': () => ok({ subscribedUeAmbr: AMBR, nssai: SLICES }),

  'POST /nchf-convergedcharging/v3/chargingdata': (body, uri) => created(uri, quota(body)),
  'POST /nchf-convergedcharging/v3/chargingdata/*/update': (body) => ok(quota(body)),
  'POST /nchf-convergedcharging/v3/chargingdata/*/release': done,
};

const ROUTES = Object.entries(OPERATIONS).map(([template, operation]) => ({
  pattern: new RegExp(`^${template.replaceAll('*', '[^/]+')}$`),
  operation,
}));

export function answerTo({ method, path, body }: SimRequest, apiRoot: string, standardPath = path): SimReply {
  const line = `${method} ${standardPath}`;
  const route = ROUTES.find(({ pattern }) => pattern.test(line));
  return route?.operation(body ?? {}, apiRoot + path) ?? problem(404, 'RESOURCE_URI_STRUCTURE_NOT_FOUND', line);
}

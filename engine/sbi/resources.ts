/**
 * The resources of each API, as `path [=messageType] [<field,field]`.
 *
 * In a path, `{ue}` is a subscriber, `{id}` an id that a producer assigned, `{key}` any other variable, and `(a|b)`
 * stands for one path with each. The message type is the last fixed segment unless given, so a collection and its
 * members share one; `:verb` is an action, named `<resource>-<verb>`. The fields name the subscriber in the body.
 */
export type Resources = readonly string[];

/** A collection whose members the producer names. */
const collection = (path: string, fields?: string): Resources => [fields ? `${path} <${fields}` : path, `${path}/{id}`];

const UE = 'supi,gpsi';
const POLICIES = [...collection('policies', UE), 'policies/{id}/:update'];
const chargingData = (path: string): Resources => [
  ...collection(path, 'subscriberIdentifier'),
  `${path}/{id}/:(update|release) <subscriberIdentifier`,
];
const ACCESSES = 'amf-3gpp-access|amf-non-3gpp-access|smsf-3gpp-access|smsf-non-3gpp-access|ip-sm-gw|location';

export const RESOURCES: Readonly<Record<string, Resources>> = {
  'nnrf-nfm': ['nf-instances', 'nf-instances/{key}', ...collection('subscriptions')],
  'nnrf-disc': [
    'nf-instances',
    'searches/{id}',
    'searches/{id}/:complete',
    'scp-domain-routing-info',
    ...collection('scp-domain-routing-info-subs'),
  ],
  'nudm-sdm': [
    '{ue} =data-sets',
    '{ue}/(nssai|am-data|smf-select-data|sm-data|sms-data|sms-mng-data|trace-data|id-translation-result)',
    '{ue}/ue-context-in-(amf|smf|smsf)-data',
    '{ue}/(lcs-privacy|lcs-mo|lcs-bca|lcs-subscription|v2x|prose|5mbs|uc|time-sync|ranging-slpos|a2x)-data',
    '{ue}/am-data/(ecr-data|sor-ack|upu-ack|subscribed-snssais-ack|cag-ack|update-sor)',
    ...collection('{ue}/sdm-subscriptions'),
    ...collection('shared-data-subscriptions'),
    '(shared-data|shared-data/{key}|group-data/group-identifiers|multiple-identifiers)',
  ],
  'nudm-uecm': [
    '{ue}/registrations',
    `{ue}/registrations/(${ACCESSES}|send-routing-info-sm|auth-trigger)`,
    '{ue}/registrations/amf-3gpp-access/(dereg-amf|pei-update|roaming-info-update)',
    '{ue}/registrations/(smf|nwdaf)-registrations(|/{key})',
    'restore-pcscf <supi',
  ],
  'nudm-ueau': [
    '{ue}/security-information/generate-auth-data',
    '{ue}/security-information-rg',
    ...collection('{ue}/auth-events'),
    '{ue}/(hss-security-information/{key}|gba-security-information|prose-security-information)/:generate-av',
  ],
  'nudm-ee': collection('{ue}/ee-subscriptions'),
  'nudm-pp': ['{ue}/pp-data', '({ue}/pp-data-store|5g-vn-groups|mbs-group-membership)/{key}'],
  'nausf-auth': [
    ...collection('ue-authentications', 'supiOrSuci'),
    'ue-authentications/deregister <supi',
    'ue-authentications/{id}/(5g-aka-confirmation|eap-session)',
    'rg-authentications <suci',
    'prose-authentications <supiOrSuci',
    'prose-authentications/{id}/prose-auth',
  ],
  'nausf-sorprotection': ['{ue}/ue-sor'],
  'nausf-upuprotection': ['{ue}/ue-upu'],
  'npcf-am-policy-control': POLICIES,
  'npcf-ue-policy-control': POLICIES,
  'npcf-smpolicycontrol': [...collection('sm-policies', UE), 'sm-policies/{id}/:(update|delete)'],
  'npcf-policyauthorization': [
    ...collection('app-sessions', 'ascReqData.supi,ascReqData.gpsi'),
    'app-sessions/pcscf-restoration <supi',
    'app-sessions/{id}/(:delete|events-subscription)',
  ],
  'npcf-bdtpolicycontrol': collection('bdtpolicies'),
  'npcf-eventexposure': collection('subscriptions'),
  'nchf-convergedcharging': chargingData('chargingdata'),
  'nchf-offlineonlycharging': chargingData('offlinechargingdata'),
  'nchf-spendinglimitcontrol': [`subscriptions(|/{id}) <${UE}`],
  // A UE context lives in one AMF, even where the subscriber's identity is its id.
  'namf-comm': [
    'ue-contexts/{id}(|/:release|/assign-ebi|/:transfer|/:transfer-update|/:relocate|/:cancel-relocate)',
    'ue-contexts/{id}/n1-n2-messages',
    '(ue-contexts/{id}/n1-n2-messages|non-ue-n2-messages)/:subscriptions(|/{id})',
    'non-ue-n2-messages/:transfer',
    ...collection('subscriptions'),
  ],
  'namf-evts': collection('subscriptions', 'subscription.supi,subscription.gpsi'),
  'namf-mt': ['ue-contexts/{id}(|/ue-reachind)', 'ue-contexts/enable-group-reachability'],
  'namf-loc': ['{id}/(provide-pos-info|provide-loc-info|cancel-pos-info)'],
  'nsmf-pdusession': [
    ...collection('sm-contexts', UE),
    'sm-contexts/{id}/:(retrieve|modify|release|send-mo-data)',
    ...collection('pdu-sessions', UE),
    'pdu-sessions/{id}/:(retrieve|modify|release|transfer-mo-data)',
  ],
  'nsmf-event-exposure': collection('subscriptions', UE),
  'nsmsf-sms': ['ue-contexts/{ue}(|/sendsms|/send-mt-sms)'],
  'nnssf-nsselection': ['network-slice-information'],
  'nnssf-nssaiavailability': ['nssai-availability(|/{key})', ...collection('nssai-availability/subscriptions')],
  'nbsf-management': [
    ...collection('(pcfBindings|pcf-ue-bindings|subscriptions)', UE),
    ...collection('pcf-mbs-bindings'),
  ],
  'n5g-eir-eic': ['equipment-status'],
  'nnef-pfdmanagement': ['applications(|/{key}|/partialpull)', ...collection('subscriptions')],
  'nnwdaf-analyticsinfo': ['(analytics|context)'],
  'nnwdaf-eventssubscription': collection('(subscriptions|transfers)'),
  'nlmf-loc': [`(determine-location|cancel-location|location-context-transfer) <${UE}`],
  'nudr-group-id-map': ['(nf-group-ids|routing-ids)'],
  'nudr-dr': [
    'subscription-data/{ue}/authentication-data/(authentication-subscription|authentication-status)',
    'subscription-data/{ue}/authentication-data/authentication-status/{key}',
    'subscription-data/{ue}/ue-update-confirmation-data/(sor-data|upu-data|subscribed-cag|subscribed-snssais)',
    'subscription-data/{ue}/{key}/provisioned-data',
    'subscription-data/{ue}/{key}/provisioned-data/(am|smf-selection-subscription|sm|sms|sms-mng|trace|lcs-bca)-data',
    'subscription-data/{ue}/(context|operator-specific|pp|identity|ee-profile|lcs-privacy|lcs-mo|v2x|prose)-data',
    `subscription-data/{ue}/context-data/(${ACCESSES}|mwd|roaming-information|pei-info)`,
    'subscription-data/{ue}/context-data/smf-registrations(|/{key})',
    ...collection('subscription-data/{ue}/context-data/(sdm|ee)-subscriptions'),
    'subscription-data/group-data/{key}/ee-subscriptions(|/{id}) =group-ee-subscriptions',
    'subscription-data/(shared-data|group-data/5g-vn-groups|group-data/mbs-group-membership)(|/{key})',
    'subscription-data/group-data/group-identifiers',
    ...collection('subscription-data/:subs-to-notify', 'ueId'),
    ...collection('(policy-data|application-data|exposure-data|application-data/influenceData)/:subs-to-notify'),
    'policy-data/ues/{ue} =policy-data',
    'policy-data/ues/{ue}/am-data =policy-am-data',
    'policy-data/ues/{ue}/sm-data(|/{key}) =policy-sm-data',
    'policy-data/ues/{ue}/operator-specific-data =policy-operator-specific-data',
    'policy-data/(ues/{ue}|plmns/{key})/ue-policy-set',
    'policy-data/(bdt-data|sponsor-connectivity-data)(|/{key})',
    'application-data/(pfds|influenceData|bdtPolicyData|iptvConfigData|serviceParamData)(|/{key})',
    'exposure-data/{ue}/(access-and-mobility-data|session-management-data/{key})',
  ],
};

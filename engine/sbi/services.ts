/** By NF type: the prefix of its service names, and what follows the prefix (ServiceName of TS 29.510). */
const FAMILIES: Record<string, readonly [prefix: string, services: string]> = {
  NRF: ['nnrf-', 'nfm disc oauth2'],
  UDM: ['nudm-', 'sdm uecm ueau ee pp niddau mt ssau rsds ueid'],
  AMF: ['namf-', 'comm evts mt loc mbs-comm mbs-bc'],
  SMF: ['nsmf-', 'pdusession event-exposure nidd'],
  AUSF: ['nausf-', 'auth sorprotection upuprotection'],
  NEF: ['nnef-', 'pfdmanagement smcontext eventexposure'],
  PCF: [
    'npcf-',
    'am-policy-control smpolicycontrol policyauthorization bdtpolicycontrol eventexposure ue-policy-control am-policyauthorization',
  ],
  SMSF: ['nsmsf-', 'sms'],
  NSSF: ['nnssf-', 'nsselection nssaiavailability'],
  UDR: ['nudr-', 'dr group-id-map'],
  LMF: ['nlmf-', 'loc'],
  '5G_EIR': ['n5g-eir-', 'eic'],
  BSF: ['nbsf-', 'management'],
  CHF: ['nchf-', 'spendinglimitcontrol convergedcharging offlineonlycharging'],
  NWDAF: ['nnwdaf-', 'eventssubscription analyticsinfo datamanagement mlmodelprovision'],
  GMLC: ['ngmlc-', 'loc'],
  UCMF: ['nucmf-', 'provisioning uecapabilitymanagement'],
  HSS: ['nhss-', 'sdm uecm ueau ee ims-sdm ims-uecm ims-ueau'],
  UDSF: ['nudsf-', 'dr timer'],
  NSSAAF: ['nnssaaf-', 'nssaa aiw'],
  AANF: ['naanf-', 'akma'],
  NSACF: ['nnsacf-', 'nsac slice-ee'],
  UPF: ['nupf-', 'ee'],
};

export const SERVICE_NAMES: readonly string[] = Object.values(FAMILIES).flatMap(([prefix, services]) =>
  services.split(' ').map((service) => prefix + service),
);

/** Spellings that operators' scripts use. */
const ALIASES = new Map([
  ['nchf_convergedcharging', 'nchf-convergedcharging'],
  ['namf-com', 'namf-comm'],
  ['namf-location', 'namf-loc'],
  ['nausf_ueauthentication', 'nausf-auth'],
]);

export const canonicalServiceName = (name: string): string => ALIASES.get(name) ?? name;

/** What the specifications call the services in their text, where that is more than another spelling of the name. */
const TITLES: Record<string, string> = {
  Nnrf_NFManagement: 'nnrf-nfm',
  Nnrf_NFDiscovery: 'nnrf-disc',
  Nnrf_AccessToken: 'nnrf-oauth2',
  Nudm_SubscriberDataManagement: 'nudm-sdm',
  Nudm_UEContextManagement: 'nudm-uecm',
  Nudm_UEAuthentication: 'nudm-ueau',
  Nudm_EventExposure: 'nudm-ee',
  Nudm_ParameterProvision: 'nudm-pp',
  Nudm_NIDDAuthorization: 'nudm-niddau',
  Namf_Communication: 'namf-comm',
  Namf_EventExposure: 'namf-evts',
  Nsmsf_SMService: 'nsmsf-sms',
  Nudr_DataRepository: 'nudr-dr',
  Nlmf_Location: 'nlmf-loc',
  Ngmlc_Location: 'ngmlc-loc',
  Nudsf_DataRepository: 'nudsf-dr',
  Nupf_EventExposure: 'nupf-ee',
  'N5g-eir_EquipmentIdentityCheck': 'n5g-eir-eic',
};

const bare = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

const BY_SPELLING = new Map(
  [...SERVICE_NAMES.map((name) => [name, name]), ...ALIASES, ...Object.entries(TITLES)].flatMap(([spelling, name]) =>
    [spelling, bare(spelling)].map((key) => [key, name]),
  ),
);

/**
 * The standard name that a peer means, in whatever letter case and with whatever separators; any other name as it is.
 * Settings keep to `canonicalServiceName`, as their spelling is part of the keys that they are stored under.
 */
export const standardServiceName = (name: string): string =>
  BY_SPELLING.get(name) ?? BY_SPELLING.get(bare(name)) ?? name;

const PREFIXES = Object.entries(FAMILIES).map(([nfType, [prefix]]) => ({ nfType, prefix }));

/** Goes by the prefix, so it also knows services that are newer than SERVICE_NAMES. */
export function nfTypeOfService(name: string): string | undefined {
  const canonical = canonicalServiceName(name);
  for (const { nfType, prefix } of PREFIXES) if (canonical.startsWith(prefix)) return nfType;
  return undefined;
}

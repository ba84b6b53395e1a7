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

const PREFIXES = Object.entries(FAMILIES).map(([nfType, [prefix]]) => ({ nfType, prefix }));

/** Goes by the prefix, so it also knows services that are newer than SERVICE_NAMES. */
export function nfTypeOfService(name: string): string | undefined {
  const canonical = canonicalServiceName(name);
  for (const { nfType, prefix } of PREFIXES) if (canonical.startsWith(prefix)) return nfType;
  return undefined;
}

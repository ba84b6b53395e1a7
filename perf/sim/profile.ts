// The NF profiles (TS 29.510) of the simulated core.
import { createHash } from 'node:crypto';

/** The major version of each service, by the NF type that offers it. */
export const SERVICES = {
  AUSF: { 'nausf-auth': 1 },
  UDM: { 'nudm-ueau': 1, 'nudm-uecm': 1, 'nudm-sdm': 2 },
  PCF: { 'npcf-am-policy-control': 1, 'npcf-smpolicycontrol': 1 },
  CHF: { 'nchf-convergedcharging': 3 },
} as const;
export type NfType = keyof typeof SERVICES;

/** With the types that a subscriber's session does not call, which a core has only if it is asked for them. */
export const ALL_SERVICES = {
  ...SERVICES,
  AMF: { 'namf-comm': 1 },
  SMF: { 'nsmf-pdusession': 1 },
  UDR: { 'nudr-dr': 2 },
} as const;
export type ProducerType = keyof typeof ALL_SERVICES;

export const PLMN = { mcc: '001', mnc: '01' };

/** Every simulated NF serves these, as `supiOf(0)` to `supiOf(SUBSCRIBERS - 1)`. */
export const SUBSCRIBERS = 1_000_000;

const imsiOf = (subscriber: number): string => `00101${String(subscriber).padStart(10, '0')}`;
export const supiOf = (subscriber: number): string => `imsi-${imsiOf(subscriber)}`;

export interface NfService {
  serviceName: string;
  [field: string]: unknown;
}

export interface NfProfile {
  nfInstanceId: string;
  nfType: string;
  nfStatus: string;
  nfSetIdList?: string[];
  nfServices?: NfService[];
  [field: string]: unknown;
}

/** A UUID that is the same in every run. */
export function instanceIdOf(name: string): string {
  const hex = createHash('sha256').update(name).digest('hex');
  return [hex.slice(0, 8), hex.slice(8, 12), `4${hex.slice(12, 15)}`, `8${hex.slice(15, 18)}`, hex.slice(18, 30)].join(
    '-',
  );
}

function infoOf(nfType: ProducerType): object {
  const ranges = [{ start: imsiOf(0), end: imsiOf(SUBSCRIBERS - 1) }];
  if (nfType === 'AMF') return { amfSetId: '001', amfRegionId: '02', guamiList: [{ plmnId: PLMN, amfId: '020040' }] };
  if (nfType === 'SMF') return { sNssaiSmfInfoList: [{ sNssai: { sst: 1 }, dnnSmfInfoList: [{ dnn: 'internet' }] }] };
  return nfType === 'CHF' ? { supiRangeList: ranges } : { supiRanges: ranges };
}

export const infoKeyOf = (nfType: string): string => `${nfType.toLowerCase()}Info`;

export function profileOf(name: string, nfType: ProducerType, locality: string, host: string, port: number): NfProfile {
  return {
    nfInstanceId: instanceIdOf(name),
    nfInstanceName: name,
    nfType,
    nfStatus: 'REGISTERED',
    plmnList: [{ ...PLMN }],
    locality,
    ipv4Addresses: [host],
    priority: 1,
    capacity: 100,
    load: 0,
    [infoKeyOf(nfType)]: infoOf(nfType),
    nfServices: Object.entries(ALL_SERVICES[nfType]).map(([serviceName, major]) => ({
      serviceInstanceId: serviceName,
      serviceName,
      versions: [{ apiVersionInUri: `v${major}`, apiFullVersion: `${major}.0.0` }],
      scheme: 'http',
      nfServiceStatus: 'REGISTERED',
      ipEndPoints: [{ ipv4Address: host, port }],
    })),
  };
}

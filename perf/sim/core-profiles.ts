// What each core's NFs register, made from the standard profile of the same NF.
import type { SimulatedDialect } from './dialect.ts';
import { listIn, pick } from './json.ts';
import { infoKeyOf, instanceIdOf, type NfProfile, type NfService } from './profile.ts';
import type { JsonObject } from './server.ts';

type Shape = (standard: NfProfile, host: string, port: number) => NfProfile;

const identityOf = ({ nfInstanceId, nfType, nfStatus }: NfProfile): NfProfile => ({ nfInstanceId, nfType, nfStatus });
const version1 = (apiFullVersion: string): JsonObject[] => [{ apiVersionInUri: 'v1', apiFullVersion }];

/** An AMF's and an SMF's information comes from their configuration, in every core. */
function infoOr(profile: NfProfile, fixed: JsonObject | undefined): JsonObject {
  const key = infoKeyOf(profile.nfType);
  const info = ['AMF', 'SMF'].includes(profile.nfType) ? profile[key] : fixed;
  return info ? { [key]: info } : {};
}

const OPEN5GS_CONSUMERS: Record<string, string[]> = {
  'nausf-auth': ['AMF'],
  'nudm-ueau': ['AUSF'],
  'nudm-uecm': ['AMF', 'SMF'],
  'nudm-sdm': ['AMF', 'SMF'],
  'npcf-am-policy-control': ['AMF'],
  'npcf-smpolicycontrol': ['SMF'],
  'namf-comm': ['SMF'],
  'nsmf-pdusession': ['AMF'],
  'nudr-dr': ['PCF', 'UDM'],
};

const open5gs: Shape = (profile, host) => {
  const weights = { priority: 0, capacity: 100, load: 0 };
  const services = profile.nfServices!.map((service) => ({
    ...service,
    serviceInstanceId: instanceIdOf(profile.nfInstanceId + service.serviceName),
    allowedNfTypes: OPEN5GS_CONSUMERS[service.serviceName],
    ...weights,
  }));
  return {
    ...identityOf(profile),
    ipv4Addresses: [host],
    allowedNfTypes: ['SCP', ...new Set(services.flatMap(({ allowedNfTypes }) => allowedNfTypes))],
    ...weights,
    ...infoOr(profile, undefined),
    nfServiceList: Object.fromEntries(services.map((service) => [service.serviceInstanceId, service])),
    nfProfileChangesSupportInd: true,
  };
};

/** free5GC and SD-Core, its fork, register every service as v1, and their charts give names for IPv4 addresses. */
function goProfile(profile: NfProfile, address: string, port: number, info: JsonObject | undefined): NfProfile {
  const host = address === '127.0.0.1' ? 'localhost' : address;
  const service = ({ serviceName }: NfService, at: number): NfService => ({
    serviceInstanceId: String(at),
    serviceName,
    versions: version1('1.0.3'),
    scheme: 'http',
    nfServiceStatus: 'REGISTERED',
    ipEndPoints: [{ ipv4Address: host, transport: 'TCP', port }],
    apiPrefix: `http://${host}:${port}`,
  });
  const nfServices = profile.nfServices!.map(service);
  return { ...identityOf(profile), ipv4Addresses: [host], ...infoOr(profile, info), nfServices };
}

const FREE5GC_INFO: Record<string, JsonObject> = {
  AUSF: {},
  UDM: {},
  UDR: { supportedDataSets: ['SUBSCRIPTION'] },
  PCF: { dnnList: ['free5gc', 'internet'] },
};
const STARTED = new Date().toISOString();

const free5gc: Shape = (standard, host, port) => {
  const profile = goProfile(standard, host, port, FREE5GC_INFO[standard.nfType]);
  if (['PCF', 'SMF'].includes(profile.nfType)) profile.locality = standard.locality;
  for (const service of profile.nfServices!) {
    if (profile.nfType === 'AUSF') delete service.apiPrefix;
    if (profile.nfType !== 'SMF') continue;
    // The SMF says https whatever it serves, and that its API expired when it started.
    const apiFullVersion = `https://${host}:${port}/nsmf-pdusession/v1`;
    Object.assign(service, { scheme: 'https', versions: [{ apiVersionInUri: 'v1', apiFullVersion, expiry: STARTED }] });
  }
  return profile;
};

const sdcore: Shape = (standard, host, port) => ({
  ...goProfile(standard, host, port, standard.nfType === 'UDM' ? { groupId: '' } : undefined),
  ...pick(standard, ['plmnList']),
});

/** The UDM, AUSF and UDR register no service, and so no port. */
const OAI_SERVICES: Record<string, string> = {
  'namf-comm': 'namf_communication',
  'nsmf-pdusession': 'nsmf-pdusession',
  'npcf-smpolicycontrol': 'npcf-smpolicycontrol',
};
/** Placeholders in its code, which no subscriber fits. */
const OAI_AUSF_INFO = {
  groupId: 'oai-ausf-testgroupid',
  routingIndicators: ['0210', '9876'],
  supiRanges: [{ start: 'q0930j0c80283ncjf', end: '', pattern: '209238210938' }],
};

const oai: Shape = (profile, host, port) => ({
  ...identityOf(profile),
  nfInstanceName: `OAI-${profile.nfType}`,
  heartBeatTimer: 50,
  priority: 1,
  capacity: 100,
  ipv4Addresses: [host],
  ...infoOr(profile, profile.nfType === 'AUSF' ? OAI_AUSF_INFO : undefined),
  nfServices: listIn<NfService>(profile.nfServices)
    .filter(({ serviceName }) => serviceName in OAI_SERVICES)
    .map(({ serviceName }) => ({
      serviceInstanceId: OAI_SERVICES[serviceName],
      serviceName: OAI_SERVICES[serviceName],
      versions: version1('1.0.0'),
      scheme: 'http',
      nfServiceStatus: 'REGISTERED',
      ipEndPoints: [{ ipv4Address: host, transport: 'TCP', port }],
    })),
});

const SHAPES: Record<SimulatedDialect, Shape> = { standard: (profile) => profile, open5gs, free5gc, sdcore, oai };

/** Of these cores only free5GC has a CHF. In the others it stands for another vendor's NF. */
export const profileIn = (dialect: SimulatedDialect, standard: NfProfile, host: string, port: number): NfProfile =>
  standard.nfType === 'CHF' && dialect !== 'free5gc' ? standard : SHAPES[dialect](standard, host, port);

/** The static profile that an operator must write for what an NF serves and does not register, if there is any. */
export function unregisteredPart(dialect: SimulatedDialect, standard: NfProfile): NfProfile | undefined {
  if (dialect !== 'oai' || standard.nfType === 'CHF') return undefined;
  const nfServices = standard
    .nfServices!.filter(({ serviceName }) => !(serviceName in OAI_SERVICES))
    .map((service) => ({ ...service, versions: version1('1.0.0') }));
  const nfInstanceId = instanceIdOf(`static ${String(standard.nfInstanceName)}`);
  return nfServices.length > 0 ? { ...standard, nfInstanceId, nfServices } : undefined;
}

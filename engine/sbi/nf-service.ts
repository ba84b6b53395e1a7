import type { Scheme } from './api-root.ts';
import type { NfStatus, ProducerEndpoint, ProducerService } from './producer.ts';
import { fail, type Fields, integer, list, matching, object, optional } from './profile-fields.ts';
import { required, text, token } from './profile-fields.ts';
import { fqdn, ipv4, ipv6, lowerToken, portNumber, prefix } from './profile-values.ts';
import { canonicalServiceName } from './services.ts';

const schemeName = matching(/^https?$/i, 'http or https');
const versionInUri = matching(/^v\d{1,4}$/i, 'v and a number, such as v1');
const weight = integer(0, 65535);
const percent = integer(0, 100);

/** Bounds the product of a profile's addresses and a service's ports. */
const MAX_ENDPOINTS = 1024;
const MAX_CONDITIONS_LENGTH = 65_536;
const OTHER_ACCESS_LIMITS = ['allowedPlmns', 'allowedSnpns', 'allowedNfDomains', 'allowedNssais', 'allowedRuleSet'];

/** A status that we do not know is not one to send traffic to. */
function status(value: unknown): NfStatus {
  const name = text(value);
  return name === 'REGISTERED' || name === 'UNDISCOVERABLE' || name === 'CANARY_RELEASE' ? name : 'SUSPENDED';
}

function statusOf(fields: Fields, key: string): NfStatus {
  const stated = optional(fields, key, status) ?? 'REGISTERED';
  return stated === 'REGISTERED' && fields.canaryRelease === true ? 'CANARY_RELEASE' : stated;
}

function version(value: unknown): ProducerService['versions'][number] {
  const fields = object(value);
  const major = Number(required(fields, 'apiVersionInUri', versionInUri).slice(1));
  return { major, full: optional(fields, 'apiFullVersion', text) ?? '' };
}

function conditions(value: unknown): string {
  try {
    const json = JSON.stringify(object(value));
    return json.length <= MAX_CONDITIONS_LENGTH ? json : fail(`must be at most ${MAX_CONDITIONS_LENGTH} characters`);
  } catch (error) {
    if (error instanceof RangeError) fail('is nested too deeply');
    throw error;
  }
}

const isFilled = (value: unknown): boolean => typeof value === 'object' && Object.keys(value ?? {}).length > 0;

/** The attributes that both an NF and its services may have. The service's win. */
type Shared = Pick<
  ProducerService,
  | 'fqdn'
  | 'priority'
  | 'capacity'
  | 'load'
  | 'loadAt'
  | 'allowedNfTypes'
  | 'restricted'
  | 'canaryConditions'
  | 'exclusiveCanary'
>;

function readShared(fields: Fields, nf?: Shared): Shared {
  const load = optional(fields, 'load', percent);
  const allowedNfTypes = list(fields, 'allowedNfTypes', text);
  return {
    fqdn: optional(fields, 'fqdn', fqdn) ?? nf?.fqdn,
    priority: optional(fields, 'priority', weight) ?? nf?.priority,
    capacity: optional(fields, 'capacity', weight) ?? nf?.capacity,
    load: load ?? nf?.load,
    loadAt: (load === undefined ? nf?.loadAt : Date.parse(optional(fields, 'loadTimeStamp', text) ?? '')) || 0,
    allowedNfTypes: allowedNfTypes.length > 0 ? allowedNfTypes : (nf?.allowedNfTypes ?? null),
    restricted: nf?.restricted || OTHER_ACCESS_LIMITS.some((key) => isFilled(fields[key])),
    canaryConditions: optional(fields, 'selectionConditions', conditions) ?? nf?.canaryConditions ?? '',
    exclusiveCanary: (fields.exclusiveCanaryReleaseSelection ?? nf?.exclusiveCanary) === true,
  };
}

/** What a service takes from its NF. */
export interface Inherited extends Shared, Pick<ProducerService, 'status'> {
  readonly addresses: readonly string[];
}

export const readInherited = (profile: Fields): Inherited => ({
  ...readShared(profile),
  status: statusOf(profile, 'nfStatus'),
  addresses: list(profile, 'ipv4Addresses', ipv4).concat(list(profile, 'ipv6Addresses', ipv6)),
});

/** The hosts to dial where `ipEndPoints` gives no address. */
function defaultHosts(ownFqdn: string | undefined, scheme: Scheme, nf: Inherited): readonly string[] {
  if (ownFqdn !== undefined) return [ownFqdn];
  return nf.fqdn === undefined || (scheme === 'http' && nf.addresses.length > 0) ? nf.addresses : [nf.fqdn];
}

function readEndpoints(service: Fields, hosts: readonly string[]): ProducerEndpoint[] {
  const endpoints: ProducerEndpoint[] = [];
  const add = (host: string | undefined, port: number | undefined): void => {
    if (host === undefined || endpoints.some((known) => known.host === host && known.port === port)) return;
    if (endpoints.push({ host, port }) > MAX_ENDPOINTS) fail(`must not give a service over ${MAX_ENDPOINTS} endpoints`);
  };
  const entries = list(service, 'ipEndPoints', (value) => {
    const entry = object(value);
    const port = optional(entry, 'port', portNumber);
    const v4 = optional(entry, 'ipv4Address', ipv4);
    const v6 = optional(entry, 'ipv6Address', ipv6);
    for (const host of v4 === undefined && v6 === undefined ? hosts : [v4, v6]) add(host, port);
  });
  if (entries.length === 0) for (const host of hosts) add(host, undefined);
  return endpoints;
}

/** The prefix that is not tied to notification types, else the first. */
function readCallbackPrefix(service: Fields): string {
  const items = list(service, 'callbackUriPrefixList', (value) => ({
    path: required(object(value), 'callbackUriPrefix', prefix),
    general: !isFilled(object(value).notificationTypes),
  }));
  return (items.find(({ general }) => general) ?? items[0])?.path ?? '';
}

/** Reads an NFService. `mapKey` is its key in `nfServiceList`. */
export function readService(service: Fields, nf: Inherited, mapKey?: string): ProducerService {
  const scheme = (optional(service, 'scheme', schemeName)?.toLowerCase() ?? 'http') as Scheme;
  const ownStatus = statusOf(service, 'nfServiceStatus');
  return {
    serviceInstanceId: required({ serviceInstanceId: service.serviceInstanceId ?? mapKey }, 'serviceInstanceId', token),
    serviceName: canonicalServiceName(required(service, 'serviceName', token)),
    scheme,
    apiPrefix: optional(service, 'apiPrefix', prefix) ?? '',
    versions: list(service, 'versions', version),
    // A service that is out of action stays so, whatever its NF says.
    status: nf.status === 'REGISTERED' || ownStatus === 'SUSPENDED' ? ownStatus : nf.status,
    serviceSetIds: list(service, 'nfServiceSetIdList', lowerToken),
    endpoints: readEndpoints(service, defaultHosts(optional(service, 'fqdn', fqdn), scheme, nf)),
    callbackPrefix: readCallbackPrefix(service),
    ...readShared(service, nf),
  };
}

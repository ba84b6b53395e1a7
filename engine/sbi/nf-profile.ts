import { isIPv4, isIPv6 } from 'node:net';
import { canonicalHost, normalPrefix, type Scheme } from './api-root.ts';
import { readCoverage } from './coverage.ts';
import type { NfStatus, Producer, ProducerEndpoint, ProducerService } from './producer.ts';
import { fail, integer, list, mapValues, matching, object, optional, required, text, token } from './profile-fields.ts';
import type { Fields, Reader } from './profile-fields.ts';
import { canonicalServiceName } from './services.ts';

export { ProfileError } from './profile-fields.ts';

const hostName = matching(/^[\w.-]{1,254}$/, 'a host name');
const prefix = matching(/^[\w\-.~%!$&'()*+,;=:@/]{0,1024}$/, 'a URI path');
const schemeName = matching(/^https?$/i, 'http or https');
const versionInUri = matching(/^v\d{1,4}$/i, 'v and a number, such as v1');
const weight = integer(0, 65535);
const percent = integer(0, 100);
const portNumber = integer(1, 65535);

const lowerToken: Reader<string> = (value) => token(value).toLowerCase();
const fqdn: Reader<string | undefined> = (value) => (value === '' ? undefined : hostName(value).toLowerCase());
const ipv4: Reader<string> = (value) => (isIPv4(text(value)) ? text(value) : fail('must be an IPv4 address'));

function ipv6(value: unknown): string {
  const address = text(value);
  return isIPv6(address) && !address.includes('%') ? canonicalHost(address) : fail('must be an IPv6 address');
}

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

/** What a service takes from its NF unless it has its own. */
interface Inherited extends Pick<ProducerService, 'fqdn' | 'status' | 'priority' | 'capacity' | 'load'> {
  readonly addresses: readonly string[];
}

/** The hosts to dial where `ipEndPoints` gives no address. */
function defaultHosts(ownFqdn: string | undefined, scheme: Scheme, nf: Inherited): readonly string[] {
  if (ownFqdn !== undefined) return [ownFqdn];
  return nf.fqdn === undefined || (scheme === 'http' && nf.addresses.length > 0) ? nf.addresses : [nf.fqdn];
}

/** Bounds the product of a profile's addresses and a service's ports. */
const MAX_ENDPOINTS = 1024;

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

function readService(service: Fields, nf: Inherited, mapKey?: string): ProducerService {
  const scheme = (optional(service, 'scheme', schemeName)?.toLowerCase() ?? 'http') as Scheme;
  const ownFqdn = optional(service, 'fqdn', fqdn);
  const ownStatus = statusOf(service, 'nfServiceStatus');
  return {
    serviceInstanceId: required({ serviceInstanceId: service.serviceInstanceId ?? mapKey }, 'serviceInstanceId', token),
    serviceName: canonicalServiceName(required(service, 'serviceName', token)),
    scheme,
    fqdn: ownFqdn ?? nf.fqdn,
    apiPrefix: normalPrefix(optional(service, 'apiPrefix', prefix) ?? ''),
    versions: list(service, 'versions', version),
    // A service that is out of action stays so, whatever its NF says.
    status: nf.status === 'REGISTERED' || ownStatus === 'SUSPENDED' ? ownStatus : nf.status,
    priority: optional(service, 'priority', weight) ?? nf.priority,
    capacity: optional(service, 'capacity', weight) ?? nf.capacity,
    load: optional(service, 'load', percent) ?? nf.load,
    serviceSetIds: list(service, 'nfServiceSetIdList', lowerToken),
    endpoints: readEndpoints(service, defaultHosts(ownFqdn, scheme, nf)),
  };
}

function readServices(profile: Fields): ProducerService[] {
  const nf: Inherited = {
    fqdn: optional(profile, 'fqdn', fqdn),
    status: statusOf(profile, 'nfStatus'),
    priority: optional(profile, 'priority', weight),
    capacity: optional(profile, 'capacity', weight),
    load: optional(profile, 'load', percent),
    addresses: list(profile, 'ipv4Addresses', ipv4).concat(list(profile, 'ipv6Addresses', ipv6)),
  };
  const mapped = mapValues(profile, 'nfServiceList', (value, key) => readService(object(value), nf, key));
  const listed = list(profile, 'nfServices', (value) => readService(object(value), nf));
  const services = mapped.concat(listed);
  if (services.length < 2) return services;
  // Some NFs number each kind of service from the same start, so the id alone does not tell a duplicate.
  const seen = new Set<string>();
  return services.filter(({ serviceName, serviceInstanceId }) => {
    const key = `${serviceName} ${serviceInstanceId}`;
    return !seen.has(key) && seen.add(key);
  });
}

/** Reduces an NFProfile (TS 29.510) to what routing needs, and checks only that. Throws a ProfileError. */
export function readProfile(profile: unknown): Producer {
  const fields = object(profile);
  const nfInstanceId = required(fields, 'nfInstanceId', lowerToken);
  const nfType = required(fields, 'nfType', token);
  const { groupId, supi, gpsi, routingIndicator } = readCoverage(fields, nfType);
  return {
    nfInstanceId,
    nfType,
    locality: optional(fields, 'locality', text) || undefined,
    groupId,
    nfSetIds: list(fields, 'nfSetIdList', lowerToken),
    services: readServices(fields),
    supi,
    gpsi,
    routingIndicator,
  };
}

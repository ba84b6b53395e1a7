// Where an NF service is: its scheme, name, prefix and endpoints.
import { isIP } from 'node:net';
import type { ApiRoot, Scheme } from './api-root.ts';
import type { ProducerEndpoint, ProducerService } from './producer.ts';
import { dispensable, fail, type Fields, isFilled, list, matching, mended } from './profile-fields.ts';
import { object, optional, type Reader, trimmed } from './profile-fields.ts';
import { fqdn, ipv4, ipv6, isUnspecified, portNumber, prefix, urlIn } from './profile-values.ts';

/** Bounds the product of a profile's addresses and a service's ports. */
const MAX_ENDPOINTS = 1024;

const schemeName = matching(/^https?$/i, 'http or https');
const scheme: Reader<Scheme> = (value) => schemeName(trimmed(value)).toLowerCase() as Scheme;
const portOrZero: Reader<number | undefined> = (value) =>
  value === 0 ? mended(undefined, 'is 0; read as absent') : portNumber(value);

export interface NfAddress {
  readonly fqdn: string | undefined;
  readonly addresses: readonly string[];
}

/** The hosts to dial where the service itself gives none. */
const hostsOf = (nf: NfAddress, scheme: Scheme): readonly string[] =>
  nf.fqdn === undefined || (scheme === 'http' && nf.addresses.length > 0) ? nf.addresses : [nf.fqdn];

function readEndpoints(service: Fields, hosts: readonly string[], urlPort: number | undefined): ProducerEndpoint[] {
  const endpoints: ProducerEndpoint[] = [];
  const add = (host: string | undefined, port = urlPort): void => {
    if (host === undefined || endpoints.some((known) => known.host === host && known.port === port)) return;
    if (endpoints.length === MAX_ENDPOINTS) fail(`must not give a service over ${MAX_ENDPOINTS} endpoints`);
    endpoints.push({ host, port });
  };
  const addEntry = (value: unknown): void => {
    const entry = object(value);
    const port = optional(entry, 'port', portOrZero);
    const v4 = dispensable(entry, 'ipv4Address', ipv4);
    const v6 = dispensable(entry, 'ipv6Address', ipv6);
    for (const host of v4 === undefined && v6 === undefined ? hosts : [v4, v6]) add(host, port);
  };
  const entries = list(service, 'ipEndPoints', addEntry, { cost: 'the endpoint' });
  // Where the ports that it gave are unusable, the scheme's default is not what it meant.
  const isPortLost = isFilled(service.ipEndPoints) && urlPort === undefined;
  if (entries.length === 0 && !isPortLost) for (const host of hosts) add(host, undefined);
  return endpoints;
}

/** free5GC and SD-Core put the whole apiRoot here, and their consumers go by it. */
function readPrefix(value: unknown): { path: string; url: ApiRoot | null } {
  return { path: prefix(value), url: urlIn(value) };
}

export function readServiceAddress(
  service: Fields,
  nf: NfAddress,
): Pick<ProducerService, 'scheme' | 'fqdn' | 'apiPrefix' | 'endpoints'> {
  const { path = '', url = null } = dispensable(service, 'apiPrefix', readPrefix) ?? {};
  const stated = optional(service, 'scheme', scheme);
  // free5GC's SMF registers https whatever it serves. Only its URL follows its configuration.
  if (url !== null && stated !== undefined && stated !== url.scheme) {
    mended(url.scheme, `differs from the URL in apiPrefix; read as ${url.scheme}`, 'scheme');
  }
  const inUse = url?.scheme ?? stated ?? 'http';
  const ownFqdn = dispensable(service, 'fqdn', fqdn);
  const urlHost = url === null || isUnspecified(url.host) ? undefined : url.host;
  const ownHost = ownFqdn ?? urlHost;
  const hosts = ownHost === undefined ? hostsOf(nf, inUse) : [ownHost];
  const endpoints = readEndpoints(service, hosts, url?.hasPort ? url.port : undefined);
  const isUrlOnlyName = urlHost !== undefined && !isIP(urlHost) && !endpoints.some(({ host }) => host === urlHost);
  return {
    scheme: inUse,
    fqdn: ownFqdn ?? nf.fqdn ?? (isUrlOnlyName ? urlHost : undefined),
    apiPrefix: path,
    endpoints,
  };
}

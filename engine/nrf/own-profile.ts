import { isIP } from 'node:net';
import type { Config } from '../config/schema.ts';
import { canonicalHost, joinHostPort, parseApiRoot, type ApiRoot } from '../sbi/api-root.ts';
import type { Json } from './json.ts';

/** Fqdn of TS 29.571, which a bare host name does not fit. */
export const isFqdn = (name: string): boolean =>
  name.length <= 253 && /^([\da-z]([\da-z-]{0,61}[\da-z])?\.)+[a-z]{2,63}\.?$/i.test(name);

export interface OwnPorts {
  readonly http?: number;
  readonly https?: number;
}

/** Where an NRF, and the NFs that learn of us from it, reach this SCP. `localAddress` is our end of a connection to it. */
export function advertisedApiRoot(config: Config, ports: OwnPorts, nrf: string, localAddress: string): ApiRoot {
  const { scp, signalling } = config;
  const isWildcard = signalling.host === '0.0.0.0' || signalling.host === '::';
  const host = !isWildcard ? signalling.host : isFqdn(scp.fqdn) || isIP(scp.fqdn) ? scp.fqdn : localAddress;
  const origin =
    ports.http === undefined || (ports.https !== undefined && nrf.startsWith('https:'))
      ? `https://${joinHostPort(scp.fqdn, ports.https!)}`
      : `http://${joinHostPort(host.split('%')[0], ports.http)}`;
  return { ...parseApiRoot(config.nrf.advertisedOrigin ?? origin)!, prefix: scp.apiPrefix };
}

/** Our NFProfile (TS 29.510). The schema forbids empty collections, so what is not set is left out. */
export function ownProfile(config: Config, nfInstanceId: string, ports: OwnPorts, root: ApiRoot, load: number): Json {
  const { scp, nrf } = config;
  const family = isIP(root.host);
  // A profile must have some address, even if the only name that we have is not a full one.
  const fqdn = family === 0 && root.host !== 'localhost' ? root.host : isFqdn(scp.fqdn) ? scp.fqdn : undefined;
  const ipv4 = family === 4 ? root.host : root.host === 'localhost' ? '127.0.0.1' : undefined;
  return {
    nfInstanceId,
    nfType: 'SCP',
    nfStatus: 'REGISTERED',
    heartBeatTimer: nrf.heartbeatSeconds,
    fqdn,
    ipv4Addresses: ipv4 && [ipv4],
    ipv6Addresses: family === 6 ? [canonicalHost(root.host)] : undefined,
    load,
    locality: scp.locality || undefined,
    scpDomains: scp.domains.length > 0 ? scp.domains : undefined,
    scpInfo: {
      scpPrefix: scp.apiPrefix || undefined,
      scpPorts: nrf.advertisedOrigin ? { [root.scheme]: root.port } : ports,
    },
  };
}

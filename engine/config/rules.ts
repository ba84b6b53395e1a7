// What the schema cannot say: the forms of addresses, and keys that depend on one another.
import { isIP } from 'node:net';
import { hostOf, isAddressOrRange, isHost, isHostName, isLoopback } from './addresses.ts';
import type { Fault } from './errors.ts';
import type { Config } from './schema.ts';
import { nrfFaults } from './sections/nrf.ts';
import { observabilityFaults } from './sections/observability.ts';
import { overloadFaults } from './sections/overload.ts';
import { routingFaults } from './sections/routing.ts';
import { storeFaults } from './sections/store.ts';
import { tlsFaults } from './sections/tls.ts';
import { faultIf, form } from './sections/parts.ts';

const isPathPrefix = (text: string): boolean => /^(\/(?!\.\.?(\/|$))([\w.~!$&'()*+,;=@-]|%[\da-f]{2})+)*$/i.test(text);
const isUuid = (text: string): boolean => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text);
const isDestination = (text: string): boolean => isAddressOrRange(text) || isHostName(text.replace(/^\*\./, ''));

export function ruleFaults(config: Config): Fault[] {
  const { scp, signalling, admin, dns, egress } = config;
  const hostAlone = 'an IP address or a host name, with no scheme or port';
  return [
    ...form(
      'scp.fqdn',
      scp.fqdn,
      (text) => isHostName(text) || isIP(text) === 4,
      'a host name, with no scheme or port',
    ),
    ...form('scp.aliases', scp.aliases, (text) => hostOf(text) !== '', 'host or host:port'),
    ...form('scp.apiPrefix', scp.apiPrefix, isPathPrefix, 'a URL path such as /scp'),
    ...form('scp.nfInstanceId', scp.nfInstanceId ?? [], isUuid, 'a UUID'),
    ...form('signalling.host', signalling.host, isHost, hostAlone),
    ...form('admin.host', admin.host, isHost, hostAlone),
    ...form('admin.allowedHosts', admin.allowedHosts, isHost, hostAlone),
    ...form('dns.servers', dns.servers, (text) => isIP(hostOf(text)) !== 0, 'an IP address or address:port'),
    ...form('egress.allow', egress.allow, isDestination, 'an IP address, a CIDR range, a host name or *.domain'),
    ...form('egress.deny', egress.deny, isAddressOrRange, 'an IP address or a CIDR range'),
    ...faultIf(/[^!-~]/.test(admin.token ?? ''), 'admin.token', 'must be printable ASCII without spaces'),
    ...faultIf(
      isHost(admin.host) &&
        !isLoopback(admin.host) &&
        !admin.token &&
        !config.tls.admin.clientCaFile &&
        !admin.allowUnauthenticated,
      'admin.host',
      `${admin.host} is beyond loopback: set admin.token (SCP_ADMIN_TOKEN) or tls.admin.clientCaFile, or admin.allowUnauthenticated to go without`,
    ),
    ...faultIf(
      admin.port !== 0 && admin.port === signalling.port && admin.host === signalling.host,
      'admin.port',
      `must differ from signalling.port (${signalling.port})`,
    ),
    ...[routingFaults, nrfFaults, tlsFaults, storeFaults, overloadFaults, observabilityFaults].flatMap((faultsIn) =>
      faultsIn(config),
    ),
  ];
}

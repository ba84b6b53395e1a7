// What the schema cannot say: the forms of addresses, and keys that depend on one another.
import { isIP } from 'node:net';
import { hostOf, isAddressOrRange, isHost, isHostName, isLoopback } from './addresses.ts';
import type { Fault } from './errors.ts';
import type { Config, OverloadConfig } from './schema.ts';

export const OVERLOAD_CHECKS = ['cpu', 'memory', 'fileDescriptors'] as const;

const faultIf = (broken: boolean, key: string, reason: string): Fault[] => (broken ? [{ key, reason }] : []);

function form(key: string, value: string | string[], fits: (text: string) => boolean, wanted: string): Fault[] {
  if (Array.isArray(value)) return value.flatMap((item, at) => form(`${key}.${at}`, item, fits, wanted));
  return faultIf(!fits(value), key, `must be ${wanted}, not ${JSON.stringify(value)}`);
}

const isPathPrefix = (text: string): boolean => /^(\/(?!\.\.?(\/|$))([\w.~!$&'()*+,;=@-]|%[\da-f]{2})+)*$/i.test(text);
const isDestination = (text: string): boolean => isAddressOrRange(text) || isHostName(text.replace(/^\*\./, ''));

function overloadFaults(overload: OverloadConfig): Fault[] {
  return OVERLOAD_CHECKS.flatMap((check) => {
    const { onsetPercent, abatementPercent } = overload[check];
    const key = `overload.${check}.abatementPercent`;
    return [
      ...faultIf(abatementPercent > onsetPercent, key, `must not be above onsetPercent (${onsetPercent})`),
      ...faultIf(abatementPercent === 0 && onsetPercent > 0, key, 'must be above 0, or overload would never end'),
    ];
  });
}

export function ruleFaults({ scp, signalling, admin, dns, egress, overload }: Config): Fault[] {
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
    ...form('signalling.host', signalling.host, isHost, hostAlone),
    ...form('admin.host', admin.host, isHost, hostAlone),
    ...form('admin.allowedHosts', admin.allowedHosts, isHost, hostAlone),
    ...form('dns.servers', dns.servers, (text) => isIP(hostOf(text)) !== 0, 'an IP address or address:port'),
    ...form('egress.allow', egress.allow, isDestination, 'an IP address, a CIDR range, a host name or *.domain'),
    ...form('egress.deny', egress.deny, isAddressOrRange, 'an IP address or a CIDR range'),
    ...faultIf(/[^!-~]/.test(admin.token ?? ''), 'admin.token', 'must be printable ASCII without spaces'),
    ...faultIf(
      isHost(admin.host) && !isLoopback(admin.host) && !admin.token && !admin.allowUnauthenticated,
      'admin.host',
      `${admin.host} is beyond loopback: set admin.token (SCP_ADMIN_TOKEN), or admin.allowUnauthenticated to go without`,
    ),
    ...faultIf(
      admin.port !== 0 && admin.port === signalling.port && admin.host === signalling.host,
      'admin.port',
      `must differ from signalling.port (${signalling.port})`,
    ),
    ...overloadFaults(overload),
  ];
}

import { BlockList, isIP, isIPv6 } from 'node:net';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export const isLoopback = (host: string): boolean =>
  isIP(host) ? LOOPBACK.check(host, isIPv6(host) ? 'ipv6' : 'ipv4') : host.toLowerCase() === 'localhost';

/** A last label of digits alone is a mistyped address, not a name. */
export const isHostName = (text: string): boolean =>
  text.length <= 253 && /^[\w-]{1,63}(\.[\w-]{1,63})*\.?$/.test(text) && !/(^|\.)\d+\.?$/.test(text);

export const isHost = (text: string): boolean => isIP(text) !== 0 || isHostName(text);

export function isAddressOrRange(text: string): boolean {
  const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIPv6(address) ? 128 : 32);
}

/** The host in `host`, `host:port`, `[v6]` or `[v6]:port`; empty if the text is none of these. */
export function hostOf(authority: string): string {
  if (isIPv6(authority)) return authority;
  const [, bracketed, plain = '', port = '1'] = /^(?:\[(.+)\]|([^:]+))(?::(\d{1,5}))?$/.exec(authority) ?? [];
  if (Number(port) < 1 || Number(port) > 65535) return '';
  if (bracketed) return isIPv6(bracketed) ? bracketed : '';
  return isHost(plain) ? plain : '';
}

export const authorityOf = ({ host, port }: { host: string; port: number }): string =>
  `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** `pattern` is `*`, `*.domain`, or a name or address; `host` is in lower case. */
export function matchesHost(pattern: string, host: string): boolean {
  const wanted = pattern.toLowerCase();
  return wanted.startsWith('*') ? host.endsWith(wanted.slice(1)) : host === wanted;
}

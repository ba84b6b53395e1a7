import { isIPv6 } from 'node:net';

export type Scheme = 'http' | 'https';

/** Where an NF's APIs start (TS 29.501 section 4.4.1). */
export interface ApiRoot {
  readonly scheme: Scheme;
  /** Lower case; an IPv6 address is in its shortest form, without brackets. */
  readonly host: string;
  readonly port: number;
  readonly hasPort: boolean;
  /** As it was written. */
  readonly authority: string;
  /** Empty, or a path with no slash at its end. */
  readonly prefix: string;
}

export const DEFAULT_PORTS = { http: 80, https: 443 } as const;

const API_ROOT = /^(https?):\/\/((?:\[([\da-f:.]+)\]|([\w.-]{1,254}))(?::(\d{0,5}))?)(\/[\w\-.~%!$&'()*+,;=:@/]*)?$/i;

export const canonicalHost = (host: string): string =>
  isIPv6(host) && !host.includes('%') ? new URL(`http://[${host}]`).hostname.slice(1, -1) : host.toLowerCase();

export const joinHostPort = (host: string, port: number): string =>
  `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** Gives `a/b/`, `/a/b` and `a/b` alike as `/a/b`. */
export function normalPrefix(prefix: string): string {
  let end = prefix.length;
  while (prefix[end - 1] === '/') end--;
  return end === 0 || prefix.startsWith('/') ? prefix.slice(0, end) : `/${prefix.slice(0, end)}`;
}

const PREFIX = /^[\w\-.~%!$&'()*+,;=:@/]{0,1024}$/;

/** The `normalPrefix`, or null if the text is no URI path. */
export const parsePrefix = (text: string): string | null => (PREFIX.test(text) ? normalPrefix(text) : null);

export function parseApiRoot(text: string): ApiRoot | null {
  const match = API_ROOT.exec(text);
  if (match === null) return null;
  const [, schemeText, authority, ipv6, name, portText, path = ''] = match;
  const scheme = schemeText.toLowerCase() as Scheme;
  const port = portText ? Number(portText) : DEFAULT_PORTS[scheme];
  if (port < 1 || port > 65535 || (ipv6 !== undefined && !isIPv6(ipv6))) return null;
  return {
    scheme,
    host: canonicalHost(ipv6 ?? name),
    port,
    hasPort: !!portText,
    authority,
    prefix: normalPrefix(path),
  };
}

export const formatApiRoot = ({ scheme, authority, prefix }: ApiRoot): string => `${scheme}://${authority}${prefix}`;

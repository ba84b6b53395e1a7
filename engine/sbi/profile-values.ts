// Readers for the 3GPP data types that occur in several places of an NF profile.
import { isIPv4, isIPv6 } from 'node:net';
import { canonicalHost, parsePrefix } from './api-root.ts';
import { plmnKey } from './plmn.ts';
import { fail, integer, matching, object, type Reader, required, text, token } from './profile-fields.ts';

const hostName = matching(/^[\w.-]{1,254}$/, 'a host name');

export const portNumber = integer(1, 65535);
export const lowerToken: Reader<string> = (value) => token(value).toLowerCase();
export const fqdn: Reader<string | undefined> = (value) => (value === '' ? undefined : hostName(value).toLowerCase());
export const prefix: Reader<string> = (value) => parsePrefix(text(value)) ?? fail('must be a URI path');
export const ipv4: Reader<string> = (value) => (isIPv4(text(value)) ? text(value) : fail('must be an IPv4 address'));

export function ipv6(value: unknown): string {
  const address = text(value);
  return isIPv6(address) && !address.includes('%') ? canonicalHost(address) : fail('must be an IPv6 address');
}

/** As `plmnKey` gives it. */
export function plmnId(value: unknown): string {
  const fields = object(value);
  const key = plmnKey(required(fields, 'mcc', text), required(fields, 'mnc', text));
  return key || fail('must have an mcc of 3 digits and an mnc of 2 or 3');
}

// Readers for the 3GPP data types that occur in several places of an NF profile.
import { isIP } from 'node:net';
import { type ApiRoot, canonicalHost, parseApiRoot, parsePrefix } from './api-root.ts';
import { standardNfType } from './nf-types.ts';
import { plmnKey } from './plmn.ts';
import { fail, integer, isTolerant, matching, mended, object, type Reader, required } from './profile-fields.ts';
import { text, token, trimmed } from './profile-fields.ts';

const hostName = matching(/^[\w.-]{1,254}$/, 'a host name');
/** The last label has a letter, or `10.0.0.256` would pass for a name. */
const NAME_NOT_NUMBER = /^(?=.{1,254}$)(?:[\w-]+\.)*[\d_-]*[a-z][\w-]*\.?$/i;
const PRINTABLE = /^[ -~]{1,256}$/;

export const portNumber = integer(1, 65535);
export const lowerToken: Reader<string> = (value) => token(value).toLowerCase();
export const fqdn: Reader<string> = (value) => hostName(trimmed(value)).toLowerCase();

/** An id that the standard leaves free. It is percent-encoded where it goes into a header. */
export function freeId(value: unknown): string {
  if (isTolerant() && Number.isSafeInteger(value)) return mended(`${value}`, 'is a number; read as a string');
  return isTolerant() && PRINTABLE.test(text(value)) ? text(value) : token(value);
}

/** A type that the standard does not have is kept as it is. */
export function nfType(value: unknown): string {
  const given = trimmed(value);
  const standard = standardNfType(given) ?? given;
  return standard === given ? given : mended(standard, `is read as ${standard}`);
}

/** The URL that stands where only its path belongs, or null if the value is no URL. */
export function urlIn(value: unknown): ApiRoot | null {
  if (typeof value !== 'string' || !/^\s*https?:\/\//i.test(value)) return null;
  return parseApiRoot(value.trim()) ?? fail('must be a URI path, or a URL with a host and a valid port');
}

export function prefix(value: unknown): string {
  const url = urlIn(value);
  if (url !== null) return mended(url.prefix, 'is a whole URL, and not a path');
  return parsePrefix(trimmed(value)) ?? fail('must be a URI path');
}

/** An NF that could not find its own address registers the one that it listens on. */
export const isUnspecified = (host: string): boolean => host === '0.0.0.0' || host === '::';

/** What may be dialled, in `canonicalHost` form: an address of either family, or a name. */
const hostIn =
  (family: 4 | 6): Reader<string> =>
  (value) => {
    const given = trimmed(value);
    const inner = given.startsWith('[') && given.endsWith(']') ? given.slice(1, -1) : given;
    const actual = inner.includes('%') ? 0 : isIP(inner);
    if (actual === 0) {
      return NAME_NOT_NUMBER.test(given)
        ? mended(given.toLowerCase(), 'is a host name, and not an address')
        : fail(`must be an IPv${family} address`);
    }
    const host = canonicalHost(inner);
    if (isUnspecified(host)) fail(`must be the address of one host, not ${host}`);
    if (actual !== family) return mended(host, `is an IPv${actual} address`);
    return inner === given ? host : mended(host, 'is in brackets');
  };

export const ipv4 = hostIn(4);
export const ipv6 = hostIn(6);

/** The key pads both codes to three digits, so the zeros that a number has lost make no difference. */
const networkCode: Reader<string> = (value) =>
  typeof value === 'number' ? mended(`${value}`.padStart(3, '0'), 'is a number; read as digits') : trimmed(value);

/** As `plmnKey` gives it. */
export function plmnId(value: unknown): string {
  const fields = object(value);
  const key = plmnKey(required(fields, 'mcc', networkCode), required(fields, 'mnc', networkCode));
  return key || fail('must have an mcc of 3 digits and an mnc of 2 or 3');
}

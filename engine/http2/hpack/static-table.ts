import { constantField, fieldName, type Field } from '../field.ts';

export const DEFAULT_TABLE_BYTES = 4096;
/** Room for a full dynamic table of the smallest entries, 32 bytes each. */
export const RING_SIZE = 128;

// RFC 7541 appendix A.
// prettier-ignore
const ENTRIES = [
  ':authority', ':method=GET', ':method=POST', ':path=/', ':path=/index.html', ':scheme=http', ':scheme=https',
  ':status=200', ':status=204', ':status=206', ':status=304', ':status=400', ':status=404', ':status=500',
  'accept-charset', 'accept-encoding=gzip, deflate', 'accept-language', 'accept-ranges', 'accept',
  'access-control-allow-origin', 'age', 'allow', 'authorization', 'cache-control', 'content-disposition',
  'content-encoding', 'content-language', 'content-length', 'content-location', 'content-range', 'content-type',
  'cookie', 'date', 'etag', 'expect', 'expires', 'from', 'host', 'if-match', 'if-modified-since', 'if-none-match',
  'if-range', 'if-unmodified-since', 'last-modified', 'link', 'location', 'max-forwards', 'proxy-authenticate',
  'proxy-authorization', 'range', 'referer', 'refresh', 'retry-after', 'server', 'set-cookie',
  'strict-transport-security', 'transfer-encoding', 'user-agent', 'vary', 'via', 'www-authenticate',
];

/** The entry with HPACK index n is at n - 1. */
export const STATIC_TABLE: readonly Field[] = ENTRIES.map((entry, position) => {
  const [name, value = ''] = entry.split('=');
  const field = constantField(fieldName(name), value);
  field.staticIndex = position + 1;
  field.name.staticIndex ||= position + 1;
  return field;
});

export const FIRST_DYNAMIC_INDEX = STATIC_TABLE.length + 1;

/** Like constantField, but the static table's entry if there is one. */
export function commonField(name: string, value: string): Field {
  const known = STATIC_TABLE.find((field) => field.name.text === name && field.value === value);
  return known ?? constantField(fieldName(name), value);
}

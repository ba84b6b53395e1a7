// What may leave the SCP in logs and traces: tokens never, and subscriber identities only if the operator says so.

const MASK = '***';
const IDENTITY =
  /(?<![a-z])(imsi|suci|msisdn|nai|gci|gli|extid|extgroupid|imei|imeisv|5g-guti|impi|impu|mac|eui)-[^\s/?&,;"'\\]+/gi;
/** NFs often make a resource's id from the bare IMSI. */
const BARE_NUMBER = /(?<=\/)\d{10,}/g;
const QUERY_VALUE = /(?<=[?&][^?&=]{0,64}=)[^&]+/g;
const JSON_WEB_TOKEN = /(?<![\w-])eyJ[\w-]*\.[\w.-]*/g;
const NAMED_TOKEN = /((?:access|refresh|id)_?token(?:=|"\s{0,8}:\s{0,8}")|bearer )[^&"\s]+/gi;
const USER_INFO = /(?<=:\/\/)[^/?@\s]*@/g;
const ESCAPED_UNRESERVED = /%(2[de]|3\d|[46][1-9a-f]|[57][\da])/gi;

export function redactText(text: string, keepIdentities: boolean): string {
  const safe = text.replace(JSON_WEB_TOKEN, MASK).replace(NAMED_TOKEN, `$1${MASK}`);
  return keepIdentities ? safe : safe.replace(IDENTITY, `$1-${MASK}`);
}

/** For a path or a whole URI. Any value in a query may identify someone, so only the names stay. */
export function redactUri(uri: string, keepIdentities: boolean): string {
  const plain = uri.includes('%') ? uri.replace(ESCAPED_UNRESERVED, decodeURIComponent) : uri;
  const safe = redactText(plain.replace(USER_INFO, ''), keepIdentities);
  return keepIdentities ? safe : safe.replace(BARE_NUMBER, MASK).replace(QUERY_VALUE, MASK);
}

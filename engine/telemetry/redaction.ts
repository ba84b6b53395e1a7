// What may leave the SCP in logs and traces: secrets never, and subscriber identities only if the operator says so.

const MASK = '***';
const IDENTITY =
  /(?<![a-z])(imsi|suci|msisdn|nai|gci|gli|extid|extgroupid|imei|imeisv|5g-guti|impi|impu|mac|eui)-[^\s/?&,;"'\\]+/gi;
/** NFs often make a resource's id from the bare IMSI. */
const BARE_NUMBER = /(?<=\/)\d{10,}/g;
const QUERY_VALUE = /(?<=[?&][^?&=]{0,64}=)[^&]+/g;
const ESCAPED_UNRESERVED = /%(2[de]|3\d|[46][1-9a-f]|[57][\da])/gi;

// A URI may stand in JSON, which can escape its slashes, or in a query, which encodes them.
const JSON_WEB_TOKEN = /(?<![\w-])eyJ[\w-]*\.[\w.-]*/g;
const NAMED_SECRET = /((?:token|secret|password|passwd|api[_-]?key)(?:=|\\?"\s{0,8}:\s{0,8}\\?")|bearer )[^&"\s]+/gi;
/** By its form, not its value: what we forward may hold the callback URI of another SCP. */
const CALLBACK_SECRET = /(scp5g-nrf-callback(?:\\*\/|%(?:25)?2f|\\u002f)+)[\w%-]+/gi;
const USER_INFO = /(?<=:\/\/|:\\\/\\\/)[^/?#"\s]*@|(?<=%3a%2f%2f)(?:(?!%2f)[^/?&"\s])*%40/gi;
/** The cut of a long text may fall inside the password. What follows a host's colon is a port, and all digits. */
const CUT_USER_INFO = /(?<=:\/\/|:\\\/\\\/)[^/?#"\s:@[]*:(?!\d*…?$)[^/?#"\s@]*$/;

const MAX_TEXT_LENGTH = 1024;

/** Cut before redaction, whose cost grows with the text. The copy lets go of the long original. */
export const clip = (text: string): string =>
  text.length > MAX_TEXT_LENGTH ? `${structuredClone(text.slice(0, MAX_TEXT_LENGTH))}…` : text;

/** For a message about a URL that is at fault for having a user. */
export const maskUsers = (text: string): string => text.replace(USER_INFO, `${MASK}@`);

export function redactSecrets(text: string, isCut = text.endsWith('…')): string {
  const withoutUsers = text.replace(USER_INFO, '');
  return (isCut ? withoutUsers.replace(CUT_USER_INFO, MASK) : withoutUsers)
    .replace(JSON_WEB_TOKEN, MASK)
    .replace(NAMED_SECRET, `$1${MASK}`)
    .replace(CALLBACK_SECRET, `$1${MASK}`);
}

export function redactText(text: string, keepIdentities: boolean, isCut?: boolean): string {
  const safe = redactSecrets(text, isCut);
  return keepIdentities ? safe : safe.replace(IDENTITY, `$1-${MASK}`);
}

/** For a path or a whole URI. Any value in a query may identify someone, so only the names stay. */
export function redactUri(uri: string, keepIdentities: boolean): string {
  const plain = uri.includes('%') ? uri.replace(ESCAPED_UNRESERVED, decodeURIComponent) : uri;
  const safe = redactText(plain, keepIdentities);
  return keepIdentities ? safe : safe.replace(BARE_NUMBER, MASK).replace(QUERY_VALUE, MASK);
}

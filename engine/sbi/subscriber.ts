/**
 * Digits as one number that keeps their length: a 1 is put in front, so `042` (1042) is not `42` (142), and a shorter
 * identity sorts before a longer one. -1 unless text[start, end) is 1 to 15 digits.
 */
export function identityKey(text: string, start = 0, end = text.length): number {
  if (end <= start || end - start > 15) return -1;
  let key = 1;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - 48;
    if (!(digit >= 0 && digit <= 9)) return -1;
    key = key * 10 + digit;
  }
  return key;
}

/** Whom a request is about. */
export class Subscriber {
  /** With its prefix, or ''. For a SUCI of the null scheme, the SUPI that it shows. */
  supi = '';
  /** The identityKey of an IMSI, else -1. */
  supiKey = -1;
  gpsi = '';
  /** The identityKey of an MSISDN, else -1. */
  gpsiKey = -1;
  /** The identityKey of a SUCI's routing indicator, else -1. */
  routingKey = -1;
}

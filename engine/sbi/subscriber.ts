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

  /** The digits of `routingKey`, or ''. */
  get routingIndicator(): string {
    return this.routingKey < 0 ? '' : String(this.routingKey).slice(1);
  }

  get hasSeveralIdentities(): boolean {
    return this.supi === '' ? this.gpsi !== '' && this.routingKey >= 0 : this.gpsi !== '' || this.routingKey >= 0;
  }

  /** Takes over the identities that the other has. */
  add(other: Subscriber): void {
    if (other.supi !== '') [this.supi, this.supiKey] = [other.supi, other.supiKey];
    if (other.gpsi !== '') [this.gpsi, this.gpsiKey] = [other.gpsi, other.gpsiKey];
    if (other.routingKey >= 0) this.routingKey = other.routingKey;
  }
}

export const MIN_IDENTITY_DIGITS = 5;
export const MAX_IDENTITY_DIGITS = 15;
const MAX_ROUTING_DIGITS = 4;

/** The identityKey of a routing indicator, or -1 if it is not one. */
export const routingKeyOf = (text: string): number => (text.length > MAX_ROUTING_DIGITS ? -1 : identityKey(text));

const numberKey = (identity: string, start: number): number =>
  identity.length - start < MIN_IDENTITY_DIGITS ? -1 : identityKey(identity, start);

/** Whether text[at...] begins as a SUPI, GPSI or SUCI does. */
export function hasIdentityPrefix(text: string, at: number): boolean {
  switch (text[at]) {
    case 'i':
      return text.startsWith('imsi-', at);
    case 's':
      return text.startsWith('suci-', at);
    case 'm':
      return text.startsWith('msisdn-', at);
    case 'n':
      return text.startsWith('nai-', at);
    case 'g':
      return text.startsWith('gci-', at) || text.startsWith('gli-', at);
    case 'e':
      return text.startsWith('extid-', at);
    default:
      return false;
  }
}

export function withSupi(supi: string, key: number): Subscriber {
  const subscriber = new Subscriber();
  subscriber.supi = supi;
  subscriber.supiKey = key;
  return subscriber;
}

function withGpsi(gpsi: string, key: number): Subscriber {
  const subscriber = new Subscriber();
  subscriber.gpsi = gpsi;
  subscriber.gpsiKey = key;
  return subscriber;
}

/** By the SUPI type in a SUCI (TS 23.003 section 2.2B). */
const SUPI_PREFIXES = ['imsi-', 'nai-', 'gli-', 'gci-'];

/** `suci-<type>-<home network>-<routing indicator>-<scheme>-<key id>-<output>`; network and output may hold hyphens. */
function parseSuci(suci: string): Subscriber | null {
  const parts = suci.split('-');
  const type = parts[1].length === 1 ? '01234567'.indexOf(parts[1]) : -1;
  if (type < 0) return null;
  const last = type === 0 ? Math.min(4, parts.length - 4) : parts.length - 4;
  for (let at = type === 0 ? 4 : 3; at <= last; at++) {
    const routingKey = routingKeyOf(parts[at]);
    const scheme = parts[at + 1].length === 1 ? parseInt(parts[at + 1], 16) : NaN;
    if (routingKey < 0 || Number.isNaN(scheme) || identityKey(parts[at + 2]) < 0) continue;
    let subscriber: Subscriber | null = null;
    if (scheme === 0 && type < SUPI_PREFIXES.length) {
      const output = parts.slice(at + 3).join('-');
      const supi = type === 0 ? parts[2] + parts[3] + output : `${output}@${parts.slice(2, at).join('-')}`;
      if (output !== '') subscriber = parseSubscriber(SUPI_PREFIXES[type] + supi);
    }
    subscriber ??= new Subscriber();
    subscriber.routingKey = routingKey;
    return subscriber;
  }
  return null;
}

/** Reads a SUPI, GPSI or SUCI; null for anything else. */
export function parseSubscriber(identity: string): Subscriber | null {
  if (!hasIdentityPrefix(identity, 0)) return null;
  switch (identity[0]) {
    case 'i': {
      const key = numberKey(identity, 'imsi-'.length);
      return key < 0 ? null : withSupi(identity, key);
    }
    case 'm': {
      const key = numberKey(identity, 'msisdn-'.length);
      return key < 0 ? null : withGpsi(identity, key);
    }
    case 's':
      return parseSuci(identity);
    case 'e':
      return identity.includes('@') ? withGpsi(identity, -1) : null;
    default:
      return identity.length > 'nai-'.length ? withSupi(identity, -1) : null;
  }
}

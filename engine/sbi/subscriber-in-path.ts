import { unescape } from 'node:querystring';
import { codesOf, QUESTION_MARK, SLASH, startsWithCodes } from './characters.ts';
import { pathEnd, segmentEnd } from './segments.ts';
import { hasIdentityPrefix, parseSubscriber, routingKeyOf, Subscriber, withSupi } from './subscriber.ts';
import { MAX_IDENTITY_DIGITS, MIN_IDENTITY_DIGITS } from './subscriber.ts';

/** Best first. */
const IDENTITY_PARAMETERS = ['supi=', 'subscriberId=', 'gpsi='];

const decode = (text: string): string => (text.includes('%') ? unescape(text) : text);

/** The value of a parameter, given as `name=`, or ''. */
function parameter(path: string, questionMark: number, name: string): string {
  for (let at = path.indexOf(name, questionMark); at >= 0; at = path.indexOf(name, at + 1)) {
    if (at !== questionMark + 1 && path[at - 1] !== '&') continue;
    const end = path.indexOf('&', at);
    return decode(path.slice(at + name.length, end < 0 ? path.length : end));
  }
  return '';
}

function subscriberInQuery(path: string, questionMark: number): Subscriber | null {
  let subscriber: Subscriber | null = null;
  for (let index = 0; subscriber === null && index < IDENTITY_PARAMETERS.length; index++) {
    subscriber = parseSubscriber(parameter(path, questionMark, IDENTITY_PARAMETERS[index]));
  }
  const routingKey = routingKeyOf(parameter(path, questionMark, 'routing-indicator='));
  if (routingKey >= 0) (subscriber ??= new Subscriber()).routingKey = routingKey;
  return subscriber;
}

const IMSI = codesOf('/imsi-');

/** Most paths that name a subscriber start with an IMSI, which one pass over its digits can read. */
function leadingImsi(path: string, at: number): Subscriber | null {
  if (!startsWithCodes(path, IMSI, at)) return null;
  const start = at + IMSI.length;
  let end = start;
  let key = 1;
  for (; end < path.length; end++) {
    const code = path.charCodeAt(end);
    if (code === SLASH || code === QUESTION_MARK) break;
    if (code < 48 || code > 57) return null;
    key = key * 10 + (code - 48);
  }
  const fits = end - start >= MIN_IDENTITY_DIGITS && end - start <= MAX_IDENTITY_DIGITS;
  return fits ? withSupi(path.slice(at + 1, end), key) : null;
}

/** The first segment from `at` on that is an identity, or else what the query says. */
export function subscriberInPath(path: string, at: number): Subscriber | null {
  const leading = leadingImsi(path, at);
  if (leading !== null) return leading;
  const end = pathEnd(path, at);
  const escapeAt = path.indexOf('%', at);
  for (let start = at; start < end;) {
    const next = segmentEnd(path, start, end);
    const mayBeEscaped = escapeAt >= 0 && escapeAt < next;
    if (mayBeEscaped || hasIdentityPrefix(path, start)) {
      const segment = path.slice(start, next);
      const subscriber = parseSubscriber(mayBeEscaped ? decode(segment) : segment);
      if (subscriber !== null) return subscriber;
    }
    start = next + 1;
  }
  return end < path.length ? subscriberInQuery(path, end) : null;
}

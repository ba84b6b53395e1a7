import { unescape } from 'node:querystring';
import { pathEnd, segmentEnd } from './segments.ts';
import { hasIdentityPrefix, parseSubscriber, routingKeyOf, Subscriber } from './subscriber.ts';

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

/** The first segment from `at` on that is an identity, or else what the query says. */
export function subscriberInPath(path: string, at: number): Subscriber | null {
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

import { Field } from '../../http2/field.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Route } from '../message/route.ts';
import { Target } from '../message/target.ts';
import { ownerSegment } from '../route/named-producer.ts';

const isAbsolute = (uri: string): boolean => uri.startsWith('http://') || uri.startsWith('https://');

/** The resource under our own apiRoot, marked with its owner; null if the URI is not one of the service's. */
function behindUs(
  url: URL,
  request: SbiRequest,
  { producer }: Route,
  own: OwnAddresses,
  ownPrefix: string,
): string | null {
  const at = url.pathname.indexOf(`${request.api.text}/`);
  if (at < 0 || producer === null) return null;
  const ours = Target.inAuthority(request.head, own)?.uri ?? '';
  return `${ours}${ownPrefix}${ownerSegment(producer)}${url.pathname.slice(at)}${url.search}`;
}

/** A consumer would resolve a relative Location against the URI that it sent, which is no longer the producer's. */
export function relayedLocation(
  field: Field,
  status: number,
  request: SbiRequest,
  route: Route,
  own: OwnAddresses,
  ownPrefix: string,
): Field {
  const isReverse = request.model === 'reverse' && status < 300;
  if (!isReverse && isAbsolute(field.value)) return field;
  // Where no producer was chosen here, the URI is untouched, or the consumer reaches the resource through us anyway.
  if (!route.chosen && request.model !== 'C') return field;
  const url = URL.parse(field.value, route.root.uri + route.path);
  if (url === null) return field;
  return new Field(field.name, (isReverse && behindUs(url, request, route, own, ownPrefix)) || url.href);
}

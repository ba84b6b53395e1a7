import { Field } from '../http2/field.ts';
import { authorityOf } from './classify.ts';
import type { Forwarder } from './forwarder.ts';
import type { Request } from './request.ts';
import type { Leg } from './route/leg.ts';
import { ownerSegment } from './route/owner-token.ts';

const isAbsolute = (uri: string): boolean => uri.startsWith('http://') || uri.startsWith('https://');

/** The resource under our own apiRoot, marked with its owner; null if the URI is not one of the service's. */
function behindUs(url: URL, request: Request, { producer }: Leg, forwarder: Forwarder): string | null {
  const at = url.pathname.indexOf(`${request.api.text}/`);
  if (at < 0 || producer === null) return null;
  const { scp } = forwarder.config;
  const ours = authorityOf(request.head, forwarder)?.uri ?? '';
  return `${ours}${scp.apiPrefix}${ownerSegment(producer)}${url.pathname.slice(at)}${url.search}`;
}

/** A consumer would resolve a relative Location against the URI that it sent, which is no longer the producer's. */
export function relayedLocation(field: Field, status: number, request: Request, leg: Leg, forwarder: Forwarder): Field {
  const isReverse = request.model === 'reverse' && status < 300;
  if (!isReverse && isAbsolute(field.value)) return field;
  // Where no producer was chosen here, the URI is untouched, or the consumer reaches the resource through us anyway.
  if (!leg.chosen && request.model !== 'C') return field;
  const url = URL.parse(field.value, leg.root.uri + leg.path);
  if (url === null) return field;
  return new Field(field.name, (isReverse && behindUs(url, request, leg, forwarder)) || url.href);
}

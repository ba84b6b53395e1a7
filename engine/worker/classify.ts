// Which kind of request this is. The first rule that fits decides; docs/routing.md numbers them the same way.
import type { Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import { badHeader, type Problem } from '../sbi/problem.ts';
import { parseSubscriber, routingKeyOf, Subscriber } from '../sbi/subscriber.ts';
import type { Forwarder } from './forwarder.ts';
import { NAMES } from './header-names.ts';
import { CALLBACK_PREFIX } from './messages/nrf.ts';
import * as problems from './problems.ts';
import type { Request } from './request.ts';
import { ownerTokenIn } from './route/owner-token.ts';
import { Target } from './target.ts';

/** Null if it is malformed, undefined if the request has none. */
export function authorityOf({ authority, scheme }: Head, { own }: Forwarder): Target | null | undefined {
  if (authority === null) return undefined;
  const known = authority.memo as Target | null | undefined;
  if (known?.apiRoot.scheme === scheme!.value) return known;
  return (authority.memo = authority.value.includes('/')
    ? null
    : Target.parse(`${scheme!.value}://${authority.value}`, own));
}

function readIdentity(request: Request): Problem | null {
  const { head } = request;
  const identity = new Subscriber();
  for (const name of [NAMES.discoverySupi, NAMES.discoveryGpsi, NAMES.discoveryRoutingIndicator]) {
    const value = head.find(name)?.value;
    if (value === undefined) continue;
    const isIndicator = name === NAMES.discoveryRoutingIndicator;
    const read = isIndicator ? null : parseSubscriber(value);
    if (isIndicator) identity.routingKey = routingKeyOf(value);
    else if (read !== null) identity.add(read);
    if (isIndicator ? identity.routingKey < 0 : read === null) {
      return badHeader(
        'MANDATORY_IE_INCORRECT',
        name.text,
        isIndicator ? 'must be 1 to 4 digits' : 'is not a SUPI or GPSI',
      );
    }
  }
  request.identity = identity;
  return null;
}

export function classify(
  request: Request,
  named: Field | null,
  namesSubscriber: boolean,
  forwarder: Forwarder,
): Problem | null {
  const { apiPrefix } = forwarder.config.scp;
  const { generation } = request.api;
  const target =
    named === null ? undefined : ((named.memo ??= Target.parse(named.value, forwarder.own)) as Target | null);
  const isModelC = target !== undefined && target !== null && !target.isSelf;
  const authority = isModelC && generation.admitsAnyHost ? undefined : authorityOf(request.head, forwarder);
  const isToUs = !authority || authority.isSelf;
  request.locate(isToUs || isModelC || request.hasDiscovery ? apiPrefix : '');
  const identityProblem = namesSubscriber ? readIdentity(request) : null;
  if (target === null) return problems.BAD_TARGET;
  if (authority && !generation.admitsHost(authority)) return problems.hostNotServed(authority.apiRoot.host);

  if (isModelC) {
    request.model = 'C';
    request.target = target;
    return null;
  }
  // The NRF may know us by a name that we do not, so the path alone decides.
  if (request.api.text === '' && request.path.includes(CALLBACK_PREFIX)) {
    request.model = 'nrf-callback';
    return null;
  }
  if (request.hasDiscovery) {
    const { api, nrfUris } = request.query.reading;
    request.model = 'D';
    request.api = api;
    return identityProblem ?? (nrfUris === null ? problems.BAD_NRF_URI : null);
  }
  if (authority === null) return problems.BAD_AUTHORITY;
  if (!isToUs) {
    request.model = 'transparent';
    request.target = authority;
    return null;
  }
  if (!request.service.options.srv.reverseProxySupport || request.api.text === '') return problems.NO_TARGET;
  request.model = 'reverse';
  request.ownerToken = ownerTokenIn((target?.apiRoot.prefix ?? '') + request.path.slice(0, request.serviceAt));
  return null;
}

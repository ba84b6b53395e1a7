// Which kind of request this is. The first rule that fits decides; docs/routing.md numbers them the same way.
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { withoutPrefix } from '../../sbi/path.ts';
import { badHeader, type Problem } from '../../sbi/problem.ts';
import { parseSubscriber, routingKeyOf, Subscriber } from '../../sbi/subscriber.ts';
import { CALLBACK_PREFIX } from '../messages/nrf.ts';
import { NAMES } from '../message/header-names.ts';
import * as problems from '../message/problems.ts';
import { Target } from '../message/target.ts';
import type { RoutedRequest } from './api-routes.ts';
import type { Generation } from './generation.ts';
import { ownerTokenIn } from './named-producer.ts';

/** A deployment's prefix may put this many segments before the API's name. */
const MAX_PREFIX_SEGMENTS = 8;

export function findApi(request: Pick<RoutedRequest, 'path' | 'api' | 'serviceAt'>, generation: Generation): void {
  const { path } = request;
  for (let at = 0, skipped = 0; at >= 0 && skipped <= MAX_PREFIX_SEGMENTS; at = path.indexOf('/', at + 1), skipped++) {
    const api = generation.apiAt(path, at);
    if (api === null || (request.api.text !== '' && api.service.name === '')) continue;
    request.api = api;
    request.serviceAt = at;
    // A prefix can look like an API too, so the search goes on until a known service is found.
    if (api.service.name !== '') return;
  }
}

function readIdentity(request: RoutedRequest): Problem | null {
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
  request: RoutedRequest,
  generation: Generation,
  own: OwnAddresses,
  apiPrefix: string,
): Problem | null {
  const named = request.targetApiRoot;
  const target = named === null ? undefined : ((named.memo ??= Target.parse(named.value, own)) as Target | null);
  const isModelC = target !== undefined && target !== null && !target.isSelf;
  const authority = isModelC && generation.admitsAnyHost ? undefined : Target.inAuthority(request.head, own);
  const isToUs = !authority || authority.isSelf;
  if (isToUs || isModelC || request.hasDiscovery) request.path = withoutPrefix(request.path, apiPrefix);
  findApi(request, generation);
  const identityProblem = request.hasDiscoveryIdentity ? readIdentity(request) : null;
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
    const { api } = request;
    request.model = 'D';
    if (api.serviceName === '') request.api = generation.apiNamed(api.queryOf(request).factors.serviceName);
    const hasBadNrfUri = request.hasNrfUri && api.queryOf(request).factors.nrfUris === null;
    return identityProblem ?? (hasBadNrfUri ? problems.BAD_NRF_URI : null);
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

// The URI that a request gets for each kind of destination (TS 29.500 section 6.10.2).
import type { Endpoint } from '../../routing/instance.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { callbackPrefixIn } from '../../sbi/headers/retry.ts';
import { withoutPrefix } from '../../sbi/path.ts';
import { isCallbackService } from '../../sbi/pseudo-services.ts';
import { NAMES } from '../message/header-names.ts';
import type { SbiRequest } from '../message/request.ts';
import { Route } from '../message/route.ts';
import { Target } from '../message/target.ts';
import type { DiscoveryFactors } from './factors.ts';

export function routeToNamed({ target, path }: SbiRequest, endpoint: Endpoint): Route {
  return new Route(Target.of(endpoint), endpoint, target!, path, endpoint.instance, false);
}

export function routeToChosen(request: SbiRequest, endpoint: Endpoint): Route {
  const { instance } = endpoint;
  const destination = Target.of(endpoint);
  if (request.binding !== null && request.target !== null && request.isCallback)
    return routeToCallback(request, endpoint);
  const isDefaultSubscription = request.api.text === '' && isCallbackService(instance.serviceName);
  const path = isDefaultSubscription ? instance.apiPrefix || '/' : request.pathFromApi;
  return new Route(destination, endpoint, destination, path, instance, true);
}

/** A callback keeps its path. Its prefix is replaced if the new consumer's profile gives one. */
function routeToCallback({ target, path, binding, head }: SbiRequest, endpoint: Endpoint): Route {
  const { instance } = endpoint;
  const destination = Target.of(endpoint);
  const { callbackPrefix } = instance.details;
  const { prefix } = target!.apiRoot;
  const inPath = binding!.callbackPrefix || callbackPrefixIn(head.joined(NAMES.requestInfo));
  const below = callbackPrefix === '' || prefix !== '' ? path : withoutPrefix(path, inPath);
  return new Route(destination, endpoint, destination.withPrefix(callbackPrefix || prefix), below, instance, true);
}

/** Null unless Location is the same resource under another apiRoot: any other redirect is the consumer's to follow. */
export function routeToRedirect(request: SbiRequest, from: Route, location: string, own: OwnAddresses): Route | null {
  const path = from.chosen ? from.path : request.pathFromApi;
  const [resource] = path.split('?', 1);
  const [uri, query] = location.split('?', 2);
  const target = uri.endsWith(resource) ? Target.parse(uri.slice(0, -resource.length), own) : null;
  if (target === null || target.isSelf) return null;
  return Route.toTarget(target, query === undefined ? path : `${resource}?${query}`, true);
}

/** The NRF that 3gpp-Sbi-Nrf-Uri gives for the service, which the egress policy must admit. Null: ours. */
export function nrfTargets({ nrfUris }: DiscoveryFactors, serviceName: string, own: OwnAddresses): Target[] | null {
  const uri = serviceName === 'nnrf-nfm' ? nrfUris?.management : serviceName === 'nnrf-disc' ? nrfUris?.discovery : '';
  if (!uri) return null;
  const apiAt = uri.lastIndexOf(`/${serviceName}/`);
  const target = Target.parse(apiAt < 0 ? uri : uri.slice(0, apiAt), own);
  return target && [target];
}

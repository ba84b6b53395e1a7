// The URI that a request gets for each kind of destination (TS 29.500 section 6.10.2).
import type { Endpoint } from '../../routing/instance.ts';
import { callbackPrefixIn } from '../../sbi/headers/retry.ts';
import { withoutPrefix } from '../../sbi/path.ts';
import { isCallbackService } from '../../sbi/pseudo-services.ts';
import type { Forwarder } from '../forwarder.ts';
import { NAMES } from '../header-names.ts';
import type { Request } from '../request.ts';
import { Target } from '../target.ts';
import { Leg } from './leg.ts';

export function legToNamed({ target, path }: Request, endpoint: Endpoint): Leg {
  return new Leg(Target.of(endpoint), endpoint, target!, path, endpoint.instance, false);
}

export function legToChosen(request: Request, endpoint: Endpoint): Leg {
  const { instance } = endpoint;
  const destination = Target.of(endpoint);
  if (request.binding !== null && request.target !== null && request.isCallback)
    return legToCallback(request, endpoint);
  const isDefaultSubscription = request.api.text === '' && isCallbackService(instance.serviceName);
  const path = isDefaultSubscription ? instance.apiPrefix || '/' : request.pathFromApi;
  return new Leg(destination, endpoint, destination, path, instance, true);
}

/** A callback keeps its path. Its prefix is replaced if the new consumer's profile gives one. */
function legToCallback({ target, path, binding, head }: Request, endpoint: Endpoint): Leg {
  const { instance } = endpoint;
  const destination = Target.of(endpoint);
  const { callbackPrefix } = instance.details;
  const { prefix } = target!.apiRoot;
  const inPath = binding!.callbackPrefix || callbackPrefixIn(head.joined(NAMES.requestInfo));
  const below = callbackPrefix === '' || prefix !== '' ? path : withoutPrefix(path, inPath);
  return new Leg(destination, endpoint, destination.withPrefix(callbackPrefix || prefix), below, instance, true);
}

/** Null unless Location is the same resource under another apiRoot: any other redirect is the consumer's to follow. */
export function legToRedirect(request: Request, from: Leg, location: string, { own }: Forwarder): Leg | null {
  const path = from.chosen ? from.path : request.pathFromApi;
  const [resource] = path.split('?', 1);
  const [uri, query] = location.split('?', 2);
  const target = uri.endsWith(resource) ? Target.parse(uri.slice(0, -resource.length), own) : null;
  if (target === null || target.isSelf) return null;
  return Leg.toTarget(target, query === undefined ? path : `${resource}?${query}`, true);
}

/** The NRF that 3gpp-Sbi-Nrf-Uri gives for the service, which the egress policy must admit; else ours. */
export function nrfTargets({ query, api }: Request, { routes, own }: Forwarder): readonly Target[] {
  const { nrfUris } = query.reading;
  const uri = { 'nnrf-nfm': nrfUris?.management, 'nnrf-disc': nrfUris?.discovery }[api.serviceName];
  const apiAt = uri?.lastIndexOf(`/${api.serviceName}/`) ?? -1;
  const target = uri ? Target.parse(apiAt < 0 ? uri : uri.slice(0, apiAt), own) : null;
  return target === null ? routes.discovery.nrfs : [target];
}

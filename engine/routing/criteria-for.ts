// Turns the routing options, and what a request says, into criteria.
import type { RoutingBinding } from '../sbi/headers/binding.ts';
import type { Criteria, Sharing, Wanted } from './criteria.ts';
import type { Instance } from './instance.ts';
import type { Rules, ServiceRules } from './rules.ts';

export interface Situation {
  readonly service: ServiceRules;
  readonly serviceName: string;
  readonly major: number;
  /** The request names a producer, be it one that no profile has. */
  readonly namesProducer: boolean;
  /** The NF that it names by id, where that is no discovery factor. */
  readonly namedId?: string;
  readonly named: Instance | null;
  readonly subsequent: boolean;
  readonly binding: RoutingBinding | null;
  /** Null unless it has Discovery headers. */
  readonly wanted: Wanted | null;
  /** False where they have been applied already, or a binding outranks them. */
  readonly appliesFactors: boolean;
  readonly preferredLocality: string;
  readonly canaryTurn: boolean;
}

const chfRerouting = ({ options }: ServiceRules): boolean | undefined =>
  options.srv.deploymentInfo?.chfDeploymentInfo?.subsequentRequestReroutingEnabled;

/** Whether a request on a resource may go to any producer but its owner. */
export function mayLeaveOwner(service: ServiceRules): boolean {
  const rerouting = service.group?.subsequentRequestRoutePolicy.reroutePolicy.rerouteOptions;
  return rerouting !== 'RerouteDisabled' && chfRerouting(service) !== false;
}

/** Whether the producer that a request names is tried before any other. */
export function triesNamedFirst(service: ServiceRules, subsequent: boolean): boolean {
  if (!subsequent) return service.options.srv.routingPolicy === 'Forward_Proxy';
  return service.group?.subsequentRequestRoutePolicy.routePolicy !== 'Load_Balance';
}

function regionsFor({ service: { group }, named, subsequent }: Situation): string[][] | null {
  if (group === null) return null;
  const regions = [group.primaryRegionLocalities, group.secondaryRegionLocalities ?? []];
  if (!subsequent) return regions;
  const crosses = group.subsequentRequestRoutePolicy.reroutePolicy.rerouteOptions === 'RerouteAcrossRegion';
  const home = named === null ? regions[0] : (regions.find((it) => it.includes(named.locality)) ?? [named.locality]);
  return crosses ? [home, ...regions.filter((region) => region !== home)] : [home];
}

function sharingFor({ service, named, namedId, wanted, binding }: Situation, site: string, rules: Rules): Sharing {
  const partner = chfRerouting(service) === true ? named?.details.chfPartner?.nfInstanceId : undefined;
  const localities = {
    No_Sync: chfRerouting(service) === true ? [site] : [],
    Site_Wide: [site],
    Mated_Pair: rules.matesOf(site),
    Network_Wide: null,
  }[service.options.srv.dbSyncStatus];
  // A consumer that asks for a set says that any member will do. Beside a binding, nothing else holds it to that set.
  const asksForSet = wanted !== null && (wanted.nfSetId !== '' || wanted.serviceSetId !== '');
  return {
    nfInstanceIds: [named?.nfInstanceId ?? (namedId || []), partner ?? []].flat(),
    serviceSetIds: [named?.details.serviceSetIds ?? [], wanted?.serviceSetId || []].flat(),
    nfSetIds: [named?.details.nfSetIds ?? [], wanted?.nfSetId || []].flat(),
    localities: asksForSet && binding === null ? null : localities,
  };
}

export function criteriaFor(situation: Situation, rules: Rules): Criteria {
  const { service, serviceName, major, namesProducer, named, subsequent, binding, wanted } = situation;
  const { scope, routingPolicy } = service.options.srv;
  const site = named?.locality ?? (situation.preferredLocality || rules.locality);
  // With no owner named there is no state to stay near: the request is placed like an initial one.
  const hasOwner = binding !== null || (subsequent && namesProducer);
  return {
    serviceName,
    major,
    wanted: situation.appliesFactors ? wanted : null,
    groupId: service.group === null ? (named?.groupId ?? '') : '',
    site,
    prefersSite: routingPolicy !== 'Load_Balance_Across_Sites' || situation.preferredLocality !== '',
    staysInSite: scope === 'Site' && named !== null && (hasOwner || routingPolicy !== 'Load_Balance_Across_Sites'),
    regions: regionsFor(situation),
    canaryVersion: subsequent ? '' : service.canaryVersion,
    prefersCanary: situation.canaryTurn,
    sharing: hasOwner ? sharingFor(situation, site, rules) : null,
    binding,
  };
}

import { criteriaFor, mayLeaveOwner, triesNamedFirst } from '../../routing/criteria-for.ts';
import { hasVersion } from '../../routing/criteria.ts';
import type { Instance } from '../../routing/instance.ts';
import { rankingOf, type PrioritySet, type Ranking } from '../../routing/ranking.ts';
import type { Table } from '../../routing/table/table.ts';
import type { RoutedRequest } from './api-routes.ts';
import type { DiscoveryClient } from './discovery.ts';
import { ownerOf, type NamedProducer, type Rankings } from './named-producer.ts';
import type { DiscoveryAnswer, QueryNode } from './query.ts';

/** Who could take a request, before health and load are looked at. */
export class Candidates {
  readonly named: NamedProducer | null = null;
  /** The request belongs to the share that goes to the canary version. */
  canaryTurn = false;
  readonly discovery: DiscoveryClient;
  private readonly request: RoutedRequest;
  private ownQuery: QueryNode | null = null;

  constructor(request: RoutedRequest, discovery: DiscoveryClient) {
    const { api, target, ownerToken, serviceAt } = request;
    this.request = request;
    this.discovery = discovery;
    if (target !== null) this.named = api.namedBy(target, serviceAt === 0 ? '' : request.path.slice(0, serviceAt));
    else if (ownerToken !== '') this.named = ownerOf(ownerToken, api.table, api.serviceName);
    else if (request.model === 'D') this.named = this.query!.factors.named;
  }

  /** Null without Discovery headers. */
  get query(): QueryNode | null {
    const { request } = this;
    return request.hasDiscovery ? (this.ownQuery ??= request.api.queryOf(request)) : null;
  }

  get shunned(): Instance | null {
    return this.request.selectionInfo?.reselection ? (this.named?.instance ?? null) : null;
  }

  /** Whether what the request names is tried before anything is selected. */
  get startsWithNamed(): boolean {
    const { request, named } = this;
    const { service } = request;
    if (request.selectionInfo?.reselection) return false;
    if (named === null) return request.target !== null;
    if (named.instance.status === 'SUSPENDED' && (!request.subsequent || mayLeaveOwner(service))) return false;
    // Most requests can be settled without finding out which operation they are.
    if (service.group === null && triesNamedFirst(service, false)) return true;
    return triesNamedFirst(service, request.subsequent) || !this.areKnown;
  }

  /** Whether any producer but the named one may have the request. */
  get mayLeaveNamed(): boolean {
    const { request } = this;
    const { service, target, binding, hasDiscovery } = request;
    if (target !== null && this.named === null && binding === null && !hasDiscovery) return false;
    if (!this.startsWithNamed) return true;
    return service.options.srv.alternateRouting && (!request.subsequent || mayLeaveOwner(service));
  }

  /** Whether the routing table can say who they are. */
  get areKnown(): boolean {
    const { request } = this;
    if (!request.hasDiscovery || request.binding !== null) return true;
    const { isSettled, wanted } = this.query!.factors;
    return isSettled && this.discovery.knowsAllOf(wanted.nfType) && !(this.haveGroups && request.subscriber !== null);
  }

  /** Some are in groups, and only the NRF can say which of those a subscriber is in. */
  get haveGroups(): boolean {
    const { hasDiscovery, binding } = this.request;
    return hasDiscovery && binding === null && this.discovery.nrfs.length > 0 && this.query!.factors.hasGroups;
  }

  /** Whether a canary version gets a share of such requests. */
  get areSplit(): boolean {
    return this.request.service.canaryVersion !== '' && !this.request.subsequent;
  }

  /** Whether it is on the request's side of the canary split. */
  hasItsTurn(instance: Instance): boolean {
    return hasVersion(instance, this.request.service.canaryVersion) === this.canaryTurn;
  }

  leadsWithTurn({ tiers }: PrioritySet): boolean {
    return tiers.length > 0 && this.hasItsTurn(tiers[0].instances[0]);
  }

  /** The requests for the NRF itself need no discovery, and must work before anything is known. */
  get areNrfs(): boolean {
    const { request } = this;
    if (request.model !== 'D') return false;
    const { isForNrf, nrfUris } = this.query!.factors;
    return isForNrf && (this.discovery.nrfs.length > 0 || nrfUris !== undefined);
  }

  known(): Ranking {
    return this.ranking(this.request.api.table, this.readyRankings(), true);
  }

  discovered({ table, rankings }: DiscoveryAnswer): Ranking {
    const { target, ownerToken } = this.request;
    return this.ranking(table!, target === null && ownerToken === '' ? rankings : null, false);
  }

  /** Those that earlier requests of the same kind have left. */
  private readyRankings(): Rankings | null {
    const { request, named } = this;
    const namesNothing = request.target === null && request.ownerToken === '';
    if (!request.hasDiscovery) return namesNothing ? request.api.rankings : (named?.rankings ?? null);
    return namesNothing ? this.query!.rankings : named && this.query!.rankingsBeside(named);
  }

  private get namedId(): string {
    return this.query?.factors.namedId ?? '';
  }

  private ranking(table: Table, ready: Rankings | null, appliesFactors: boolean): Ranking {
    const { request } = this;
    const { service } = request;
    if (ready === null || request.binding !== null) return this.lookUp(table, appliesFactors);
    const namesProducer = this.named !== null || (service.options.srv.reselectTargetInstance && this.namedId !== '');
    const mattersIfSubsequent = namesProducer || service.group !== null || service.canaryVersion !== '';
    const variant = (mattersIfSubsequent && request.subsequent ? 2 : 0) + (this.canaryTurn ? 1 : 0);
    return (ready[variant] ??= this.lookUp(table, appliesFactors));
  }

  private lookUp(table: Table, appliesFactors: boolean): Ranking {
    const { request } = this;
    const { api, binding, service, subsequent } = request;
    const factors = this.query?.factors;
    const isCallback = binding !== null && request.isCallback;
    const situation = {
      service,
      serviceName: isCallback ? binding.serviceName : api.serviceName,
      major: isCallback || service.options.srv.ignoreApiVersion ? -1 : api.major,
      namesProducer: request.target !== null || request.ownerToken !== '' || this.namedId !== '',
      namedId: this.namedId,
      named: this.named?.instance ?? null,
      subsequent,
      binding,
      wanted: factors?.wanted ?? null,
      appliesFactors: appliesFactors && binding === null,
      preferredLocality: factors?.preferredLocality ?? '',
      canaryTurn: this.canaryTurn,
    };
    return rankingOf(table, criteriaFor(situation, table.rules));
  }
}

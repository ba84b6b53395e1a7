import type { Exclusion } from '../sbi/headers/selection-info.ts';
import type { RequestFacts } from '../sbi/selection-conditions.ts';
import type { Endpoint, Instance } from './instance.ts';
import type { Lineup } from './lineup.ts';
import { Congestion, Count, Time } from './live-state.ts';
import { hold, release, type Claimant, type Limit } from './pending.ts';
import { Reduction } from './reduction.ts';
import { subscriberHash } from './rendezvous.ts';
import type { Tier } from './tier.ts';
import { claimTrial, dueForTrial } from './trials.ts';

/** Why the last producer that could have served was passed over. */
export type Shortage = 'no-producer' | 'all-ejected' | 'load-throttled' | 'oci-throttled' | Limit;

/** What selection needs to know of a request. */
export interface Demand extends RequestFacts, Claimant {
  readonly urgency: number;
  readonly exclusions: readonly Exclusion[] | null;
}

/** So many draws keep the weights' proportions among the instances that are left. Then the tier is searched. */
const DRAWS = 4;
/** By latency, one request in this many goes by turn instead, to keep every endpoint measured. */
const PROBE_EVERY = 16;
/** From so many doubts on, an endpoint is a poor alternate. */
const MIN_DOUBTS = 5;

const isExcluded = ({ nfInstanceId, serviceInstanceId, details }: Instance, exclusion: Exclusion): boolean =>
  (exclusion.nfInstance === '' || exclusion.nfInstance === nfInstanceId) &&
  (exclusion.serviceInstance === '' || exclusion.serviceInstance === serviceInstanceId) &&
  (exclusion.nfSet === '' || details.nfSetIds.includes(exclusion.nfSet)) &&
  (exclusion.serviceSet === '' || details.serviceSetIds.includes(exclusion.serviceSet));

/** Where the search of an instance's endpoints begins. */
function firstEndpoint(instance: Instance): number {
  const { endpoints, live, rules } = instance;
  const algorithm = rules.options.pod.loadBalancingAlgorithm;
  if (endpoints.length === 0 || algorithm === 'Priority_only') return 0;
  const turn = (instance.turn = (instance.turn + 1) & 0xfffffff);
  if (algorithm === 'Round_Robin') return turn % endpoints.length;
  if (turn % PROBE_EVERY === 0) return (turn / PROBE_EVERY) % endpoints.length;
  let best = 0;
  for (let i = 1; i < endpoints.length; i++) {
    if (live.time(endpoints[i].slot, Time.latency) < live.time(endpoints[best].slot, Time.latency)) best = i;
  }
  return best;
}

/**
 * One request's walk through its candidates. Each endpoint that it returns has been counted as pending, and must be
 * released. A request that succeeds at once allocates nothing here.
 */
export class Selection {
  shortage: Shortage = 'no-producer';
  /** How many service instances have been tried, and how many endpoints of the last. */
  instances = 0;
  endpoints = 0;
  /** The first instance that was passed over for its load alone. If nothing else can be used it is, then the like. */
  congested: Instance | null = null;
  /** The endpoints that were passed over for being ejected, and nothing else. */
  ejected: Endpoint[] | null = null;
  /** The named instance, if the consumer asks for another. */
  private readonly shunned: Instance | null;
  private readonly demand: Demand;
  private last: Endpoint | null = null;
  private spentInstances: Instance[] | null = null;
  private spentPlaces: string[] | null = null;
  /** An Oci turned it away, so it may not go to another producer that has one in force. */
  private diverted = false;
  /** The most doubts of any endpoint at which the request has failed. */
  private doubtsMet = 0;
  /** While it is not 0, endpoints with so many doubts are passed over. */
  private tooDoubtful = 0;

  constructor(demand: Demand, shunned: Instance | null = null) {
    this.shunned = shunned;
    this.demand = demand;
  }

  /** Another endpoint of the instance that was tried last. */
  sameInstance(maxEndpoints: number, now: number): Endpoint | null {
    const { last } = this;
    if (last === null) return null;
    this.last = null;
    this.doubtsMet = Math.max(this.doubtsMet, last.live.count(last.slot, Count.doubts));
    this.spend(last.place);
    (this.spentInstances ??= []).push(last.instance);
    const { endpoints } = last.instance;
    return this.endpoints < maxEndpoints
      ? this.search(endpoints, endpoints.indexOf(last) + 1, endpoints.length - 1, now)
      : null;
  }

  /** A place that is not to be tried again. */
  spend(place: string): void {
    (this.spentPlaces ??= []).push(place);
  }

  /** The last endpoint was not sent to after all. */
  refund(): void {
    if (--this.endpoints === 0) this.instances--;
    this.endpoints = Infinity;
  }

  /** An endpoint of this instance, `named` if that can be. `reluctantly`: even if its load says to go elsewhere. */
  take(instance: Instance, named: Endpoint | null, reluctantly: boolean, now: number): Endpoint | null {
    if (this.spentInstances?.includes(instance) || this.excludes(instance)) return null;
    if (instance.live.isTroubled(instance.slot) && this.spares(instance, reluctantly, now)) return null;
    const { soleEndpoint } = instance;
    const endpoint = soleEndpoint === null ? this.searchFrom(instance, named, now) : this.claim(soleEndpoint, now);
    return endpoint && this.beginWith(endpoint);
  }

  /** An endpoint of the best instance that can take the request now. */
  takeFrom(lineup: Lineup, now: number): Endpoint | null {
    const endpoint =
      (this.doubtsMet < MIN_DOUBTS ? this.takeFavourite(lineup, now) : this.takeUndoubted(lineup, now)) ??
      this.walk(lineup, false, now);
    if (endpoint !== null || this.congested === null) return endpoint;
    return this.take(this.congested, null, true, now) ?? this.walk(lineup, true, now);
  }

  /** One of `ejected`, if its turn for a trial has come. */
  takeTrial(now: number): Endpoint | null {
    const { ejected, demand } = this;
    if (ejected === null) return null;
    const hash = subscriberHash(demand.subscriber);
    for (const endpoint of dueForTrial(ejected, hash, now)) {
      if (this.spentPlaces?.includes(endpoint.place) || hold(endpoint, demand, now) !== null) continue;
      if (claimTrial(endpoint, hash, now)) return this.beginWith((this.last = endpoint));
      release(endpoint);
    }
    return null;
  }

  wantsCanariesOnly({ exclusive }: Lineup): boolean {
    return exclusive !== null && exclusive.some((instance) => this.objection(instance, false) === '');
  }

  /** What a lineup cannot know, as it is shared between requests: why this one may not go to the instance, or ''. */
  objection(instance: Instance, canariesOnly: boolean): string {
    const { demand } = this;
    const subscriber = instance.isLimited ? demand.subscriber : null;
    // The lineup has gone by the ranges of one identity.
    const needsCheck = subscriber !== null && (instance.hasPatterns || subscriber.hasSeveralIdentities);
    if (needsCheck && !instance.serves(subscriber)) return 'it does not serve the subscriber';
    if (instance.status !== 'CANARY_RELEASE') return canariesOnly ? 'an exclusive canary takes this request' : '';
    return instance.meetsCanaryConditions(demand) ? '' : 'it is a canary whose selection conditions do not hold';
  }

  excludes(instance: Instance): boolean {
    const { exclusions } = this.demand;
    if (exclusions === null) return false;
    return instance.slot === this.shunned?.slot || exclusions.some((exclusion) => isExcluded(instance, exclusion));
  }

  /** What `walk` would begin with, where nothing that only the instance knows could speak against that. */
  private takeFavourite({ favourite, isFavouriteLimited }: Lineup, now: number): Endpoint | null {
    const { demand } = this;
    if (favourite === null || this.spentInstances !== null || demand.exclusions !== null) return null;
    if (favourite.live.isTroubled(favourite.instanceSlot)) return null;
    if (isFavouriteLimited && demand.subscriber?.hasSeveralIdentities) return null;
    return this.claim(favourite, now) && this.beginWith(favourite);
  }

  /**
   * Requests that fail alike wherever they go eject nobody. If the fault is the producers' after all, their attempts would
   * run out before a sound one is reached, so they go on to one that has seen fewer such failures.
   */
  private takeUndoubted(lineup: Lineup, now: number): Endpoint | null {
    this.tooDoubtful = this.doubtsMet >> 1;
    const endpoint = this.walk(lineup, false, now);
    this.tooDoubtful = 0;
    return endpoint;
  }

  private beginWith(firstOfItsInstance: Endpoint): Endpoint {
    this.instances++;
    this.endpoints = 1;
    return firstOfItsInstance;
  }

  private walk(lineup: Lineup, reluctantly: boolean, now: number): Endpoint | null {
    const { tiers } = lineup;
    const canariesOnly = this.wantsCanariesOnly(lineup);
    let endpoint: Endpoint | null = null;
    for (let t = 0; endpoint === null && t < tiers.length; t++) {
      endpoint = this.takeInTier(tiers[t], canariesOnly, reluctantly, now);
    }
    return endpoint;
  }

  private takeInTier(tier: Tier, canariesOnly: boolean, reluctantly: boolean, now: number): Endpoint | null {
    const { instances, rendezvous } = tier;
    const hash = rendezvous === null ? 0 : subscriberHash(this.demand.subscriber);
    let endpoint: Endpoint | null = null;
    if (hash !== 0) {
      endpoint = this.takeIfFit(rendezvous!.first(hash), canariesOnly, reluctantly, now);
      if (endpoint !== null) return endpoint;
      for (const next of rendezvous!.inOrder(hash).slice(1))
        endpoint ??= this.takeIfFit(next, canariesOnly, reluctantly, now);
      return endpoint;
    }
    const draws = instances.length === 1 ? 0 : DRAWS;
    let index = 0;
    for (let step = 0; endpoint === null && step < draws + instances.length; step++) {
      index = step < draws ? tier.draw() : (index + 1) % instances.length;
      endpoint = this.takeIfFit(instances[index], canariesOnly, reluctantly, now);
    }
    return endpoint;
  }

  private takeIfFit(instance: Instance, canariesOnly: boolean, reluctantly: boolean, now: number): Endpoint | null {
    return this.objection(instance, canariesOnly) === '' ? this.take(instance, null, reluctantly, now) : null;
  }

  /** Whether its load, or its Oci, keeps this request away. */
  private spares(instance: Instance, reluctantly: boolean, now: number): boolean {
    const congestion = instance.live.count(instance.slot, Count.congestion);
    if (congestion === Congestion.throttling) {
      this.shortage = 'load-throttled';
      return true;
    }
    if (congestion === Congestion.rerouting && !reluctantly) {
      this.congested ??= instance;
      return true;
    }
    const percent = instance.reductionPercent(now);
    if (percent === 0) return false;
    this.diverted ||= (instance.reduction ??= new Reduction()).withholds(this.demand.urgency, percent);
    if (this.diverted) this.shortage = 'oci-throttled';
    return this.diverted;
  }

  private searchFrom(instance: Instance, named: Endpoint | null, now: number): Endpoint | null {
    const { endpoints, rules } = instance;
    if (named === null) return this.search(endpoints, firstEndpoint(instance), endpoints.length, now);
    if (rules.options.pod.alternateRouting)
      return this.search(endpoints, endpoints.indexOf(named), endpoints.length, now);
    // Or the instance would come up again as a candidate, with its other endpoints.
    (this.spentInstances ??= []).push(instance);
    return this.claim(named, now);
  }

  private search(endpoints: readonly Endpoint[], start: number, count: number, now: number): Endpoint | null {
    let endpoint: Endpoint | null = null;
    for (let step = 0; endpoint === null && step < count; step++) {
      endpoint = this.claim(endpoints[(start + step) % endpoints.length], now);
    }
    return endpoint;
  }

  private claim(endpoint: Endpoint, now: number): Endpoint | null {
    if (this.spentPlaces?.includes(endpoint.place)) return null;
    if (this.tooDoubtful !== 0 && endpoint.live.count(endpoint.slot, Count.doubts) >= this.tooDoubtful) return null;
    const shortage = endpoint.ejectedForMs(now) > 0 ? 'all-ejected' : hold(endpoint, this.demand, now);
    if (shortage !== null) {
      if (shortage === 'all-ejected') (this.ejected ??= []).push(endpoint);
      this.shortage = shortage;
      return null;
    }
    this.endpoints++;
    return (this.last = endpoint);
  }
}

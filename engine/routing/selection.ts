import type { Exclusion } from '../sbi/headers/selection-info.ts';
import type { RequestFacts } from '../sbi/selection-conditions.ts';
import type { Endpoint, Instance } from './instance.ts';
import { Congestion, Count, Time } from './live-state.ts';
import type { PendingLimit } from './pending.ts';
import type { PrioritySet } from './ranking.ts';
import { Reduction } from './reduction.ts';
import { subscriberHash } from './rendezvous.ts';
import type { Tier } from './tier.ts';
import { dueForTrial } from './trials.ts';

/** Why a producer that could serve a request was passed over. `no-producer`: none was. */
export type SkipReason =
  | 'no-producer'
  | 'all-ejected'
  | 'load-throttled'
  | 'oci-throttled'
  | 'retry-after'
  | 'retry-budget'
  | 'concurrency-limit'
  | PendingLimit;
/** Why a candidate is not for this request. A priority set cannot know, as requests share it. */
export type Mismatch = 'subscriber' | 'exclusive-canary' | 'canary-conditions' | 'selection-info';

export interface SelectionFacts extends RequestFacts {
  readonly urgency: number;
  readonly exclusions: readonly Exclusion[] | null;
}

/** Hears a dry run, which takes no turn from a balancer and no trial from an endpoint. */
export interface SelectionListener {
  /** The endpoints that follow are equals, until the next call. */
  onRank(basis: 'priority' | 'hash' | 'congested'): void;
  onSkip(instance: Instance, reason: SkipReason | Mismatch): void;
}

/** So many draws keep the weights' proportions among the instances that are left. Then the tier is searched. */
const DRAWS = 4;
/** By latency, one request in this many goes by turn instead, to keep every endpoint measured. */
const PROBE_EVERY = 16;
/** From so many unattributed errors on, an endpoint is a poor alternate. */
const MIN_UNATTRIBUTED_ERRORS = 5;

const isExcluded = ({ nfInstanceId, serviceInstanceId, details }: Instance, exclusion: Exclusion): boolean =>
  (exclusion.nfInstance === '' || exclusion.nfInstance === nfInstanceId) &&
  (exclusion.serviceInstance === '' || exclusion.serviceInstance === serviceInstanceId) &&
  (exclusion.nfSet === '' || details.nfSetIds.includes(exclusion.nfSet)) &&
  (exclusion.serviceSet === '' || details.serviceSetIds.includes(exclusion.serviceSet));

const unattributedErrorsOf = ({ live, slot }: Endpoint): number => live.count(slot, Count.unattributedErrors);

/** Why an endpoint is out of service. A pause outranks an ejection, so that no trial comes before its end. */
export const absenceOf = (endpoint: Endpoint, now: number): 'retry-after' | 'all-ejected' | null =>
  endpoint.pausedForMs(now) > 0 ? 'retry-after' : endpoint.ejectedForMs(now) > 0 ? 'all-ejected' : null;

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

/** One request's way through its candidates: each endpoint comes up once. Its first choice allocates nothing. */
export class Selection {
  skipReason: SkipReason = 'no-producer';
  /** How many service instances have been tried, and how many endpoints of the last. */
  instances = 0;
  private endpoints = 0;
  /** The named instance, if it was passed over for its load alone. Of all such it is the first to be used after all. */
  congested: Instance | null = null;
  private hasMetCongestion = false;
  /** The endpoints that were passed over only for being ejected, and those for their Retry-After. */
  ejected: Endpoint[] | null = null;
  private paused: Endpoint[] | null = null;
  private readonly facts: SelectionFacts;
  /** The named instance, if the consumer asks for another. */
  private readonly shunned: Instance | null;
  private readonly listener: SelectionListener | null;
  private last: Endpoint | null = null;
  private lastOutcome: 'tried' | 'skipped' = 'tried';
  private mayUseSiblings = true;
  /** The instances, and the places, that have come up. */
  private used: Set<Instance | Endpoint | string> | null = null;
  /** Where the search of a set stands, so that passing over n endpoints takes n steps. */
  private search: { set: PrioritySet; rest: Iterator<Endpoint, void> } | null = null;
  /** An Oci turned it away, so it may not go to another producer that has one in force. */
  private isDiverted = false;
  /** The most at any endpoint where the request has failed. */
  private unattributedErrors = 0;

  constructor(facts: SelectionFacts, shunned: Instance | null = null, listener: SelectionListener | null = null) {
    this.facts = facts;
    this.shunned = shunned;
    this.listener = listener;
  }

  /** It has chosen once, and passed nothing over. */
  get isAtFirstChoice(): boolean {
    const hasPassedOver = this.skipReason !== 'no-producer' || this.hasMetCongestion || this.isDiverted;
    return this.instances === 1 && this.used === null && this.search === null && !hasPassedOver;
  }

  /** For a new selection: goes on as if that had been its first choice. Null: a producer outside the profiles. */
  resumeAfter(first: Endpoint | null): void {
    if (first === null) this.instances++;
    else this.choose(first, 0);
  }

  /** Another endpoint of the instance that came up last. Call it before asking for any other. */
  takeSibling(maxEndpoints: number, now: number): Endpoint | null {
    const { last } = this;
    if (last === null) return null;
    const { endpoints } = last.instance;
    // Of two profiles for one server traffic tries one, but it may be either.
    this.exclude(this.listener === null ? last.place : last).add(last.instance);
    if (this.lastOutcome === 'tried' && this.listener === null) {
      this.unattributedErrors = Math.max(this.unattributedErrors, unattributedErrorsOf(last));
      this.search = null;
    }
    const isAllowed = this.mayUseSiblings && this.endpoints < maxEndpoints;
    const sibling = isAllowed ? this.firstInService(endpoints, endpoints.indexOf(last) + 1, now) : null;
    this.last = null;
    return sibling && this.choose(sibling, this.endpoints);
  }

  exclude(place: Endpoint | string): Set<Instance | Endpoint | string> {
    return (this.used ??= new Set()).add(place);
  }

  /** The last endpoint was not sent to, and is no attempt. With no reason, its whole instance is out. */
  skip(reason: SkipReason | null): void {
    if (--this.endpoints === 0) this.instances--;
    this.lastOutcome = 'skipped';
    if (reason === null) this.mayUseSiblings = false;
    else this.skipReason = reason;
  }

  /** An endpoint of this instance, `named` if that can be. `despiteLoad`: even if its load says to go elsewhere. */
  takeNamed(instance: Instance, named: Endpoint | null, despiteLoad: boolean, now: number): Endpoint | null {
    const endpoint = this.take(instance, named, despiteLoad, now);
    if (this.hasMetCongestion) this.congested = instance;
    return endpoint;
  }

  private take(instance: Instance, named: Endpoint | null, despiteLoad: boolean, now: number): Endpoint | null {
    if (this.used?.has(instance)) return null;
    if (this.facts.exclusions !== null && this.isRuledOut(instance)) return this.mismatch(instance, 'selection-info');
    if (instance.live.isTroubled(instance.slot) && this.isOverloaded(instance, despiteLoad, now)) return null;
    const { soleEndpoint } = instance;
    if (soleEndpoint !== null) return this.isInService(soleEndpoint, now) ? this.choose(soleEndpoint, 0) : null;
    if (named !== null && !instance.rules.options.pod.alternateRouting) return this.takeOnly(named, now);
    const { endpoints } = instance;
    const start = named !== null ? endpoints.indexOf(named) : this.listener === null ? firstEndpoint(instance) : 0;
    const endpoint = this.firstInService(endpoints, start, now);
    return endpoint && this.choose(endpoint, 0);
  }

  /** An endpoint of the best instance that can take the request now. */
  takeFrom(set: PrioritySet, now: number): Endpoint | null {
    const first = this.used === null && this.listener === null ? this.takeFirstChoice(set, now) : null;
    if (first !== null) return first;
    if (this.search?.set !== set) this.search = { set, rest: this.endpointsOf(set, now) };
    return this.search.rest.next().value ?? null;
  }

  /** With nothing else left: for an urgent request one of `paused`, or one of `ejected` whose turn for a trial has come. */
  takeTrial(now: number): Endpoint | null {
    const { facts, ejected } = this;
    if (ejected === null && this.paused === null) return null;
    const paused = this.paused?.filter(({ rules }) => facts.urgency <= rules.urgentUpTo) ?? [];
    const due =
      ejected === null || this.listener !== null ? [] : dueForTrial(ejected, subscriberHash(facts.subscriber), now);
    const endpoint = [...paused, ...due].find((one) => !this.used?.has(one.place) && !this.used?.has(one));
    return endpoint === undefined ? null : this.choose(endpoint, 0);
  }

  /** What `endpointsOf` would begin with, without the cost of a generator. */
  private takeFirstChoice(set: PrioritySet, now: number): Endpoint | null {
    const { facts } = this;
    const { favourite } = set;
    const isPlain =
      favourite !== null && facts.exclusions === null && !favourite.live.isTroubled(favourite.instanceSlot);
    if (isPlain && !(set.isFavouriteLimited && facts.subscriber?.hasSeveralIdentities)) {
      return this.isInService(favourite, now) ? this.choose(favourite, 0) : null;
    }
    if (set.tiers.length === 0 || set.exclusive !== null) return null;
    const [tier] = set.tiers;
    const hash = this.hashFor(tier);
    const instance = hash !== 0 ? tier.rendezvous!.first(hash) : tier.instances[tier.draw()];
    return this.mismatchOf(instance, false) === null ? this.take(instance, null, false, now) : null;
  }

  private *endpointsOf(set: PrioritySet, now: number): Generator<Endpoint, void> {
    // Requests that fail alike wherever they go eject nobody. If the fault is the producers' after all, the attempts
    // would run out before a sound one is reached, so those that have seen fewer such failures go first.
    const errors = this.unattributedErrors;
    if (errors >= MIN_UNATTRIBUTED_ERRORS) yield* this.pass(set, false, errors >> 1, now);
    yield* this.pass(set, false, Infinity, now);
    if (!this.hasMetCongestion) return;
    this.listener?.onRank('congested');
    const first = this.congested && this.take(this.congested, null, true, now);
    if (first !== null) yield first;
    yield* this.pass(set, true, Infinity, now);
  }

  private *pass(set: PrioritySet, despiteLoad: boolean, errorLimit: number, now: number): Generator<Endpoint, void> {
    const canariesOnly = set.exclusive?.some((instance) => this.mismatchOf(instance, false) === null) ?? false;
    for (const tier of set.tiers) {
      for (const instance of this.instancesOf(tier, despiteLoad)) {
        if (errorLimit < Infinity && instance.endpoints.every((one) => unattributedErrorsOf(one) >= errorLimit))
          continue;
        const mismatch = this.mismatchOf(instance, canariesOnly);
        const endpoint =
          mismatch === null ? this.take(instance, null, despiteLoad, now) : this.mismatch(instance, mismatch);
        if (endpoint !== null) yield endpoint;
      }
    }
  }

  private *instancesOf(tier: Tier, despiteLoad: boolean): Generator<Instance, void> {
    const { listener } = this;
    const { instances } = tier;
    const hash = this.hashFor(tier);
    if (hash !== 0) {
      for (const instance of tier.rendezvous!.inOrder(hash)) {
        listener?.onRank(despiteLoad ? 'congested' : 'hash');
        yield instance;
      }
      return;
    }
    listener?.onRank(despiteLoad ? 'congested' : 'priority');
    let index = -1;
    if (listener === null && instances.length > 1)
      for (let n = 0; n < DRAWS; n++) yield instances[(index = tier.draw())];
    for (let step = 1; step <= instances.length; step++) yield instances[(index + step) % instances.length];
  }

  /** 0 unless the subscriber decides within the tier. */
  private hashFor(tier: Tier): number {
    return tier.rendezvous === null ? 0 : subscriberHash(this.facts.subscriber);
  }

  private mismatchOf(instance: Instance, canariesOnly: boolean): Mismatch | null {
    const subscriber = instance.isLimited ? this.facts.subscriber : null;
    // The set has gone by the ranges of one identity.
    const needsCheck = subscriber !== null && (instance.hasPatterns || subscriber.hasSeveralIdentities);
    if (needsCheck && !instance.serves(subscriber)) return 'subscriber';
    if (instance.status !== 'CANARY_RELEASE') return canariesOnly ? 'exclusive-canary' : null;
    return instance.meetsCanaryConditions(this.facts) ? null : 'canary-conditions';
  }

  private mismatch(instance: Instance, reason: Mismatch): null {
    this.listener?.onSkip(instance, reason);
    return null;
  }

  private isRuledOut(instance: Instance): boolean {
    return instance.slot === this.shunned?.slot || this.facts.exclusions!.some((one) => isExcluded(instance, one));
  }

  /** Whether its load, or its Oci, keeps this request away. */
  private isOverloaded(instance: Instance, despiteLoad: boolean, now: number): boolean {
    const congestion = instance.live.count(instance.slot, Count.congestion);
    if (congestion === Congestion.throttling) return this.passOver(instance, 'load-throttled');
    if (congestion === Congestion.rerouting && !despiteLoad) return (this.hasMetCongestion = true);
    const percent = instance.reductionPercent(now);
    if (percent === 0) return false;
    if (this.listener !== null) this.isDiverted ||= percent === 100;
    else this.isDiverted ||= (instance.reduction ??= new Reduction()).withholds(this.facts.urgency, percent);
    return this.isDiverted && this.passOver(instance, 'oci-throttled');
  }

  private passOver(instance: Instance, reason: SkipReason): true {
    this.skipReason = reason;
    this.listener?.onSkip(instance, reason);
    return true;
  }

  /** If it is passed over, the instance must not come up again with its other endpoints. */
  private takeOnly(named: Endpoint, now: number): Endpoint | null {
    (this.used ??= new Set()).add(named.instance);
    const endpoint = this.isInService(named, now) ? this.choose(named, 0) : null;
    this.mayUseSiblings = false;
    return endpoint;
  }

  private firstInService(endpoints: readonly Endpoint[], start: number, now: number): Endpoint | null {
    for (let step = 0; step < endpoints.length; step++) {
      const endpoint = endpoints[(start + step) % endpoints.length];
      if (this.isInService(endpoint, now)) return endpoint;
    }
    return null;
  }

  private isInService(endpoint: Endpoint, now: number): boolean {
    if (this.used !== null && (this.used.has(endpoint.place) || this.used.has(endpoint))) return false;
    if (!endpoint.live.isTroubled(endpoint.slot)) return true;
    const reason = absenceOf(endpoint, now);
    if (reason === null) return true;
    (reason === 'retry-after' ? (this.paused ??= []) : (this.ejected ??= [])).push(endpoint);
    return !this.passOver(endpoint.instance, reason);
  }

  /** `earlier`: how many endpoints of its instance have been tried. */
  private choose(endpoint: Endpoint, earlier: number): Endpoint {
    if (earlier === 0) this.instances++;
    this.endpoints = earlier + 1;
    this.lastOutcome = 'tried';
    this.mayUseSiblings = true;
    return (this.last = endpoint);
  }
}

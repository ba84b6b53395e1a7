import { clock } from '../../http2/clock.ts';
import { mayLeaveOwner } from '../../routing/criteria-for.ts';
import type { Endpoint } from '../../routing/instance.ts';
import type { PrioritySet, Ranking } from '../../routing/ranking.ts';
import { Selection, type SelectionListener, type SkipReason } from '../../routing/selection.ts';
import type { Problem } from '../../sbi/problem.ts';
import { NAMES } from '../message/header-names.ts';
import * as problems from '../message/problems.ts';
import { Route } from '../message/route.ts';
import { Target } from '../message/target.ts';
import type { RoutedRequest } from './api-routes.ts';
import { Candidates } from './candidates.ts';
import type { DiscoveryClient } from './discovery.ts';
import type { Generation } from './generation.ts';
import { HopSelection } from './hop-selection.ts';
import { Lookup } from './lookup.ts';
import { nrfTargets, routeToChosen, routeToNamed } from './routes.ts';

/** Why `next` has no route to give. */
export const NoRoute = {
  /** The body has not come yet, and has the subscriber, or is wanted for a trial. */
  untilBody: 0,
  /** The primary has to be asked: see `discover`. */
  untilDiscovery: 1,
  /** Nothing is left to try. */
  left: 2,
} as const;
export type NoRoute = (typeof NoRoute)[keyof typeof NoRoute];

/** Hears the reasons of a dry run, which goes on past the limits on attempts. */
export interface PlanListener extends SelectionListener {
  onRank(basis: Parameters<SelectionListener['onRank']>[0] | 'named' | 'last-resort' | 'nrf' | 'delegate'): void;
  /** The routes that follow come from this. */
  onRanking(ranking: Ranking): void;
  /** No hop may be used toward this producer. */
  onNoHop(beyond: Route, why: Problem | SkipReason): void;
}

const Stage = { start: 0, nrfs: 1, known: 2, discovered: 3, lastResort: 4, end: 5 } as const;

/**
 * The routes that one request may take, best first. Traffic follows it and `explain` prints it; docs/routing.md gives
 * the same steps in words. Each route is worked out when it is asked for, and most requests ask once.
 *
 *     the named producer ─▶ known equivalents ─▶ discovered ones ─▶ an ejected one, on trial ─▶ the named one after all
 *
 * Each service instance gets its further endpoints tried before the next is chosen.
 */
export class RoutePlan {
  readonly candidates: Candidates;
  /** A producer could not be reached, so what we know of the topology may be out of date. */
  hasLostContact = false;
  private readonly request: RoutedRequest;
  private readonly generation: Generation;
  private readonly listener: PlanListener | null;
  private readonly selection: Selection;
  private stage: number = Stage.start;
  private hops: HopSelection | null = null;
  private lookup: Lookup | null = null;
  /** The named producer would have been first, but is on the other side of the canary split. */
  private namedWaits = false;
  private ownProblem: Problem | null = null;

  constructor(
    request: RoutedRequest,
    generation: Generation,
    discovery: DiscoveryClient,
    listener: PlanListener | null,
  ) {
    this.request = request;
    this.generation = generation;
    this.listener = listener;
    this.candidates = new Candidates(request, discovery);
    this.selection = new Selection(request, this.candidates.shunned, listener);
  }

  get skipReason(): SkipReason {
    return this.selection.skipReason;
  }

  /** Why it had no route to give, where there is more to say than `skipReason`. */
  get problem(): Problem | null {
    return this.skipReason === 'no-producer' ? this.ownProblem : null;
  }

  /** The SCPs that do the discovery for this request, if others do. */
  get delegate(): PrioritySet | null {
    const { nextHops } = this.generation;
    return nextHops.areAbsent ? null : nextHops.delegateFor(this.candidates.query!.factors.wanted.nfType);
  }

  /** The scope of the access token that we have to fetch for it, if we fetch any; else ''. */
  get tokenScope(): string {
    const { model, api, head, isCallback } = this.request;
    if (model !== 'D' || api.text === '' || isCallback || head.find(NAMES.authorization) !== null) return '';
    if (this.candidates.query!.factors.isForNrf || this.delegate !== null) return '';
    return head.find(NAMES.accessScope)?.value || api.serviceName;
  }

  /** It has given one route and learnt nothing else, so `after` can bring a new plan to the same point. */
  get isAtFirstChoice(): boolean {
    const hasNoDetour = this.stage === Stage.known && this.hops === null && this.ownProblem === null;
    return hasNoDetour && !this.namedWaits && !this.candidates.canaryTurn && this.selection.isAtFirstChoice;
  }

  /** For a new plan: goes on as if `first` had come from it. */
  after(first: Route | null): this {
    if (first === null) return this;
    this.stage = Stage.known;
    this.selection.resumeAfter(first.endpoint);
    return this;
  }

  /** The route before has failed, or has been skipped. */
  next(): Route | NoRoute {
    for (;;) {
      const viaHop = this.hops === null ? null : this.nextHop(this.hops);
      if (viaHop !== null) return viaHop;
      const route = this.nextProducer(clock.now);
      if (typeof route === 'number' ? this.hops === null : !this.needsHop(route)) return route;
    }
  }

  /** The last route is not taken, and is no attempt. With no reason, its whole service instance is out. */
  skip({ endpoint, hop }: Route, reason: SkipReason | null): void {
    if (endpoint !== null) (hop === '' ? this.selection : this.hops!.selection).skip(reason);
  }

  discover(): Promise<void> {
    return this.lookup!.ask(this.listener !== null);
  }

  /** The answer came from beyond a hop, so another hop to the same producer would not help. */
  leaveHop(): void {
    this.hops = null;
  }

  /** The route that follows a redirect. Null if it leads to a known producer that can take no request now. */
  follow(redirect: Route): Route | null {
    const named = this.request.api.namedBy(redirect.root, '');
    let route = redirect;
    if (named !== null) {
      const endpoint = new Selection(this.request).takeNamed(named.instance, named.endpoint, true, clock.now);
      if (endpoint === null) return null;
      const destination = Target.of(endpoint);
      const root = destination.withPrefix(redirect.root.apiRoot.prefix);
      route = new Route(destination, endpoint, root, redirect.path, named.instance, true);
    }
    return this.needsHop(route) ? this.nextHop(this.hops!) : route;
  }

  private needsHop(route: Route): boolean {
    const hops = this.generation.hopsFor(route);
    if (hops !== null) this.hops = new HopSelection(hops, route, this.request, this.listener !== null);
    return hops !== null;
  }

  private nextHop(hops: HopSelection): Route | null {
    const route = hops.next(clock.now);
    const { beyond, selection } = hops;
    let problem =
      route === null || route.hop === 'SEPP' ? null : this.request.hopsProblem(this.generation.maxForwardHops);
    if (route !== null && problem === null) return route;
    const hasNone = route === null && selection.instances === 0 && selection.skipReason === 'no-producer';
    if (hasNone && beyond !== null) problem = problems.plmnNotReachable(beyond.root.apiRoot.host);
    if (beyond !== null) this.listener?.onNoHop(beyond, problem ?? selection.skipReason);
    this.ownProblem ??= problem;
    this.selection.skipReason = selection.skipReason;
    return (this.hops = null);
  }

  private nextProducer(now: number): Route | NoRoute {
    const { selection, listener } = this;
    const first = this.stage === Stage.start ? this.start(now) : null;
    if (first !== null) return first;
    const sibling = selection.takeSibling(listener === null ? this.request.service.maxEndpoints : Infinity, now);
    if (sibling !== null) return this.routeTo(sibling);
    if (selection.instances > 0 && listener === null && !this.mayTryAnother()) return NoRoute.left;
    if (this.stage === Stage.nrfs) return this.nextNrf();
    let route = this.stage === Stage.known ? this.nextKnown(now) : null;
    if (route === null && this.stage === Stage.discovered) route = this.nextDiscovered(now);
    return route ?? (this.stage === Stage.lastResort ? this.lastResort(now) : NoRoute.left);
  }

  private mayTryAnother(): boolean {
    const { service, subsequent } = this.request;
    return this.selection.instances < service.maxInstances && (!subsequent || mayLeaveOwner(service));
  }

  private start(now: number): Route | null {
    const { request, candidates, listener } = this;
    const { named } = candidates;
    this.stage = Stage.known;
    if (request.model === 'D') {
      if (candidates.areNrfs) this.stage = Stage.nrfs;
      else if (this.delegate !== null) return this.startDelegating(this.delegate);
    }
    if (candidates.areSplit && listener === null) candidates.canaryTurn = request.service.isCanaryTurn();
    if (this.stage === Stage.nrfs || !candidates.startsWithNamed) return null;
    if (named === null) {
      listener?.onRank('named');
      this.selection.instances++;
      return Route.toTarget(request.target!, request.path, false);
    }
    this.namedWaits = candidates.areSplit && !candidates.hasItsTurn(named.instance);
    return this.namedWaits ? null : this.takeNamed(false, now);
  }

  private startDelegating(delegates: PrioritySet): null {
    this.listener?.onRank('delegate');
    this.stage = Stage.end;
    this.hops = new HopSelection(delegates, null, this.request, this.listener !== null);
    return null;
  }

  private takeNamed(isLastResort: boolean, now: number): Route | null {
    const { instance, endpoint: named } = this.candidates.named!;
    this.listener?.onRank(isLastResort ? 'last-resort' : 'named');
    const endpoint = this.selection.takeNamed(instance, named, isLastResort, now);
    return endpoint && this.routeTo(endpoint);
  }

  private nextNrf(): Route | NoRoute {
    const { request, candidates } = this;
    const targets = nrfTargets(candidates.query!.factors, request.api.serviceName, this.generation.own);
    const target = (targets ?? candidates.discovery.nrfs)[this.selection.instances++];
    this.listener?.onRank('nrf');
    return target === undefined ? NoRoute.left : Route.toTarget(target, request.pathFromApi, false);
  }

  private nextKnown(now: number): Route | NoRoute | null {
    const { request, candidates, selection } = this;
    const { query, discovery } = candidates;
    if (!this.namedWaits && !candidates.mayLeaveNamed) {
      this.stage = Stage.lastResort;
      return null;
    }
    if (request.target !== null && candidates.named === null) selection.exclude(request.target.place);
    if (candidates.haveGroups && request.awaitsSubscriber) return NoRoute.untilBody;
    const { areKnown } = candidates;
    if (areKnown) {
      const ranking = candidates.known();
      if (ranking.needsSubscriber && request.awaitsSubscriber) return NoRoute.untilBody;
      const route = this.takeFrom(
        ranking,
        ranking.prioritySetFor(ranking.isSelective ? request.subscriber : null),
        now,
      );
      if (route !== null) return route;
    }
    const knowsNone = selection.instances === 0 && selection.skipReason === 'no-producer';
    const mayAsk = query !== null && discovery.nrfs.length > 0;
    this.stage = Stage.lastResort;
    if (areKnown && !(mayAsk && (knowsNone || this.isOutOfDate))) return null;
    this.lookup = new Lookup(discovery, query!);
    if (!areKnown || knowsNone || this.lookup.refresh()) this.stage = Stage.discovered;
    return null;
  }

  private nextDiscovered(now: number): Route | NoRoute | null {
    const { request } = this;
    const lookup = this.lookup!;
    for (;;) {
      const { answer } = lookup;
      if (answer === null) return NoRoute.untilDiscovery;
      if ((answer.table?.size ?? 0) === 0 && lookup.widen()) continue;
      this.ownProblem ??= answer.problem;
      if (answer.table === null) break;
      const ranking = this.candidates.discovered(answer);
      const dependsOnSubscriber = answer.bySubscriber || ranking.isSelective;
      if ((dependsOnSubscriber || ranking.needsSubscriber) && request.awaitsSubscriber) return NoRoute.untilBody;
      const subscriber = dependsOnSubscriber ? request.subscriber : null;
      const set = ranking.prioritySetFor(subscriber);
      if ((answer.bySubscriber || set.tiers.length === 0) && lookup.narrow(subscriber)) continue;
      const route = this.takeFrom(ranking, set, now);
      if (route !== null) return route;
      if (lookup.widen()) continue;
      if (set.tiers.length === 0) this.ownProblem ??= problems.versionNotOffered(ranking);
      if (!this.isOutOfDate || !lookup.refresh()) break;
    }
    this.stage = Stage.lastResort;
    return null;
  }

  private get isOutOfDate(): boolean {
    return this.listener === null && (this.hasLostContact || this.selection.skipReason === 'all-ejected');
  }

  private takeFrom(ranking: Ranking, set: PrioritySet, now: number): Route | NoRoute | null {
    this.listener?.onRanking(ranking);
    if (this.namedWaits) {
      this.namedWaits = false;
      const route = this.candidates.leadsWithTurn(set) ? null : this.takeNamed(false, now);
      if (route !== null) return route;
    }
    const endpoint = this.selection.takeFrom(set, now);
    // With no candidate at all, the NRF may know of one.
    return endpoint !== null ? this.routeTo(endpoint) : set.tiers.length === 0 ? null : this.takeTrial(now);
  }

  private takeTrial(now: number): Route | NoRoute | null {
    // A slow upload would keep everyone else's trials waiting.
    if (this.selection.ejected !== null && this.request.isUploading) return NoRoute.untilBody;
    const endpoint = this.selection.takeTrial(now);
    return endpoint && this.routeTo(endpoint);
  }

  /** A consumer that names a producer may know better than its profile, so that is tried before giving up unsent. */
  private lastResort(now: number): Route | NoRoute {
    const { candidates } = this;
    const { congested, instances, skipReason } = this.selection;
    const { named } = candidates;
    const triesNamed =
      named !== null && instances === 0 && (skipReason === 'no-producer' || congested === named.instance);
    const route = (triesNamed ? this.takeNamed(true, now) : null) ?? this.takeTrial(now);
    if (route !== NoRoute.untilBody) this.stage = Stage.end;
    if (route === null && !triesNamed && candidates.query !== null && candidates.areKnown)
      this.ownProblem ??= problems.versionNotOffered(candidates.known());
    return route ?? NoRoute.left;
  }

  private routeTo(endpoint: Endpoint): Route {
    const { request } = this;
    const { named } = this.candidates;
    const isAsNamed =
      request.target !== null && endpoint.instance === named?.instance && (named.endpoint ?? endpoint) === endpoint;
    return isAsNamed ? routeToNamed(request, endpoint) : routeToChosen(request, endpoint);
  }
}

import { clock } from '../../http2/clock.ts';
import { mayLeaveOwner } from '../../routing/criteria-for.ts';
import { hold, release } from '../../routing/pending.ts';
import type { Endpoint } from '../../routing/instance.ts';
import type { Lineup } from '../../routing/lineup.ts';
import { Selection, type Shortage } from '../../routing/selection.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { Forwarder } from '../forwarder.ts';
import * as problems from '../problems.ts';
import type { Request } from '../request.ts';
import { Target } from '../target.ts';
import { Candidates } from './candidates.ts';
import { Inquiry } from './inquiry.ts';
import { Leg } from './leg.ts';
import { legToChosen, legToNamed, nrfTargets } from './legs.ts';
import { Relay } from './relay.ts';

/** Why `next` has no leg to give. */
export const Halt = {
  /** The body has not come yet, and has the subscriber, or is wanted for a trial. */
  body: 0,
  /** The primary has to be asked: see `ask`. */
  discovery: 1,
  /** Nothing is left to try. */
  end: 2,
} as const;
export type Halt = (typeof Halt)[keyof typeof Halt];

const Stage = { start: 0, nrfs: 1, known: 2, discovered: 3, lastResort: 4, end: 5 } as const;

/**
 * The places that one request is sent to, one after the other. docs/routing.md gives the same steps in words.
 *
 *     the named producer ─▶ known equivalents ─▶ discovered ones ─▶ an ejected one, on trial ─▶ the named one after all
 *
 * Each service instance gets its further endpoints tried before the next is chosen.
 */
export class Route {
  readonly candidates: Candidates;
  readonly selection: Selection;
  /** What the consumer is told if nothing has been sent, where that is more than "no producer". */
  problem: Problem | null = null;
  /** A producer could not be reached, so what we know of the topology may be out of date. */
  hasLostContact = false;
  private readonly request: Request;
  private readonly forwarder: Forwarder;
  private stage: number = Stage.start;
  private relay: Relay | null = null;
  private inquiry: Inquiry | null = null;
  /** The named producer would have been first, but is on the other side of the canary split. */
  private namedWaits = false;

  constructor(request: Request, forwarder: Forwarder) {
    this.request = request;
    this.forwarder = forwarder;
    this.candidates = new Candidates(request, forwarder.routes.discovery);
    this.selection = new Selection(request, this.candidates.shunned);
  }

  get shortage(): Shortage {
    return this.selection.shortage;
  }

  /** A leg's endpoint has been counted as pending, and must be released. */
  next(): Leg | Halt {
    for (;;) {
      if (this.relay !== null) {
        const leg = this.nextHop(this.relay);
        if (leg !== null) return leg;
      }
      const leg = this.nextProducer(clock.now);
      if (typeof leg === 'number') {
        if (this.relay === null) return leg;
      } else if (!this.relays(leg)) {
        return leg;
      }
    }
  }

  /** The leg that follows a redirect. Null if it leads to a known producer that can take no request now. */
  follow(redirect: Leg): Leg | null {
    const named = this.request.api.namedBy(redirect.root, '');
    let leg = redirect;
    if (named !== null) {
      const endpoint = new Selection(this.request).take(named.instance, named.endpoint, true, clock.now);
      if (endpoint === null) return null;
      const destination = Target.of(endpoint);
      const root = destination.withPrefix(redirect.root.apiRoot.prefix);
      leg = new Leg(destination, endpoint, root, redirect.path, named.instance, true);
    }
    return this.relays(leg) ? this.nextHop(this.relay!) : leg;
  }

  ask(): Promise<void> {
    return this.inquiry!.ask();
  }

  /** The answer came from beyond a hop, so another hop to the same producer would not help. */
  leaveHop(): void {
    this.relay = null;
  }

  /** The last leg is not taken, and does not count as an attempt. */
  passOver(leg: Leg): void {
    if (leg.endpoint === null) return;
    release(leg.endpoint);
    this.selectionOf(leg).refund();
  }

  /** Counts a leg as pending again that was released while its body came. False if it has had to be passed over. */
  retake(leg: Leg): boolean {
    const selection = this.selectionOf(leg);
    const shortage =
      leg.endpoint!.ejectedForMs(clock.now) > 0 ? 'all-ejected' : hold(leg.endpoint!, this.request, clock.now);
    if (shortage === null) return true;
    selection.shortage = shortage;
    selection.refund();
    return false;
  }

  private selectionOf({ hop }: Leg): Selection {
    return hop === '' ? this.selection : this.relay!.selection;
  }

  private relays(leg: Leg): boolean {
    const hops = this.request.api.generation.hopsFor(leg);
    if (hops === null) return false;
    if (hops.tiers.length === 0) this.problem ??= problems.plmnNotReachable(leg.root.apiRoot.host);
    this.relay = new Relay(hops, leg, leg.path, this.request);
    return true;
  }

  private nextHop(relay: Relay): Leg | null {
    const leg = relay.next(clock.now);
    const problem = leg === null || leg.hop === 'SEPP' ? null : this.request.hopsProblem(this.forwarder.config);
    if (leg !== null && problem === null) return leg;
    if (leg !== null) release(leg.endpoint!);
    this.problem ??= problem;
    this.selection.shortage = relay.selection.shortage;
    this.relay = null;
    return null;
  }

  private nextProducer(now: number): Leg | Halt {
    const { request, selection } = this;
    const { service } = request;
    if (this.stage === Stage.start) {
      const leg = this.start(now);
      if (leg !== null) return leg;
    }
    const sibling = selection.sameInstance(service.maxEndpoints, now);
    if (sibling !== null) return this.legTo(sibling);
    if (selection.instances > 0 && !this.mayTryAnother()) return Halt.end;
    if (this.stage === Stage.nrfs) return this.nextNrf();
    if (this.stage === Stage.known) {
      const leg = this.nextKnown(now);
      if (leg !== null) return leg;
    }
    if (this.stage === Stage.discovered) {
      const leg = this.nextDiscovered(now);
      if (leg !== null) return leg;
    }
    return this.stage === Stage.lastResort ? this.lastResort(now) : Halt.end;
  }

  private mayTryAnother(): boolean {
    const { request } = this;
    return (
      this.selection.instances < request.service.maxInstances && (!request.subsequent || mayLeaveOwner(request.service))
    );
  }

  private start(now: number): Leg | null {
    const { request, candidates, selection } = this;
    const { service, target } = request;
    const { named } = candidates;
    this.stage = Stage.known;
    if (request.model === 'D') {
      const { delegate } = request.query.reading;
      if (candidates.areNrfs) this.stage = Stage.nrfs;
      else if (delegate !== null)
        [this.stage, this.relay] = [Stage.end, new Relay(delegate, null, request.path, request)];
    }
    if (candidates.areSplit) candidates.canaryTurn = service.isCanaryTurn();
    if (!candidates.startsWithNamed) return null;
    if (named === null) {
      selection.instances++;
      return Leg.toTarget(target!, request.path, false);
    }
    this.namedWaits = candidates.areSplit && !candidates.hasItsTurn(named.instance);
    return this.namedWaits ? null : this.takeNamed(false, now);
  }

  private takeNamed(reluctantly: boolean, now: number): Leg | null {
    const { instance, endpoint: named } = this.candidates.named!;
    const endpoint = this.selection.take(instance, named, reluctantly, now);
    return endpoint === null ? null : this.legTo(endpoint);
  }

  private nextNrf(): Leg | Halt {
    const { request, forwarder } = this;
    const target = nrfTargets(request, forwarder)[this.selection.instances++];
    return target === undefined ? Halt.end : Leg.toTarget(target, request.pathFromApi, false);
  }

  private nextKnown(now: number): Leg | Halt | null {
    const { request, candidates, selection } = this;
    if (!this.namedWaits && !candidates.mayLeaveNamed) {
      this.stage = Stage.lastResort;
      return null;
    }
    if (request.target !== null && candidates.named === null) selection.spend(request.target.place);
    if (candidates.haveGroups && request.awaitsSubscriber) return Halt.body;
    const areKnown = candidates.areKnown;
    if (areKnown) {
      const ranking = candidates.known();
      if (ranking.needsSubscriber && request.awaitsSubscriber) return Halt.body;
      const leg = this.takeFrom(ranking.lineupFor(ranking.isSelective ? request.subscriber : null), now);
      if (leg !== null) return leg;
    }
    const { discovery } = this.forwarder.routes;
    const knowsNone = selection.instances === 0 && selection.shortage === 'no-producer';
    const mayAsk = request.hasDiscovery && discovery.nrfs.length > 0;
    this.stage = Stage.lastResort;
    if (areKnown && !(mayAsk && (knowsNone || this.isOutOfDate))) return null;
    this.inquiry = new Inquiry(discovery, request.query);
    if (!areKnown || knowsNone || this.inquiry.refresh()) this.stage = Stage.discovered;
    return null;
  }

  private nextDiscovered(now: number): Leg | Halt | null {
    const { request } = this;
    const inquiry = this.inquiry!;
    for (;;) {
      const { answer } = inquiry;
      if (answer === null) return Halt.discovery;
      if (answer.table === null) {
        this.problem ??= answer.problem;
        break;
      }
      const ranking = this.candidates.discovered(answer);
      const dependsOnSubscriber = answer.bySubscriber || ranking.isSelective;
      if ((dependsOnSubscriber || ranking.needsSubscriber) && request.awaitsSubscriber) return Halt.body;
      const subscriber = dependsOnSubscriber ? request.subscriber : null;
      const lineup = ranking.lineupFor(subscriber);
      if ((answer.bySubscriber || lineup.tiers.length === 0) && inquiry.narrow(subscriber)) continue;
      const leg = this.takeFrom(lineup, now);
      if (leg !== null) return leg;
      if (lineup.tiers.length === 0) this.problem ??= problems.versionNotOffered(ranking);
      if (!this.isOutOfDate || !inquiry.refresh()) break;
    }
    this.stage = Stage.lastResort;
    return null;
  }

  private get isOutOfDate(): boolean {
    return this.hasLostContact || this.selection.shortage === 'all-ejected';
  }

  private takeFrom(lineup: Lineup, now: number): Leg | Halt | null {
    if (this.namedWaits) {
      this.namedWaits = false;
      const leg = this.candidates.leadsWithTurn(lineup) ? null : this.takeNamed(false, now);
      if (leg !== null) return leg;
    }
    const endpoint = this.selection.takeFrom(lineup, now);
    // With no candidate at all, the NRF may know of one.
    return endpoint !== null ? this.legTo(endpoint) : lineup.tiers.length === 0 ? null : this.takeTrial(now);
  }

  private takeTrial(now: number): Leg | Halt | null {
    const { request, selection } = this;
    if (selection.ejected === null) return null;
    // A slow upload would keep everyone else's trials waiting.
    if (request.isUploading) return Halt.body;
    const endpoint = selection.takeTrial(now);
    return endpoint === null ? null : this.legTo(endpoint);
  }

  /** A consumer that names a producer may know better than its profile, so that is tried before giving up unsent. */
  private lastResort(now: number): Leg | Halt {
    const { request, candidates, selection } = this;
    const { congested, instances, shortage } = selection;
    const isUntried = instances === 0 && (shortage === 'no-producer' || congested === candidates.named?.instance);
    const leg = (candidates.named !== null && isUntried ? this.takeNamed(true, now) : null) ?? this.takeTrial(now);
    if (leg !== Halt.body) this.stage = Stage.end;
    if (leg !== null) return leg;
    if (candidates.named !== null && isUntried) return Halt.end;
    if (request.hasDiscovery && candidates.areKnown) this.problem ??= problems.versionNotOffered(candidates.known());
    return Halt.end;
  }

  private legTo(endpoint: Endpoint): Leg {
    const { request } = this;
    const { named } = this.candidates;
    const isAsNamed =
      request.target !== null && endpoint.instance === named?.instance && (named.endpoint ?? endpoint) === endpoint;
    return isAsNamed ? legToNamed(request, endpoint) : legToChosen(request, endpoint);
  }
}

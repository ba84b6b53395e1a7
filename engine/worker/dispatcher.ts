import { clock } from '../http2/clock.ts';
import { Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import { holdRegardless, isCrowded, release } from '../routing/pending.ts';
import { forbidsRetries, responseInfoSays } from '../sbi/headers/retry.ts';
import type { Problem } from '../sbi/problem.ts';
import { Attempt } from './attempt.ts';
import { apportionBlame } from './blame.ts';
import type { Failure } from './failure.ts';
import { NAMES } from './header-names.ts';
import { HeldResponse } from './held-response.ts';
import type { AttemptReason } from './observed.ts';
import * as problems from './problems.ts';
import type { Leg } from './route/leg.ts';
import { legToRedirect } from './route/legs.ts';
import { Halt, Route } from './route/route.ts';
import type { Transaction } from './transaction.ts';
import { verdictOnFailure, verdictOnShortage } from './verdict.ts';

/** How often a request that was provably unprocessed is sent to the same place again. */
const MAX_RESENDS = 3;
/** The same in all, while each GOAWAY lets other requests through. */
const MAX_TURNS = 1000;
const MAX_REDIRECTS = 3;
/** So many producers may turn a request away by their rate limits before that is the answer. */
const MAX_REFUSALS = 8;

const countOf = (reason: AttemptReason, { history }: Attempt): number =>
  history.filter((attempt) => attempt.reason === reason).length;

/** Decides, for one transaction, whether there is another attempt and when to give up. */
export class Dispatcher {
  /** The attempt that is under way, or that was last. */
  last: Attempt | null = null;
  /** The token that we fetched for it. */
  authorization: Field | null = null;
  private readonly transaction: Transaction;
  private readonly route: Route;
  private held: HeldResponse | null = null;
  private reason: AttemptReason = 'first';
  /** The leg that is taken once the body has come. It is not counted as pending meanwhile. */
  private deferred: Leg | null = null;
  private fruitlessResends = 0;

  constructor(transaction: Transaction) {
    this.transaction = transaction;
    this.route = new Route(transaction.request, transaction.forwarder);
  }

  start(): void {
    const { request, forwarder } = this.transaction;
    const { discovery } = forwarder.routes;
    if (!discovery.fetchesTokens || !this.needsToken()) return this.advance();
    this.authorization = discovery.cachedToken(request.query, this.scope());
    if (this.authorization !== null) this.advance();
    else this.fetchToken(() => this.advance());
  }

  /** Sends the request to the next place, waits for what that needs, or gives up. */
  advance(): void {
    const { transaction, route } = this;
    const {
      request,
      forwarder: { admission },
    } = transaction;
    let refusal: Problem | null = null;
    if (this.last !== null && !this.maySendAgain()) return this.giveUp(null);
    if (transaction.isTooLate) return this.giveUp(problems.TOO_LATE);
    for (let refusals = 0; refusals < MAX_REFUSALS; refusals++) {
      const leg = this.deferred === null ? route.next() : this.resume(this.deferred);
      if (leg === Halt.body) return transaction.awaitBody();
      if (leg === Halt.discovery) return transaction.park(route.ask(), () => this.advance());
      if (leg === Halt.end) break;
      if (request.isUploading && leg.endpoint !== null && isCrowded(leg.endpoint)) return this.defer(leg);
      refusal = admission.admitTo(transaction, leg.destination);
      if (refusal === null) return this.send(leg, this.reason);
      route.passOver(leg);
    }
    this.giveUp(refusal);
  }

  /** Takes over a final response that is a reason to try elsewhere. False if it is simply to be relayed. */
  intercepts(head: Head, last: boolean): boolean {
    const { transaction } = this;
    const { request, forwarder } = transaction;
    const attempt = this.last!;
    const { status } = head;
    const refusesToken = status === 401 && this.authorization !== null && countOf('token', attempt) === 0;
    if (!refusesToken && !request.service.reroutesOn(status)) return false;
    if (!this.maySendAgain() || !this.mayRetry()) return false;
    if (responseInfoSays(head.joined(NAMES.responseInfo), 'no-retry')) return false;

    const location = status === 307 || status === 308 ? head.find(NAMES.location) : null;
    const redirected = location && legToRedirect(request, attempt.leg, location.value, forwarder);
    if (location !== null && (redirected === null || countOf('redirect', attempt) >= MAX_REDIRECTS)) return false;
    this.held = new HeldResponse(attempt, head, last);
    this.reason = 'status';
    this.route.leaveHop();
    if (refusesToken) this.fetchToken(() => (this.maySendAgain() ? this.resend('token') : this.giveUp(null)));
    else if (redirected === null || !this.follows(redirected)) this.advance();
    return true;
  }

  onFailure({ kind }: Failure): void {
    const attempt = this.last!;
    if (kind === 'refused' && this.maySendAgain()) {
      const isAllowed = attempt.awaitsItsTurn ? attempt.number < MAX_TURNS : this.fruitlessResends++ < MAX_RESENDS;
      if (isAllowed) return this.resend('resend');
    }
    const isUnreached = kind !== 'oversized' && kind !== 'refused' && !attempt.hasReachedProducer;
    if (kind === 'connection' || isUnreached) this.route.hasLostContact = true;
    this.reason = kind;
    if (this.mayRetry()) this.advance();
    else this.giveUp(null);
  }

  /** The time ran out while it waited for the primary. */
  onParkedTooLong(): void {
    this.route.problem = problems.NRF_TOO_SLOW;
    this.giveUp(null);
  }

  /** The transaction ends. */
  close(): void {
    const { last } = this;
    this.discardHeld();
    if (last !== null && (last.isAccused || last.previous !== null)) apportionBlame(this.transaction, last);
  }

  private discardHeld(): void {
    this.held?.discard();
    this.held = null;
  }

  /** Unfinished uploads could otherwise take all the places at a producer, for as long as their consumer likes. */
  private defer(leg: Leg): void {
    release(leg.endpoint!);
    this.deferred = leg;
    this.transaction.awaitBody();
  }

  private resume(leg: Leg): Leg | Halt {
    this.deferred = null;
    return this.route.retake(leg) ? leg : this.route.next();
  }

  private send(leg: Leg, reason: AttemptReason): void {
    this.discardHeld();
    this.last = new Attempt(this.transaction, leg, reason, this.last);
    this.transaction.startAttempt(this.last);
  }

  private follows(redirect: Leg): boolean {
    const { transaction, route } = this;
    const leg = route.follow(redirect);
    if (leg === null) return false;
    const isAdmitted = transaction.forwarder.admission.admitTo(transaction, leg.destination) === null;
    if (isAdmitted) this.send(leg, 'redirect');
    else if (leg.endpoint !== null) release(leg.endpoint);
    return isAdmitted;
  }

  private resend(reason: AttemptReason): void {
    const { leg } = this.last!;
    if (leg.endpoint !== null) holdRegardless(leg.endpoint);
    this.send(leg, reason);
  }

  private giveUp(refusal: Problem | null): void {
    const { transaction, route, held, last } = this;
    if (held !== null) {
      this.held = null;
      return held.relayTo(transaction);
    }
    if (last !== null) return transaction.conclude(verdictOnFailure(transaction, last));
    const problem = refusal ?? (route.shortage === 'no-producer' ? route.problem : null);
    if (problem !== null) return transaction.answer(problem);
    transaction.forwarder.observer.onRoutingEvent(transaction, route.shortage, null);
    transaction.conclude(verdictOnShortage(transaction.request, route.shortage));
  }

  private maySendAgain(): boolean {
    const { request, expiresAt } = this.transaction;
    return (request.body?.replayable ?? true) && clock.now < expiresAt;
  }

  private mayRetry(): boolean {
    const { request, isOrphan } = this.transaction;
    // A consumer that has given up may be trying again itself.
    if (isOrphan && this.last!.mayHaveArrived) return false;
    return !forbidsRetries(request.head.joined(NAMES.retryInfo));
  }

  private needsToken(): boolean {
    const { request } = this.transaction;
    if (request.model !== 'D' || request.api.text === '' || request.isCallback) return false;
    const { isForNrf, delegate } = request.query.reading;
    return !isForNrf && delegate === null && request.head.find(NAMES.authorization) === null;
  }

  private scope(): string {
    const { head, api } = this.transaction.request;
    return head.find(NAMES.accessScope)?.value ?? api.serviceName;
  }

  private fetchToken(proceed: () => void): void {
    const { request, forwarder } = this.transaction;
    const asked = forwarder.routes.discovery.tokenFor(request.query, this.scope(), this.authorization?.value ?? '');
    this.transaction.park(asked, (token) => {
      if (!(token instanceof Field)) return this.giveUp(token);
      this.authorization = token;
      proceed();
    });
  }
}

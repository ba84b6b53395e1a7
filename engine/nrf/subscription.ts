import type { Log } from '../config/configuration.ts';
import { asJson, asReplacements, BadReply, expectSuccess, isTrouble, mayBeAboutForm, Refused } from './client.ts';
import { succeeded, Unanswered, type Reply, type Sender } from './client.ts';
import { lastSegment, type Json } from './json.ts';
import { backOff, backOffSlowly, Routine } from './pacing.ts';
import { nrfOf } from './profile-reader.ts';
import type { Refusals } from './refusals.ts';
import { retryAfterMs } from './retry-after.ts';
import { formatTime, subscriptionData, type SubscriptionForm } from './subscription-forms.ts';
import { RETRY_REFUSED_MS, SubscriptionQueue } from './subscription-queue.ts';
import { Validity } from './validity.ts';

/** `backOff` starts at four seconds from this count. */
const REFUSED_START = 4;
/** A renewal that fails is tried again after this share of the time that is left. */
const RETRY_SHARE = 0.25;

export interface SubscriptionOptions {
  readonly client: Sender;
  readonly log: Log;
  /** The NRF's collection of subscriptions. */
  readonly uri: string;
  /** The fields of SubscriptionData that say who we are and where notifications go. */
  readonly subscriber: Json;
  readonly lifetimeMs: number;
  readonly maxRetryDelayMs: number;
  readonly signal: AbortSignal;
  readonly queue?: SubscriptionQueue;
  readonly refusals?: Refusals;
  /** `afterGap`: notifications may have been missed before it. */
  onCreated(afterGap: boolean, uri: string): void;
  onFailure?(): void;
  /** The NRF may still hold it, and has to be told that we do not want it. */
  onAbandoned?(uri: string): void;
}

/** The NRF says that it has made a subscription, but not which. */
class Unnamed extends BadReply {}

/** Under the collection that answered: Location may hold a name that only the NRF's own network knows, or no id at all. */
function uriIn({ url, headers, body }: Reply): string {
  const located = lastSegment(headers.location);
  const id = located && located !== 'subscriptions' ? located : `${body.subscriptionId ?? ''}`.slice(0, 256);
  if (id === '') throw new Unnamed('the answer names no subscription');
  return `${url.origin}${url.pathname.replace(/\/$/, '')}/${encodeURIComponent(id.toWellFormed())}`;
}

/** Keeps one subscription to the NFs of one type alive. */
export class Subscription {
  /** '' while there is none. */
  uri = '';
  /** There is none, though one was due. */
  isFailing = false;
  private readonly nfType: string;
  private readonly options: SubscriptionOptions;
  private readonly queue: SubscriptionQueue;
  private readonly routine: Routine;
  private readonly validity: Validity;
  private timeFormat: SubscriptionForm['timeFormat'];
  private verdict: PromiseWithResolvers<boolean> | undefined;
  private attempts = 0;
  private failures = 0;

  constructor(nfType: string, options: SubscriptionOptions) {
    this.nfType = nfType;
    this.options = options;
    this.queue = options.queue ?? new SubscriptionQueue();
    this.validity = new Validity(options.lifetimeMs);
    this.routine = new Routine(() => this.keep(), options.signal);
  }

  /** Subscribes, or renews, at once. Resolves after that attempt, however it went. */
  async start(): Promise<void> {
    if (!this.options.signal.aborted) await this.routine.runNow();
  }

  /** Renews until the NRF says whether it still holds this. It never resolves if the signal aborts first. */
  isStillHeld(): Promise<boolean> {
    this.verdict ??= Promise.withResolvers();
    this.routine.runWithin(0);
    return this.verdict.promise;
  }

  idle(): Promise<void> {
    return this.routine.idle();
  }

  private async keep(): Promise<number> {
    const { signal, onFailure } = this.options;
    const renewsInMs = this.uri === '' ? undefined : await this.renew();
    if (renewsInMs === undefined || this.failures === 0) {
      this.verdict?.resolve(renewsInMs !== undefined);
      this.verdict = undefined;
    }
    if (renewsInMs !== undefined) return renewsInMs;
    const afterGap = this.attempts++ > 0;
    const pauseMs = await this.queue.inTurn(async () => (signal.aborted ? Infinity : this.create(afterGap)));
    this.isFailing = this.uri === '';
    if (this.isFailing && !signal.aborted) onFailure?.();
    return pauseMs;
  }

  private async create(afterGap: boolean): Promise<number> {
    const { uri, refusals, onCreated } = this.options;
    try {
      const { reply, form, proposal } = await this.post();
      this.uri = uriIn(reply);
      this.timeFormat = form.timeFormat;
      this.validity.adopt(reply, form.timeFormat && proposal);
      this.queue.accepted(form);
      this.queue.held++;
      this.failures = 0;
      refusals?.accepted(nrfOf(uri), 'subscribe', this.nfType);
      onCreated(afterGap, this.uri);
      return this.validity.renewsInMs;
    } catch (error) {
      return this.pauseAfter(error as Error);
    }
  }

  /** Tries one form after another, while the refusal may be about the form. */
  private async post(): Promise<{ reply: Reply; form: SubscriptionForm; proposal: number }> {
    const { client, uri, subscriber, signal } = this.options;
    let first: Reply | undefined;
    for (const form of this.queue.forms) {
      const proposal = this.validity.proposal();
      const content = asJson({ ...subscriber, ...subscriptionData(form, this.nfType, proposal) });
      const reply = await client.send('POST', uri, content, { isPatient: true });
      if (succeeded(reply)) return { reply, form, proposal };
      first ??= reply;
      // Of what a form asks, only complete profiles can be forbidden. A 500 can be blamed only on a form that never worked.
      const isUnreadable = [400, 422].includes(reply.status) || (reply.status === 500 && this.queue.held === 0);
      if (signal.aborted || !(isUnreadable || (form.isComplete && mayBeAboutForm(reply) && !isTrouble(reply)))) break;
    }
    throw new Refused(first!);
  }

  private pauseAfter(error: Error): number {
    const { log, uri, refusals, lifetimeMs, maxRetryDelayMs, signal } = this.options;
    const { queue, nfType } = this;
    if (signal.aborted) return Infinity;
    const failures = this.failures++;
    // The others get their turns before this one has its next.
    const ownPauseMs = backOff(failures, maxRetryDelayMs);
    if (error instanceof Refused) {
      const { reply } = error;
      refusals?.note(nrfOf(uri), 'subscribe', reply, nfType);
      if (isTrouble(reply)) return queue.failed(RETRY_REFUSED_MS, retryAfterMs(reply)) + ownPauseMs;
      return queue.refused() + backOff(REFUSED_START + failures, RETRY_REFUSED_MS);
    }
    if (failures === 0) log.warn({ nfType, reason: error.message }, 'could not keep an NRF subscription');
    const mayExist = error instanceof Unanswered || error instanceof Unnamed;
    return (mayExist ? queue.orphaned(lifetimeMs) : queue.failed(maxRetryDelayMs, 0)) + ownPauseMs;
  }

  /** Resolves with the time until the next renewal, or with undefined if the subscription is lost. */
  private async renew(): Promise<number | undefined> {
    const { client, log, refusals, maxRetryDelayMs, signal, onAbandoned } = this.options;
    const { nfType, uri: subscription, validity } = this;
    const nrf = nrfOf(this.options.uri);
    const proposal = validity.proposal();
    const changes = asReplacements({ validityTime: formatTime(proposal, this.timeFormat) });
    const outcome = await client
      .send('PATCH', subscription, changes)
      .then(expectSuccess)
      .catch((error: Error) => error);
    if (signal.aborted) return Infinity;
    if (!(outcome instanceof Error)) {
      validity.adopt(outcome, proposal);
      this.failures = 0;
      refusals?.accepted(nrf, 'renew', nfType);
      return validity.renewsInMs;
    }

    const reply = outcome instanceof Refused ? outcome.reply : undefined;
    const isGone = reply?.status === 404 || reply?.status === 410;
    const mayPass = reply === undefined || isTrouble(reply) || !mayBeAboutForm(reply);
    // One that has no end needs no renewal: we only asked to see whether it is still there.
    if (!isGone && validity.leftMs === Infinity) return Infinity;
    if (mayPass && validity.leftMs > 0) {
      if (reply) refusals?.note(nrf, 'renew', reply, nfType);
      const failures = this.failures++;
      const longestMs = Math.max(backOff(failures, maxRetryDelayMs), validity.leftMs * RETRY_SHARE);
      const pauseMs = this.verdict ? backOffSlowly(failures, longestMs) : longestMs;
      return (reply && retryAfterMs(reply)) || pauseMs;
    }
    log.warn({ nfType, subscription, status: reply?.status, reason: outcome.message }, 'NRF subscription lost');
    refusals?.accepted(nrf, 'renew', nfType);
    this.uri = '';
    this.failures = 0;
    this.queue.held--;
    if (isGone) return undefined;
    if (onAbandoned) onAbandoned(subscription);
    else await client.send('DELETE', subscription).catch(() => {});
    return undefined;
  }
}

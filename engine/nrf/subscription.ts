import type { Log } from '../config/configuration.ts';
import { asJson, asReplacements, BadReply, expectSuccess, isTrouble, succeeded } from './client.ts';
import type { NrfClient, Reply } from './client.ts';
import { lastSegment, textOf, type Json } from './json.ts';
import { backOff, Routine } from './pacing.ts';

/** Service-Map, complete profiles and Canary-Release (TS 29.510 table 6.1.9-1). */
const FEATURES = '51';
const MIN_LIFETIME_MS = 500;
const RETRY_REFUSED_MS = 60_000;
/** A Date header is cut to the second, so a smaller difference from our clock says nothing. */
const MIN_SKEW_MS = 2000;

export interface SubscriptionOptions {
  readonly client: NrfClient;
  readonly log: Log;
  /** The NRF's collection of subscriptions. */
  readonly uri: string;
  /** The fields of SubscriptionData that say who we are and where notifications go. */
  readonly subscriber: Json;
  readonly lifetimeMs: number;
  readonly maxRetryDelayMs: number;
  readonly signal: AbortSignal;
  /** `afterGap`: notifications may have been missed before it. */
  onCreated(afterGap: boolean): void;
}

/** Keeps one subscription to the NFs of one type alive. */
export class Subscription {
  /** '' while there is none. */
  uri = '';
  private readonly nfType: string;
  private readonly options: SubscriptionOptions;
  private readonly routine: Routine;
  private lifetimeMs: number;
  private skewMs = 0;
  private attempts = 0;
  private failures = 0;
  private isRefused = false;

  constructor(nfType: string, options: SubscriptionOptions) {
    this.nfType = nfType;
    this.options = options;
    this.lifetimeMs = options.lifetimeMs;
    this.routine = new Routine(() => this.keep(), options.signal);
  }

  /** Resolves after the first attempt, however it went. */
  start(): Promise<void> {
    return this.routine.runNow();
  }

  idle(): Promise<void> {
    return this.routine.idle();
  }

  private async keep(): Promise<number> {
    const { log, maxRetryDelayMs, signal } = this.options;
    const wasRefused = this.isRefused;
    try {
      if (this.uri !== '') await this.renew();
      if (this.uri === '' && !signal.aborted) await this.create();
      this.failures = 0;
      return this.lifetimeMs / 2;
    } catch (error) {
      const fields = { nfType: this.nfType, subscription: this.uri || undefined, reason: (error as Error).message };
      if (!signal.aborted && !wasRefused) log.warn(fields, 'could not keep an NRF subscription');
      return backOff(this.failures++, this.isRefused ? RETRY_REFUSED_MS : maxRetryDelayMs);
    }
  }

  private async create(): Promise<void> {
    const { client, uri, subscriber, onCreated } = this.options;
    const afterGap = this.attempts++ > 0;
    const post = (extra: Json): Promise<Reply> => {
      const subscrCond = { nfType: this.nfType };
      const data = { ...subscriber, subscrCond, validityTime: this.proposal(), requesterFeatures: FEATURES };
      return client.send('POST', uri, asJson({ ...data, ...extra }));
    };
    let reply = await post({ completeProfileSubscription: true });
    if (!succeeded(reply) && !isTrouble(reply)) reply = await post({});
    this.isRefused = !succeeded(reply) && !isTrouble(reply);
    const id = lastSegment(expectSuccess(reply).headers.location) || textOf(reply.body.subscriptionId).slice(0, 256);
    // Trying again at once would only pile up subscriptions that we cannot end.
    this.isRefused = id === '';
    if (id === '') throw new BadReply('the answer names no subscription');
    this.uri = `${uri}/${encodeURIComponent(id)}`;
    this.adoptValidity(reply);
    onCreated(afterGap);
  }

  private async renew(): Promise<void> {
    const { client, log } = this.options;
    const reply = await client.send('PATCH', this.uri, asReplacements({ validityTime: this.proposal() }));
    if (succeeded(reply) || isTrouble(reply)) return this.adoptValidity(expectSuccess(reply));
    log.warn({ nfType: this.nfType, subscription: this.uri, status: reply.status }, 'NRF subscription lost');
    if (reply.status !== 404) await client.send('DELETE', this.uri);
    this.uri = '';
  }

  /** We ask for as long as was granted last: some NRFs answer 204 to more, and still keep to their own limit. */
  private proposal(): string {
    return new Date(Date.now() + this.skewMs + this.lifetimeMs).toISOString();
  }

  private adoptValidity({ headers, body }: Reply): void {
    const skewMs = Date.parse(headers.date ?? '') - Date.now();
    this.skewMs = Math.abs(skewMs) > MIN_SKEW_MS ? skewMs : 0;
    const grantedMs = Date.parse(textOf(body.validityTime)) - Date.now() - this.skewMs;
    if (!Number.isNaN(grantedMs))
      this.lifetimeMs = Math.min(Math.max(grantedMs, MIN_LIFETIME_MS), this.options.lifetimeMs);
  }
}

import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../config/configuration.ts';
import type { Config } from '../config/schema.ts';
import { Auditor, type AuditorOptions } from './auditor.ts';
import type { Sender } from './client.ts';
import type { Json } from './json.ts';
import type { Mirror } from './mirror.ts';
import type { Refusals } from './refusals.ts';
import { formsFor } from './subscription-forms.ts';
import { SubscriptionQueue } from './subscription-queue.ts';
import { Subscription, type SubscriptionOptions } from './subscription.ts';

/** Not every NRF takes a subscription to all NFs, so there is one for each of these, and for each type that turns up. */
export const USUAL_TYPES: readonly string[] = 'AMF AUSF BSF CHF NEF NSSF PCF SCP SEPP SMF UDM UDR'.split(' ');
const MAX_TYPES = 64;

export interface WatchOptions extends Pick<AuditorOptions, 'onListing' | 'onUnreachable' | 'standing'> {
  readonly settings: Config['nrf'];
  readonly client: Sender;
  readonly mirror: Mirror;
  readonly log: Log;
  readonly apiRoot: string;
  readonly subscriber: Json;
  readonly graceMs: number;
  readonly refusals?: Refusals;
  onSubscribed(uri: string): void;
  onAbandoned?(uri: string): void;
}

/** Keeps the mirror in step with one NRF, by audits, and by subscriptions or polls. */
export class Watch {
  readonly auditor: Auditor;
  private readonly options: WatchOptions;
  private readonly ended = new AbortController();
  private readonly types = new Set(USUAL_TYPES);
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly queue: SubscriptionQueue;
  private readonly subscriptionOptions: SubscriptionOptions;
  private isStarted = false;

  constructor(options: WatchOptions) {
    const { settings, apiRoot, onSubscribed } = options;
    const { signal } = this.ended;
    const shared = { ...options, signal, maxRetryDelayMs: settings.maxRetryDelayMs };
    setMaxListeners(MAX_TYPES + 2, signal);
    this.options = options;
    this.queue = new SubscriptionQueue(formsFor(settings));
    this.auditor = new Auditor({
      ...shared,
      uri: `${apiRoot}/nnrf-nfm/v1/nf-instances`,
      intervalMs: settings.auditIntervalMs,
      maxProfiles: settings.maxProfiles,
      keepsForgotten: settings.keepForgotten,
      pollMs: () => (this.isPolling ? (settings.pollIntervalMs ?? Infinity) : Infinity),
      followedTypes: () => this.types,
    });
    this.subscriptionOptions = {
      ...shared,
      queue: this.queue,
      uri: `${apiRoot}/nnrf-nfm/v1/subscriptions`,
      lifetimeMs: settings.subscriptionSeconds * 1000,
      onCreated: (afterGap, uri) => {
        onSubscribed(uri);
        if (afterGap) this.auditor.auditSoon();
      },
      onFailure: () => this.auditor.reschedule(),
    };
  }

  get subscriptionUris(): string[] {
    return Array.from(this.subscriptions.values(), ({ uri }) => uri).filter(Boolean);
  }

  /** A subscription may exist whose URI we do not have yet. */
  get isSubscribing(): boolean {
    return this.queue.isBusy;
  }

  /** By choice, or for want of subscriptions that matter. */
  get isPolling(): boolean {
    const { settings, mirror } = this.options;
    if (settings.learning === 'polling') return true;
    const failing = [...this.subscriptions].filter(([, { isFailing }]) => isFailing);
    return failing.some(([nfType]) => this.queue.held === 0 || mirror.nfTypes.has(nfType));
  }

  /** Subscribes before it lists, so that no change falls between the two. `between` runs then too. */
  async start(between?: () => Promise<void>): Promise<void> {
    const { mirror, settings } = this.options;
    this.isStarted = true;
    const subscribing = Promise.all([...this.types, ...mirror.nfTypes].map((nfType) => this.follow(nfType)));
    // A subscription waits long for its answer, and the topology must not.
    const isLate = await Promise.race([
      subscribing.then(between),
      sleep(settings.timeoutMs ?? 3000, true, { ref: false }),
    ]);
    this.auditor.auditSoon();
    if (isLate) void subscribing.then(() => this.auditor.pollSoon());
  }

  async follow(nfType: string): Promise<void> {
    const isWanted = this.isStarted && !this.ended.signal.aborted && nfType !== '' && nfType !== 'NRF';
    if (!isWanted || (!this.types.has(nfType) && this.types.size >= MAX_TYPES)) return;
    this.types.add(nfType);
    if (this.options.settings.learning === 'polling' || this.subscriptions.has(nfType)) return;
    const subscription = new Subscription(nfType, this.subscriptionOptions);
    this.subscriptions.set(nfType, subscription);
    await subscription.start();
  }

  /** The NRF was away, and may have lost its state. One renewal tells whether the others are needed. */
  async verify(graceMs: number): Promise<void> {
    if (!this.isStarted) return;
    this.auditor.allowGrace(graceMs);
    this.auditor.auditSoon();
    this.queue.resume();
    const all = [...this.subscriptions.values()];
    const [sample, ...held] = all.filter(({ uri }) => uri !== '');
    for (const subscription of all) if (subscription.uri === '') void subscription.start();
    if (sample && !(await sample.isStillHeld())) for (const subscription of held) void subscription.start();
  }

  /** Resolves with the subscriptions that the NRF may still hold. */
  async end(): Promise<string[]> {
    this.ended.abort();
    await Promise.all(Array.from(this.subscriptions.values(), (subscription) => subscription.idle()));
    return this.subscriptionUris;
  }
}

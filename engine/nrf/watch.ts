import { setMaxListeners } from 'node:events';
import type { Log } from '../config/configuration.ts';
import type { Config } from '../config/schema.ts';
import { Auditor } from './auditor.ts';
import type { NrfClient } from './client.ts';
import { textOf, type Json } from './json.ts';
import type { Mirror } from './mirror.ts';
import { Subscription, type SubscriptionOptions } from './subscription.ts';

/** Not every NRF takes a subscription to all NFs, so there is one for each of these, and for each type that turns up. */
const USUAL_TYPES = 'AMF AUSF BSF CHF NEF NSSF PCF SCP SEPP SMF UDM UDR'.split(' ');
const MAX_TYPES = 64;

export interface WatchOptions {
  readonly settings: Config['nrf'];
  readonly client: NrfClient;
  readonly mirror: Mirror;
  readonly log: Log;
  readonly apiRoot: string;
  readonly subscriber: Json;
  readonly graceMs: number;
  onSubscribed(): void;
}

/** Keeps the mirror in step with one NRF, by subscriptions and audits. */
export class Watch {
  readonly auditor: Auditor;
  private readonly mirror: Mirror;
  private readonly ended = new AbortController();
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly subscriptionOptions: SubscriptionOptions;
  private isStarted = false;

  constructor({ settings, client, mirror, log, apiRoot, subscriber, graceMs, onSubscribed }: WatchOptions) {
    const { signal } = this.ended;
    const shared = { client, log, signal, maxRetryDelayMs: settings.maxRetryDelayMs };
    setMaxListeners(MAX_TYPES + 2, signal);
    this.mirror = mirror;
    this.auditor = new Auditor({
      ...shared,
      mirror,
      graceMs,
      uri: `${apiRoot}/nnrf-nfm/v1/nf-instances`,
      intervalMs: settings.auditIntervalMs,
      maxProfiles: settings.maxProfiles,
    });
    this.subscriptionOptions = {
      ...shared,
      subscriber,
      uri: `${apiRoot}/nnrf-nfm/v1/subscriptions`,
      lifetimeMs: settings.subscriptionSeconds * 1000,
      onCreated: (afterGap) => {
        onSubscribed();
        if (afterGap) this.auditor.auditSoon();
      },
    };
  }

  get subscriptionUris(): string[] {
    return Array.from(this.subscriptions.values(), ({ uri }) => uri).filter(Boolean);
  }

  /** Subscribes before it lists, so that no change falls between the two. */
  async start(): Promise<void> {
    this.isStarted = true;
    const known = this.mirror.profiles.map(({ nfType }) => textOf(nfType));
    await Promise.all([...USUAL_TYPES, ...known].map((nfType) => this.follow(nfType)));
    this.auditor.auditSoon();
  }

  async follow(nfType: string): Promise<void> {
    const isWanted = this.isStarted && !this.ended.signal.aborted && nfType !== '' && nfType !== 'NRF';
    if (!isWanted || this.subscriptions.has(nfType) || this.subscriptions.size >= MAX_TYPES) return;
    const subscription = new Subscription(nfType, this.subscriptionOptions);
    this.subscriptions.set(nfType, subscription);
    await subscription.start();
  }

  /** Resolves with the subscriptions that the NRF may still hold. */
  async end(): Promise<string[]> {
    this.ended.abort();
    await Promise.all(Array.from(this.subscriptions.values(), (subscription) => subscription.idle()));
    return this.subscriptionUris;
  }
}

import type { Log } from '../config/configuration.ts';
import type { Config } from '../config/schema.ts';
import { isTrouble, type NrfClient } from './client.ts';
import type { Json } from './json.ts';
import type { Mirror } from './mirror.ts';
import { backOff, Routine } from './pacing.ts';
import { Registration, type Registrant } from './registration.ts';
import { Watch } from './watch.ts';

/** Early enough that a slow heartbeat still arrives in time. */
const HEARTBEAT_SHARE = 0.8;
/** The other NFs notice a restarted NRF at their next heartbeat, which we take to be about as frequent as ours. */
const GRACE_HEARTBEATS = 3;
const MIN_CHECK_SPACING_MS = 1000;
const MAX_LEFTOVERS = 256;

export interface LinkOptions {
  readonly settings: Config['nrf'];
  /** In order of preference. */
  readonly apiRoots: readonly string[];
  readonly client: NrfClient;
  readonly mirror: Mirror;
  readonly log: Log;
  readonly registrant: Registrant;
  /** Subscriptions of an earlier run. */
  readonly leftovers: readonly string[];
  subscriber(apiRoot: string): Promise<Json>;
  /** The NRF in use, or the subscriptions, have changed. */
  onChange(): void;
  onForgotten(): void;
}

/** Stays attached to the most preferred NRF that answers. */
export class NrfLink {
  registration: Registration | undefined;
  watch: Watch | undefined;
  /** Why we are not attached or not registered, or ''. */
  lastError = '';
  private readonly options: LinkOptions;
  private readonly stopped = new AbortController();
  private readonly routine: Routine;
  private readonly failback: Routine;
  /** Subscriptions that we have given up, and that their NRF may still hold. */
  private readonly leftovers: Set<string>;
  private retiring: Promise<unknown> = Promise.resolve();
  /** With an NRF that is preferred to the one in use. */
  private better: Registration | undefined;
  private failures = 0;
  /** Whether the next NRF may have lost its state. */
  private isWary = false;
  private mustResubscribe = false;

  constructor(options: LinkOptions) {
    this.options = options;
    this.leftovers = new Set(options.leftovers.slice(-MAX_LEFTOVERS));
    this.routine = new Routine(() => this.step(), this.stopped.signal);
    this.failback = new Routine(() => this.tryPreferred(), this.stopped.signal);
  }

  /** The one in use first. */
  get apiRoots(): readonly string[] {
    const current = this.registration?.apiRoot;
    return this.options.apiRoots.toSorted((a, b) => Number(b === current) - Number(a === current));
  }

  get subscriptionUris(): string[] {
    return [...this.leftovers, ...(this.watch?.subscriptionUris ?? [])];
  }

  start(): void {
    this.routine.runWithin(0);
  }

  /** There is a sign that the NRF has gone or restarted, so the next heartbeat should not wait. */
  checkSoon(): void {
    if (this.registration) this.routine.hurry(MIN_CHECK_SPACING_MS);
  }

  /** Replicas share one registration, so only the first to find it gone hears the 404. */
  resubscribe(): void {
    this.mustResubscribe = this.isWary = true;
    this.checkSoon();
  }

  async stop(deregister: boolean): Promise<void> {
    this.stopped.abort();
    await this.routine.idle();
    const { registration } = this;
    this.detach();
    const farewell = deregister ? registration?.deregister() : undefined;
    await Promise.all([farewell, registration && this.endLeftovers(registration.apiRoot)]);
  }

  private async step(): Promise<number> {
    const startedAt = performance.now();
    if (this.registration) await this.keepAlive(this.registration);
    if (this.registration === undefined || this.better) await this.attach();
    if (this.registration === undefined) return backOff(this.failures++, this.options.settings.maxRetryDelayMs);
    this.failback.runWithin(0);
    return this.registration.heartbeatMs * HEARTBEAT_SHARE - (performance.now() - startedAt);
  }

  private async keepAlive(registration: Registration): Promise<void> {
    const { log, onForgotten } = this.options;
    const nrf = registration.apiRoot;
    try {
      if (await registration.heartbeat()) {
        this.lastError = registration.refusal;
        if (!this.mustResubscribe) return;
      } else {
        log.warn({ nrf }, 'the NRF has forgotten us; registering again');
        onForgotten();
      }
    } catch (error) {
      log.warn({ nrf, reason: (error as Error).message }, 'NRF heartbeat failed');
    }
    this.isWary = true;
    // An orderly stop still has to deregister.
    if (!this.stopped.signal.aborted) this.detach();
  }

  private async attach(): Promise<void> {
    const { settings, apiRoots, client, mirror, log, subscriber, onChange } = this.options;
    const previous = this.registration?.apiRoot;
    const registration = this.better ?? (await this.registerWithFirst(apiRoots));
    this.better = undefined;
    this.isWary ||= registration?.apiRoot !== apiRoots[0] || previous !== undefined;
    if (registration === undefined) return;
    const { apiRoot, refusal, isRegistered, heartbeatMs } = registration;
    const identity = await subscriber(apiRoot).catch((error: Error) => void (this.lastError = error.message));
    if (identity === undefined) return;

    this.detach();
    // The old NRF may share its database with the new, so our registration there is left to lapse.
    if (previous) void this.endLeftovers(previous);
    const graceMs = this.isWary ? heartbeatMs * GRACE_HEARTBEATS : 0;
    const watch = new Watch({
      settings,
      client,
      mirror,
      log,
      apiRoot,
      subscriber: identity,
      graceMs,
      onSubscribed: onChange,
    });
    this.registration = registration;
    this.watch = watch;
    this.lastError = refusal;
    this.failures = 0;
    this.isWary = this.mustResubscribe = false;
    if (refusal) log.warn({ nrf: apiRoot, reason: refusal }, 'the NRF refuses our profile; going on unregistered');
    else log.info({ nrf: apiRoot }, isRegistered ? 'registered with the NRF' : 'reading from the NRF');
    onChange();
    // In this order, as a restarted NRF may give the ids of the old subscriptions to the new.
    if (!this.stopped.signal.aborted) void this.endLeftovers(apiRoot).then(() => watch.start());
  }

  private async registerWithFirst(apiRoots: readonly string[]): Promise<Registration | undefined> {
    const { client, registrant, log } = this.options;
    for (const nrf of apiRoots) {
      if (this.stopped.signal.aborted) break;
      const registration = new Registration(client, registrant, nrf);
      try {
        await registration.register();
        return registration;
      } catch (error) {
        if (this.registration) continue;
        const reason = (error as Error).message;
        this.lastError = `${nrf}: ${reason}`;
        // At the first failure in a row, the second, the fourth and so on.
        if ((this.failures & (this.failures + 1)) === 0) log.warn({ nrf, reason }, 'cannot reach the NRF');
      }
    }
    return undefined;
  }

  /** Beside the heartbeats, which an NRF that hangs must not hold up. */
  private async tryPreferred(): Promise<number> {
    const { apiRoots } = this.options;
    const current = this.registration;
    if (current === undefined) return Infinity;
    const better = await this.registerWithFirst(apiRoots.slice(0, apiRoots.indexOf(current.apiRoot)));
    if (better && this.registration === current) {
      this.better = better;
      this.routine.runWithin(0);
    }
    return Infinity;
  }

  private detach(): void {
    const { watch } = this;
    if (watch === undefined) return;
    this.registration = this.watch = undefined;
    const remember = (uris: string[]): void => {
      for (const uri of uris) this.leftovers.add(uri);
      for (const uri of this.leftovers) if (this.leftovers.size > MAX_LEFTOVERS) this.leftovers.delete(uri);
    };
    remember(watch.subscriptionUris);
    this.retiring = Promise.all([this.retiring, watch.end().then(remember)]).then(() => {});
    this.options.onChange();
  }

  private async endLeftovers(apiRoot: string): Promise<void> {
    await this.retiring;
    const uris = [...this.leftovers].filter((uri) => uri.startsWith(`${apiRoot}/nnrf-nfm/v1/subscriptions/`));
    await Promise.allSettled(
      uris.map(async (uri) => isTrouble(await this.options.client.send('DELETE', uri)) || this.leftovers.delete(uri)),
    );
  }
}

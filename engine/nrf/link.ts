import type { Log } from '../config/configuration.ts';
import type { DialectName } from '../config/dialects.ts';
import type { Config } from '../config/schema.ts';
import { BadReply, Refused, type Sender } from './client.ts';
import type { Json } from './json.ts';
import type { Mirror } from './mirror.ts';
import { backOff, backOffSlowly, Routine } from './pacing.ts';
import { inWords, Refusals } from './refusals.ts';
import { Registration, type Registrant } from './registration.ts';
import { retryAfterMs } from './retry-after.ts';
import { Suspicion } from './suspicion.ts';
import type { Watch } from './watch.ts';
import { Watches } from './watches.ts';

/** Early enough that a slow heartbeat still arrives in time. */
const HEARTBEAT_SHARE = 0.8;
/** The other NFs notice a restarted NRF at their next heartbeat, which we take to be about as frequent as ours. */
const GRACE_HEARTBEATS = 3;
/** An NRF that wants no heartbeats to speak of must not have its dead kept for hours. */
const MAX_GRACE_MS = 300_000;
const MIN_CHECK_SPACING_MS = 1000;
/** An NRF that fails again within this time of our return is left alone for longer each time, up to this long. */
const RELAPSE_MS = 300_000;

export interface LinkOptions {
  readonly settings: Config['nrf'];
  /** In order of preference. */
  readonly apiRoots: readonly string[];
  readonly client: Sender;
  readonly mirror: Mirror;
  readonly log: Log;
  readonly registrant: Registrant;
  /** Subscriptions of an earlier run. */
  readonly leftovers: readonly string[];
  readonly refusals?: Refusals;
  subscriber(apiRoot: string): Promise<Json>;
  /** The NRF in use, or the subscriptions, have changed. */
  onChange(): void;
  onForgotten(): void;
  /** The NRF in use has shown which core it is. Gives the settings that apply from now on. */
  onDialect?(name: DialectName): Config['nrf'];
}

const isPowerOfTwo = (count: number): boolean => (count & (count - 1)) === 0;

/** Stays attached to the most preferred NRF that answers. */
export class NrfLink {
  /** It is kept while no NRF answers: the one that was in use may come back with all that we left there. */
  registration: Registration | undefined;
  readonly refusals: Refusals;
  readonly watches: Watches;
  private readonly options: LinkOptions;
  private readonly stopped = new AbortController();
  private readonly routine: Routine;
  private readonly failback: Routine;
  private readonly suspicion = new Suspicion();
  /** With an NRF that is preferred to the one in use. */
  private better: Registration | undefined;
  /** Why no NRF is in use, or ''. */
  private outage = '';
  /** Rounds in a row in which no NRF would do. */
  private failures = 0;
  /** Heartbeats in a row that failed. */
  private misses = 0;
  private returnedAt = -Infinity;
  private relapses = 0;
  private mayReturnAt = 0;
  /** Whether the next NRF may have lost its state. */
  private isWary = false;
  private mustResubscribe = false;

  constructor(options: LinkOptions) {
    this.options = options;
    this.refusals = options.refusals ?? new Refusals(options.log);
    this.watches = new Watches({
      ...options,
      refusals: this.refusals,
      onUnreachable: () => this.checkSoon(),
      standing: { confirm: () => this.confirm(), graceMs: () => this.graceMs },
    });
    this.routine = new Routine(() => this.step(), this.stopped.signal);
    this.failback = new Routine(() => this.tryPreferred(), this.stopped.signal);
  }

  get watch(): Watch | undefined {
    return this.watches.current;
  }

  get isUp(): boolean {
    return this.registration !== undefined && this.outage === '';
  }

  /** Why no NRF is in use, or what the one in use refuses; else ''. */
  get lastError(): string {
    const refusal = this.refusals.all.find(({ nrf }) => nrf === this.registration?.apiRoot);
    return this.outage || (refusal ? inWords(refusal) : '');
  }

  /** The one in use first. */
  get apiRoots(): readonly string[] {
    const current = this.isUp ? this.registration?.apiRoot : undefined;
    return this.options.apiRoots.toSorted((a, b) => Number(b === current) - Number(a === current));
  }

  get subscriptionUris(): string[] {
    return this.watches.subscriptionUris;
  }

  start(): void {
    this.routine.runWithin(0);
  }

  /** There is a sign that the NRF has gone or restarted, so the next heartbeat should not wait. */
  checkSoon(): void {
    if (this.isUp && this.misses === 0) this.routine.hurry(MIN_CHECK_SPACING_MS);
  }

  /** The connection to the NRF in use has closed, `idleMs` after its last answer. */
  disconnected(idleMs: number): void {
    if (this.isUp && this.suspicion.raise(idleMs)) this.checkSoon();
  }

  /** Replicas share one registration, so only the first to find it gone hears the 404. */
  resubscribe(): void {
    this.mustResubscribe = this.isWary = true;
    this.watch?.auditor.allowGrace(this.graceMs);
    this.checkSoon();
  }

  async stop(deregister: boolean): Promise<void> {
    this.stopped.abort();
    const leave = async (): Promise<void> => {
      await this.routine.idle();
      const { registration } = this;
      this.registration = undefined;
      if (deregister) await registration?.deregister();
    };
    const [farewell] = await Promise.allSettled([leave(), this.watches.stop()]);
    if (farewell.status === 'rejected') throw farewell.reason;
  }

  private get graceMs(): number {
    return Math.min((this.registration?.heartbeatMs ?? 0) * GRACE_HEARTBEATS, MAX_GRACE_MS);
  }

  /** If the NRF has forgotten us, the watch that asks has ended by the time that this resolves. */
  private async confirm(): Promise<boolean | undefined> {
    await this.routine.idle();
    if (this.stopped.signal.aborted || !this.registration?.isRegistered || this.misses > 0) return undefined;
    await this.routine.runNow();
    return this.misses === 0;
  }

  private async step(): Promise<number> {
    const startedAt = performance.now();
    const { registration, better } = this;
    if (better) this.returnedAt = startedAt;
    const pauseMs = registration && !better ? await this.keepAlive(registration) : await this.attach(better);
    if (better) this.better = undefined;
    if (pauseMs !== undefined || this.registration === undefined) return pauseMs ?? Infinity;
    this.failback.runWithin(0);
    this.watches.tidy();
    return this.registration.heartbeatMs * HEARTBEAT_SHARE - (performance.now() - startedAt);
  }

  /** This and the next three methods resolve with the pause before the next step, or with undefined for a heartbeat period. */
  private async keepAlive(registration: Registration): Promise<number | undefined> {
    const { log, onForgotten } = this.options;
    const wasRefused = registration.refusal !== '';
    try {
      const wasForgotten = await registration.keepAlive();
      this.suspicion.settle(!wasForgotten);
      if (wasForgotten) {
        log.warn({ nrf: registration.apiRoot }, 'the NRF had forgotten us; registered again');
        this.mustResubscribe = this.isWary = true;
        onForgotten();
      }
    } catch (error) {
      this.suspicion.settle(error instanceof BadReply);
      return this.afterMiss(registration, error as Error);
    }
    this.misses = 0;
    if (this.mustResubscribe) return this.use(registration);
    if (!this.isUp || (wasRefused && registration.refusal === '')) this.resume(registration);
    return undefined;
  }

  /** A heartbeat that fails undoes nothing: the NRF keeps our registration and our subscriptions until it says otherwise. */
  private async afterMiss(registration: Registration, error: Error): Promise<number | undefined> {
    const { apiRoots, log } = this.options;
    const nrf = registration.apiRoot;
    const reply = error instanceof Refused ? error.reply : undefined;
    const askedMs = reply ? retryAfterMs(reply) : 0;
    const soonMs = backOffSlowly(this.misses++, registration.heartbeatMs * HEARTBEAT_SHARE);
    if (reply?.status === 429 || (askedMs > 0 && apiRoots.length === 1)) return Math.max(askedMs, soonMs);
    if (reply && askedMs === 0 && this.misses === 1) return soonMs;
    if (this.isUp && !reply) log.warn({ nrf, reason: error.message }, 'NRF heartbeat failed');

    // To an NRF that answers, the whole profile may do where a patch does not.
    const mayReplace = reply !== undefined && registration.isRegistered;
    if (!mayReplace) this.cutOff(`${nrf}: ${error.message}`);
    const next = await this.registerWithFirst([...(mayReplace ? [nrf] : []), ...apiRoots.filter((one) => one !== nrf)]);
    if (next && next !== registration) this.noteFailOver(next);
    if (next !== registration) return this.attach(next, true);
    if (!this.isUp || isPowerOfTwo(this.misses)) this.resume(registration);
    return undefined;
  }

  private async attach(chosen: Registration | undefined, hasTried = false): Promise<number | undefined> {
    const { apiRoots, settings } = this.options;
    const registration = chosen ?? (hasTried ? undefined : await this.registerWithFirst(apiRoots));
    this.isWary ||= registration?.apiRoot !== apiRoots[0] || this.registration !== undefined;
    if (registration) return this.use(registration);
    const isAnswered = this.refusals.all.length > 0;
    return (isAnswered ? backOffSlowly : backOff)(this.failures++, settings.maxRetryDelayMs);
  }

  private async use(registration: Registration): Promise<number | undefined> {
    const { log, subscriber, onChange } = this.options;
    const { apiRoot: nrf, refusal, isRegistered } = registration;
    const previous = this.registration;
    const identity = await subscriber(nrf).catch((error: Error) => this.cutOff(`${nrf}: ${error.message}`));
    if (!identity) return this.attach(undefined, true);

    // The old NRF may share its database with the new, so our registration there is left to lapse.
    if (previous && previous !== registration) this.refusals.drop(previous.apiRoot, ['heartbeat', 'token', 'discover']);
    if (previous !== registration && !refusal)
      log.info({ nrf }, isRegistered ? 'registered with the NRF' : 'reading from the NRF');
    this.registration = registration;
    this.watches.begin(registration, identity, this.isWary ? this.graceMs : 0);
    this.outage = '';
    this.failures = this.misses = 0;
    this.isWary = this.mustResubscribe = false;
    onChange();
    return undefined;
  }

  /** Each move costs all subscriptions twice, and an NRF may take every registration and yet fail every heartbeat. */
  private noteFailOver({ heartbeatMs }: Registration): void {
    const now = performance.now();
    this.relapses = now - this.returnedAt < RELAPSE_MS ? this.relapses + 1 : 0;
    this.mayReturnAt = now + Math.min(heartbeatMs * (4 ** this.relapses - 1), RELAPSE_MS);
  }

  private resume(registration: Registration): void {
    const { log, onChange } = this.options;
    if (!this.isUp) log.info({ nrf: registration.apiRoot }, 'the NRF is back');
    this.outage = '';
    this.failures = 0;
    void this.watch?.verify(this.graceMs);
    onChange();
  }

  private cutOff(reason: string): void {
    const { isUp } = this;
    this.outage = reason;
    if (isUp) this.options.onChange();
  }

  /** The first that takes our profile, else the first that answers. `isQuiet`: another NRF serves us meanwhile. */
  private async registerWithFirst(apiRoots: readonly string[], isQuiet = false): Promise<Registration | undefined> {
    const { client, registrant, log } = this.options;
    let refusing: Registration | undefined;
    for (const nrf of apiRoots) {
      if (this.stopped.signal.aborted) break;
      const isCurrent = nrf === this.registration?.apiRoot;
      const registration = isCurrent ? this.registration! : new Registration(client, registrant, nrf, this.refusals);
      try {
        await registration.register();
        if (registration.refusal === '') return registration;
        refusing ??= registration;
      } catch (error) {
        // An NRF may fail a registration because it cannot notify an address that we have left.
        if (error instanceof Refused && error.reply.status === 500 && !isCurrent) this.watches.tidy(nrf);
        if (!(error instanceof BadReply)) this.refusals.drop(nrf, ['register', 'heartbeat']);
        if (isQuiet) continue;
        const reason = (error as Error).message;
        this.cutOff(`${nrf}: ${reason}`);
        // At the first failure in a row, the second, the fourth and so on.
        if (isPowerOfTwo(this.failures + 1)) log.warn({ nrf, reason }, 'cannot reach the NRF');
      }
    }
    return refusing;
  }

  /** Beside the heartbeats, which an NRF that hangs must not hold up. */
  private async tryPreferred(): Promise<number> {
    const { apiRoots } = this.options;
    const current = this.registration;
    if (current === undefined || this.better || performance.now() < this.mayReturnAt) return Infinity;
    const at = apiRoots.indexOf(current.apiRoot);
    // Any NRF that takes our profile is better than one that does not.
    const candidates = current.refusal === '' ? apiRoots.slice(0, at) : apiRoots.toSpliced(at, 1);
    const unasked = apiRoots.filter((nrf) => nrf !== current.apiRoot && !candidates.includes(nrf));
    for (const nrf of unasked) this.refusals.drop(nrf, ['register']);
    const better = await this.registerWithFirst(candidates, true);
    if (better?.refusal === '' && this.registration === current) {
      this.better = better;
      this.routine.runWithin(0);
    }
    return Infinity;
  }
}

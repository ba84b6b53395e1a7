import { isDeepStrictEqual } from 'node:util';
import type { DialectName } from '../config/dialects.ts';
import type { Config } from '../config/schema.ts';
import { dialectOfAnswer, dialectOfListing } from './detection.ts';
import type { Json } from './json.ts';
import { isCounted, Leftovers } from './leftovers.ts';
import type { Registration } from './registration.ts';
import { Watch, type WatchOptions } from './watch.ts';

export interface WatchesOptions extends Pick<
  WatchOptions,
  'settings' | 'client' | 'mirror' | 'log' | 'refusals' | 'onUnreachable' | 'standing'
> {
  /** Subscriptions of an earlier run. */
  readonly leftovers: readonly string[];
  /** The subscriptions have changed. */
  onChange(): void;
  /** Gives the settings that apply from now on. */
  onDialect?(name: DialectName): Config['nrf'];
}

const isAt = (apiRoot: string, uri: string): boolean =>
  uri.startsWith(`${new URL(apiRoot).href.replace(/\/$/, '')}/nnrf-`);

/** One watch after another, as the NRF or its dialect changes, and the end of the subscriptions that each leaves. */
export class Watches {
  current: Watch | undefined;
  private readonly options: WatchesOptions;
  private readonly leftovers: Leftovers;
  private settings: Config['nrf'];
  private apiRoot = '';
  /** Until the current watch has subscribed, it alone says when the leftovers at its NRF are ended. */
  private isStarting = false;
  private isStopped = false;
  private retiring: Promise<unknown> = Promise.resolve();

  constructor(options: WatchesOptions) {
    this.options = options;
    this.settings = options.settings;
    this.leftovers = new Leftovers(options.client, options.leftovers, options.onChange, options.refusals);
  }

  get subscriptionUris(): string[] {
    return [...this.leftovers.uris, ...(this.current?.subscriptionUris ?? [])];
  }

  get isPolling(): boolean {
    return this.current?.isPolling ?? this.settings.learning === 'polling';
  }

  begin(registration: Registration, subscriber: Json, graceMs: number): void {
    const { answer } = registration;
    const named = answer && (dialectOfAnswer(answer) ?? dialectOfListing(answer));
    if (named) this.adopt(named);
    this.replace(registration, subscriber, graceMs);
  }

  /** Tries again to end the leftovers: those at one NRF, or all. */
  tidy(apiRoot?: string): void {
    if (this.isStopped) return;
    this.leftovers.retry((uri) => (apiRoot ? isAt(apiRoot, uri) : !(this.isStarting && isAt(this.apiRoot, uri))));
  }

  /** The URI of a subscription that a notification names, if it is none that we know of. */
  strayUri(subscriptionId: string): string | undefined {
    const ending = `/${encodeURIComponent(subscriptionId.toWellFormed())}`;
    const isKnown = this.subscriptionUris.some((uri) => uri.endsWith(ending));
    if (!this.current || this.current.isSubscribing || isKnown || isCounted(ending)) return undefined;
    return `${this.apiRoot}/nnrf-nfm/v1/subscriptions${ending}`;
  }

  abandon(uri: string): void {
    this.leftovers.add([uri]);
    this.options.onChange();
    if (!this.isStopped) this.leftovers.retry((one) => one === uri);
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.retire();
    const endAll = (): Promise<void> => this.leftovers.end(() => true, { isFarewell: true });
    const known = new Set(this.leftovers.uris);
    const late = this.retiring.then(() => this.leftovers.end((uri) => !known.has(uri), { isFarewell: true }));
    await Promise.all([endAll(), late]);
  }

  /** Returns whether the settings have changed. */
  private adopt(dialect: DialectName): boolean {
    const before = this.settings;
    this.settings = this.options.onDialect?.(dialect) ?? before;
    return !isDeepStrictEqual(this.settings, before);
  }

  private replace(registration: Registration, subscriber: Json, graceMs: number): void {
    const { leftovers, settings, options } = this;
    const { apiRoot, answer } = registration;
    this.retire();
    if (this.isStopped) return;
    const watch: Watch = new Watch({
      ...options,
      settings,
      apiRoot,
      subscriber,
      graceMs,
      onSubscribed: (uri) => {
        if (this.current !== watch) return this.abandon(uri);
        leftovers.supersede(uri);
        options.onChange();
      },
      onAbandoned: (uri) => this.abandon(uri),
      onListing: (sample, habits) => {
        const named =
          (answer && dialectOfAnswer(answer)) ?? dialectOfAnswer(sample) ?? dialectOfListing(sample, habits);
        if (this.adopt(named ?? 'standard')) this.replace(registration, subscriber, graceMs);
      },
    });
    this.current = watch;
    this.apiRoot = apiRoot;
    this.isStarting = true;
    void leftovers.end((uri) => !isAt(apiRoot, uri));

    // The old go before the new are made, as a restarted NRF may give out their ids again. But then they may be another
    // subscriber's by now, and where the ids are a count, the new ones tell whether they are.
    const mayHaveRestarted = answer?.status !== 200;
    const endOld = (uri: string): boolean => isAt(apiRoot, uri) && this.current === watch;
    const afterSubscribing = async (): Promise<void> => {
      await leftovers.end((uri) => endOld(uri) && isCounted(uri));
      if (this.current === watch) this.isStarting = false;
    };
    void leftovers
      .end((uri) => endOld(uri) && !(mayHaveRestarted && isCounted(uri)))
      .then(() => watch.start(afterSubscribing));
  }

  private retire(): void {
    const { current } = this;
    if (current === undefined) return;
    this.current = undefined;
    this.leftovers.add(current.subscriptionUris);
    this.options.refusals?.drop(this.apiRoot, ['subscribe', 'renew', 'list', 'read']);
    this.retiring = Promise.all([this.retiring, current.end()]).then(() => {});
  }
}

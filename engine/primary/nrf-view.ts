import { isDeepStrictEqual } from 'node:util';
import { Discovery, type DiscoveryOptions } from '../nrf/discovery.ts';
import { Epochs } from '../nrf/epochs.ts';
import { lowerOf } from '../nrf/json.ts';
import { KnownProfiles, outlineOf } from '../nrf/known-profiles.ts';
import { Mirror } from '../nrf/mirror.ts';
import type { NrfMemory } from '../nrf/saved-state.ts';
import { USUAL_TYPES, type Watch } from '../nrf/watch.ts';
import type { Producer } from '../sbi/producer.ts';
import type { PrimaryContext } from './context.ts';

const MAX_NEWS = 4096;
const MAX_SEEN = 4096;

export interface ViewOptions extends Pick<
  DiscoveryOptions,
  'client' | 'ownClient' | 'apiRoots' | 'isCutOff' | 'onAnswer'
> {
  watch(): Watch | undefined;
  onSkip(): void;
  /** `epochs` or `wholeTypes` has changed. */
  onChange(): void;
}

/** What we know of the producers, from the NRF and the operator, and how far that settles a discovery. */
export class NrfView {
  readonly mirror: Mirror;
  readonly known: KnownProfiles;
  readonly discovery: Discovery;
  /** A type's epoch ends when the workers' discovery answers for it may be out of date. */
  readonly epochs = new Epochs();
  /** As the mirror's, but not before the workers' routing table has the producers. */
  wholeTypes: readonly string[] | null = [];
  private readonly context: PrimaryContext;
  private readonly options: ViewOptions;
  /** When a discovered producer that we did not know last led to an audit. */
  private readonly news = new Map<string, number>();
  /** The types of instances lately changed or discovered. The notice that one has left does not give its type. */
  private readonly seenTypes = new Map<string, string>();
  private loggedPartial: readonly string[] = [];

  constructor(context: PrimaryContext, options: ViewOptions) {
    const { config, configuration, topology, logger: log } = context;
    const { cacheEntries, maxProfiles } = config.nrf;
    this.context = context;
    this.options = options;
    this.known = new KnownProfiles(() => topology.profiles());
    this.mirror = new Mirror({
      log,
      maxProfiles,
      ownId: configuration.nfInstanceId.toLowerCase(),
      learn: (profile, fresh) => topology.learn(profile, fresh),
      forget: (id) => topology.forget(id),
      onChange: (nfType, id) => this.profileChanged(nfType, id),
      onSkip: options.onSkip,
      onWholeTypes: () => void this.wholeTypesJudged(),
    });
    this.discovery = new Discovery({
      ...options,
      log,
      cacheEntries,
      profilesOf: (nfType) => this.known.ofType(nfType),
      knowsAllOf: (nfType) => this.mirror.knowsAllOf(nfType),
      onResult: (producers) => this.compareWithKnown(producers),
      onSkip: (profile, reason) => this.mirror.skip(lowerOf(profile.nfInstanceId), profile, reason),
    });
    topology.onProfile((id, before, after) => this.known.update(id, before, after));
  }

  get partialTypes(): string[] {
    if (this.mirror.wholeTypes === null) return [];
    const types = new Set([...USUAL_TYPES, ...this.known.nfTypes]);
    return [...types].filter((nfType) => nfType !== 'NRF' && !this.mirror.knowsAllOf(nfType)).toSorted();
  }

  /** What an earlier run knew. */
  restore({ profiles, wholeTypes = [], forgotten = [] }: NrfMemory): void {
    this.wholeTypes = wholeTypes;
    this.mirror.wholeTypes = wholeTypes && new Set(wholeTypes);
    for (const profile of profiles) this.mirror.put(profile);
    for (const id of forgotten) if (this.mirror.get(id)) this.mirror.forgotten.add(id);
  }

  private noteType(id: string, nfType: string): void {
    this.seenTypes.set(id, nfType);
    if (this.seenTypes.size > MAX_SEEN) this.seenTypes.delete(this.seenTypes.keys().next().value!);
  }

  /** `heldType` is '' for an instance that the mirror did not hold. If we have never seen it, any answer may name it. */
  private profileChanged(heldType: string, id: string): void {
    const nfType = heldType || (this.seenTypes.get(id) ?? '');
    this.noteType(id, nfType);
    this.epochs.advance(nfType);
    this.discovery.invalidate(nfType, this.mirror.get(id) ? undefined : id);
    void this.options.watch()?.follow(heldType);
    this.options.onChange();
  }

  /** A discovery result that is news to us means that a notification was lost, or that none was asked for. */
  private compareWithKnown(producers: readonly Producer[]): void {
    const watch = this.options.watch();
    const now = performance.now();
    // An NRF may find what it never lists, and one more audit would not change that.
    const isNews = (outline: string): boolean =>
      now - (this.news.get(outline) ?? -Infinity) > this.context.config.nrf.auditIntervalMs;
    const unknown = producers.filter((one) => !this.known.agreeWith(one));
    for (const { nfInstanceId, nfType } of unknown) this.noteType(nfInstanceId, nfType);
    const news = unknown.map(outlineOf).filter(isNews);
    if (watch === undefined || news.length === 0) return;
    if (this.news.size + news.length > MAX_NEWS) this.news.clear();
    for (const outline of news) this.news.set(outline, now);
    void watch.follow(producers[0].nfType);
    watch.auditor.auditSoon();
  }

  private async wholeTypesJudged(): Promise<void> {
    const { logger, topology } = this.context;
    const { partialTypes } = this;
    if (!isDeepStrictEqual(partialTypes, this.loggedPartial)) {
      if (partialTypes.length === 0) logger.info({}, 'every producer is known again');
      else logger.warn({ nfTypes: partialTypes }, 'some producers may be unknown; asking the NRF for these types');
      this.loggedPartial = partialTypes;
    }
    const judged = this.mirror.wholeTypes;
    const wholeTypes = judged && [...judged].toSorted();
    if (isDeepStrictEqual(wholeTypes, this.wholeTypes)) return;
    await topology.settled();
    if (this.mirror.wholeTypes !== judged) return;
    const changed = judged && this.wholeTypes ? new Set(this.wholeTypes).symmetricDifference(judged) : [''];
    for (const nfType of changed) this.epochs.advance(nfType);
    this.wholeTypes = wholeTypes;
    this.options.onChange();
  }
}

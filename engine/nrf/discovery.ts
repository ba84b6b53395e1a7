// Delegated discovery (TS 29.500 section 6.10.3): from the profiles that we know if they settle it, else by the NRF.
import type { Log } from '../config/configuration.ts';
import { badHeader } from '../sbi/problem.ts';
import type { Producer } from '../sbi/producer.ts';
import { askInTurn, nrfError } from './ask.ts';
import { AnswerCache, msLeft, type Entry, type NrfFailure, type Fetched } from './cache.ts';
import { describe, succeeded, type Reply, type Sender } from './client.ts';
import { Epochs } from './epochs.ts';
import { hidesSubscribers, SUBSCRIBER_FACTORS } from './factors.ts';
import { excerptOf, fieldsOf, lowerOf, objectsOf, type Json } from './json.ts';
import { candidateOf, foreignFactors, match, sharedChoice, type Matches } from './matching.ts';
import { isChallenge } from './own-tokens.ts';
import { headerOf, Query } from './query.ts';
import { SharedProfiles, SharedResults } from './shared-results.ts';

/** Service-Map and Canary-Release (TS 29.510 table 6.2.9-1). */
const FEATURES = '8000000020';
/** For an answer that is likely to be wrong soon: an empty one, or one that stands in for the NRF's. */
const BRIEF_MS = 1000;
/** Any change to the known profiles ends such an answer before this. */
const KNOWN_MS = 60_000;
const UNSTATED_VALIDITY_MS = 30_000;
const MAX_VALIDITY_MS = 86_400_000;
const MAX_DEPARTED = 4096;

export const SOURCES = ['profiles', 'cache', 'coalesced', 'nrf', 'stale', 'failed'] as const;
export type Source = (typeof SOURCES)[number];

export interface NrfLookup {
  readonly factors: Record<string, string>;
  /** The discovery API that the consumer wants asked, or ''. */
  readonly nrfUri: string;
  /** The last answer led nowhere. */
  readonly refresh: boolean;
  /** A dry run: nothing is sent, and nothing counted. */
  readonly cachedOnly?: boolean;
}

export interface Found {
  readonly producers: readonly Producer[];
  readonly validMs: number;
  readonly bySubscriber: boolean;
}

interface Result extends Omit<Found, 'validMs'> {
  /** The clock of changes when the NRF was asked. */
  readonly version: number;
  readonly isRefreshed: boolean;
}

export interface DiscoveryOptions {
  readonly client: Sender;
  /** For our own NRFs, if they are asked in another way than those that consumers name. */
  readonly ownClient?: Sender;
  readonly log: Log;
  readonly cacheEntries: number;
  /** The one in use first. */
  apiRoots(): readonly string[];
  /** Static or learned. */
  profilesOf(nfType: string): readonly Json[];
  /** Whether `profilesOf` gives every producer of the type. */
  knowsAllOf?(nfType: string): boolean;
  /** None of our NRFs answers at present. */
  isCutOff?(): boolean;
  /** For a profile that our own NRF has named. */
  onSkip?(profile: Json, reason: string): void;
  onAnswer(source: Source): void;
  /** With the producers that our own NRF has named. */
  onResult(producers: readonly Producer[]): void;
}

const missing = (factor: string, reason: string): NrfFailure => ({
  problem: badHeader('MANDATORY_IE_MISSING', headerOf(factor), reason),
});
const NO_TARGET_TYPE = missing('target-nf-type', 'is required for discovery');
const NO_REQUESTER_TYPE = missing('requester-nf-type', 'is required, as User-Agent does not start with an NF type');
const WOULD_ASK: NrfFailure = {
  problem: { status: 504, detail: 'The NRF would be asked: neither known profiles nor a cached result settle this' },
};

const NOT_ASKED = nrfError('No NRF answers');

const namesSubscriber = (query: Query): boolean => SUBSCRIBER_FACTORS.some((factor) => query.has(factor));

function validityOf({ body: { validityPeriod }, headers }: Reply): number {
  const maxAge = /max-age=(\d+)/.exec(headers['cache-control'] ?? '')?.[1];
  const seconds = typeof validityPeriod === 'number' ? validityPeriod : Number(maxAge);
  return Number.isNaN(seconds) ? UNSTATED_VALIDITY_MS : Math.min(Math.max(0, seconds * 1000), MAX_VALIDITY_MS);
}

/** A 4xx is the consumer's to hear, as it chose the factors. Our token is not its concern. */
function refusalOf(reply: Reply): NrfFailure {
  const detail = `The NRF answered discovery with ${describe(reply)}`;
  if (reply.status < 400 || isChallenge(reply)) return nrfError(detail);
  const invalidParams = objectsOf(reply.body.invalidParams)
    .slice(0, 16)
    .map(({ param, reason }) => ({ param: excerptOf(param), reason: excerptOf(reason) }));
  const cause = excerptOf(reply.body.cause) || undefined;
  return { problem: { status: reply.status, cause, detail, ...(invalidParams.length > 0 && { invalidParams }) } };
}

function withoutNrf(query: Query, known: Matches, producers: readonly Producer[]): Found | NrfFailure {
  const [foreign] = foreignFactors(query).filter((name) => !name.includes('preferred-') && name !== 'limit');
  if (foreign !== undefined) {
    const problem = badHeader('MANDATORY_IE_INCORRECT', headerOf(foreign), 'needs an NRF, and nrf.apiRoots has none');
    return { problem: { ...problem, cause: 'INVALID_DISCOVERY_PARAM' } };
  }
  if (producers.length === 0 && known.hasOpenAccess && !query.has('requester-nf-type')) return NO_REQUESTER_TYPE;
  return { producers, validMs: KNOWN_MS, bySubscriber: false };
}

/** What we know of an instance outranks what the NRF found, and the NRF knows nothing of static profiles. */
function withKnown(found: Found, known: readonly Producer[]): Found {
  const ids = new Set(known.map(({ nfInstanceId }) => nfInstanceId));
  return { ...found, producers: [...known, ...found.producers.filter(({ nfInstanceId }) => !ids.has(nfInstanceId))] };
}

export class Discovery {
  readonly cache: AnswerCache<Result>;
  private readonly options: DiscoveryOptions;
  private readonly results = new SharedResults();
  private readonly profiles = new SharedProfiles();
  private readonly epochs = new Epochs();
  /** When instances left the NRF, on the clock of `epochs`. */
  private readonly departures = new Map<string, number>();

  constructor(options: DiscoveryOptions) {
    this.options = options;
    this.cache = new AnswerCache(options.cacheEntries);
  }

  /** Ends the cached results for one type of NF, or with '' for all. `departedId`: the instance that has left, if any. */
  invalidate(nfType: string, departedId?: string): void {
    this.epochs.advance(nfType);
    if (departedId) this.departures.set(departedId, this.epochs.now);
    if (this.departures.size > MAX_DEPARTED) this.departures.delete(this.departures.keys().next().value!);
  }

  /** Equal results have the same array of producers. */
  async discover(lookup: NrfLookup): Promise<Found | NrfFailure> {
    const [source, answer] = await this.answer(new Query(lookup.factors), lookup);
    if (!lookup.cachedOnly) this.options.onAnswer('problem' in answer ? 'failed' : source);
    return 'problem' in answer ? answer : { ...answer, producers: this.results.share(answer.producers) };
  }

  private async answer(query: Query, lookup: NrfLookup): Promise<[Source, Found | NrfFailure]> {
    const nrfUri = lookup.nrfUri.replace(/\/$/, '');
    const { problem } = query;
    if (problem) return ['failed', { problem }];
    if (!query.has('target-nf-type')) return ['failed', NO_TARGET_TYPE];
    const ownApis = this.options.apiRoots().map((apiRoot) => `${apiRoot}/nnrf-disc/v1`);
    if (nrfUri !== '' && !ownApis.includes(nrfUri)) return this.fromNrf(query, [nrfUri], nrfUri, lookup);

    const profiles = this.options.profilesOf(query.text('target-nf-type'));
    const known = match(profiles, query);
    if (ownApis.length === 0) return ['profiles', withoutNrf(query, known, sharedChoice(profiles, known.likely))];
    const bySubscriber = !namesSubscriber(query) && known.sure.some((producer) => hidesSubscribers(producer, query));
    const fromProfiles = (validMs: number): [Source, Found] => [
      'profiles',
      { producers: sharedChoice(profiles, known.sure), validMs, bySubscriber },
    ];
    const isUsable = known.sure.length > 0 && foreignFactors(query).length === 0;
    const isSettled = isUsable && !known.hasOpenFactor && !known.hasOpenAccess;
    const isWhole = this.options.knowsAllOf?.(query.text('target-nf-type')) ?? true;
    if (isSettled && isWhole && !lookup.refresh) return fromProfiles(KNOWN_MS);

    // Nobody waits for an NRF that is away while there is a producer to go to.
    const mayAsk = !(isSettled && !lookup.refresh && this.options.isCutOff?.());
    const [source, answer] = await this.fromNrf(query, mayAsk ? ownApis : [], '', lookup);
    const hasNothing = 'problem' in answer ? answer !== WOULD_ASK : answer.producers.length === 0;
    if (hasNothing && isUsable) return fromProfiles(BRIEF_MS);
    return [source, isSettled && !isWhole && !('problem' in answer) ? withKnown(answer, known.sure) : answer];
  }

  /** `foreignApi` keeps the results of an NRF that a consumer named apart from those of ours. With no `apis`, the cache alone answers. */
  private async fromNrf(
    query: Query,
    apis: readonly string[],
    foreignApi: string,
    { refresh, cachedOnly }: NrfLookup,
  ): Promise<[Source, Found | NrfFailure]> {
    if (!query.has('requester-nf-type')) return ['failed', NO_REQUESTER_TYPE];
    const key = `${foreignApi} ${query.encoded}`;
    const isCurrent = ({ value }: Entry<Result>): boolean =>
      value.version >= this.epochs.of(query.text('target-nf-type'));
    const found = ({ value: { producers, bySubscriber } }: Entry<Result>, validMs: number): Found => ({
      producers,
      bySubscriber,
      validMs,
    });

    const kept = this.cache.get(key);
    // However many requests find their producers dead, the NRF is asked again only once a second.
    const isDoubted = refresh && kept && !(kept.value.isRefreshed && performance.now() - kept.fetchedAt < BRIEF_MS);
    if (kept && isCurrent(kept) && msLeft(kept) > 0 && !isDoubted) return ['cache', found(kept, msLeft(kept))];

    if (cachedOnly && apis.length > 0) return ['failed', WOULD_ASK];
    const source = this.cache.isPending(key) ? 'coalesced' : 'nrf';
    const search = (): Promise<Fetched<Result> | NrfFailure> => this.search(query, apis, foreignApi === '', refresh);
    const answer = apis.length === 0 ? NOT_ASKED : await this.cache.fetch(key, search);
    if (!('problem' in answer)) return [source, found(answer, isCurrent(answer) ? msLeft(answer) : 0)];
    if (!kept || answer.problem.status < 500) return ['failed', answer];
    const producers = isCurrent(kept) ? kept.value.producers : this.stillFitting(query, kept.value);
    return producers.length > 0 ? ['stale', { ...found(kept, BRIEF_MS), producers }] : ['failed', answer];
  }

  /** What is left of a result after the changes that we have heard of since. */
  private stillFitting(query: Query, { producers, version }: Result): Producer[] {
    const profiles = this.options.profilesOf(query.text('target-nf-type'));
    const known = new Map(profiles.map((profile) => [lowerOf(profile.nfInstanceId), profile]));
    return producers.flatMap((producer) => {
      const profile = known.get(producer.nfInstanceId);
      if (profile) return match([profile], query, true).likely;
      return (this.departures.get(producer.nfInstanceId) ?? 0) > version ? [] : [producer];
    });
  }

  private async search(
    query: Query,
    apis: readonly string[],
    isOwn: boolean,
    isRefreshed: boolean,
  ): Promise<Fetched<Result> | NrfFailure> {
    const { client, ownClient = client } = this.options;
    const version = this.epochs.now;
    const uris = apis.map((api) => `${api}/nf-instances?${query.encoded}&requester-features=${FEATURES}`);
    const reply = await askInTurn(isOwn ? ownClient : client, 'GET', uris);
    if ('problem' in reply) return reply;
    if (!succeeded(reply)) return refusalOf(reply);
    const { nfInstances, numNfInstComplete } = reply.body;
    // Some encoders write an empty list as null.
    if (!Array.isArray(nfInstances) && nfInstances !== null) return nrfError('The NRF answered with no SearchResult');

    const profiles: readonly unknown[] = nfInstances ?? [];
    // Some NRFs take the preference for a condition.
    if (profiles.length === 0 && query.has('preferred-locality'))
      return this.search(query.without('preferred-locality'), apis, isOwn, isRefreshed);
    // An NRF may ignore factors that it does not support.
    const producers = match(
      profiles
        .map((profile) => this.profiles.share(fieldsOf(profile)))
        .filter((profile) => this.isReadable(profile, isOwn)),
      query,
      true,
    ).likely;
    // `searchId` says nothing of this: some NRFs store every result.
    const isTrimmed = Number(numNfInstComplete) > profiles.length;
    const bySubscriber =
      !namesSubscriber(query) && (isTrimmed || producers.some((one) => hidesSubscribers(one, query)));
    if (isOwn) this.options.onResult(producers);
    const validMs = Math.min(validityOf(reply), producers.length === 0 ? BRIEF_MS : Infinity);
    const shared = this.results.shareFresh(producers, reply.bytes);
    return { value: { producers: shared, bySubscriber, version, isRefreshed }, validMs, bytes: reply.bytes, shared };
  }

  private isReadable(profile: Json, isOwn: boolean): boolean {
    const { log, onSkip } = this.options;
    try {
      return !!candidateOf(profile);
    } catch (error) {
      const reason = excerptOf((error as Error).message);
      if (isOwn && onSkip) onSkip(profile, reason);
      else log.warn({ nfInstanceId: excerptOf(profile.nfInstanceId), reason }, 'skipped an NF profile');
      return false;
    }
  }
}

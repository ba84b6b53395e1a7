import type { Log } from '../config/configuration.ts';
import { BadReply, Refused, succeeded, type Reply } from './client.ts';
import { Departures, type DeparturesOptions } from './departures.ts';
import { Gaps } from './gaps.ts';
import { nfTypeOf, type Json } from './json.ts';
import { FIRST_TYPES, Listing, type Listed, type ListingHabits } from './listing.ts';
import type { Gap } from './notifications.ts';
import { backOff, backOffSlowly, Routine } from './pacing.ts';
import { nrfOf, readProfiles, type ReaderOptions } from './profile-reader.ts';
import { retryAfterMs } from './retry-after.ts';

const MAX_HELD_BYTES = 32 << 20;
const MIN_SPACING_MS = 1000;
/** Polls, and audits that are asked for, take at most a tenth of the time. */
const SPACING_PER_DURATION = 10;
/** While an NRF is slow to answer polls, or refuses them, they slow down by this much at most. */
const MAX_POLL_SLOWDOWN = 5;
/** Of the known instances of each type, a poll reads this many in turn, so its cost does not grow with the core. */
const POLLED_PER_TYPE = 2;
/** Where each type is listed by itself, one with no instances is in one of this many polls. */
const POLLS_PER_EMPTY_TYPE = 3;

export interface AuditorOptions extends ReaderOptions, DeparturesOptions {
  readonly log: Log;
  readonly intervalMs: number;
  readonly maxRetryDelayMs: number;
  readonly maxProfiles: number;
  /** How long an instance that the NRF does not list is kept: after a restart, it may not have registered again yet. */
  readonly graceMs: number;
  /** The time between polls; Infinity while notifications keep the mirror up to date. */
  pollMs?(): number;
  /** Those that matter most, for an NRF that lists one type at a time. */
  followedTypes?(): Iterable<string>;
  onListing?(sample: Reply, habits: ListingHabits): void;
  onUnreachable?(): void;
}

/** Reads profiles from one NRF into the mirror: all of them now and then, and single ones that a notification left open. */
export class Auditor {
  private readonly options: AuditorOptions;
  private readonly listing: Listing;
  private readonly audits: Routine;
  private readonly gaps: Gaps;
  private readonly departures: Departures;
  /** Listed, but answered with 404: some NRFs never prune their lists. Polls leave these out. */
  private absent = new Set<string>();
  private thoroughAt = -Infinity;
  /** Counts the signs of a missed change. The mirror is in doubt until an audit that began after the last is whole. */
  private doubts = 1;
  private settledDoubts = 0;
  private hasBegun = false;
  private isPollDue = false;
  private polls = 0;
  private failures = 0;
  private lastDurationMs = 0;

  constructor(options: AuditorOptions) {
    this.options = options;
    this.listing = new Listing(options);
    this.audits = new Routine(() => this.audit(), options.signal);
    this.gaps = new Gaps(options, () => this.auditSoon());
    this.departures = new Departures(options);
    this.allowGrace(options.graceMs);
  }

  allowGrace(graceMs: number): void {
    this.departures.allowGrace(graceMs);
  }

  /** There is a sign that the mirror is out of date. */
  auditSoon(): void {
    this.doubts++;
    this.thoroughAt = -Infinity;
    this.audits.hurry(Math.max(MIN_SPACING_MS, this.lastDurationMs * SPACING_PER_DURATION));
  }

  /** There is a sign that an instance has come or gone. */
  pollSoon(): void {
    this.isPollDue = true;
    this.audits.hurry(MIN_SPACING_MS);
  }

  /** For when `pollMs` may have changed. */
  reschedule(): void {
    if (this.failures === 0 && this.lastDurationMs > 0) this.audits.hurry(this.pollMs);
  }

  /** `isFresh`: the NF has just registered. */
  fill(id: string, gap: Gap, isFresh = false): void {
    // Some NRFs notify every instance to a new subscription, and the first audit is about to read them all.
    if (this.hasBegun || gap === 'profile') this.gaps.add(id, gap, isFresh);
  }

  private get pollMs(): number {
    const setMs = this.options.pollMs?.() ?? Infinity;
    return Math.min(Math.max(setMs, this.lastDurationMs * SPACING_PER_DURATION), setMs * MAX_POLL_SLOWDOWN);
  }

  private async audit(): Promise<number> {
    const { mirror, log, uri, intervalMs, maxRetryDelayMs, signal, onUnreachable } = this.options;
    const startedAt = performance.now();
    const outcome = await mirror.reading((notified) => this.readAll(notified)).catch((error: Error) => error);
    this.lastDurationMs = performance.now() - startedAt;
    const graceLeftMs = this.departures.graceEndsAt - startedAt;
    const regularMs = Math.min(intervalMs, this.pollMs, graceLeftMs > 0 ? graceLeftMs : Infinity);
    if (outcome === true || signal.aborted) return ((this.failures = 0), regularMs);

    const failures = this.failures++;
    const spaced = (pauseMs: number): number => Math.max(pauseMs, this.lastDurationMs * SPACING_PER_DURATION);
    if (outcome === false) return Math.min(regularMs, spaced(backOffSlowly(failures, intervalMs)));
    if (failures === 0 && !(outcome instanceof Refused))
      log.warn({ uri, reason: outcome.message }, 'audit of the NRF failed');
    if (!(outcome instanceof BadReply)) {
      onUnreachable?.();
      return Math.min(intervalMs, spaced(backOff(failures, maxRetryDelayMs)));
    }
    const askedMs = outcome instanceof Refused ? retryAfterMs(outcome.reply) : 0;
    const longestMs = Math.min(intervalMs, (this.options.pollMs?.() ?? Infinity) * MAX_POLL_SLOWDOWN);
    return askedMs || Math.min(intervalMs, spaced(backOffSlowly(failures, longestMs)));
  }

  /** Resolves with whether all was read. */
  private async readAll(notified: ReadonlySet<string>): Promise<boolean> {
    const { mirror, intervalMs, signal } = this.options;
    const { doubts } = this;
    const startedAt = performance.now();
    const isPoll = this.isPollDue || this.pollMs < intervalMs;
    const isThorough = !isPoll || startedAt >= this.thoroughAt + intervalMs;
    this.hasBegun = true;
    this.isPollDue = false;
    if (isThorough) this.thoroughAt = startedAt;
    const gone: string[] = [];
    const drop = (id: string): void => {
      if (!notified.has(id)) mirror.unskip(id);
      gone.push(id);
    };

    const asked = this.typesToList(isThorough);
    const listed = await this.list(asked);
    const { instances } = listed;
    const unlisted = [...mirror.ids, ...mirror.skippedIds].filter((id) => !instances.has(id));
    const resting = isThorough ? [] : this.restingIds().filter((id) => instances.has(id));
    // Where the listing says nothing for sure, the instance's own resource does.
    for (const id of unlisted) {
      if (listed.isConclusive || id === '') drop(id);
      else instances.set(id, { id, nfType: '' });
    }
    const unread = new Map(instances);
    for (const id of [mirror.ownId, ...resting]) unread.delete(id);
    this.absent = new Set(isThorough ? [] : [...this.absent].filter((id) => unread.delete(id)));

    // Applied together: half a topology would turn away the subscribers of the other half, and cost many tables.
    const changed = new Map<string, Json>();
    let heldBytes = 0;
    const apply = (): void => {
      // One that is new to us has registered since we last looked.
      for (const [id, profile] of changed)
        if (!signal.aborted && !notified.has(id)) mirror.put(profile, !mirror.get(id));
      changed.clear();
      heldBytes = 0;
    };
    try {
      const ids = Array.from(unread.values(), ({ id }) => id);
      await readProfiles(this.options, ids, (id, { status, body, bytes }) => {
        unread.delete(id);
        if (status === 404 && !mirror.get(id)) this.absent.add(id);
        if (status === 404) return drop(id);
        mirror.forgotten.delete(id);
        if (mirror.holds(id, body)) return mirror.unskip(id);
        changed.set(id, body);
        if ((heldBytes += bytes) > MAX_HELD_BYTES) apply();
      });
    } finally {
      apply();
      const missing = [...unread].filter(([id]) => !mirror.get(id)).map(([, { nfType }]) => nfType);
      if (!signal.aborted) this.judge(listed.wholeTypes, asked, missing);
    }
    await this.departures.remove(gone, startedAt, notified);
    const { wholeTypes } = listed;
    const isWhole = unread.size === 0 && (wholeTypes === null || asked.every((nfType) => wholeTypes.has(nfType)));
    if (isWhole) this.settledDoubts = doubts;
    if (!isWhole && this.failures === 0) this.thoroughAt = -Infinity;
    return isWhole;
  }

  /** The known instances whose turn it is not. */
  private restingIds(): string[] {
    const { mirror } = this.options;
    const first = this.polls++ * POLLED_PER_TYPE;
    const byType = Map.groupBy([...mirror.ids, ...mirror.skippedIds], (id) => nfTypeOf(mirror.get(id)));
    return [...byType.values()].flatMap((ids) => ids.filter((_, at) => (at + first) % ids.length >= POLLED_PER_TYPE));
  }

  private typesToList(isThorough: boolean): string[] {
    const { mirror, followedTypes } = this.options;
    const followed = [...(followedTypes?.() ?? [])];
    if (isThorough) return [...new Set([...followed, ...FIRST_TYPES])];
    const isDue = (nfType: string, at: number): boolean =>
      mirror.nfTypes.has(nfType) || !mirror.knowsAllOf(nfType) || (at + this.polls) % POLLS_PER_EMPTY_TYPE === 0;
    return followed.filter(isDue);
  }

  private async list(nfTypes: readonly string[]): Promise<Listed> {
    const { uri, refusals, signal, onListing } = this.options;
    const refused = (reply: Reply): void => {
      const shown = succeeded(reply) ? { ...reply, body: { detail: 'the answer is no listing' } } : reply;
      if (!signal.aborted) refusals?.note(nrfOf(uri), 'list', shown);
    };
    try {
      const listed = await this.listing.list(nfTypes);
      if (listed.refusal) refused(listed.refusal);
      else refusals?.accepted(nrfOf(uri), 'list');
      if (listed.sample && !signal.aborted) onListing?.(listed.sample, this.listing.habits);
      return listed;
    } catch (error) {
      if (error instanceof Refused) refused(error.reply);
      // While an NRF is out of reach, what we knew is the best that there is.
      if (error instanceof BadReply && !signal.aborted) this.judge(new Set(), nfTypes, []);
      throw error;
    }
  }

  /** `missing`: the types, or '', of the listed instances that we neither hold nor could read. */
  private judge(listedWhole: ReadonlySet<string> | null, asked: readonly string[], missing: readonly string[]): void {
    const { mirror } = this.options;
    const before = mirror.wholeTypes;
    // Notifications keep a whole view whole, even if a later listing fails.
    const isKeptUp = this.doubts === this.settledDoubts && this.pollMs === Infinity;
    if (missing.includes('') || mirror.isFull) return mirror.setWholeTypes(new Set());
    if (listedWhole === null || (isKeptUp && before === null && missing.length === 0))
      return mirror.setWholeTypes(null);
    const kept = [...(before ?? [])].filter((nfType) => isKeptUp || (listedWhole.size > 0 && !asked.includes(nfType)));
    mirror.setWholeTypes(new Set([...listedWhole, ...kept].filter((nfType) => !missing.includes(nfType))));
  }
}

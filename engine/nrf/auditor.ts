import type { Log } from '../config/configuration.ts';
import { withAccessRulesOf } from './access.ts';
import { BadReply, describe, expectSuccess, isTrouble, succeeded, type NrfClient, type Reply } from './client.ts';
import { fieldsOf, isObject, lastSegment, lowerOf, objectsOf, type Json } from './json.ts';
import type { Mirror } from './mirror.ts';
import type { Gap } from './notifications.ts';
import { backOff, Routine } from './pacing.ts';

const READS_AT_ONCE = 8;
const MAX_PAGES = 1000;
const MAX_HELD_BYTES = 32 << 20;
const MAX_GAPS = 4096;
const MIN_SPACING_MS = 1000;
/** Audits that are asked for take at most a tenth of the time. */
const SPACING_PER_DURATION = 10;

export interface AuditorOptions {
  readonly client: NrfClient;
  readonly mirror: Mirror;
  readonly log: Log;
  /** The NRF's collection of NF instances. */
  readonly uri: string;
  readonly intervalMs: number;
  readonly maxRetryDelayMs: number;
  readonly maxProfiles: number;
  /** How long an instance that the NRF does not list is kept: after a restart, it may not have registered again yet. */
  readonly graceMs: number;
  readonly signal: AbortSignal;
}

/** Reads profiles from one NRF into the mirror: all of them now and then, and single ones that a notification left open. */
export class Auditor {
  private readonly options: AuditorOptions;
  private readonly audits: Routine;
  private readonly gapFilling: Routine;
  private readonly gaps = new Map<string, Gap>();
  private readonly graceEndsAt: number;
  private failures = 0;
  private lastDurationMs = 0;
  private toldOfNoListing = false;

  constructor(options: AuditorOptions) {
    this.options = options;
    this.graceEndsAt = performance.now() + options.graceMs;
    this.audits = new Routine(() => this.audit(), options.signal);
    this.gapFilling = new Routine(() => this.fillGaps(), options.signal);
  }

  /** There is a sign that the mirror is out of date. */
  auditSoon(): void {
    this.audits.hurry(Math.max(MIN_SPACING_MS, this.lastDurationMs * SPACING_PER_DURATION));
  }

  fill(id: string, gap: Gap): void {
    if (this.gaps.size >= MAX_GAPS) return this.auditSoon();
    if (this.gaps.get(id) !== 'profile') this.gaps.set(id, gap);
    this.gapFilling.runWithin(0);
  }

  private async audit(): Promise<number> {
    const { mirror, log, uri, intervalMs, maxRetryDelayMs, signal } = this.options;
    const startedAt = performance.now();
    try {
      await mirror.reading((notified) => this.readAll(notified));
      this.failures = 0;
      const graceLeftMs = this.graceEndsAt - startedAt;
      return graceLeftMs > 0 ? Math.min(intervalMs, graceLeftMs) : intervalMs;
    } catch (error) {
      if (!signal.aborted) log.warn({ uri, reason: (error as Error).message }, 'audit of the NRF failed');
      const pauseMs = Math.max(backOff(this.failures++, maxRetryDelayMs), this.lastDurationMs * SPACING_PER_DURATION);
      return Math.min(intervalMs, pauseMs);
    } finally {
      this.lastDurationMs = performance.now() - startedAt;
    }
  }

  private async readAll(notified: ReadonlySet<string>): Promise<void> {
    const { mirror, signal } = this.options;
    const mayRemove = performance.now() >= this.graceEndsAt;
    const { ids, isWhole } = await this.list();
    const unlisted = mirror.ids.filter((id) => !ids.has(id));
    const drop = (id: string): void => {
      if (mayRemove && !signal.aborted && !notified.has(id) && mirror.get(id)) mirror.remove(id);
    };
    // Where the listing says nothing for sure, the instance's own resource does.
    for (const id of unlisted) {
      if (isWhole) drop(id);
      else ids.set(id, id);
    }
    // Applied together: half a topology would turn away the subscribers of the other half, and cost many tables.
    const changed = new Map<string, Json>();
    let heldBytes = 0;
    const apply = (): void => {
      for (const [id, profile] of changed) if (!signal.aborted && !notified.has(id)) mirror.put(profile);
      changed.clear();
      heldBytes = 0;
    };
    await this.readEach([...ids.values()], (id, { status, body, bytes }) => {
      if (status === 404) return drop(id);
      if (mirror.holds(id, body)) return;
      changed.set(id, body);
      if ((heldBytes += bytes) > MAX_HELD_BYTES) apply();
    }).finally(apply);
  }

  /** By lower-case id, the id as the NRF spells it. The links are never followed: we ask only the NRF we know. */
  private async list(): Promise<{ ids: Map<string, string>; isWhole: boolean }> {
    const { client, uri, maxProfiles } = this.options;
    const ids = new Map<string, string>();
    for (let page = 1, pageSize = 0; page <= MAX_PAGES && ids.size <= maxProfiles; page++) {
      const reply = await client.send('GET', page === 1 ? uri : `${uri}?page-number=${page}&page-size=${pageSize}`);
      if (isTrouble(reply) && reply.status !== 501) expectSuccess(reply);
      const links = fieldsOf(reply.body._links);
      const total = reply.body.totalItemCount ?? links.totalItemCount;
      if (!succeeded(reply) || (!isObject(reply.body._links) && total !== 0)) {
        if (page === 1) this.tellOfNoListing(reply);
        break;
      }
      const before = ids.size;
      const items = objectsOf([links.item ?? links.items].flat());
      for (const id of items.map(({ href }) => lastSegment(href))) if (id) ids.set(id.toLowerCase(), id);
      if (typeof total !== 'number' || ids.size >= total) return { ids, isWhole: true };
      if (ids.size === before) break;
      pageSize ||= items.length;
    }
    return { ids, isWhole: false };
  }

  private tellOfNoListing(reply: Reply): void {
    const { log, uri } = this.options;
    if (!this.toldOfNoListing)
      log.warn({ uri, reason: describe(reply) }, 'the NRF lists no instances; relying on notifications and discovery');
    this.toldOfNoListing = true;
  }

  private async fillGaps(): Promise<number> {
    const { mirror, signal } = this.options;
    const gaps = new Map(this.gaps);
    this.gaps.clear();
    const read = (notified: ReadonlySet<string>): Promise<void> =>
      this.readEach([...gaps.keys()], (id, reply) => {
        const known = mirror.get(id);
        if (reply.status === 404) return;
        if (gaps.get(id) === 'access rules') return known && mirror.put(withAccessRulesOf(reply.body, known));
        if (!notified.has(id)) mirror.put(reply.body);
        else if (known) this.fill(id, 'profile');
      });
    await mirror.reading(read).catch(() => signal.aborted || this.auditSoon());
    return Infinity;
  }

  /** `use` gets a 404, or that instance's profile. An odd answer is skipped; an NRF that gives none ends the reading. */
  private async readEach(ids: string[], use: (id: string, reply: Reply) => void): Promise<void> {
    const { client, uri, log, signal } = this.options;
    const read = async (id: string): Promise<void> => {
      try {
        const reply = await client.send('GET', `${uri}/${encodeURIComponent(id)}`);
        if (reply.status !== 404 && lowerOf(expectSuccess(reply).body.nfInstanceId) !== id.toLowerCase())
          throw new BadReply('the answer is not the profile of that instance');
        if (!signal.aborted) use(id.toLowerCase(), reply);
      } catch (error) {
        if (!(error instanceof BadReply)) throw error;
        log.warn({ nfInstanceId: id, reason: error.message }, 'skipped an NF profile');
      }
    };
    const queue = ids.values();
    // A reader that fails leaves the queue to the others, so one profile that hangs does not hide the rest.
    const readers = await Promise.allSettled(
      Array.from({ length: READS_AT_ONCE }, async () => {
        for (const id of queue) if (!signal.aborted) await read(id);
      }),
    );
    for (const reader of readers) if (reader.status === 'rejected') throw reader.reason;
  }
}

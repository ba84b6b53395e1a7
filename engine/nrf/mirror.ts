import { isDeepStrictEqual } from 'node:util';
import type { Log } from '../config/configuration.ts';
import { excerptOf, isDeeperThan, isObject, lowerOf, nfTypeOf, type Json } from './json.ts';
import { differOnlyInLoad } from './profile-changes.ts';
import type { SkippedProfile } from './status.ts';

const MAX_DEPTH = 32;
const MAX_PROFILE_BYTES = 4 << 20;
const MAX_TOTAL_BYTES = 128 << 20;
const MAX_SKIPPED = 1000;

/** The profile is sound, and there is no room for it. */
class NoRoom extends Error {}

export interface MirrorOptions {
  readonly ownId: string;
  readonly maxProfiles: number;
  readonly log: Log;
  /** Throws if routing cannot use the profile. */
  learn(profile: Json, fresh: boolean): void;
  forget(nfInstanceId: string): void;
  /** The type is '' for an instance that we did not hold. A new load alone is no change: it settles no query. */
  onChange(nfType: string, id: string): void;
  onSkip(): void;
  onWholeTypes?(): void;
}

/** Our copy of the NRF's profiles. Everything that the NRF says of them passes through here, and within bounds. */
export class Mirror {
  /** The NF types of which we hold every instance. Null: all. */
  wholeTypes: ReadonlySet<string> | null = new Set();
  /** Instances that we held when the NRF lost its state, and that it has not shown since. */
  readonly forgotten = new Set<string>();
  private readonly options: MirrorOptions;
  private readonly entries = new Map<string, { profile: Json; bytes: number }>();
  /** For each read under way, the instances that have been notified since it began. */
  private readonly reads = new Set<Set<string>>();
  private readonly skips = new Map<string, { skipped: SkippedProfile; isForRoom: boolean }>();
  private types: Set<string> | undefined;
  private bytes = 0;

  constructor(options: MirrorOptions) {
    this.options = options;
  }

  get size(): number {
    return this.entries.size;
  }

  get ownId(): string {
    return this.options.ownId;
  }

  get nfTypes(): ReadonlySet<string> {
    return (this.types ??= new Set(this.profiles.map(nfTypeOf)));
  }

  get skipped(): SkippedProfile[] {
    return Array.from(this.skips.values(), ({ skipped }) => skipped);
  }

  get skippedIds(): string[] {
    return [...this.skips.keys()];
  }

  /** Some instance is missing only for our bounds. */
  get isFull(): boolean {
    return this.skips.values().some(({ isForRoom }) => isForRoom);
  }

  knowsAllOf(nfType: string): boolean {
    return this.wholeTypes === null || this.wholeTypes.has(nfType);
  }

  setWholeTypes(wholeTypes: ReadonlySet<string> | null): void {
    this.wholeTypes = wholeTypes;
    this.options.onWholeTypes?.();
  }

  get ids(): string[] {
    return [...this.entries.keys()];
  }

  get profiles(): Json[] {
    return Array.from(this.entries.values(), ({ profile }) => profile);
  }

  get(id: string): Json | undefined {
    return this.entries.get(id)?.profile;
  }

  /** The comparison goes no deeper than the profile that we hold. */
  holds(id: string, profile: Json): boolean {
    return isDeepStrictEqual(this.get(id), profile);
  }

  /** A profile that cannot be used is logged, and the last good one of that instance stays. */
  put(profile: unknown, fresh = false): void {
    const id = isObject(profile) ? lowerOf(profile.nfInstanceId) : '';
    if (id === this.options.ownId) return;
    try {
      this.store(id, profile, fresh);
      this.forgotten.delete(id);
      this.unskip(id);
    } catch (error) {
      const isForRoom = error instanceof NoRoom;
      this.skip(id, profile, (error as Error).message, isForRoom);
      if (isForRoom && this.wholeTypes?.size !== 0) this.setWholeTypes(new Set());
    }
  }

  /** It is logged once, however often the NRF repeats it. */
  skip(id: string, profile: unknown, why: string, isForRoom = false): void {
    const { log, onSkip } = this.options;
    const [nfInstanceId, reason] = [id, why].map(excerptOf);
    const skipped = { nfInstanceId, nfType: excerptOf(nfTypeOf(profile) || nfTypeOf(this.get(id))), reason };
    const before = this.skips.get(nfInstanceId);
    onSkip();
    if (!before && this.skips.size >= MAX_SKIPPED) return;
    this.skips.set(nfInstanceId, { skipped, isForRoom });
    if (before?.skipped.reason !== reason) log.warn(skipped, 'skipped an NF profile');
  }

  unskip(id: string): void {
    this.skips.delete(id);
  }

  remove(id: string): void {
    const entry = this.entries.get(id);
    this.unskip(id);
    if (entry) {
      this.entries.delete(id);
      this.forgotten.delete(id);
      this.bytes -= entry.bytes;
      this.types = undefined;
      this.options.forget(id);
    }
    this.options.onChange(nfTypeOf(entry?.profile), id);
  }

  noteNotification(id: string): void {
    for (const notified of this.reads) if (notified.size < this.options.maxProfiles) notified.add(id);
  }

  /** A notification that overtakes an answer is the newer of the two; `notified` tells the reader which did. */
  async reading<T>(read: (notified: ReadonlySet<string>) => Promise<T>): Promise<T> {
    const notified = new Set<string>();
    this.reads.add(notified);
    try {
      return await read(notified);
    } finally {
      this.reads.delete(notified);
    }
  }

  private store(id: string, profile: unknown, fresh: boolean): void {
    if (!isObject(profile)) throw new Error('it is not an object');
    if (isDeeperThan(MAX_DEPTH, profile)) throw new Error(`it is nested over ${MAX_DEPTH} levels deep`);
    // Without its services the NF is of no use, so the last good profile is the better guess.
    const garbled = ['nfServices', 'nfServiceList'].find((name) => profile[name] && typeof profile[name] !== 'object');
    if (garbled) throw new Error(`/${garbled} holds no services`);
    const before = this.entries.get(id);
    if (!fresh && this.holds(id, profile)) return;
    const bytes = JSON.stringify(profile).length;
    const total = this.bytes + bytes - (before?.bytes ?? 0);
    if (bytes > MAX_PROFILE_BYTES) throw new Error(`it is over ${MAX_PROFILE_BYTES >> 20} MiB`);
    if (total > MAX_TOTAL_BYTES) throw new NoRoom(`all profiles together would be over ${MAX_TOTAL_BYTES >> 20} MiB`);
    if (!before && this.entries.size >= this.options.maxProfiles) throw new NoRoom('nrf.maxProfiles is reached');

    // Where no notification says so, this is how a restart under the same id shows.
    const hasRestarted = before !== undefined && before.profile.recoveryTime !== profile.recoveryTime;
    this.options.learn(profile, fresh || hasRestarted);
    this.entries.set(id, { profile, bytes });
    this.bytes = total;
    if (before && !fresh && differOnlyInLoad(before.profile, profile)) return;
    const [oldType, newType] = [before?.profile, profile].map(nfTypeOf);
    if (oldType !== newType) this.types = undefined;
    if (before && oldType !== newType) this.options.onChange(oldType, id);
    this.options.onChange(newType, id);
  }
}

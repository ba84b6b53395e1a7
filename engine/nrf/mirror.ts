import { isDeepStrictEqual } from 'node:util';
import type { Log } from '../config/configuration.ts';
import { excerptOf, isDeeperThan, isObject, lowerOf, textOf, type Json } from './json.ts';

const MAX_DEPTH = 32;
const MAX_PROFILE_BYTES = 4 << 20;
const MAX_TOTAL_BYTES = 128 << 20;

export interface MirrorOptions {
  readonly ownId: string;
  readonly maxProfiles: number;
  readonly log: Log;
  /** Throws if routing cannot use the profile. */
  learn(profile: Json, fresh: boolean): void;
  forget(nfInstanceId: string): void;
  /** The type is '' for an instance that we did not hold. */
  onChange(nfType: string): void;
  onSkip(): void;
}

/** Our copy of the NRF's profiles. Everything that the NRF says of them passes through here, and within bounds. */
export class Mirror {
  private readonly options: MirrorOptions;
  private readonly entries = new Map<string, { profile: Json; bytes: number }>();
  /** For each read under way, the instances that have been notified since it began. */
  private readonly reads = new Set<Set<string>>();
  private bytes = 0;

  constructor(options: MirrorOptions) {
    this.options = options;
  }

  get size(): number {
    return this.entries.size;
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
    } catch (error) {
      this.options.onSkip();
      this.options.log.warn(
        { nfInstanceId: excerptOf(id), reason: excerptOf((error as Error).message) },
        'skipped an NF profile',
      );
    }
  }

  remove(id: string): void {
    const entry = this.entries.get(id);
    if (entry) {
      this.entries.delete(id);
      this.bytes -= entry.bytes;
      this.options.forget(id);
    }
    this.options.onChange(textOf(entry?.profile.nfType));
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
    if (total > MAX_TOTAL_BYTES) throw new Error(`all profiles together would be over ${MAX_TOTAL_BYTES >> 20} MiB`);
    if (!before && this.entries.size >= this.options.maxProfiles) throw new Error('nrf.maxProfiles is reached');

    this.options.learn(profile, fresh);
    this.entries.set(id, { profile, bytes });
    this.bytes = total;
    if (before && before.profile.nfType !== profile.nfType) this.options.onChange(textOf(before.profile.nfType));
    this.options.onChange(textOf(profile.nfType));
  }
}

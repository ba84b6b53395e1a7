import { lookup, Resolver as DnsClient } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Config } from '../config/schema.ts';
import { clock } from '../http2/clock.ts';

const MAX_NAMES = 4096;
/** How long a failed look-up stands before it is tried again. */
const RETRY_AFTER_MS = 1000;
/** The system's resolver blocks a thread of a small pool that the whole process shares. Further names wait their turn. */
const MAX_RUNNING = 64;

interface Entry {
  addresses: readonly string[];
  error: Error | null;
  staleAt: number;
  pending: Promise<void> | null;
}

/** Caches names. Only the first dial of a name waits: after that the last good answer serves while it is refreshed. */
export class Resolver {
  private readonly entries = new Map<string, Entry>();
  private readonly client: DnsClient | null = null;
  private readonly ttlMs: number;
  private readonly turns: (() => void)[] = [];
  private running = 0;

  constructor({ servers, ttlMs }: Config['dns']) {
    this.ttlMs = ttlMs;
    if (servers.length === 0) return;
    this.client = new DnsClient({ timeout: 1000, tries: 2 });
    this.client.setServers(servers);
  }

  async resolve(host: string): Promise<readonly string[]> {
    if (isIP(host) !== 0) return [host];
    const entry = this.refresh(host);
    if (entry.addresses.length === 0) await entry.pending;
    if (entry.addresses.length === 0) throw entry.error ?? new Error('too many look-ups under way');
    return entry.addresses;
  }

  /** The last good answer, at once; empty if there is none. */
  known(host: string): readonly string[] {
    return isIP(host) === 0 ? this.refresh(host).addresses : [host];
  }

  /** Its addresses did not answer, so they may have changed. */
  doubt(host: string): void {
    const entry = this.entries.get(host);
    if (entry) entry.staleAt = Math.min(entry.staleAt, clock.now + RETRY_AFTER_MS);
  }

  private refresh(host: string): Entry {
    const entry = this.entries.get(host) ?? { addresses: [], error: null, staleAt: 0, pending: null };
    // Re-inserting keeps the map in order of use.
    this.entries.delete(host);
    this.entries.set(host, entry);
    if (this.entries.size > MAX_NAMES) this.entries.delete(this.entries.keys().next().value!);
    if (entry.pending === null && clock.now >= entry.staleAt && this.turns.length < MAX_NAMES) {
      entry.pending = this.update(host, entry);
    }
    return entry;
  }

  private async update(host: string, entry: Entry): Promise<void> {
    if (this.running < MAX_RUNNING) this.running++;
    else await new Promise<void>((start) => this.turns.push(start));
    try {
      entry.addresses = await this.query(host);
      entry.staleAt = clock.update() + this.ttlMs;
    } catch (error) {
      entry.error = error as Error;
      entry.staleAt = clock.update() + Math.min(this.ttlMs, RETRY_AFTER_MS);
    }
    entry.pending = null;
    const next = this.turns.shift();
    if (next === undefined) this.running--;
    else next();
  }

  private async query(host: string): Promise<string[]> {
    if (this.client === null)
      return (await lookup(host, { all: true, order: 'ipv4first' })).map(({ address }) => address);
    const [v4, v6] = await Promise.allSettled([this.client.resolve4(host), this.client.resolve6(host)]);
    const addresses = [v4, v6].flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    if (addresses.length === 0) throw v4.status === 'rejected' ? v4.reason : new Error('no address');
    return addresses;
  }
}

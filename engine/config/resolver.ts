import { lookup, Resolver as DnsClient } from 'node:dns/promises';
import { isIP, isIPv4 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from './schema.ts';

const MAX_NAMES = 4096;
/** How long a failed look-up stands before it is tried again. */
const RETRY_AFTER_MS = 1000;
/** The system's resolver blocks a thread of a small pool that the whole process shares. Further names wait their turn. */
const MAX_RUNNING = 64;
/** How long a dial waits for a fresh answer when it has an expired one. It must still fit a request's time-out. */
const REFRESH_WAIT_MS = 200;
/** How long an expired answer may stand in for a name server that fails. RFC 8767 suggests 1 to 3 days. */
const MAX_STALE_MS = 24 * 3_600_000;

interface Entry {
  addresses: readonly string[];
  /** `addresses` may not be used after this. -Infinity until a name server has answered. */
  usableUntil: number;
  /** Why the last look-up gave no address. */
  error: Error | null;
  refreshAt: number;
  pending: Promise<void> | null;
}

/** NXDOMAIN, or a name with no address: an answer, not a failure. The system's resolver calls both ENOTFOUND. */
const isDenial = (error: unknown): boolean =>
  ['ENOTFOUND', 'ENODATA'].includes((error as NodeJS.ErrnoException).code ?? '');

/** Caches names. An expired answer serves only while the name server is slow or fails (RFC 8767). */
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
    else if (entry.pending !== null && entry.error === null)
      await Promise.race([entry.pending, sleep(REFRESH_WAIT_MS)]);
    if (entry.addresses.length === 0) throw entry.error ?? new Error('too many look-ups under way');
    return entry.addresses;
  }

  /** The answer in force, at once; empty if there is none. */
  known(host: string): readonly string[] {
    return isIP(host) === 0 ? this.refresh(host).addresses : [host];
  }

  /** Whether an open connection should be given up. It answers at once, and asking keeps the name refreshed. */
  hasLeft(host: string, address: string): boolean {
    if (isIP(host) !== 0) return false;
    const { addresses, usableUntil } = this.refresh(host);
    return usableUntil !== -Infinity && !addresses.includes(address);
  }

  /** Its addresses did not answer, so they may have changed. */
  doubt(host: string): void {
    const entry = this.entries.get(host);
    if (entry) entry.refreshAt = Math.min(entry.refreshAt, performance.now() + RETRY_AFTER_MS);
  }

  private refresh(host: string): Entry {
    const now = performance.now();
    const blank = (): Entry => ({ addresses: [], usableUntil: -Infinity, error: null, refreshAt: 0, pending: null });
    const entry = this.entries.get(host) ?? blank();
    // Re-inserting keeps the map in order of use.
    this.entries.delete(host);
    this.entries.set(host, entry);
    if (this.entries.size > MAX_NAMES) this.entries.delete(this.entries.keys().next().value!);
    if (now > entry.usableUntil) entry.addresses = [];
    if (entry.pending === null && now >= entry.refreshAt && this.turns.length < MAX_NAMES) {
      entry.pending = this.update(host, entry);
    }
    return entry;
  }

  private async update(host: string, entry: Entry): Promise<void> {
    if (this.running < MAX_RUNNING) this.running++;
    else await new Promise<void>((start) => this.turns.push(start));
    try {
      entry.addresses = await this.query(host, entry.addresses);
      entry.error = null;
    } catch (error) {
      entry.error = error as Error;
      if (isDenial(error)) entry.addresses = [];
    }
    const now = performance.now();
    if (entry.error === null || isDenial(entry.error)) entry.usableUntil = now + this.ttlMs + MAX_STALE_MS;
    entry.refreshAt = now + (entry.error === null ? this.ttlMs : Math.min(this.ttlMs, RETRY_AFTER_MS));
    entry.pending = null;
    const next = this.turns.shift();
    if (next === undefined) this.running--;
    else next();
  }

  private async query(host: string, earlier: readonly string[]): Promise<string[]> {
    if (this.client === null)
      return (await lookup(host, { all: true, order: 'ipv4first' })).map(({ address }) => address);
    const answers = await Promise.allSettled([this.client.resolve4(host), this.client.resolve6(host)]);
    const addresses = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    // One family's question may fail while the other's is answered. What counts is the family that was in use.
    const inUse = answers[earlier.length > 0 && !earlier.some(isIPv4) ? 1 : 0];
    const isInDoubt = inUse.status === 'rejected' && earlier.length > 0 && !isDenial(inUse.reason);
    if (addresses.length > 0 && !isInDoubt) return addresses;
    throw inUse.status === 'rejected' ? inUse.reason : Object.assign(new Error('no address'), { code: 'ENODATA' });
  }
}

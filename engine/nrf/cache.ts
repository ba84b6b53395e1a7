import type { Problem } from '../sbi/problem.ts';

const MAX_BYTES = 32 << 20;
const MAX_PENDING = 1024;

export interface NrfFailure {
  readonly problem: Problem;
}

export interface Fetched<T> {
  readonly value: T;
  readonly validMs: number;
  readonly bytes: number;
  /** What takes up those bytes, if other answers may hold it too. They then count once. */
  readonly shared?: object;
}

export interface Entry<T> {
  readonly value: T;
  readonly fetchedAt: number;
  readonly expiresAt: number;
  readonly bytes: number;
  readonly shared?: object;
}

const TOO_MANY: NrfFailure = {
  problem: {
    status: 503,
    cause: 'NF_CONGESTION',
    detail: `${MAX_PENDING} different requests to the NRF are under way`,
    retryAfterSeconds: 1,
  },
};

export const msLeft = ({ expiresAt }: Entry<unknown>): number => Math.max(0, Math.floor(expiresAt - performance.now()));

/** Answers of the NRF. The least recently used go first; one that has expired stays until then, for when no NRF answers. */
export class AnswerCache<T> {
  private readonly maxEntries: number;
  private readonly entries = new Map<string, Entry<T>>();
  private readonly pending = new Map<string, Promise<Entry<T> | NrfFailure>>();
  private readonly shares = new Map<object, { holders: number; bytes: number }>();
  private bytes = 0;

  constructor(maxEntries: number) {
    this.maxEntries = maxEntries;
  }

  get size(): number {
    return this.entries.size;
  }

  get(key: string): Entry<T> | undefined {
    const entry = this.entries.get(key);
    if (entry && this.entries.delete(key)) this.entries.set(key, entry);
    return entry;
  }

  isPending(key: string): boolean {
    return this.pending.has(key);
  }

  /** All who ask for a key while it is being fetched share that one answer. */
  async fetch(key: string, load: () => Promise<Fetched<T> | NrfFailure>): Promise<Entry<T> | NrfFailure> {
    if (!this.pending.has(key)) {
      if (this.pending.size >= MAX_PENDING) return TOO_MANY;
      const loading = load().then((answer) => ('problem' in answer ? answer : this.store(key, answer)));
      this.pending.set(
        key,
        loading.finally(() => this.pending.delete(key)),
      );
    }
    return this.pending.get(key)!;
  }

  private store(key: string, { value, validMs, bytes, shared }: Fetched<T>): Entry<T> {
    const fetchedAt = performance.now();
    const entry = {
      value,
      fetchedAt,
      expiresAt: fetchedAt + validMs,
      bytes: key.length + (shared ? 0 : bytes),
      shared,
    };
    this.evict(key);
    if (shared) this.hold(shared, bytes);
    this.entries.set(key, entry);
    this.bytes += entry.bytes;
    while (this.entries.size > this.maxEntries || this.bytes > MAX_BYTES) this.evict(this.entries.keys().next().value!);
    return entry;
  }

  private hold(shared: object, bytes: number): void {
    const share = this.shares.get(shared) ?? { holders: 0, bytes };
    this.shares.set(shared, share);
    if (share.holders++ === 0) this.bytes += bytes;
  }

  private evict(key: string): void {
    const { bytes = 0, shared } = this.entries.get(key) ?? {};
    const share = shared && this.shares.get(shared);
    this.bytes -= bytes;
    if (share && --share.holders === 0 && this.shares.delete(shared)) this.bytes -= share.bytes;
    this.entries.delete(key);
  }
}

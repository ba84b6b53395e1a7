import { FIRST_SLOT, MAX_SLOTS, UNTRACKED_SLOT, type LiveState } from './live-state.ts';

/** The longest that a worker routes by a discovery answer. */
export const MAX_ANSWER_AGE_MS = 5 * 60_000;
/** A slot that no table has named for this long is in nobody's cache, and may be given to something else. */
const RETIREMENT_MS = 2 * MAX_ANSWER_AGE_MS;

/** The primary's record of what has which slot in the live state. */
export class Slots {
  /** No slot from this one on has ever been used. */
  highWater = FIRST_SLOT;
  private readonly live: LiveState;
  private readonly taken = new Map<string, { slot: number; namedAt: number }>();
  private readonly free: number[] = [];
  private readonly onFreed: (slot: number) => void;

  constructor(live: LiveState, onFreed: (slot: number) => void) {
    this.live = live;
    this.onFreed = onFreed;
  }

  slotOf(key: string, now: number): number {
    const known = this.taken.get(key);
    if (known !== undefined) {
      known.namedAt = now;
      return known.slot;
    }
    const slot = this.free.pop() ?? (this.highWater < MAX_SLOTS ? this.highWater++ : UNTRACKED_SLOT);
    if (slot !== UNTRACKED_SLOT) this.taken.set(key, { slot, namedAt: now });
    return slot;
  }

  /** Keeps every slot that the table in use named at `compiledAt`, and frees those that have long been unnamed. */
  sweep(compiledAt: number, now: number): void {
    for (const [key, entry] of this.taken) {
      if (entry.namedAt >= compiledAt) continue;
      if (now - entry.namedAt < RETIREMENT_MS || this.live.pendingAt(entry.slot) > 0) continue;
      this.taken.delete(key);
      this.live.clearRecord(entry.slot);
      this.onFreed(entry.slot);
      this.free.push(entry.slot);
    }
  }

  /** The table compiled at `compiledAt` goes out of use, so the retirement of its slots counts from now. */
  supersede(compiledAt: number, now: number): void {
    for (const entry of this.taken.values()) if (entry.namedAt >= compiledAt) entry.namedAt = now;
  }
}

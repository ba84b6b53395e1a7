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
  private readonly taken = new Map<string, { slot: number; namedAt: number; isInUse: boolean }>();
  private readonly free: number[] = [];
  private readonly onFreed: (slot: number) => void;

  constructor(live: LiveState, onFreed: (slot: number) => void) {
    this.live = live;
    this.onFreed = onFreed;
  }

  /** `isInUse`: for the routing table, which keeps its slots until it is superseded, and not for a discovery answer. */
  slotOf(key: string, isInUse: boolean, now: number): number {
    const known = this.taken.get(key);
    if (known !== undefined) {
      known.namedAt = now;
      known.isInUse ||= isInUse;
      return known.slot;
    }
    const slot = this.free.pop() ?? (this.highWater < MAX_SLOTS ? this.highWater++ : UNTRACKED_SLOT);
    if (slot !== UNTRACKED_SLOT) this.taken.set(key, { slot, namedAt: now, isInUse });
    return slot;
  }

  isInUse(key: string): boolean {
    return this.taken.get(key)?.isInUse ?? false;
  }

  /** Frees the slots that have long been unnamed. */
  sweep(now: number): void {
    for (const [key, entry] of this.taken) {
      if (entry.isInUse || now - entry.namedAt < RETIREMENT_MS || this.live.pendingAt(entry.slot) > 0) continue;
      this.taken.delete(key);
      this.live.clearRecord(entry.slot);
      this.onFreed(entry.slot);
      this.free.push(entry.slot);
    }
  }

  /** The routing table goes out of use, so the retirement of its slots counts from now. */
  supersede(now: number): void {
    for (const entry of this.taken.values()) {
      if (entry.isInUse) entry.namedAt = now;
      entry.isInUse = false;
    }
  }
}

import { FIRST_SLOT, MAX_SLOTS, UNTRACKED_SLOT, type LiveState } from './live-state.ts';

/** The longest that a worker routes by a discovery answer. */
export const MAX_ANSWER_AGE_MS = 5 * 60_000;
/** A slot that no table has named for this long is in nobody's cache, and may be given to something else. */
const RETIREMENT_MS = 2 * MAX_ANSWER_AGE_MS;

/** So many are freed in one step, which takes a few milliseconds. */
const MAX_FREED_AT_ONCE = 10_000;

interface Tenancy {
  readonly key: string;
  readonly slot: number;
  namedAt: number;
  /** How often the routing table names it. Endpoints can share a circuit. */
  uses: number;
}

/** The primary's record of what has which slot in the live state. */
export class Slots {
  /** No slot from this one on has ever been used. */
  highWater = FIRST_SLOT;
  private readonly live: LiveState;
  private readonly taken = new Map<string, Tenancy>();
  private readonly bySlot = new Array<Tenancy | undefined>(FIRST_SLOT);
  private readonly free: number[] = [];
  private readonly onFreed: (slot: number) => void;

  constructor(live: LiveState, onFreed: (slot: number) => void) {
    this.live = live;
    this.onFreed = onFreed;
  }

  /** `isInUse`: for the routing table, which keeps a slot until it releases it, and not for a discovery answer. */
  slotOf(key: string, isInUse: boolean, now: number): number {
    const known = this.taken.get(key);
    if (known !== undefined) {
      known.namedAt = Math.max(known.namedAt, now);
      known.uses += Number(isInUse);
      return known.slot;
    }
    const slot = this.free.pop() ?? (this.highWater < MAX_SLOTS ? this.highWater++ : UNTRACKED_SLOT);
    if (slot === UNTRACKED_SLOT) return slot;
    this.taken.set(key, (this.bySlot[slot] = { key, slot, namedAt: now, uses: Number(isInUse) }));
    return slot;
  }

  find(key: string): number | undefined {
    return this.taken.get(key)?.slot;
  }

  isInUse(key: string): boolean {
    return (this.taken.get(key)?.uses ?? 0) > 0;
  }

  /** Ends one use by the routing table. After the last, the slot's retirement counts from now. */
  release(slot: number, now: number): void {
    const entry = this.bySlot[slot];
    if (entry === undefined) return;
    entry.uses--;
    entry.namedAt = Math.max(entry.namedAt, now);
  }

  /** Ends every use. */
  supersede(now: number): void {
    for (const entry of this.taken.values()) {
      if (entry.uses > 0) entry.namedAt = now;
      entry.uses = 0;
    }
  }

  /** Frees the slots that have long been unnamed. False if it has left some for another call. */
  sweep(now: number): boolean {
    let freed = 0;
    for (const { key, slot, uses, namedAt } of this.taken.values()) {
      if (uses > 0 || now - namedAt < RETIREMENT_MS || this.live.pendingAt(slot) > 0) continue;
      if (freed++ === MAX_FREED_AT_ONCE) return false;
      this.taken.delete(key);
      this.bySlot[slot] = undefined;
      this.live.clearRecord(slot);
      this.onFreed(slot);
      this.free.push(slot);
    }
    return true;
  }
}

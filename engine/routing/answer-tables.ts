import type { SharedCost } from './cache-budget.ts';
import { MAX_ANSWER_AGE_MS } from './slots.ts';
import type { CompiledTable } from './table/layout.ts';
import { reclaimSoon } from './table/reclaim.ts';
import { Table } from './table/table.ts';

// Estimates of a view, and of the objects that it makes for a row.
const VIEW_BYTES = 4000;
const ROW_BYTES = 700;
const MAX_SERIAL = 2 ** 30;

/** The table of all discovery answers that name the same producers. */
export interface AnswerTable {
  /** A small number that stands for it in this thread. */
  readonly serial: number;
  readonly cost: SharedCost;
  table: Table;
  /** From then on its slots in the live state may be another's, unless the primary has sent it again. */
  usableUntil: number;
}

/** One thread's views of the tables of discovery answers, by content. Each stays while a cached answer holds it. */
export class AnswerTables {
  private readonly byContent = new Map<string, WeakRef<AnswerTable>>();
  private lastSerial = 0;

  /** For a table that the primary has just sent. The caller charges its `cost` to a budget, which later releases it. */
  share(contentId: string, compiled: CompiledTable, { rules, live }: Table, now: number): AnswerTable {
    const { byContent } = this;
    const usableUntil = now + MAX_ANSWER_AGE_MS;
    const known = byContent.get(contentId)?.deref();
    if (known?.table.rules === rules) {
      if (now >= known.usableUntil) known.table = new Table(compiled, rules, live);
      known.usableUntil = usableUntil;
      return known;
    }
    const table = new Table(compiled, rules, live);
    const sharedBytes = compiled.text.buffer.byteLength;
    const bytes = VIEW_BYTES + ROW_BYTES * table.size + sharedBytes;
    const release = (): void => {
      if (byContent.get(contentId) === reference) byContent.delete(contentId);
      reclaimSoon(sharedBytes);
    };
    this.lastSerial = (this.lastSerial % MAX_SERIAL) + 1;
    const shared: AnswerTable = { serial: this.lastSerial, cost: { bytes, holders: 0, release }, table, usableUntil };
    const reference = new WeakRef(shared);
    byContent.set(contentId, reference);
    return shared;
  }
}

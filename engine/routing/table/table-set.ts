import { joinHostPort } from '../../sbi/api-root.ts';
import type { Instance } from '../instance.ts';
import type { LiveState } from '../live-state.ts';
import type { Rules } from '../rules.ts';
import { Key, type CompiledTable } from './layout.ts';
import { link } from './link.ts';
import { RankingBudget } from './ranking-budget.ts';
import { reclaimSoon } from './reclaim.ts';
import { Table } from './table.ts';

/** The instances of some services: all that there are of each. */
export interface TablePart {
  /** It is the same for as long as the content is. */
  readonly id: number;
  /** The one type of NF that offers them, or MIXED. */
  readonly nfType: string;
  readonly compiled: CompiledTable;
}

/** The part for the services that several types of NF offer. */
export const MIXED = '';

/** About 50 MiB. */
const MAX_CACHED_ENTRIES = 4_000_000;
const EMPTY = link({ sources: [], order: new Int32Array(0) });

export function reclaimSuperseded(before: readonly TablePart[], after: readonly TablePart[]): void {
  for (const { id, compiled } of before) {
    if (!after.some((part) => part.id === id)) reclaimSoon(compiled.text.buffer.byteLength);
  }
}

/** One thread's view of the whole routing table under one policy. A part that stays keeps its view and its caches. */
export class TableSet {
  readonly rules: Rules;
  readonly live: LiveState;
  readonly budget: RankingBudget;
  /** Empty: for the services that nobody offers. */
  readonly none: Table;
  /** Empty too, and renewed with any part: it holds the caches that depend on them all. */
  across: Table;
  parts: readonly TablePart[] = [];
  /** One for each part. */
  tables: readonly Table[] = [];
  private readonly byService = new Map<string, Table>();

  constructor(rules: Rules, live: LiveState, maxCachedEntries = MAX_CACHED_ENTRIES) {
    this.rules = rules;
    this.live = live;
    this.budget = new RankingBudget(maxCachedEntries);
    this.none = this.viewOf(EMPTY);
    this.across = this.viewOf(EMPTY);
  }

  update(parts: readonly TablePart[]): this {
    const known = new Map(this.parts.map(({ id }, at) => [id, this.tables[at]]));
    const tables = parts.map(({ id, compiled }) => known.get(id) ?? this.viewOf(compiled));
    for (const table of [...this.tables, this.across]) if (!tables.includes(table)) this.budget.close(table);
    [this.parts, this.tables, this.across] = [parts, tables, this.viewOf(EMPTY)];
    this.byService.clear();
    return this;
  }

  /** The table that has every instance of the service. Without a name, any NF may be meant. */
  offering(serviceName: string): Table {
    if (serviceName === '') return this.across;
    let table = this.byService.get(serviceName);
    if (table !== undefined) return table;
    const key = Key.service(serviceName);
    table = this.tables.find((one) => one.has(key));
    if (table !== undefined) this.byService.set(serviceName, table);
    return table ?? this.none;
  }

  has(key: string): boolean {
    return this.tables.some((table) => table.has(key));
  }

  find(key: string): Instance[] {
    return this.tables.flatMap((table) => table.find(key));
  }

  /** `address` is as `joinHostPort` gives it. */
  lists(nfInstanceId: string, serviceInstanceId: string, address: string): boolean {
    return this.find(Key.nf(nfInstanceId)).some(
      (instance) =>
        instance.serviceInstanceId === serviceInstanceId &&
        instance.endpoints.some(({ host, port }) => joinHostPort(host, port) === address),
    );
  }

  private viewOf(compiled: CompiledTable): Table {
    return new Table(compiled, this.rules, this.live, this);
  }
}

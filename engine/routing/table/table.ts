import type { ApiRoot } from '../../sbi/api-root.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import { Instance, type Endpoint } from '../instance.ts';
import type { LiveState } from '../live-state.ts';
import type { Rules } from '../rules.ts';
import { rowsOf } from './key-index.ts';
import { INSTANCE_WIDTH, InstanceColumn, Key, Kind, type CompiledTable, type Details } from './layout.ts';
import { RangeIndex } from './range-index.ts';
import { RankingBudget } from './ranking-budget.ts';
import { StringPool } from './strings.ts';
import type { TableSet } from './table-set.ts';

/** What may be cached for a table that stands alone, such as a discovery answer's: this, and more for each row. */
const BASE_CACHED_ENTRIES = 20_000;
const CACHED_ENTRIES_PER_ROW = 200;

/** The service instance that an apiRoot names, and its endpoint unless the name fits several. */
export interface Addressed {
  readonly instance: Instance;
  readonly endpoint: Endpoint | null;
}

/** One thread's view of a compiled table. It makes objects only for the rows that its traffic touches. */
export class Table {
  readonly compiled: CompiledTable;
  readonly strings: StringPool;
  readonly rules: Rules;
  readonly live: LiveState;
  /** The routing table that it is a part of, if it is. */
  readonly set: TableSet | null;
  private readonly budget: RankingBudget;
  private readonly ranges: RangeIndex[];
  private readonly instances = new Map<number, Instance>();
  private readonly details = new Map<number, Details>();

  constructor(compiled: CompiledTable, rules: Rules, live: LiveState, set: TableSet | null = null) {
    this.compiled = compiled;
    this.strings = new StringPool(compiled);
    this.rules = rules;
    this.live = live;
    this.set = set;
    this.budget = set?.budget ?? new RankingBudget(BASE_CACHED_ENTRIES + CACHED_ENTRIES_PER_ROW * this.size);
    this.budget.open(this);
    this.ranges = compiled.ranges.map((ranges) => new RangeIndex(ranges, (cost, evict) => this.onCached(cost, evict)));
  }

  /** Something of about `cost` references has been worked out from this view, and is kept until `evict` is called. */
  onCached(cost: number, evict: () => void): void {
    this.budget.add(this, cost, evict);
  }

  get size(): number {
    return this.compiled.instances.length / INSTANCE_WIDTH;
  }

  rows(key: string): Int32Array {
    return rowsOf(this.compiled, this.strings, key);
  }

  has(key: string): boolean {
    return this.rows(key).length > 0;
  }

  find(key: string): Instance[] {
    return Array.from(this.rows(key), (row) => this.instanceAt(row));
  }

  /** In every part of the routing table, as the services of one NF or set may lie in several. */
  findAnywhere(key: string): Instance[] {
    return (this.set ?? this).find(key);
  }

  cell(row: number, column: number): number {
    return this.compiled.instances[row * INSTANCE_WIDTH + column];
  }

  text(row: number, column: number): string {
    return this.strings.at(this.cell(row, column));
  }

  detailsAt(row: number): Details {
    const id = this.cell(row, InstanceColumn.details);
    let details = this.details.get(id);
    if (details === undefined) this.details.set(id, (details = JSON.parse(this.strings.at(id)) as Details));
    return details;
  }

  instanceAt(row: number): Instance {
    let instance = this.instances.get(row);
    if (instance === undefined) this.instances.set(row, (instance = new Instance(this, row)));
    return instance;
  }

  coverOf(kind: Kind, subscriber: Subscriber): number {
    const { supiKey, gpsiKey, routingKey } = subscriber;
    return this.ranges[kind].coverOf(kind === Kind.supi ? supiKey : kind === Kind.gpsi ? gpsiKey : routingKey);
  }

  nfsCovering(kind: Kind, subscriber: Subscriber): readonly number[] {
    return this.ranges[kind].nfsIn(this.coverOf(kind, subscriber));
  }

  /** The instances of a service that the ranges do not rule out. */
  covering(serviceName: string, kind: Kind, subscriber: Subscriber): Instance[] {
    const rows = new Set(this.rows(Key.unranged(serviceName, kind)));
    for (const nf of this.nfsCovering(kind, subscriber)) {
      for (let row = nf; this.cell(row, InstanceColumn.nf) === nf; row++) {
        if (this.text(row, InstanceColumn.serviceName) === serviceName) rows.add(row);
      }
    }
    return Array.from(rows, (row) => this.instanceAt(row));
  }

  /** Among instances at one address the prefix decides. Some NRFs drop prefixes, so one without fits any. */
  addressedBy({ scheme, host, port }: ApiRoot, prefix: string, serviceName: string): Addressed | null {
    let found = -1;
    for (const row of this.rows(Key.address(host, port))) {
      if (this.text(row, InstanceColumn.serviceName) !== serviceName) continue;
      if (this.text(row, InstanceColumn.scheme) !== scheme) continue;
      const own = this.text(row, InstanceColumn.apiPrefix);
      if (own === prefix || (own === '' && found < 0)) found = row;
      if (own === prefix) break;
    }
    if (found < 0) return null;
    const instance = this.instanceAt(found);
    const atPort = instance.endpoints.filter((endpoint) => endpoint.port === port);
    const isAmbiguous = atPort.length > 1 && atPort.length === instance.endpoints.length;
    return { instance, endpoint: atPort.find((it) => it.host === host) ?? (isAmbiguous ? null : atPort[0]) };
  }
}

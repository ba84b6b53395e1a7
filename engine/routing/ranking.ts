import type { Subscriber } from '../sbi/subscriber.ts';
import { judge, type Criteria } from './criteria.ts';
import type { Endpoint, Instance } from './instance.ts';
import { Key, Kind, KINDS } from './table/layout.ts';
import type { Table } from './table/table.ts';
import { Tier } from './tier.ts';

/** The candidates for a request: tiers of equals, best first. */
export class PrioritySet {
  /**
   * The one endpoint of the best candidate, if none equals that and no canary or pattern has a say. That is the usual
   * case, and then neither the tiers nor the instance need be fetched from memory.
   */
  readonly favourite: Endpoint | null;
  /** The favourite serves only some subscribers. */
  readonly isFavouriteLimited: boolean;
  readonly tiers: readonly Tier[];
  /** The canaries whose conditions, when they hold, rule out everything else. */
  readonly exclusive: readonly Instance[] | null;

  constructor(ranked: readonly { instance: Instance; rank: number }[]) {
    const order = ({ instance, rank }: (typeof ranked)[number]): number => rank * 65536 + instance.priority;
    const groups = [...Map.groupBy(ranked, order)].sort(([a], [b]) => a - b);
    const exclusive = ranked.filter(
      ({ instance }) => instance.status === 'CANARY_RELEASE' && instance.details.exclusiveCanary,
    );
    const best = groups[0]?.[1].length === 1 && exclusive.length === 0 ? groups[0][1][0].instance : null;
    this.favourite = best === null || best.status === 'CANARY_RELEASE' || best.hasPatterns ? null : best.soleEndpoint;
    this.isFavouriteLimited = best?.isLimited ?? false;
    this.tiers = groups.map(([, members]) => new Tier(members.map(({ instance }) => instance)));
    this.exclusive = exclusive.length > 0 ? exclusive.map(({ instance }) => instance) : null;
  }
}

/** What a set or a ranking costs beside its members, in the units of `Table.onCached`. */
const OVERHEAD = 40;

/** The priority sets for some criteria, one for each group of subscribers that the same producers serve. */
export class Ranking {
  readonly table: Table;
  readonly criteria: Criteria;
  /** Some instance of the service takes only some subscribers. */
  readonly isSelective: boolean;
  /** That, or the balancing goes by subscriber. */
  readonly needsSubscriber: boolean;
  /** By kind of identity, then by cover. */
  private readonly byCover: (PrioritySet | null)[][] = KINDS.map(() => []);
  private forAnyone: PrioritySet | null = null;

  constructor(table: Table, criteria: Criteria) {
    this.table = table;
    this.criteria = criteria;
    const rows = table.rows(Key.service(criteria.serviceName));
    this.isSelective = table.has(Key.selective(criteria.serviceName));
    this.needsSubscriber = this.isSelective || (rows.length > 1 && table.instanceAt(rows[0]).rules.hashesSubscribers);
  }

  prioritySetFor(subscriber: Subscriber | null): PrioritySet {
    if (subscriber === null || !this.isSelective) return this.forAnyone ?? this.rankForAnyone();
    const kind = subscriber.supi !== '' ? Kind.supi : subscriber.gpsi !== '' ? Kind.gpsi : Kind.routingIndicator;
    const cover = this.table.coverOf(kind, subscriber);
    const sets = this.byCover[kind];
    return (cover < sets.length ? sets[cover] : null) ?? this.rankForCover(kind, cover, subscriber);
  }

  /** Before any criterion is applied. */
  everyInstance(): Instance[] {
    const { table } = this;
    const { serviceName, binding } = this.criteria;
    if (serviceName !== '' || binding === null) return table.find(Key.service(serviceName));
    const { nfInstance, backupNf, backupAmf, nfSet, serviceSet } = binding;
    const keys = [...[nfInstance, backupNf, backupAmf].map(Key.nf), Key.nfSet(nfSet), Key.serviceSet(serviceSet)];
    return [...new Set(keys.flatMap((key) => table.findAnywhere(key)))];
  }

  private rankForAnyone(): PrioritySet {
    return (this.forAnyone = this.rank(this.everyInstance(), () => (this.forAnyone = null)));
  }

  private rankForCover(kind: Kind, cover: number, subscriber: Subscriber): PrioritySet {
    const { table } = this;
    const sets = this.byCover[kind];
    const set = this.rank(table.covering(this.criteria.serviceName, kind, subscriber), () => {
      if (cover < sets.length) sets[cover] = null;
    });
    // The array is as long as the highest cover, however few sets it has. It grows by steps, and goes as a whole.
    if (cover >= sets.length) table.onCached(2 * cover + 1 - sets.length, () => (sets.length = 0));
    if (cover >= sets.length) while (sets.length <= 2 * cover) sets.push(null);
    return (sets[cover] = set);
  }

  private rank(instances: readonly Instance[], evict: () => void): PrioritySet {
    this.table.onCached(OVERHEAD + instances.length, evict);
    return new PrioritySet(
      instances.flatMap((instance) => {
        const standing = judge(instance, this.criteria);
        return typeof standing === 'string' ? [] : { instance, rank: standing.rank };
      }),
    );
  }
}

const rankings = new WeakMap<Table, Map<string, Ranking>>();

/** A callback's binding may name a service in another part of the routing table, or no service. */
function tableFor(table: Table, { serviceName, binding }: Criteria): Table {
  const { set } = table;
  return set === null || binding === null ? table : set.offering(serviceName);
}

/** Requests with equal criteria share a ranking, and so take turns with each other. */
export function rankingOf(ofRequest: Table, criteria: Criteria): Ranking {
  const table = tableFor(ofRequest, criteria);
  if (!rankings.has(table)) rankings.set(table, new Map());
  const known = rankings.get(table)!;
  const key = JSON.stringify(criteria);
  if (!known.has(key)) {
    table.onCached(OVERHEAD + key.length, () => known.delete(key));
    known.set(key, new Ranking(table, criteria));
  }
  return known.get(key)!;
}

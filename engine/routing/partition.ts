import type { Producer } from '../sbi/producer.ts';
import { MIXED } from './table/table-set.ts';

/** Profiles name their own types, and each part costs every generation a little. Further types share the mixed part. */
const MAX_TYPE_PARTS = 128;

/** Which part of the routing table has each service. The instances of one are ranked together, so they share a part. */
export class Partition {
  /** By service, then by type of NF: how many instances there are. */
  readonly offers = new Map<string, Map<string, number>>();
  private readonly homes = new Map<string, string>();
  /** By type of NF with a part of its own: how many services that has. */
  private readonly sizes = new Map<string, number>();
  private readonly unsettled = new Set<string>();

  count({ nfType, services }: Producer, step: 1 | -1): void {
    for (const { serviceName } of services) {
      const types = this.offers.get(serviceName) ?? new Map<string, number>();
      if (addTo(types, nfType, step) <= 1) this.unsettled.add(serviceName);
      if (types.size > 0) this.offers.set(serviceName, types);
      else this.offers.delete(serviceName);
    }
  }

  /** Follows the counts. Returns the services that have gone from one part to another. */
  *settle(): Generator<void, Set<string>> {
    const moved = new Set<string>();
    for (const serviceName of this.unsettled) {
      const before = this.homes.get(serviceName);
      if (before !== undefined && before !== MIXED) addTo(this.sizes, before, -1);
      const [nfType, second] = this.offers.get(serviceName)?.keys() ?? [];
      if (nfType === undefined) this.homes.delete(serviceName);
      else {
        const hasOwn = second === undefined && (this.sizes.has(nfType) || this.sizes.size < MAX_TYPE_PARTS);
        const home = hasOwn ? nfType : MIXED;
        if (hasOwn) addTo(this.sizes, nfType, 1);
        this.homes.set(serviceName, home);
        if (before !== undefined && before !== home) moved.add(serviceName);
      }
      yield;
    }
    this.unsettled.clear();
    return moved;
  }

  homeOf(serviceName: string): string {
    return this.homes.get(serviceName)!;
  }
}

/** Returns the new count. One of 0 is not kept. */
export function addTo(counts: Map<string, number>, key: string, step: number): number {
  const count = (counts.get(key) ?? 0) + step;
  if (count === 0) counts.delete(key);
  else counts.set(key, count);
  return count;
}

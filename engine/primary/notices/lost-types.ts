import { clock } from '../../http2/clock.ts';
import { Instance } from '../../routing/instance.ts';
import { InstanceColumn, Key, STATUSES } from '../../routing/table/layout.ts';
import type { Table } from '../../routing/table/table.ts';
import { isCallbackService } from '../../sbi/pseudo-services.ts';
import type { Topology } from '../topology.ts';
import type { Finding } from './notices.ts';

/** Pairs of NF type and service. Profiles choose their own names. */
const MAX_SERVICES = 1000;
const GONE = 'gone';

/** '' if it can be chosen. */
function whyOut(table: Table, row: number, now: number): string {
  const status = STATUSES[table.cell(row, InstanceColumn.status)];
  if (status === 'SUSPENDED' || status === 'UNDISCOVERABLE') return status.toLowerCase();
  if (table.cell(row, InstanceColumn.endpointCount) === 0) return 'without an address';
  return new Instance(table, row).endpoints.every((endpoint) => endpoint.ejectedForMs(now) > 0) ? 'ejected' : '';
}

/** Null if an NF of the type can be chosen for the service. */
function whyAllOut(table: Table, nfType: string, serviceName: string, now: number): string | null {
  const reasons = new Set<string>();
  for (const row of table.rows(Key.service(serviceName))) {
    if (table.text(row, InstanceColumn.nfType) !== nfType) continue;
    const reason = whyOut(table, row, now);
    if (reason === '') return null;
    reasons.add(reason);
  }
  return [...reasons].sort().join(' or ') || GONE;
}

/**
 * The NF types that have no producer left for a service. It goes by service, as a dead NF is ejected only for those
 * that it was asked for.
 */
export class LostTypes {
  private readonly topology: Topology;
  /** By NF type, its services. One that has lost all its instances stays. */
  private readonly offers = new Map<string, Set<string>>();

  constructor(topology: Topology) {
    this.topology = topology;
    topology.onChange(() => this.index());
    this.index();
  }

  findings(): Finding[] {
    const tables = this.topology.view();
    const now = clock.update();
    return [...this.offers].flatMap(([nfType, services]): Finding[] => {
      const reasons = [...services].map((name) => ({ name, why: whyAllOut(tables.offering(name), nfType, name, now) }));
      const lost = reasons.filter(({ why }) => why !== null);
      if (lost.length === 0) return [];
      const groups = Map.groupBy(lost, ({ why }) => why);
      const isWhole = lost.length === reasons.length && groups.size === 1;
      const parts = Array.from(groups, ([why, some]) => {
        const names = isWhole
          ? ''
          : `for ${some
              .map(({ name }) => name)
              .sort()
              .join(', ')} `;
        return `${names}${why === GONE ? 'the last has deregistered or was removed' : `all are ${why}`}`;
      });
      const message = `No ${nfType} is left: ${parts.join('; ')}`;
      return [{ kind: 'no-producer', severity: 'error', subject: nfType, message, isDismissible: groups.has(GONE) }];
    });
  }

  /** Stops expecting the services of this type that no profile offers. False if there are none. */
  dismiss(nfType: string): boolean {
    const services = this.offers.get(nfType) ?? new Set<string>();
    const gone = [...services].filter((name) => !this.topology.offers.get(name)?.has(nfType));
    for (const name of gone) services.delete(name);
    if (services.size === 0) this.offers.delete(nfType);
    return gone.length > 0;
  }

  private index(): void {
    let count = this.offers.values().reduce((sum, { size }) => sum + size, 0);
    for (const [name, types] of this.topology.offers) {
      for (const nfType of isCallbackService(name) ? [] : types.keys()) {
        const services = this.offers.get(nfType) ?? new Set<string>();
        if (!services.has(name) && count++ < MAX_SERVICES) this.offers.set(nfType, services.add(name));
      }
    }
    // Another SCP is no producer, and may be the one that we replace.
    this.dismiss('SCP');
  }
}

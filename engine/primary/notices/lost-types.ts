import { clock } from '../../http2/clock.ts';
import { Instance } from '../../routing/instance.ts';
import { InstanceColumn } from '../../routing/table/layout.ts';
import type { Table } from '../../routing/table/table.ts';
import { isCallbackService } from '../../sbi/pseudo-services.ts';
import type { Topology } from '../topology.ts';
import type { Finding } from './notices.ts';

/** Pairs of NF type and service. Profiles choose their own names. */
const MAX_SERVICES = 1000;
const GONE = 'gone';

/** '' if it can be chosen. */
function whyOut({ status, endpoints }: Instance, now: number): string {
  if (status === 'SUSPENDED' || status === 'UNDISCOVERABLE') return status.toLowerCase();
  if (endpoints.length === 0) return 'without an address';
  return endpoints.every((endpoint) => endpoint.ejectedForMs(now) > 0) ? 'ejected' : '';
}

/** Null if one of the rows can be chosen. */
function whyAllOut(table: Table, rows: readonly number[], now: number): string | null {
  const reasons = new Set<string>();
  for (const row of rows) {
    const reason = whyOut(new Instance(table, row), now);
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
  /** By NF type and service, the rows of the table in use. A service that has lost all its rows stays. */
  private readonly offers = new Map<string, Map<string, number[]>>();

  constructor(topology: Topology) {
    this.topology = topology;
    topology.onChange(() => this.index());
    this.index();
  }

  findings(): Finding[] {
    const table = this.topology.view();
    const now = clock.update();
    return [...this.offers].flatMap(([nfType, services]): Finding[] => {
      const reasons = [...services].map(([name, rows]) => ({ name, why: whyAllOut(table, rows, now) }));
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
    const services = this.offers.get(nfType) ?? new Map<string, number[]>();
    const gone = [...services].filter(([, rows]) => rows.length === 0);
    for (const [name] of gone) services.delete(name);
    if (services.size === 0) this.offers.delete(nfType);
    return gone.length > 0;
  }

  private index(): void {
    const table = this.topology.view();
    const known = [...this.offers.values()].flatMap((services) => [...services.values()]);
    let count = known.length;
    for (const rows of known) rows.length = 0;
    for (let row = 0; row < table.size; row++) {
      const nfType = table.text(row, InstanceColumn.nfType);
      const name = table.text(row, InstanceColumn.serviceName);
      const services = this.offers.get(nfType) ?? new Map<string, number[]>();
      if (!services.has(name)) {
        if (isCallbackService(name) || count++ >= MAX_SERVICES) continue;
        this.offers.set(nfType, services.set(name, []));
      }
      services.get(name)!.push(row);
    }
    // Another SCP is no producer, and may be the one that we replace.
    this.dismiss('SCP');
  }
}

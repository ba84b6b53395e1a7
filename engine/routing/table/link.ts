// The costly half of compiling: it joins rows into one table, and builds its indexes. It reads and gives only shared
// memory, so another thread can do it for the price of a small message.
import { KeyIndexBuilder } from './key-index.ts';
import { ENDPOINT_WIDTH, EndpointColumn, INSTANCE_WIDTH, InstanceColumn, Key, KINDS, shared } from './layout.ts';
import type { CompiledTable, Details, TableRows } from './layout.ts';
import { compileRanges } from './range-index.ts';
import { reclaimSoon } from './reclaim.ts';
import { StringPool, StringPoolBuilder } from './strings.ts';

export interface LinkPlan {
  /** New rows, and the table that is being replaced. */
  readonly sources: readonly TableRows[];
  /** For each NF that the table is to have: the index of its source, and its first row there. */
  readonly order: Int32Array;
}

const TEXT_COLUMNS = (
  [
    'nfInstanceId',
    'nfType',
    'locality',
    'groupId',
    'serviceInstanceId',
    'serviceName',
    'scheme',
    'fqdn',
    'apiPrefix',
    'details',
  ] as const
).map((name) => InstanceColumn[name]);

class LinkSource {
  readonly rows: TableRows;
  readonly strings: StringPool;
  /** By an NF's first row here, its first row in the new table, or -1. */
  readonly newRows: Int32Array;

  constructor(rows: TableRows) {
    this.rows = rows;
    this.strings = new StringPool(rows);
    this.newRows = new Int32Array(rows.instances.length / INSTANCE_WIDTH).fill(-1);
  }
}

class Linker {
  private readonly strings = new StringPoolBuilder();
  private readonly index = new KeyIndexBuilder();
  private readonly instances: number[] = [];
  private readonly endpoints: number[] = [];
  private readonly details = new Map<string, Details>();

  addNf(source: LinkSource, first: number): void {
    const nf = (source.newRows[first] = this.instances.length / INSTANCE_WIDTH);
    const { instances } = source.rows;
    for (let at = first * INSTANCE_WIDTH; instances[at + InstanceColumn.nf] === first; at += INSTANCE_WIDTH) {
      this.addInstance(source, instances.subarray(at, at + INSTANCE_WIDTH), nf);
    }
  }

  build(sources: readonly LinkSource[]): CompiledTable {
    return shared({
      ...this.index.build(this.strings),
      ...this.strings.build(),
      instances: Int32Array.from(this.instances),
      endpoints: Int32Array.from(this.endpoints),
      ranges: KINDS.map((kind) => {
        const listed: number[] = [];
        for (const { rows, newRows } of sources) {
          const { intervals } = rows.ranges[kind];
          for (let at = 0; at < intervals.length; at += 3) {
            const nf = newRows[intervals[at + 2]];
            if (nf >= 0) listed.push(intervals[at], intervals[at + 1], nf);
          }
        }
        return compileRanges(listed);
      }),
    });
  }

  private addInstance(source: LinkSource, cells: Int32Array, nf: number): void {
    const { instances, endpoints, strings, index } = this;
    const start = instances.length;
    const row = start / INSTANCE_WIDTH;
    const text = (column: number): string => source.strings.at(cells[column]);
    for (const cell of cells) instances.push(cell);
    for (const column of TEXT_COLUMNS) instances[start + column] = strings.idOf(text(column));
    instances[start + InstanceColumn.nf] = nf;
    instances[start + InstanceColumn.firstEndpoint] = endpoints.length / ENDPOINT_WIDTH;
    const fqdn = text(InstanceColumn.fqdn);
    for (let i = 0; i < cells[InstanceColumn.endpointCount]; i++) {
      const [from, to] = [(cells[InstanceColumn.firstEndpoint] + i) * ENDPOINT_WIDTH, endpoints.length];
      for (let column = 0; column < ENDPOINT_WIDTH; column++) endpoints.push(source.rows.endpoints[from + column]);
      const host = source.strings.at(endpoints[to + EndpointColumn.host]);
      const port = endpoints[to + EndpointColumn.port];
      endpoints[to + EndpointColumn.host] = strings.idOf(host);
      index.add(Key.address(host, port), row);
      if (fqdn !== '') index.add(Key.address(fqdn, port), row);
    }
    this.indexInstance(row, text, cells[InstanceColumn.limitedKinds]);
  }

  private indexInstance(row: number, text: (column: number) => string, limitedKinds: number): void {
    const { index } = this;
    const name = text(InstanceColumn.serviceName);
    const json = text(InstanceColumn.details);
    let details = this.details.get(json);
    if (details === undefined) this.details.set(json, (details = JSON.parse(json) as Details));
    index.add(Key.service(name), row);
    index.add(Key.nf(text(InstanceColumn.nfInstanceId)), row);
    for (const id of details.nfSetIds) index.add(Key.nfSet(id), row);
    for (const id of details.serviceSetIds) index.add(Key.serviceSet(id), row);
    for (const kind of KINDS) {
      const isRanged = (limitedKinds & (1 << kind)) !== 0 && details.patterns[kind].length === 0;
      if (!isRanged) index.add(Key.unranged(name, kind), row);
    }
    if (limitedKinds !== 0 || details.canaryConditions !== '') index.add(Key.selective(name), row);
    if (details.restricted) index.add(Key.restricted(name), row);
    if (text(InstanceColumn.groupId) !== '' && limitedKinds === 0) index.add(Key.grouped(name), row);
  }
}

export function link(plan: LinkPlan): CompiledTable {
  const { order } = plan;
  const sources = plan.sources.map((rows) => new LinkSource(rows));
  const linker = new Linker();
  for (let at = 0; at < order.length; at += 2) linker.addNf(sources[order[at]], order[at + 1]);
  return linker.build(sources);
}

/** For a thread of the pool, which has no more use for the table once it has sent it. */
export function linkAndRelease(plan: LinkPlan): CompiledTable {
  const table = link(plan);
  reclaimSoon(table.text.buffer.byteLength);
  return table;
}

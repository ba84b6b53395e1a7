import type { TableSet } from '../../routing/table/table-set.ts';
import type { Table } from '../../routing/table/table.ts';
import { SERVICE_NAMES, standardServiceName } from '../../sbi/services.ts';
import { ServiceApi } from '../message/api.ts';
import { Role } from '../message/header-names.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Target } from '../message/target.ts';
import type { NamedProducer, Rankings } from './named-producer.ts';
import { QueryNode } from './query.ts';

export type RoutedRequest = SbiRequest<ApiRoutes>;

/** An API, with all that has been worked out from its part of the routing table about requests for it. */
export class ApiRoutes extends ServiceApi {
  readonly table: Table;
  /** For requests that name no producer and have no Discovery headers. */
  readonly rankings: Rankings = [];
  private readonly queries: QueryNode;
  private readonly named = new Map<Target, NamedProducer | null>();

  constructor(tables: TableSet, text: string, name: string, major: number) {
    const serviceName = standardServiceName(name);
    const table = tables.offering(serviceName);
    const isKnown =
      SERVICE_NAMES.includes(serviceName) ||
      Object.hasOwn(table.rules.policy.routingOptions, serviceName) ||
      table.size > 0;
    super(text, serviceName, major, table.rules.service(isKnown ? serviceName : ''));
    this.table = table;
    this.queries = new QueryNode(this, table);
  }

  queryOf({ head: { fields }, userAgent }: SbiRequest): QueryNode {
    let query = this.queries;
    for (let i = 0; i < fields.length; i++) if (fields[i].name.role === Role.discovery) query = query.after(fields[i]);
    return userAgent === null ? query : query.after(userAgent);
  }

  /** Null if no profile has this service at that address. `inPath` is a prefix that stands in the path. */
  namedBy(target: Target, inPath: string): NamedProducer | null {
    if (inPath !== '') return this.lookUp(target, inPath);
    let named = this.named.get(target);
    if (named === undefined) {
      this.table.onCached(100, () => this.named.delete(target));
      this.named.set(target, (named = this.lookUp(target, '')));
    }
    return named;
  }

  private lookUp({ apiRoot }: Target, inPath: string): NamedProducer | null {
    const found = this.table.addressedBy(apiRoot, apiRoot.prefix + inPath, this.serviceName);
    return found && { instance: found.instance, endpoint: found.endpoint, rankings: [] };
  }
}

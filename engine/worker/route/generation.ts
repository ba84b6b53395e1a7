import { matchesHost } from '../../config/addresses.ts';
import type { Config } from '../../config/schema.ts';
import type { LiveState } from '../../routing/live-state.ts';
import { NextHops } from '../../routing/next-hops.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import type { PrioritySet } from '../../routing/ranking.ts';
import { Rules } from '../../routing/rules.ts';
import { TableSet } from '../../routing/table/table-set.ts';
import { SLASH } from '../../sbi/characters.ts';
import { versionEnd } from '../../sbi/path.ts';
import type { Routing } from '../messages/routing.ts';
import type { Route } from '../message/route.ts';
import type { Target } from '../message/target.ts';
import { ApiRoutes } from './api-routes.ts';

const API_CACHE_SIZE = 256;
const MAX_APIS = 1024;
const MAX_KEPT_NAME_LENGTH = 256;

/** A worker's view of one routing table and policy. It inherits all that the change has left valid. */
export class Generation {
  readonly id: number;
  private readonly policyId: number;
  readonly own: OwnAddresses;
  readonly maxForwardHops: number | undefined;
  readonly tables: TableSet;
  readonly nextHops: NextHops;
  /** For a path that names no API. */
  readonly noApi: ApiRoutes;
  readonly admitsAnyHost: boolean;
  /** Direct-mapped by the hash of `/name/vN`, which spares each request a substring and a map. */
  private readonly recentApis = new Array<ApiRoutes | null>(API_CACHE_SIZE).fill(null);
  /** Requests for one API come in runs, so this is tried even before the hash. */
  private lastApi: ApiRoutes | null = null;
  private readonly apis = new Map<string, ApiRoutes>();
  private readonly hopsByTarget = new WeakMap<Target, PrioritySet | null>();

  constructor(routing: Routing, live: LiveState, config: Config, own: OwnAddresses, before?: Generation) {
    const { id, parts, policy, policyId, home } = routing;
    const kept = before?.policyId === policyId ? before : null;
    this.own = own;
    this.maxForwardHops = config.routing.maxForwardHops;
    this.id = id;
    this.policyId = policyId;
    this.tables = (kept?.tables ?? new TableSet(new Rules(policy, config.scp.locality ?? ''), live)).update(parts);
    this.nextHops = new NextHops(this.tables, config, home);
    this.noApi = new ApiRoutes(this.tables, '', '', -1);
    this.admitsAnyHost = policy.gateway.hosts.includes('*');
    for (const [key, api] of kept?.apis ?? [])
      if (api.table === this.tables.offering(api.serviceName)) this.apis.set(key, api);
  }

  /** The API of `/name/vN` at path[at...], or null. */
  apiAt(path: string, at: number): ApiRoutes | null {
    if (this.lastApi?.standsIn(path, at)) return this.lastApi;
    let hash = 0;
    let slash = at + 1;
    for (let code = 0; slash < path.length && (code = path.charCodeAt(slash)) !== SLASH; slash++)
      hash = (hash * 31 + code) | 0;
    const end = versionEnd(path, slash);
    if (end < 0) return null;
    const place = (hash + path.charCodeAt(end - 1)) & (API_CACHE_SIZE - 1);
    const recent = this.recentApis[place];
    if (recent?.standsIn(path, at)) return (this.lastApi = recent);
    const api = this.apiOf(path.slice(at, end), path.slice(at + 1, slash), Number(path.slice(slash + 2, end)));
    return (this.recentApis[place] = api);
  }

  /** For a request whose service is not in its path. */
  apiNamed(serviceName: string): ApiRoutes {
    return this.apis.get(serviceName) ?? this.apiOf('', serviceName, -1);
  }

  admitsHost({ apiRoot: { host } }: Target): boolean {
    return this.admitsAnyHost || this.tables.rules.policy.gateway.hosts.some((pattern) => matchesHost(pattern, host));
  }

  /** The SCPs or SEPPs that a route has to go through, or null. */
  hopsFor({ destination, producer }: Route): PrioritySet | null {
    if (this.nextHops.areAbsent) return null;
    let hops = this.hopsByTarget.get(destination);
    if (hops === undefined)
      this.hopsByTarget.set(destination, (hops = this.nextHops.toward(destination.host, producer)));
    return hops;
  }

  /** Past the bound, the one that came by here longest ago goes. */
  private apiOf(text: string, serviceName: string, major: number): ApiRoutes {
    const { apis } = this;
    const key = text === '' ? serviceName : `,${text}`; // A name from a header's list has no comma.
    const api = apis.get(key) ?? new ApiRoutes(this.tables, text, serviceName, major);
    if (key.length > MAX_KEPT_NAME_LENGTH) return api;
    if (!apis.delete(key) && apis.size >= MAX_APIS) apis.delete(apis.keys().next().value!);
    apis.set(key, api);
    return api;
  }
}

import type { Field } from '../../http2/field.ts';
import type { Table } from '../../routing/table/table.ts';
import { nfTypeInUserAgent } from '../../sbi/headers/user-agent.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { ServiceApi } from '../message/api.ts';
import type { Edits } from '../message/edits.ts';
import { DISCOVERY_PREFIX, NAMES } from '../message/header-names.ts';
import { AGENT_KEY, DiscoveryFactors, NRF_URI_KEY } from './factors.ts';
import type { NamedProducer, Rankings } from './named-producer.ts';

export interface DiscoveryAnswer {
  /** Null if there is a problem. */
  readonly table: Table | null;
  readonly problem: Problem | null;
  readonly bySubscriber: boolean;
  readonly rankings: Rankings;
  readonly epoch: number;
  readonly expiresAt: number;
}

export interface AccessToken {
  readonly scope: string;
  readonly authorization: string;
  /** They put it into a request. */
  readonly edits: Edits;
  readonly expiresAt: number;
}

function stepOf({ name, value }: Field): string {
  if (name === NAMES.userAgent) return `${AGENT_KEY} ${nfTypeInUserAgent(value)}`;
  return `${name === NAMES.nrfUri ? NRF_URI_KEY : name.text.slice(DISCOVERY_PREFIX.length)} ${value}`;
}

/**
 * A node in a trie of the Discovery headers that requests have come with, one header per step. A request finds its node,
 * and with it all that earlier requests have worked out, without building a key.
 */
export class QueryNode {
  readonly rankings: Rankings = [];
  readonly table: Table;
  // What the primary has answered, and is being asked. See DiscoveryClient.
  answer: DiscoveryAnswer | null = null;
  asking: Promise<DiscoveryAnswer> | null = null;
  refreshedAt = -Infinity;
  token: AccessToken | null = null;
  private readonly api: ServiceApi;
  private readonly parent: QueryNode | null;
  /** A factor's name, a space, and its value. */
  private readonly step: string;
  private children: Map<string, QueryNode> | null = null;
  /** The header that the last request went on with, and where that led. */
  private lastField: Field | null = null;
  private lastChild: QueryNode | null = null;
  private ownFactors: DiscoveryFactors | null = null;
  private rankingsByNamed: Map<NamedProducer, Rankings> | null = null;

  constructor(api: ServiceApi, table: Table, parent: QueryNode | null = null, step = '') {
    this.api = api;
    this.table = table;
    this.parent = parent;
    this.step = step;
  }

  get factors(): DiscoveryFactors {
    return (this.ownFactors ??= new DiscoveryFactors(this.api, this.table, this.headers()));
  }

  /** As `rankings`, for the requests that also name a producer. */
  rankingsBeside(named: NamedProducer): Rankings {
    let rankings = this.rankingsByNamed?.get(named);
    if (rankings === undefined) {
      (this.rankingsByNamed ??= new Map()).set(named, (rankings = []));
      this.table.cachedEntries += 100;
    }
    return rankings;
  }

  /** One step on, by a Discovery header or User-Agent. */
  after(field: Field): QueryNode {
    if (field === this.lastField) return this.lastChild!;
    this.lastField = field;
    return (this.lastChild = this.with((field.memo ??= stepOf(field)) as string));
  }

  with(step: string): QueryNode {
    let child = this.children?.get(step);
    if (child === undefined) {
      (this.children ??= new Map()).set(step, (child = new QueryNode(this.api, this.table, this, step)));
      this.table.cachedEntries += 100 + step.length;
    }
    return child;
  }

  private headers(): Map<string, string> {
    if (this.parent === null) return new Map();
    const headers = this.parent.headers();
    const space = this.step.indexOf(' ');
    const [name, value] = [this.step.slice(0, space), this.step.slice(space + 1)];
    const earlier = headers.get(name);
    return headers.set(name, earlier === undefined || earlier === value ? value : `${earlier},${value}`);
  }
}

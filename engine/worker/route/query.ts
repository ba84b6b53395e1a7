import type { Field } from '../../http2/field.ts';
import type { AnswerTable } from '../../routing/answer-tables.ts';
import { CacheBudget, type Evictable } from '../../routing/cache-budget.ts';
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
  /** The producers' ranges do not settle it: the NRF has to be asked about the subscriber. */
  readonly bySubscriber: boolean;
  readonly rankings: Rankings;
}

/** A query has one for each table that it has been answered with, however many subscribers have got that. */
export interface CachedAnswer extends DiscoveryAnswer, Evictable {
  readonly key: number;
  readonly shared: AnswerTable;
}

export interface AccessToken {
  readonly scope: string;
  readonly authorization: string;
  /** They put it into a request. */
  readonly edits: Edits;
  readonly expiresAt: number;
}

/** For all the queries of this worker, and their answers. */
export const budget = new CacheBudget(64 << 20);
// Estimates: of a node with its factors, and of the entry for an answer or a named producer.
const NODE_BYTES = 2000;
const ENTRY_BYTES = 400;
let lastSerial = 0;

function stepOf({ name, value }: Field): string {
  if (name === NAMES.userAgent) return `${AGENT_KEY} ${nfTypeInUserAgent(value)}`;
  return `${name === NAMES.nrfUri ? NRF_URI_KEY : name.text.slice(DISCOVERY_PREFIX.length)} ${value}`;
}

/**
 * A node in a trie of the Discovery headers that requests have come with, one header per step. A request finds its node,
 * and with it all that earlier requests have worked out, without building a key.
 */
export class QueryNode implements Evictable {
  usedAt = 0;
  readonly serial = ++lastSerial;
  readonly rankings: Rankings = [];
  readonly table: Table;
  // What the primary has answered. See DiscoveryClient.
  answer: CachedAnswer | null = null;
  answerEpoch = 0;
  answerExpiresAt = 0;
  /** That one and those for single subscribers, by their key. */
  answers: Map<number, CachedAnswer> | null = null;
  token: AccessToken | null = null;
  /** Its NF type's epoch, and the list that it was looked up in. */
  epoch = 0;
  typeEpochs: object | null = null;
  private readonly api: ServiceApi;
  private readonly parent: QueryNode | null;
  /** A factor's name, a space, and its value. */
  private readonly step: string;
  /** Of all the steps that lead here. */
  readonly length: number;
  private children: Map<string, QueryNode> | null = null;
  /** The header that the last request went on with, and where that led. */
  private lastField: Field | null = null;
  private lastChild: QueryNode | null = null;
  private ownFactors: DiscoveryFactors | null = null;
  private rankingsByNamed: Map<NamedProducer, Evictable & { rankings: Rankings }> | null = null;

  constructor(api: ServiceApi, table: Table, parent: QueryNode | null = null, step = '') {
    this.api = api;
    this.table = table;
    this.parent = parent;
    this.step = step;
    this.length = step.length + (parent?.length ?? 0);
  }

  get factors(): DiscoveryFactors {
    return (this.ownFactors ??= new DiscoveryFactors(this.api, this.table, this.headers()));
  }

  /** As `rankings`, for the requests that also name a producer. */
  rankingsBeside(named: NamedProducer): Rankings {
    const entry = this.rankingsByNamed?.get(named) ?? this.addNamed(named);
    entry.usedAt = budget.now;
    return entry.rankings;
  }

  /** One step on, by a Discovery header or User-Agent. */
  after(field: Field): QueryNode {
    if (field !== this.lastField) {
      this.lastChild = this.with((field.memo ??= stepOf(field)) as string);
      this.lastField = field;
    }
    this.lastChild!.usedAt = budget.now;
    return this.lastChild!;
  }

  with(step: string): QueryNode {
    let child = this.children?.get(step);
    if (child === undefined) {
      (this.children ??= new Map()).set(step, (child = new QueryNode(this.api, this.table, this, step)));
      budget.admit(child, NODE_BYTES + 2 * child.length);
    }
    child.usedAt = budget.now;
    return child;
  }

  answerWith(shared: AnswerTable, bySubscriber: boolean): CachedAnswer {
    const { table } = shared;
    const key = bySubscriber ? -shared.serial : shared.serial;
    const answers = (this.answers ??= new Map());
    if (answers.get(key)?.table === table) return answers.get(key)!;
    const evict = (): void => {
      if (answers.get(key) === answer) answers.delete(key);
      if (this.answer === answer) this.answer = null;
    };
    const answer = { table, problem: null, bySubscriber, rankings: [], key, shared, usedAt: 0, evict };
    answers.set(key, answer);
    budget.admit(answer, ENTRY_BYTES, shared.cost);
    return answer;
  }

  evict(): void {
    const parent = this.parent!;
    parent.children!.delete(this.step);
    if (parent.lastChild === this) parent.lastField = parent.lastChild = null;
  }

  private addNamed(named: NamedProducer): Evictable & { rankings: Rankings } {
    const entry = { rankings: [], usedAt: 0, evict: () => this.rankingsByNamed!.delete(named) };
    (this.rankingsByNamed ??= new Map()).set(named, entry);
    budget.admit(entry, ENTRY_BYTES);
    return entry;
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

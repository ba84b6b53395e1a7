// What only the primary can answer: producers that the routing table does not settle, and access tokens. Answers are
// kept on the query, so only a miss leaves the worker, and it parks only the requests that share it.
import { clock } from '../../http2/clock.ts';
import { Field } from '../../http2/field.ts';
import { AnswerTables } from '../../routing/answer-tables.ts';
import { SubscriberCache } from '../../routing/subscriber-cache.ts';
import { Table } from '../../routing/table/table.ts';
import { parseApiRoot } from '../../sbi/api-root.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import { ACCESS_TOKEN, DISCOVER, NRF_STATE, type NrfState } from '../messages/nrf.ts';
import type { PrimaryLink } from '../messages/primary-link.ts';
import { Edits } from '../message/edits.ts';
import { NAMES } from '../message/header-names.ts';
import { internalError } from '../message/problems.ts';
import { Target } from '../message/target.ts';
import { budget, type AccessToken, type DiscoveryAnswer, type QueryNode } from './query.ts';

/** However many requests fail, a worker has one query discovered anew this seldom. */
const REFRESH_INTERVAL_MS = 1000;

const keyOf = ({ serial }: QueryNode, subscriber: Subscriber | null): string =>
  subscriber === null ? `${serial}` : `${serial} ${subscriber.routingKey} ${subscriber.supi} ${subscriber.gpsi}`;

function factorsOf({ factors }: QueryNode, subscriber: Subscriber | null): Record<string, string> {
  const all = Object.fromEntries(factors.parameters);
  if (subscriber?.supi) all.supi = subscriber.supi;
  if (subscriber?.gpsi) all.gpsi = subscriber.gpsi;
  if (subscriber?.routingIndicator) all['routing-indicator'] = subscriber.routingIndicator;
  return all;
}

const failed = (error: Error): { problem: Problem } => ({ problem: internalError(error) });

export class DiscoveryClient {
  /** The NRFs, in the order to try them. */
  nrfs: readonly Target[] = [];
  fetchesTokens = false;
  private wholeTypes: ReadonlySet<string> | null = null;
  private epoch = 0;
  private typeEpochs: ReadonlyMap<string, number> = new Map();
  private readonly tables = new AnswerTables();
  private subscribers: SubscriberCache | null = null;
  private readonly asking = new Map<string, Promise<DiscoveryAnswer>>();
  /** The refreshes of the last interval, oldest first. */
  private readonly refreshedAt = new Map<string, number>();
  private readonly primary: PrimaryLink;
  private readonly maxSubscribers: number;

  constructor(primary: PrimaryLink, maxSubscribers = 125_000) {
    this.primary = primary;
    this.maxSubscribers = maxSubscribers;
    primary.subscribe(NRF_STATE, (state) => this.apply(state));
  }

  /** Whether the routing table has every producer of the type. */
  knowsAllOf(nfType: string): boolean {
    return this.wholeTypes === null || this.wholeTypes.has(nfType);
  }

  /** With no subscriber, the answer for all of them. */
  cachedAnswer(query: QueryNode, subscriber: Subscriber | null): DiscoveryAnswer | null {
    const { now } = clock;
    const epoch = this.epochOf(query);
    let answer = query.answerEpoch === epoch && now < query.answerExpiresAt ? query.answer : null;
    if (subscriber !== null)
      answer = query.answers?.get(this.subscribers?.get(query.serial, subscriber, epoch, now) ?? 0) ?? null;
    if (answer === null || answer.table !== answer.shared.table || now >= answer.shared.usableUntil) return null;
    answer.usedAt = budget.now;
    return answer;
  }

  mayRefresh(query: QueryNode, subscriber: Subscriber | null): boolean {
    for (const [key, at] of this.refreshedAt) {
      if (clock.now - at < REFRESH_INTERVAL_MS) break;
      this.refreshedAt.delete(key);
    }
    const key = keyOf(query, subscriber);
    return this.asking.has(key) || !this.refreshedAt.has(key);
  }

  answerTo(query: QueryNode, subscriber: Subscriber | null, refresh: boolean): Promise<DiscoveryAnswer> {
    const key = keyOf(query, subscriber);
    if (refresh && !this.refreshedAt.has(key)) this.refreshedAt.set(key, clock.now);
    if (!this.asking.has(key)) {
      const answer = this.ask(query, subscriber, refresh, false).finally(() => this.asking.delete(key));
      this.asking.set(key, answer);
    }
    return this.asking.get(key)!;
  }

  /** With `cachedOnly`, the NRF is not asked and nothing is kept. */
  async ask(
    query: QueryNode,
    subscriber: Subscriber | null,
    refresh: boolean,
    cachedOnly: boolean,
  ): Promise<DiscoveryAnswer> {
    const epoch = this.epochOf(query);
    const nrfUri = query.factors.nrfUris?.discovery ?? '';
    const question = { factors: factorsOf(query, subscriber), nrfUri, refresh, cachedOnly };
    const reply = await this.primary.ask(DISCOVER, question).catch(failed);
    if ('problem' in reply) return { table: null, problem: reply.problem, bySubscriber: false, rankings: [] };
    const { table, contentId, validMs, bySubscriber } = reply;
    const { rules, live } = query.table;
    if (cachedOnly) return { table: new Table(table, rules, live), problem: null, bySubscriber, rankings: [] };
    const now = clock.update();
    const answer = query.answerWith(this.tables.share(contentId, table, query.table, now), bySubscriber);
    if (subscriber === null) [query.answer, query.answerEpoch, query.answerExpiresAt] = [answer, epoch, now + validMs];
    else {
      this.subscribers ??= new SubscriberCache(this.maxSubscribers);
      this.subscribers.set(query.serial, subscriber, answer.key, epoch, now + validMs);
    }
    return answer;
  }

  cachedToken({ token }: QueryNode, scope: string): AccessToken | null {
    return token !== null && token.scope === scope && clock.now < token.expiresAt ? token : null;
  }

  async tokenFor(query: QueryNode, scope: string, refused: string): Promise<AccessToken | Problem> {
    const question = { factors: factorsOf(query, null), scope, nrfUri: query.factors.nrfUris?.oauth2 ?? '', refused };
    const reply = await this.primary.ask(ACCESS_TOKEN, question).catch(failed);
    if ('problem' in reply) return reply.problem;
    const field = new Field(NAMES.authorization, reply.authorization);
    field.neverIndex = true;
    return (query.token = {
      scope,
      authorization: field.value,
      edits: Edits.set(field),
      expiresAt: clock.update() + reply.validMs,
    });
  }

  private epochOf(query: QueryNode): number {
    if (query.typeEpochs !== this.typeEpochs) {
      query.typeEpochs = this.typeEpochs;
      query.epoch = this.typeEpochs.get(query.factors.wanted.nfType) ?? this.epoch;
    }
    return query.epoch;
  }

  private apply({ apiRoots, epoch, typeEpochs, fetchesTokens, wholeTypes }: NrfState): void {
    this.wholeTypes = wholeTypes && new Set(wholeTypes);
    this.nrfs = apiRoots.map((text) => new Target(parseApiRoot(text)!, true));
    this.epoch = epoch;
    this.typeEpochs = typeEpochs;
    this.fetchesTokens = fetchesTokens;
  }
}

// What only the primary can answer: producers that the routing table does not settle, and access tokens. Answers are
// kept on the query, so only a miss leaves the worker, and it parks only the requests that share it.
import { clock } from '../../http2/clock.ts';
import { Field } from '../../http2/field.ts';
import { MAX_ANSWER_AGE_MS } from '../../routing/slots.ts';
import { Table } from '../../routing/table/table.ts';
import { parseApiRoot } from '../../sbi/api-root.ts';
import type { Problem } from '../../sbi/problem.ts';
import { NAMES } from '../header-names.ts';
import { ACCESS_TOKEN, DISCOVER, NRF_STATE, type NrfState } from '../messages/nrf.ts';
import type { PrimaryLink } from '../primary-link.ts';
import { Target } from '../target.ts';
import type { Rankings } from './api.ts';
import type { Query } from './query.ts';

export interface Answer {
  /** Null if there is a problem. */
  readonly table: Table | null;
  readonly problem: Problem | null;
  readonly bySubscriber: boolean;
  readonly rankings: Rankings;
  readonly epoch: number;
  readonly expiresAt: number;
}

export interface Token {
  readonly scope: string;
  readonly field: Field;
  readonly expiresAt: number;
}

const failed = (error: Error): { problem: Problem } => ({
  problem: { status: 500, cause: 'SYSTEM_FAILURE', detail: `The NRF client failed: ${error.message}` },
});

export class Discovery {
  /** The NRFs, in the order to try them. */
  nrfs: readonly Target[] = [];
  fetchesTokens = false;
  callbackSecret = '';
  private wholeTypes: ReadonlySet<string> | null = null;
  private epoch = 0;
  private readonly primary: PrimaryLink;

  constructor(primary: PrimaryLink) {
    this.primary = primary;
    primary.subscribe(NRF_STATE, (state) => this.apply(state));
  }

  /** Whether the routing table has every producer of the type. */
  knowsAllOf(nfType: string): boolean {
    return this.wholeTypes === null || this.wholeTypes.has(nfType);
  }

  cachedAnswer({ answer }: Query): Answer | null {
    return answer !== null && answer.epoch === this.epoch && clock.now < answer.expiresAt ? answer : null;
  }

  answerTo(query: Query, refresh: boolean): Promise<Answer> {
    if (refresh) query.refreshedAt = clock.now;
    return (query.asking ??= this.ask(query, refresh, false).then((answer) => {
      query.asking = null;
      if (answer.problem === null) query.answer = answer;
      return answer;
    }));
  }

  async ask({ reading }: Query, refresh: boolean, cachedOnly: boolean): Promise<Answer> {
    const { epoch } = this;
    const { table: known } = reading.api.generation;
    const question = { factors: reading.factors, nrfUri: reading.nrfUris?.discovery ?? '', refresh, cachedOnly };
    const reply = await this.primary.ask(DISCOVER, question).catch(failed);
    const now = clock.update();
    if ('problem' in reply) {
      return { table: null, problem: reply.problem, bySubscriber: false, rankings: [], epoch, expiresAt: now };
    }
    const table = new Table(reply.table, known.rules, known.live);
    const expiresAt = now + Math.min(reply.validMs, MAX_ANSWER_AGE_MS);
    known.cachedEntries += 500 + 100 * table.size;
    return { table, problem: null, bySubscriber: reply.bySubscriber, rankings: [], epoch, expiresAt };
  }

  cachedToken({ token }: Query, scope: string): Field | null {
    return token !== null && token.scope === scope && clock.now < token.expiresAt ? token.field : null;
  }

  async tokenFor(query: Query, scope: string, refused: string): Promise<Field | Problem> {
    const { factors, nrfUris } = query.reading;
    const question = { factors, scope, nrfUri: nrfUris?.oauth2 ?? '', refused };
    const reply = await this.primary.ask(ACCESS_TOKEN, question).catch(failed);
    if ('problem' in reply) return reply.problem;
    const field = new Field(NAMES.authorization, reply.authorization);
    field.neverIndex = true;
    query.token = { scope, field, expiresAt: clock.update() + reply.validMs };
    return field;
  }

  private apply({ apiRoots, epoch, fetchesTokens, wholeTypes, callbackSecret }: NrfState): void {
    this.wholeTypes = wholeTypes && new Set(wholeTypes);
    this.callbackSecret = callbackSecret;
    this.nrfs = apiRoots.map((text) => new Target(parseApiRoot(text)!, true));
    this.epoch = epoch;
    this.fetchesTokens = fetchesTokens;
  }
}

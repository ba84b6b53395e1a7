// What only the primary can answer: producers that the routing table does not settle, and access tokens. Answers are
// kept on the query, so only a miss leaves the worker, and it parks only the requests that share it.
import { clock } from '../../http2/clock.ts';
import { Field } from '../../http2/field.ts';
import { MAX_ANSWER_AGE_MS } from '../../routing/slots.ts';
import { Table } from '../../routing/table/table.ts';
import { parseApiRoot } from '../../sbi/api-root.ts';
import type { Problem } from '../../sbi/problem.ts';
import { ACCESS_TOKEN, DISCOVER, NRF_STATE, type NrfState } from '../messages/nrf.ts';
import type { PrimaryLink } from '../messages/primary-link.ts';
import { Edits } from '../message/edits.ts';
import { NAMES } from '../message/header-names.ts';
import { Target } from '../message/target.ts';
import type { AccessToken, DiscoveryAnswer, QueryNode } from './query.ts';

const failed = (error: Error): { problem: Problem } => ({
  problem: { status: 500, cause: 'SYSTEM_FAILURE', detail: `The NRF client failed: ${error.message}` },
});

export class DiscoveryClient {
  /** The NRFs, in the order to try them. */
  nrfs: readonly Target[] = [];
  fetchesTokens = false;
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

  cachedAnswer({ answer }: QueryNode): DiscoveryAnswer | null {
    return answer !== null && answer.epoch === this.epoch && clock.now < answer.expiresAt ? answer : null;
  }

  answerTo(query: QueryNode, refresh: boolean): Promise<DiscoveryAnswer> {
    if (refresh) query.refreshedAt = clock.now;
    return (query.asking ??= this.ask(query, refresh, false).then((answer) => {
      query.asking = null;
      if (answer.problem === null) query.answer = answer;
      return answer;
    }));
  }

  async ask({ factors, table: known }: QueryNode, refresh: boolean, cachedOnly: boolean): Promise<DiscoveryAnswer> {
    const { epoch } = this;
    const question = {
      factors: Object.fromEntries(factors.parameters),
      nrfUri: factors.nrfUris?.discovery ?? '',
      refresh,
      cachedOnly,
    };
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

  cachedToken({ token }: QueryNode, scope: string): AccessToken | null {
    return token !== null && token.scope === scope && clock.now < token.expiresAt ? token : null;
  }

  async tokenFor(query: QueryNode, scope: string, refused: string): Promise<AccessToken | Problem> {
    const { parameters, nrfUris } = query.factors;
    const question = { factors: Object.fromEntries(parameters), scope, nrfUri: nrfUris?.oauth2 ?? '', refused };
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

  private apply({ apiRoots, epoch, fetchesTokens, wholeTypes }: NrfState): void {
    this.wholeTypes = wholeTypes && new Set(wholeTypes);
    this.nrfs = apiRoots.map((text) => new Target(parseApiRoot(text)!, true));
    this.epoch = epoch;
    this.fetchesTokens = fetchesTokens;
  }
}

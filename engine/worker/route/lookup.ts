import { clock } from '../../http2/clock.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import type { DiscoveryClient } from './discovery.ts';
import { NAMED_ONLY_KEY } from './factors.ts';
import type { DiscoveryAnswer, QueryNode } from './query.ts';

/** However many requests fail, a worker has one query discovered anew this seldom. */
const REFRESH_INTERVAL_MS = 1000;

/** One request's use of discovery: an answer for all subscribers, then perhaps one for its own, then a fresh one. */
export class Lookup {
  /** Null until `ask` has resolved, unless it was cached. */
  answer: DiscoveryAnswer | null;
  private readonly discovery: DiscoveryClient;
  private query: QueryNode;
  private wider: QueryNode | null = null;
  private narrowed = false;
  private refreshed = false;

  constructor(discovery: DiscoveryClient, query: QueryNode) {
    this.discovery = discovery;
    // The NRF may know the named instance although we do not.
    const { namedId, named } = query.factors;
    if (namedId !== '' && named === null) this.wider = query;
    this.query = this.wider === null ? query : query.with(`${NAMED_ONLY_KEY} yes`);
    this.answer = discovery.cachedAnswer(this.query);
  }

  /** Goes on from the named instance to those that may stand in for it. False if it has. */
  widen(): boolean {
    if (this.wider === null) return false;
    [this.query, this.wider, this.narrowed] = [this.wider, null, false];
    this.answer = this.discovery.cachedAnswer(this.query);
    return true;
  }

  /** With `cachedOnly`, the NRF is not asked. */
  async ask(cachedOnly: boolean): Promise<void> {
    const { discovery, query } = this;
    this.answer = await (cachedOnly ? discovery.ask(query, false, true) : discovery.answerTo(query, this.refreshed));
  }

  /** Adds the subscriber to the query. False if that has been done, or there is none. */
  narrow(subscriber: Subscriber | null): boolean {
    if (this.narrowed || subscriber === null) return false;
    const { supi, gpsi, routingIndicator } = subscriber;
    this.narrowed = true;
    if (supi !== '') this.query = this.query.with(`supi ${supi}`);
    if (gpsi !== '') this.query = this.query.with(`gpsi ${gpsi}`);
    if (routingIndicator !== '') this.query = this.query.with(`routing-indicator ${routingIndicator}`);
    this.answer = this.refreshed ? null : this.discovery.cachedAnswer(this.query);
    return true;
  }

  /** Gives the answer up for a newer one. False if none is to be had. */
  refresh(): boolean {
    const { query } = this;
    if (this.refreshed) return false;
    const mayAsk = query.asking !== null || clock.now - query.refreshedAt >= REFRESH_INTERVAL_MS;
    this.answer = mayAsk ? null : this.discovery.cachedAnswer(query);
    this.refreshed = true;
    return mayAsk || this.answer !== null;
  }
}

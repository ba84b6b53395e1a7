import type { Subscriber } from '../../sbi/subscriber.ts';
import type { DiscoveryClient } from './discovery.ts';
import { NAMED_ONLY_KEY } from './factors.ts';
import type { DiscoveryAnswer, QueryNode } from './query.ts';

/** One request's use of discovery: an answer for all subscribers, then perhaps one for its own, then a fresh one. */
export class Lookup {
  /** Null until `ask` has resolved, unless it was cached. */
  answer: DiscoveryAnswer | null;
  private readonly discovery: DiscoveryClient;
  private query: QueryNode;
  private wider: QueryNode | null = null;
  private subscriber: Subscriber | null = null;
  private refreshed = false;

  constructor(discovery: DiscoveryClient, query: QueryNode) {
    this.discovery = discovery;
    // The NRF may know the named instance although we do not.
    const { namedId, named } = query.factors;
    if (namedId !== '' && named === null) this.wider = query;
    this.query = this.wider === null ? query : query.with(`${NAMED_ONLY_KEY} yes`);
    this.answer = discovery.cachedAnswer(this.query, null);
  }

  /** Goes on from the named instance to those that may stand in for it. False if it has. */
  widen(): boolean {
    if (this.wider === null) return false;
    [this.query, this.wider, this.subscriber] = [this.wider, null, null];
    this.answer = this.discovery.cachedAnswer(this.query, null);
    return true;
  }

  /** With `cachedOnly`, the NRF is not asked. */
  async ask(cachedOnly: boolean): Promise<void> {
    const { discovery, query, subscriber, refreshed } = this;
    this.answer = await (cachedOnly
      ? discovery.ask(query, subscriber, false, true)
      : discovery.answerTo(query, subscriber, refreshed));
  }

  /** Adds the subscriber to the query. False if that has been done, or there is none. */
  narrow(subscriber: Subscriber | null): boolean {
    if (this.subscriber !== null || subscriber === null) return false;
    this.subscriber = subscriber;
    this.answer = this.refreshed ? null : this.discovery.cachedAnswer(this.query, subscriber);
    return true;
  }

  /** Gives the answer up for a newer one. False if none is to be had. */
  refresh(): boolean {
    const { discovery, query, subscriber } = this;
    if (this.refreshed) return false;
    const mayAsk = discovery.mayRefresh(query, subscriber);
    this.answer = mayAsk ? null : discovery.cachedAnswer(query, subscriber);
    this.refreshed = true;
    return mayAsk || this.answer !== null;
  }
}

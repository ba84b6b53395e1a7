import { clock } from '../../http2/clock.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import type { Answer, Discovery } from './discovery.ts';
import type { Query } from './query.ts';

/** However many requests fail, a worker has one query discovered anew this seldom. */
const REFRESH_INTERVAL_MS = 1000;

/** One request's use of discovery: an answer for all subscribers, then perhaps one for its own, then a fresh one. */
export class Inquiry {
  /** Null until `ask` has resolved, unless it was cached. */
  answer: Answer | null;
  private readonly discovery: Discovery;
  private query: Query;
  private narrowed = false;
  private refreshed = false;

  constructor(discovery: Discovery, query: Query) {
    this.discovery = discovery;
    this.query = query;
    this.answer = discovery.cachedAnswer(query);
  }

  async ask(): Promise<void> {
    this.answer = await this.discovery.answerTo(this.query, this.refreshed);
  }

  /** The same, but the NRF is not asked. */
  async peek(): Promise<void> {
    this.answer = await this.discovery.ask(this.query, false, true);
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

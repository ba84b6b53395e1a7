import type { MessagePort } from 'node:worker_threads';
import { addHandler, Channel, type Handlers } from './channel.ts';
import type { WorkerNews, Question, Topic } from './link.ts';

/** A worker's messages to and from the primary. */
export class PrimaryLink {
  readonly channel: Channel;
  private readonly handlers: Handlers = new Map();

  constructor(port: MessagePort) {
    this.channel = new Channel((message) => port.postMessage(message), this.handlers);
  }

  /** Subscribe while the worker is being built: the values published so far arrive before the first connection. */
  subscribe<T>({ name }: Topic<T>, apply: (value: T) => void): void {
    addHandler(this.handlers, name, (value) => void apply(value));
  }

  answer<Q, A>({ name }: Question<Q, A>, handler: (query: Q) => A | Promise<A>): void {
    addHandler(this.handlers, name, handler);
  }

  ask<Q, A>({ name }: Question<Q, A>, query: Q): Promise<A> {
    return this.channel.call(name, query) as Promise<A>;
  }

  tell<T>({ name }: WorkerNews<T>, news: T): void {
    this.channel.tell(name, news);
  }
}

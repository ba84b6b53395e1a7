import { addHandler, Channel, type Handlers } from '../worker/messages/channel.ts';
import type { Call, Notice, Question, Reply, Topic } from '../worker/messages/link.ts';

/** The primary's messages to and from the workers, whichever threads those are at the moment. */
export class WorkersLink {
  private readonly channels = new Set<Channel>();
  private readonly published = new Map<string, unknown>();
  private readonly handlers: Handlers = new Map();

  /** Resolves when every worker has applied it. One that dies first is replaced by one that starts with it. */
  async publish<T>({ name }: Topic<T>, value: T): Promise<void> {
    this.published.set(name, value);
    await Promise.allSettled([...this.channels].map((channel) => channel.call(name, value)));
  }

  answer<Q, A>({ name }: Question<Q, A>, handler: (query: Q) => A | Promise<A>): void {
    addHandler(this.handlers, name, handler);
  }

  hear<T>({ name }: Notice<T>, handler: (news: T) => void): void {
    addHandler(this.handlers, name, handler);
  }

  /** Asks the oldest worker. */
  async ask<Q, A>({ name }: Question<Q, A>, query: Q): Promise<A> {
    const [channel] = this.channels;
    if (channel === undefined) throw new Error('no worker is running');
    return (await channel.call(name, query)) as A;
  }

  /** The answers of those that live to give one. */
  async askAll<Q, A>({ name }: Question<Q, A>, query: Q): Promise<A[]> {
    const answers = await Promise.allSettled([...this.channels].map((channel) => channel.call(name, query)));
    return answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value as A] : []));
  }

  /** For a new thread, before anything else is sent to it. */
  connect(send: (message: Call | Reply) => void): Channel {
    const channel = new Channel(send, this.handlers);
    this.channels.add(channel);
    for (const [name, value] of this.published) channel.tell(name, value);
    return channel;
  }

  disconnect(channel: Channel): void {
    this.channels.delete(channel);
    channel.close();
  }
}

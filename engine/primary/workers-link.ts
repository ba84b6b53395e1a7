import { addHandler, Channel, type Handlers } from '../worker/messages/channel.ts';
import type { LinkCall, WorkerNews, Question, LinkReply, Topic } from '../worker/messages/link.ts';

/** The primary's messages to and from the workers, whichever threads those are at the moment. */
export class WorkersLink {
  /** Each with what ends its worker. */
  private readonly channels = new Map<Channel, (reason: Error) => Promise<unknown>>();
  private readonly published = new Map<string, unknown>();
  private readonly handlers: Handlers = new Map();
  private lastFailure: Error | undefined;

  /**
   * Resolves when every worker has applied it, or has ended and will be replaced by one that starts with it. A worker
   * that fails to apply it is ended. It never rejects, as most callers have nobody to tell: see `watchFailures`.
   */
  async publish<T>({ name }: Topic<T>, value: T): Promise<void> {
    this.published.set(name, value);
    await Promise.all(
      Array.from(this.channels, async ([channel, end]) => {
        try {
          await channel.call(name, value);
        } catch (error) {
          if (!this.channels.has(channel)) return;
          this.lastFailure = new Error(`a worker failed to apply ${name} (${(error as Error).message})`);
          await end(this.lastFailure);
        }
      }),
    );
  }

  /** For whoever acknowledges a change. The result gives the latest failure to apply something since this call. */
  watchFailures(): () => Error | undefined {
    const before = this.lastFailure;
    return () => (this.lastFailure === before ? undefined : this.lastFailure);
  }

  answer<Q, A>({ name }: Question<Q, A>, handler: (query: Q) => A | Promise<A>): void {
    addHandler(this.handlers, name, handler);
  }

  hear<T>({ name }: WorkerNews<T>, handler: (news: T) => void): void {
    addHandler(this.handlers, name, handler);
  }

  /** Asks the oldest worker. */
  async ask<Q, A>({ name }: Question<Q, A>, query: Q): Promise<A> {
    const [channel] = this.channels.keys();
    if (channel === undefined) throw new Error('no worker is running');
    return (await channel.call(name, query)) as A;
  }

  /** The answers of those that live to give one. */
  async askAll<Q, A>({ name }: Question<Q, A>, query: Q): Promise<A[]> {
    const answers = await Promise.allSettled([...this.channels.keys()].map((channel) => channel.call(name, query)));
    return answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value as A] : []));
  }

  /** For a new thread, before anything else is sent to it. */
  connect(
    send: (message: LinkCall | LinkReply) => void,
    end = async (_reason: Error): Promise<unknown> => undefined,
  ): Channel {
    const channel = new Channel(send, this.handlers);
    this.channels.set(channel, end);
    // With no reply to give, a worker that cannot apply one of these dies of the exception, before it serves.
    for (const [name, value] of this.published) channel.tell(name, value);
    return channel;
  }

  disconnect(channel: Channel): void {
    this.channels.delete(channel);
    channel.close();
  }
}

import type { LinkCall, LinkReply } from './link.ts';

export type Handlers = Map<string, ((value: never) => unknown)[]>;

export function addHandler(handlers: Handlers, name: string, handler: (value: never) => unknown): void {
  handlers.set(name, [...(handlers.get(name) ?? []), handler]);
}

/** One end of the calls between the primary and a worker. */
export class Channel {
  private readonly send: (message: LinkCall | LinkReply) => void;
  private readonly handlers: Handlers;
  private readonly open = new Map<number, PromiseWithResolvers<unknown>>();
  private nextId = 0;
  private closed = false;

  constructor(send: (message: LinkCall | LinkReply) => void, handlers: Handlers) {
    this.send = send;
    this.handlers = handlers;
  }

  tell(name: string, value: unknown): void {
    this.send({ type: 'call', name, value });
  }

  call(name: string, value: unknown): Promise<unknown> {
    if (this.closed) return Promise.reject(new Error('the worker has ended'));
    const id = this.nextId++;
    const reply = Promise.withResolvers<unknown>();
    this.open.set(id, reply);
    this.send({ type: 'call', name, value, id });
    return reply.promise;
  }

  receive(message: LinkCall | LinkReply): void {
    if (message.type === 'call') return message.id === undefined ? void this.run(message) : void this.reply(message);
    const reply = this.open.get(message.id);
    this.open.delete(message.id);
    if (message.error === undefined) reply?.resolve(message.value);
    else reply?.reject(new Error(message.error));
  }

  close(): void {
    this.closed = true;
    for (const { reject } of this.open.values()) reject(new Error('the worker has ended'));
    this.open.clear();
  }

  private run({ name, value }: LinkCall): unknown {
    return this.handlers.get(name)?.map((handler) => handler(value as never))[0];
  }

  private async reply(call: LinkCall): Promise<void> {
    try {
      this.send({ type: 'reply', id: call.id!, value: await this.run(call) });
    } catch (error) {
      this.send({ type: 'reply', id: call.id!, error: error instanceof Error ? error.message : String(error) });
    }
  }
}

export interface OutboxOptions<T> {
  /** How much may wait, in whatever unit `add` is given sizes. */
  capacity: number;
  delayMs: number;
  /** Must not reject. */
  deliver(items: T[]): Promise<unknown>;
}

/** Gathers items into batches for a receiver that may be slow or dead: one batch travels, and a bounded one waits. */
export class Outbox<T> {
  private readonly options: OutboxOptions<T>;
  private items: T[] = [];
  private size = 0;
  private timer: NodeJS.Timeout | undefined;
  private delivery: Promise<void> | null = null;

  constructor(options: OutboxOptions<T>) {
    this.options = options;
  }

  /** False if there is no room. */
  add(item: T, size = 1): boolean {
    if (this.size >= this.options.capacity) return false;
    this.items.push(item);
    this.size += size;
    this.schedule();
    return true;
  }

  /** Resolves when all that was added before has been delivered. */
  async flush(): Promise<void> {
    await this.delivery;
    this.send();
    await this.delivery;
  }

  private schedule(): void {
    if (this.delivery !== null || this.items.length === 0) return;
    if (this.size >= this.options.capacity / 4) this.send();
    else this.timer ??= setTimeout(() => this.send(), this.options.delayMs).unref();
  }

  private send(): void {
    if (this.delivery !== null || this.items.length === 0) return;
    const { items } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.items = [];
    this.size = 0;
    this.delivery = this.options.deliver(items).then(() => {
      this.delivery = null;
      this.schedule();
    });
  }
}

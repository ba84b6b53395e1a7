// Which replicas are alive, and what they tell one another.
import { newId } from '../state.ts';
import type { Log } from '../store.ts';
import type { Keyspace } from './keyspace.ts';

export const BROADCAST = 'broadcast';

const LEASE_SECONDS = 10;
const MAX_BATCH_BYTES = 1 << 20;
const MAX_OUTBOX_BYTES = 8 << 20;

export class Replicas {
  readonly listeners: ((message: unknown) => void)[] = [];
  private readonly keys: Keyspace;
  private readonly log: Log;
  private readonly id = newId();
  private lease: string | undefined;
  private left = false;
  private readonly outbox: string[] = [];
  private outboxBytes = 0;
  private sending = false;

  constructor(keys: Keyspace, log: Log) {
    this.keys = keys;
    this.log = log;
  }

  /** Shows that we are alive for the next LEASE_SECONDS. */
  async renew(): Promise<void> {
    const { client } = this.keys;
    if (this.lease !== undefined) {
      const { result } = await client.call<{ result?: { TTL?: string } }>('lease/keepalive', { ID: this.lease });
      if (Number(result?.TTL) > 0) return;
    }
    if (this.left) return;
    const { ID: lease } = await client.call<{ ID: string }>('lease/grant', { TTL: LEASE_SECONDS });
    await client.call('kv/put', { ...this.keys.entry(`replicas/${this.id}`, this.id), lease });
    this.lease = lease;
  }

  async leave(): Promise<void> {
    const { lease } = this;
    this.left = true;
    this.lease = undefined;
    // If this fails, the lease runs out.
    if (lease !== undefined) await this.keys.client.call('lease/revoke', { ID: lease }).catch(() => {});
  }

  async others(): Promise<number> {
    const { values } = await this.keys.read(this.keys.folder('replicas'));
    return values.filter((id) => id.toString() !== this.id).length;
  }

  broadcast(message: unknown): void {
    const json = JSON.stringify(message);
    const bytes = Buffer.byteLength(json);
    if (bytes > MAX_BATCH_BYTES || this.outboxBytes + bytes > MAX_OUTBOX_BYTES) {
      return this.log.warn({ bytes, waitingBytes: this.outboxBytes }, 'a message to the other replicas was dropped');
    }
    this.outbox.push(json);
    this.outboxBytes += bytes;
    if (!this.sending) void this.send();
  }

  hear(batch: Buffer): void {
    if (batch.length === 0) return;
    try {
      const { from, messages } = JSON.parse(batch.toString()) as { from: string; messages: unknown[] };
      if (from === this.id) return;
      for (const message of messages) for (const listener of this.listeners) listener(message);
    } catch (err) {
      this.log.warn({ err }, 'a message from another replica was not understood');
    }
  }

  /** One write at a time keeps the order. What arrives meanwhile goes in the next. */
  private async send(): Promise<void> {
    this.sending = true;
    while (this.outbox.length > 0) {
      const messages = this.takeBatch();
      const batch = `{"from":"${this.id}","messages":[${messages.join(',')}]}`;
      await this.keys.client.call('kv/put', this.keys.entry(BROADCAST, batch)).catch(({ message: reason }: Error) => {
        this.log.warn({ reason, count: messages.length }, 'messages did not reach the other replicas');
      });
    }
    this.sending = false;
  }

  private takeBatch(): string[] {
    let count = 0;
    for (let room = MAX_BATCH_BYTES; count < this.outbox.length; count++) {
      const bytes = Buffer.byteLength(this.outbox[count]);
      if (bytes > room) break;
      room -= bytes;
      this.outboxBytes -= bytes;
    }
    return this.outbox.splice(0, count);
  }
}

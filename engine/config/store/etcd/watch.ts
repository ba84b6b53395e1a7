import { setTimeout as sleep } from 'node:timers/promises';
import type { Header, KeyValue, Keyspace, Range } from './keyspace.ts';

const RECONNECT_MS = 200;

interface Progress {
  header: Header;
  created?: boolean;
  canceled?: boolean;
  compact_revision?: string;
  events?: { kv: KeyValue }[];
}

export interface Watcher {
  /** The watch has begun, perhaps after missing events. */
  connected(): void;
  changed(entry: KeyValue): void;
}

/** Watches a range until closed. After a break it resumes with the next event, if etcd still has that. */
export class EtcdWatch {
  private readonly keys: Keyspace;
  private readonly range: Range;
  private readonly watcher: Watcher;
  private connection = new AbortController();
  private closed = false;
  /** The last of etcd's revisions that we have seen; 0 to begin with the present. */
  private seen = 0;

  constructor(keys: Keyspace, range: Range, watcher: Watcher) {
    this.keys = keys;
    this.range = range;
    this.watcher = watcher;
  }

  async run(): Promise<void> {
    while (!this.closed) {
      // The store's own calls find and report whatever broke the watch.
      await this.follow().catch(() => {});
      await sleep(RECONNECT_MS, undefined, { ref: false });
    }
  }

  /** For when its member may have vanished without closing the connection. */
  reconnect(): void {
    this.connection.abort();
  }

  close(): void {
    this.closed = true;
    this.connection.abort();
  }

  private async follow(): Promise<void> {
    const { client } = this.keys;
    this.connection = new AbortController();
    // Without `fragment`, all the events that we missed come as one message, which may be too large for the gateway.
    const request = { create_request: { ...this.range, start_revision: this.seen && this.seen + 1, fragment: true } };
    for await (const progress of client.stream<Progress>('watch', request, this.connection.signal)) {
      const { header, created, canceled, compact_revision: compacted, events = [] } = progress;
      if (canceled) {
        if (compacted) this.seen = Number(compacted) - 1;
        else client.forgetToken();
        return;
      }
      if (created) {
        const present = Number(header.revision);
        // After a restore from backup, etcd would wait in silence for a revision that is now in its future.
        if (present < this.seen) return void (this.seen = present);
        this.seen ||= present;
        this.watcher.connected();
      }
      for (const { kv } of events) {
        this.seen = Number(kv.mod_revision);
        this.watcher.changed(kv);
      }
    }
  }
}

/** @deprecated Its name in 0.1.0. */
export { EtcdWatch as Watch };

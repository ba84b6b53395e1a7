import { join } from 'node:path';
import { Journal } from '../journal.ts';
import type { Commit, State } from '../state.ts';
import type { Log } from '../store.ts';

/** What etcd last held, on this replica's disk, to start from while etcd is down. Failing to write it fails no write. */
export class LocalCopy {
  private readonly journal: Journal;
  private readonly log: Log;
  private behind = false;

  constructor(folder: string, log: Log) {
    this.journal = new Journal(join(folder, 'etcd-copy.journal'));
    this.log = log;
  }

  load(): Promise<State | undefined> {
    return this.journal.load();
  }

  /** `commits` led to `state` from the state saved last. Without them it is written whole. */
  async save(state: State, commits?: readonly Commit[]): Promise<void> {
    const { journal } = this;
    try {
      if (!commits || this.behind || journal.dueForCompaction) await journal.rewrite(state);
      else for (const commit of commits) await journal.append(commit);
      this.behind = false;
    } catch (err) {
      this.behind = true;
      this.log.error({ err, path: journal.path }, 'the local copy of the configuration is out of date');
    }
  }

  close(): Promise<void> {
    return this.journal.close();
  }
}

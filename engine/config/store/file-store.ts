import { join } from 'node:path';
import { Refusal, SetupError } from '../errors.ts';
import { inSlices } from '../slices.ts';
import { Journal } from './journal.ts';
import { emptySnapshot, State, type Commit } from './state.ts';
import { keysOf, type Log, type Store } from './store.ts';

const NO_ROOM = new Set(['ENOSPC', 'EDQUOT', 'EFBIG']);

/** The store of an SCP that runs alone. */
export class FileStore implements Store {
  readonly state: State;
  readonly reachable = true;
  onChange: Store['onChange'] = () => {};
  private readonly journal: Journal;
  private readonly log: Log;

  private constructor(state: State, journal: Journal, log: Log) {
    this.state = state;
    this.journal = journal;
    this.log = log;
  }

  static async open(folder: string, log: Log): Promise<FileStore> {
    const journal = new Journal(join(folder, 'configuration.journal'));
    let state = await journal.load();
    if (!state) {
      state = new State(emptySnapshot());
      await journal.rewrite(state).catch(({ message }: Error) => {
        throw new SetupError(`stateDir: cannot write ${journal.path}: ${message}`);
      });
    }
    return new FileStore(state, journal, log);
  }

  async commit(commit: Commit): Promise<boolean> {
    const { journal, state, log } = this;
    if (journal.dueForCompaction) {
      await journal.rewrite(state).catch((err: unknown) => log.warn({ err }, 'the state file was not compacted'));
    }
    await journal.append(commit).catch(({ code = '', message }: NodeJS.ErrnoException) => {
      throw new Refusal(NO_ROOM.has(code) ? 507 : 500, `Nothing was changed: cannot write ${journal.path}: ${message}`);
    });
    await inSlices(state.applying(commit));
    await this.onChange(keysOf(commit));
    return true;
  }

  close(): Promise<void> {
    return this.journal.close();
  }

  // Nobody else writes here, so there is nothing to catch up with and nobody to tell.
  async refresh(): Promise<void> {}
  async others(): Promise<number> {
    return 0;
  }
  async leave(): Promise<void> {}
  broadcast(): void {}
  onBroadcast(): void {}
}

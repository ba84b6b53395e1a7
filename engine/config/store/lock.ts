import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { SetupError } from '../errors.ts';

const SQLITE_BUSY = 5;

/**
 * Creates the state folder and takes it for this process. Returns what releases it.
 *
 * Node has no flock, but SQLite holds an fcntl lock during a transaction. The kernel drops that when the process ends
 * in any way, and it holds between containers, which a file with a process id does not.
 */
export function lockFolder(folder: string): () => void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const lock = new DatabaseSync(join(folder, 'lock'));
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    return () => lock.close();
  } catch (error) {
    const { errcode, message } = error as Error & { errcode?: number };
    const reason = errcode === SQLITE_BUSY ? 'is in use by another scp5g' : `cannot be written to (${message})`;
    throw new SetupError(`stateDir: ${resolve(folder)} ${reason}; name another folder with --state-dir`);
  }
}

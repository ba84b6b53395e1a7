import { open, readFile, rename, rm, type FileHandle } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { SetupError } from '../errors.ts';
import { decodeJournal, encodeHeader, encodeRecord, HEADER_BYTES, NewerFormat } from './journal-format.ts';
import type { Commit, State } from './state.ts';

const MIN_COMPACTION_BYTES = 1 << 20;

async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
  await file.datasync();
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}

/** One state on disk. Whenever the process dies, the file holds the state before or after the write under way. */
export class Journal {
  readonly path: string;
  private file: FileHandle | undefined;
  private length = 0;
  private snapshotEnd = 0;

  constructor(path: string) {
    this.path = resolve(path);
  }

  /** True once the commits take more room than the snapshot that they follow. */
  get dueForCompaction(): boolean {
    return this.length - this.snapshotEnd > Math.max(this.snapshotEnd, MIN_COMPACTION_BYTES);
  }

  /** Undefined if there is no file yet. Throws a SetupError, and never writes. */
  async load(): Promise<State | undefined> {
    try {
      this.file = await open(this.path, 'r+');
      const { state, length, snapshotEnd } = decodeJournal(await readFile(this.file));
      this.length = length;
      this.snapshotEnd = snapshotEnd;
      return state;
    } catch (error) {
      await this.close();
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT') return undefined;
      if (code) throw new SetupError(`stateDir: cannot use ${this.path}: ${message}`);
      const reason = error instanceof NewerFormat ? message : `is damaged: ${message}`;
      throw new SetupError(
        `stateDir: ${this.path} ${reason}. It was left untouched. Restore a backup, or move it away to start afresh`,
      );
    }
  }

  /** The commit counts from the moment the header, which fits in one sector, includes it in its length. */
  async append(commit: Commit): Promise<void> {
    const { file, length } = this;
    if (!file || (await file.stat()).nlink === 0) throw new Error('the file has been removed');
    const record = encodeRecord(commit);
    try {
      await writeAt(file, record, length);
      await writeAt(file, encodeHeader(length + record.length), 0);
    } catch (error) {
      // The first failure is the one to report.
      await writeAt(file, encodeHeader(length), 0)
        .then(() => file.truncate(length))
        .catch(() => {});
      throw error;
    }
    this.length += record.length;
  }

  /** Replaces the file by a snapshot alone. */
  async rewrite(state: State): Promise<void> {
    const snapshot = encodeRecord(state.snapshot());
    const length = HEADER_BYTES + snapshot.length;
    const draft = `${this.path}.new`;
    const file = await open(draft, 'w', 0o600);
    try {
      await writeAt(file, Buffer.concat([encodeHeader(length), snapshot]), 0);
      await rename(draft, this.path);
    } catch (error) {
      await file.close();
      await rm(draft, { force: true });
      throw error;
    }
    const replaced = this.file;
    this.file = file;
    this.length = this.snapshotEnd = length;
    await replaced?.close();
    await syncFolder(dirname(this.path));
  }

  async close(): Promise<void> {
    await this.file?.close();
    this.file = undefined;
  }
}

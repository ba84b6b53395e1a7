import { open, readFile, rename, rm, type FileHandle } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { SetupError } from '../errors.ts';
import { lengthOfChunks } from '../large-json.ts';
import { inSlices } from '../slices.ts';
import { decodeJournal, encodeHeader, HEADER_BYTES, NewerFormat, recordChunks } from './journal-format.ts';
import type { Commit, State } from './state.ts';

const MIN_COMPACTION_BYTES = 1 << 20;
const ONE_WRITE_BYTES = 256 << 10;

async function writeAt(file: FileHandle, chunks: Uint8Array[], position: number): Promise<void> {
  const isShort = lengthOfChunks(chunks) <= ONE_WRITE_BYTES;
  for (const bytes of isShort ? [Buffer.concat(chunks)] : chunks) {
    for (let done = 0; done < bytes.length;) {
      done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
    }
    position += bytes.length;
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
    const record = await inSlices(recordChunks(commit));
    const end = length + lengthOfChunks(record);
    try {
      await writeAt(file, record, length);
      await writeAt(file, [encodeHeader(end)], 0);
    } catch (error) {
      // The first failure is the one to report.
      await writeAt(file, [encodeHeader(length)], 0)
        .then(() => file.truncate(length))
        .catch(() => {});
      throw error;
    }
    this.length = end;
  }

  /** Replaces the file by a snapshot alone. */
  async rewrite(state: State): Promise<void> {
    const snapshot = await inSlices(recordChunks(await inSlices(state.snapshotting())));
    const length = HEADER_BYTES + lengthOfChunks(snapshot);
    const draft = `${this.path}.new`;
    const file = await open(draft, 'w', 0o600);
    try {
      await writeAt(file, [encodeHeader(length), ...snapshot], 0);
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

// The configuration as etcd holds it: a snapshot, the commits since, and a head that every write swaps.
//
// With one key per document, an import would exceed etcd's 128 operations and 1.5 MiB per transaction. Here a large
// record is uploaded in parts first, and counts only once the transaction that swaps the head points to them.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGzip } from 'node:zlib';
import { fromParcel, jsonChunks, lengthOfChunks } from '../../large-json.ts';
import { job, offload } from '../../offload.ts';
import { inSlices } from '../../slices.ts';
import { NewerFormat } from '../journal-format.ts';
import { FORMAT_VERSION, newId, sizesOf, State, type Commit, type Snapshot } from '../state.ts';
import type { Keyspace } from './keyspace.ts';
import type { unpack } from './unpack.ts';

const UNPACK = job<typeof unpack>(new URL('./unpack', import.meta.url), 'unpack');

const MAX_INLINE_CHARACTERS = 64 << 10;
const PART_BYTES = 512 << 10;
const SNAPSHOT_EVERY_COMMITS = 200;
const SNAPSHOT_EVERY_BYTES = 4 << 20;

export const HEAD = 'head';

export interface LogHead {
  version: number;
  revision: number;
  id: string;
  /** The revision of the snapshot, and the size of the commits since. */
  base: number;
  logBytes: number;
}

/** Stands in for a record that is stored in parts. */
interface Pointer {
  folder: string;
  parts: number;
}

/** What etcd holds is not what we can use. Waiting will not help. */
export class UnusableData extends Error {}

const sortable = (number: number): string => String(number).padStart(12, '0');

function parse<T>(bytes: Buffer | undefined, what: string): T {
  try {
    const value: unknown = JSON.parse(String(bytes));
    if (typeof value === 'object' && value !== null) return value as T;
  } catch {
    // Reported below, with what parses but is no record.
  }
  throw new UnusableData(`is damaged: ${what} is ${bytes ? 'not a record' : 'missing'}`);
}

export class SharedLog {
  private readonly keys: Keyspace;

  constructor(keys: Keyspace) {
    this.keys = keys;
  }

  /** `at` is etcd's revision, at which the rest must be read to match this head. */
  async readHead(): Promise<{ head: LogHead | undefined; at: string }> {
    const { values, at } = await this.keys.read(this.keys.one(HEAD));
    if (values.length === 0) return { head: undefined, at };
    const head = parse<LogHead>(values[0], HEAD);
    if (head.version > FORMAT_VERSION) throw new UnusableData(new NewerFormat(head.version).message);
    if (!Number.isInteger(head.revision) || !Number.isInteger(head.base)) {
      throw new UnusableData(`is damaged: ${HEAD} names no revision`);
    }
    return { head, at };
  }

  /** The commits that lead from `state` to `head`, if etcd still has them. */
  async commitsSince(state: State, head: LogHead, at: string): Promise<Commit[] | undefined> {
    if (state.revision >= head.revision) return undefined;
    const range = this.keys.between(`log/${sortable(state.revision + 1)}`, `log/${sortable(head.revision + 1)}`);
    const commits: Commit[] = [];
    for (const value of (await this.keys.read(range, at)).values)
      commits.push(await this.download(value, at, 'a commit'));
    const ids = [state.id, ...commits.map(({ id }) => id)];
    return ids.at(-1) === head.id && commits.every(({ parent }, index) => parent === ids[index]) ? commits : undefined;
  }

  async load(head: LogHead, at: string): Promise<State> {
    const { values } = await this.keys.read(this.keys.one('snapshot'), at);
    const snapshot = await this.download<Snapshot>(values[0], at, 'the snapshot');
    if (!Array.isArray(snapshot.documents)) throw new UnusableData('is damaged: the snapshot has no documents');
    const state = new State(snapshot, await inSlices(sizesOf(snapshot.documents)));
    const commits = state.id === head.id ? [] : await this.commitsSince(state, head, at);
    if (!commits)
      throw new UnusableData(`is damaged: commits between revisions ${head.base} and ${head.revision} are missing`);
    for (const commit of commits) await inSlices(state.applying(commit));
    return state;
  }

  /** Makes `state` all that etcd holds, if the head is still `replaced`. */
  async seed(state: State, replaced: LogHead | undefined): Promise<void> {
    const { revision, id } = state;
    const { value } = await this.upload(await inSlices(state.snapshotting()), revision);
    await this.swapHead(replaced, { version: FORMAT_VERSION, revision, id, base: revision, logBytes: 0 }, [
      { request_put: this.keys.entry('snapshot', value) },
      { request_delete_range: this.keys.folder('log') },
    ]);
  }

  /** `state` is at `head`. Resolves with the new head, or with undefined if that is no longer the head. */
  async append(commit: Commit, state: State, head: LogHead): Promise<LogHead | undefined> {
    const { keys } = this;
    const { revision, id } = commit;
    const { value, bytes } = await this.upload(commit, revision);
    const next = { ...head, revision, id, logBytes: head.logBytes + bytes };
    const operations: object[] = [{ request_put: keys.entry(`log/${sortable(revision)}`, value) }];
    if (head.revision - head.base >= SNAPSHOT_EVERY_COMMITS || head.logBytes >= SNAPSHOT_EVERY_BYTES) {
      Object.assign(next, { base: head.revision, logBytes: bytes });
      // The commits since the old snapshot stay, so that a replica that is a little behind need not load the new one.
      const upToOldBase = (folder: string) => keys.between(`${folder}/`, `${folder}/${sortable(head.base + 1)}`);
      const snapshot = await this.upload(await inSlices(state.snapshotting()), head.revision);
      operations.push(
        { request_put: keys.entry('snapshot', snapshot.value) },
        { request_delete_range: upToOldBase('log') },
        { request_delete_range: upToOldBase('parts') },
      );
    }
    return (await this.swapHead(head, next, operations)) ? next : undefined;
  }

  private swapHead(expected: LogHead | undefined, next: LogHead, operations: object[]): Promise<boolean> {
    const put = { request_put: this.keys.entry(HEAD, JSON.stringify(next)) };
    return this.keys.swap(HEAD, expected && JSON.stringify(expected), [put, ...operations]);
  }

  /** Parts are filed by revision, so that those of a write that never completed go with that revision's. */
  private async upload(record: Commit | Snapshot, revision: number): Promise<{ value: string; bytes: number }> {
    const chunks = await inSlices(jsonChunks(record));
    const length = lengthOfChunks(chunks);
    const json = chunks.length === 1 ? new TextDecoder().decode(chunks[0]) : undefined;
    if (json && json.length <= MAX_INLINE_CHARACTERS) return { value: json, bytes: json.length };
    const packed = await buffer(Readable.from(chunks).pipe(createGzip()));
    const pointer: Pointer = {
      folder: `parts/${sortable(revision)}/${newId()}`,
      parts: Math.ceil(packed.length / PART_BYTES),
    };
    for (let part = 0; part < pointer.parts; part++) {
      const bytes = packed.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
      await this.keys.client.call('kv/put', this.keys.entry(`${pointer.folder}/${part}`, bytes));
    }
    return { value: JSON.stringify(pointer), bytes: length };
  }

  private async download<T extends object>(value: Buffer | undefined, at: string, what: string): Promise<T> {
    const record = parse<T | Pointer>(value, what);
    if (!('parts' in record)) return record;
    const parts: Buffer[] = [];
    for (let part = 0; part < record.parts; part++) {
      parts.push(...(await this.keys.read(this.keys.one(`${record.folder}/${part}`), at)).values);
    }
    const unpacked = await offload(UNPACK, parts);
    if (!unpacked) throw new UnusableData(`is damaged: a part of ${what} is missing`);
    return inSlices(fromParcel<T>(unpacked.parcel));
  }
}

// What a store holds: JSON documents by key, and what it takes to undo the latest changes to them.
import { randomBytes, randomUUID } from 'node:crypto';
import { isRecord } from '../conform.ts';
import { jsonLength } from '../large-json.ts';
import { atOnce, copyOf, mappedEntries, type Steps } from '../slices.ts';

export const FORMAT_VERSION = 1;
export const KEPT_REVISIONS = 50;
const MAX_HISTORY_BYTES = 128 << 20;
/** A commit with more is applied to a copy of the documents, which can be done in steps. */
const MAX_CHANGES_IN_PLACE = 2000;

/** With no `value` the configuration file's document applies again. `null` hides that document. */
export interface Change {
  key: string;
  value?: unknown;
}

export interface Authorship {
  by: string;
  action: string;
}

interface Stamp extends Authorship {
  revision: number;
  /** Tells apart two revisions of one number, as after etcd was restored from a backup. */
  id: string;
  time: string;
}

export interface Commit extends Stamp {
  parent: string;
  changes: Change[];
}

export interface Revision extends Stamp {
  undo: Change[];
  undoBytes: number;
}

export interface Identity {
  nfInstanceId: string;
  secret: string;
}

export interface Snapshot {
  identity: Identity;
  revision: number;
  id: string;
  documents: Change[];
  history: Revision[];
}

export const newId = (): string => randomBytes(8).toString('hex');

/** By key, the length of each value's JSON: 0 where there is none. */
export function* sizesOf(changes: readonly Change[]): Steps<Map<string, number>> {
  const sizes = new Map<string, number>();
  for (const { key, value } of changes) sizes.set(key, yield* jsonLength(value));
  return sizes;
}

/** What was worked out from a profile is attached to it, and takes twice its memory. A shallow copy has none of that. */
const withoutAttachments = (value: unknown): unknown => (isRecord(value) ? { ...value } : value);

export const emptySnapshot = (): Snapshot => ({
  identity: { nfInstanceId: randomUUID(), secret: randomBytes(16).toString('hex') },
  revision: 0,
  id: newId(),
  documents: [],
  history: [],
});

export class State {
  readonly identity: Identity;
  documents: Map<string, unknown>;
  /** Oldest first. */
  readonly history: Revision[];
  revision: number;
  id: string;
  private bytes = 0;
  private readonly sizes: Map<string, number>;
  /** A write measures its changes to check the limit, and needs the same sizes again to apply them. */
  private readonly measured = new WeakMap<readonly Change[], Map<string, number>>();

  constructor({ identity, revision, id, documents, history }: Snapshot, sizes = atOnce(sizesOf(documents))) {
    this.identity = identity;
    this.revision = revision;
    this.id = id;
    this.history = history;
    this.documents = new Map(documents.map(({ key, value }) => [key, value]));
    this.sizes = sizes;
    for (const size of sizes.values()) this.bytes += size;
  }

  snapshot(): Snapshot {
    return atOnce(this.snapshotting());
  }

  /** As `snapshot`, of the state at the first step. */
  *snapshotting(): Steps<Snapshot> {
    const { identity, revision, id } = this;
    const history = [...this.history];
    const documents = yield* mappedEntries(this.documents, (key, value) => ({ key, value }));
    return { identity, revision, id, history, documents };
  }

  propose(changes: Change[], authorship: Authorship): Commit {
    const time = new Date().toISOString();
    return { revision: this.revision + 1, id: newId(), parent: this.id, time, ...authorship, changes };
  }

  bytesAfter(changes: readonly Change[]): number {
    return atOnce(this.measuring(changes));
  }

  /** As `bytesAfter`. */
  *measuring(changes: readonly Change[]): Steps<number> {
    const sizes = this.measured.get(changes) ?? (yield* sizesOf(changes));
    this.measured.set(changes, sizes);
    let { bytes } = this;
    for (const [key, size] of sizes) {
      bytes += size - (this.sizes.get(key) ?? 0);
      yield;
    }
    return bytes;
  }

  apply(commit: Commit): void {
    atOnce(this.applying(commit));
  }

  /** Nothing that a reader sees changes before the last step. */
  *applying({ parent, changes, ...stamp }: Commit): Steps {
    if (parent !== this.id) throw new Error(`revision ${stamp.revision} does not follow revision ${this.revision}`);
    const bytes = yield* this.measuring(changes);
    const undo: Change[] = [];
    // The length of the JSON of `undo`: its brackets, and each entry with the comma or bracket that follows it.
    let undoBytes = changes.length > 0 ? '['.length : '[]'.length;
    for (const { key } of changes) {
      const size = this.sizes.get(key);
      undo.push({ key, value: withoutAttachments(this.documents.get(key)) });
      undoBytes += JSON.stringify({ key }).length + (size ? ',"value":'.length + size : 0) + ','.length;
      yield;
    }
    for (const [key, size] of this.measured.get(changes)!) {
      if (size === 0) this.sizes.delete(key);
      else this.sizes.set(key, size);
      yield;
    }
    const isInPlace = changes.length <= MAX_CHANGES_IN_PLACE;
    const documents = isInPlace ? this.documents : yield* copyOf(this.documents);
    for (const { key, value } of changes) {
      if (value === undefined) documents.delete(key);
      else documents.set(key, value);
      if (!isInPlace) yield;
    }
    this.documents = documents;
    this.bytes = bytes;
    this.revision = stamp.revision;
    this.id = stamp.id;
    this.history.push({ ...stamp, undo, undoBytes });
    while (this.history.length > 1 && this.historyIsTooLong()) this.history.shift();
  }

  /** By key, what was stored at `revision` for all that has changed since. Undefined if that is no longer known. */
  undoTo(revision: number): Map<string, unknown> | undefined {
    return atOnce(this.undoing(revision));
  }

  /** As `undoTo`, of the state at the first step. */
  *undoing(revision: number): Steps<Map<string, unknown> | undefined> {
    if (revision > this.revision || revision < this.revision - this.history.length) return undefined;
    const stored = new Map<string, unknown>();
    for (const { undo } of this.history.filter((later) => later.revision > revision).reverse()) {
      for (const { key, value } of undo) {
        stored.set(key, value);
        yield;
      }
    }
    return stored;
  }

  private historyIsTooLong(): boolean {
    const bytes = this.history.reduce((sum, { undoBytes }) => sum + undoBytes, 0);
    return this.history.length > KEPT_REVISIONS || bytes > MAX_HISTORY_BYTES;
  }
}

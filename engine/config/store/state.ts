// What a store holds: JSON documents by key, and what it takes to undo the latest changes to them.
import { randomBytes, randomUUID } from 'node:crypto';
import { jsonLength } from '../large-json.ts';
import { atOnce, type Steps } from '../slices.ts';

export const FORMAT_VERSION = 1;
export const KEPT_REVISIONS = 50;
const MAX_HISTORY_BYTES = 128 << 20;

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

export function* bytesOfValues(changes: readonly Change[]): Steps<number> {
  let bytes = 0;
  for (const { value } of changes) if (value !== undefined) bytes += yield* jsonLength(value);
  return bytes;
}

export const emptySnapshot = (): Snapshot => ({
  identity: { nfInstanceId: randomUUID(), secret: randomBytes(16).toString('hex') },
  revision: 0,
  id: newId(),
  documents: [],
  history: [],
});

export class State {
  readonly identity: Identity;
  readonly documents: Map<string, unknown>;
  /** Oldest first. */
  readonly history: Revision[];
  revision: number;
  id: string;
  private bytes: number;

  constructor({ identity, revision, id, documents, history }: Snapshot, bytes = atOnce(bytesOfValues(documents))) {
    this.identity = identity;
    this.revision = revision;
    this.id = id;
    this.history = history;
    this.documents = new Map(documents.map(({ key, value }) => [key, value]));
    this.bytes = bytes;
  }

  snapshot(): Snapshot {
    const { identity, revision, id, history } = this;
    return { identity, revision, id, history, documents: [...this.documents].map(([key, value]) => ({ key, value })) };
  }

  propose(changes: Change[], authorship: Authorship): Commit {
    const time = new Date().toISOString();
    return { revision: this.revision + 1, id: newId(), parent: this.id, time, ...authorship, changes };
  }

  bytesAfter(changes: readonly Change[]): number {
    return atOnce(this.measuring(changes)).bytes;
  }

  /** The size of the documents after these changes, and what would undo them. */
  *measuring(changes: readonly Change[]): Steps<{ bytes: number; undo: Change[] }> {
    const undo: Change[] = [];
    for (const { key } of changes) {
      undo.push({ key, value: this.documents.get(key) });
      yield;
    }
    return { bytes: this.bytes + (yield* bytesOfValues(changes)) - (yield* bytesOfValues(undo)), undo };
  }

  apply(commit: Commit): void {
    atOnce(this.applying(commit));
  }

  /** Nothing changes before the last step. */
  *applying({ parent, changes, ...stamp }: Commit): Steps {
    if (parent !== this.id) throw new Error(`revision ${stamp.revision} does not follow revision ${this.revision}`);
    const { bytes, undo } = yield* this.measuring(changes);
    const undoBytes = yield* jsonLength(undo);
    this.bytes = bytes;
    for (const { key, value } of changes) {
      if (value === undefined) this.documents.delete(key);
      else this.documents.set(key, value);
    }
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

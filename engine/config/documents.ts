import { isDeepStrictEqual } from 'node:util';
import { initialBundle, type Bundle } from './bundle.ts';
import type { DialectName } from './dialects.ts';
import { Refusal } from './errors.ts';
import { areEqual } from './large-json.ts';
import { idOf, type ResourceKind } from './resources/kind.ts';
import { KINDS } from './resources/kinds.ts';
import { NF_PROFILES } from './resources/nf-profiles.ts';
import { asSet, inForce } from './resources/presets.ts';
import type { Config } from './schema.ts';
import { atOnce, copyOf, filtered, mappedEntries, type Steps } from './slices.ts';
import type { Change } from './store/state.ts';

const MAX_DOCUMENTS = 2000;

/** A document's key in the store. */
export const keyOf = (kind: ResourceKind, id = ''): string => (id ? `${kind.name}/${id}` : kind.name);

function locate(key: string): { kind: ResourceKind; id: string } | undefined {
  const kind = KINDS.find(
    ({ name }) => key.startsWith(name) && (key.length === name.length || key[name.length] === '/'),
  );
  return kind && { kind, id: key.slice(kind.name.length + 1) };
}

/** Documents as JSON, for another thread. Both lists are in the order of KINDS. */
export interface DocumentsCopy {
  dialect: DialectName;
  initial: [id: string, document: unknown][][];
  set: [id: string, document: unknown][][];
}

interface Absorbed {
  changed: Set<ResourceKind>;
  unreadable: string[];
}

/** The documents in force: those of the configuration file, overlaid with those of the store. */
export class Documents {
  private readonly config: Config;
  private readonly initial: Bundle;
  /** A kind's map is replaced, never changed, so its identity tells whether it changed. */
  private readonly current = new Map<ResourceKind, ReadonlyMap<string, unknown>>();
  /** The same without what the dialect presets. */
  private readonly set = new Map<ResourceKind, ReadonlyMap<string, unknown>>();
  /** What each document of `set` is in force as, under the present dialect. */
  private completed = new WeakMap<object, unknown>();
  private dialect: DialectName;

  constructor(config: Config, dialect: DialectName = 'standard', initial: Bundle = initialBundle(config)) {
    this.config = config;
    this.dialect = dialect;
    this.initial = initial;
    for (const [kind, documents] of this.initial) this.adopt(kind, documents);
  }

  static from({ dialect, initial, set }: DocumentsCopy, config: Config): Documents {
    const documents = new Documents(config, dialect, new Map(KINDS.map((kind, at) => [kind, new Map(initial[at])])));
    KINDS.forEach((kind, at) => documents.adopt(kind, new Map(set[at])));
    return documents;
  }

  /** Enough to plan a write that looks at no profiles but these. */
  *copying(profiles: ReadonlyMap<string, object>): Steps<DocumentsCopy> {
    const entries = yield* mappedEntries(profiles, (id, profile): [string, unknown] => [id, profile]);
    // Of the file's profiles, a plan needs to know only that they exist.
    const inFile = this.initial.get(NF_PROFILES)!;
    const stubs = (yield* filtered(entries, ([id]) => inFile.has(id))).map(([id]): [string, unknown] => [id, {}]);
    return {
      dialect: this.dialect,
      initial: KINDS.map((kind) => (kind === NF_PROFILES ? stubs : [...this.initial.get(kind)!])),
      set: KINDS.map((kind) => (kind === NF_PROFILES ? entries : [...this.set.get(kind)!])),
    };
  }

  /** Returns the kinds that it may have changed. */
  useDialect(dialect: DialectName): Set<ResourceKind> {
    const changed = KINDS.filter((kind) => kind.presets);
    this.dialect = dialect;
    this.completed = new WeakMap();
    for (const kind of changed) this.adopt(kind, this.set.get(kind)!);
    return new Set(changed);
  }

  /** Checks a document, and gives what is to be stored of it. Throws a Refusal. */
  read<T>(kind: ResourceKind<T>, given: unknown): T {
    return asSet(kind, kind.read(given, this.config), given);
  }

  /** What `read` gave, as it applies. */
  inForce<T>(kind: ResourceKind<T>, document: T): T {
    if (!kind.presets) return document;
    const complete = this.completed.get(document as object) ?? inForce(kind, document, this.dialect, this.config);
    this.completed.set(document as object, complete);
    return complete as T;
  }

  /** What a patch is merged into: the document that applies under an id, without what the dialect presets. */
  asSet<T>(kind: ResourceKind<T>, id: string): T | undefined {
    const documents = this.set.get(kind) as ReadonlyMap<string, T>;
    return documents.get(id) ?? kind.implied?.(id, documents);
  }

  byId<T>(kind: ResourceKind<T>): ReadonlyMap<string, T> {
    return this.current.get(kind) as ReadonlyMap<string, T>;
  }

  /** In order of id, so that all replicas give the same list. */
  list<T>(kind: ResourceKind<T>): T[] {
    const documents = this.byId(kind);
    return [...documents.keys()].sort().map((id) => documents.get(id)!);
  }

  only<T>(kind: ResourceKind<T>): T {
    return this.byId(kind).get('')!;
  }

  /** The document that is in force when the store holds `stored` under `key`. */
  resolve(key: string, stored: unknown): unknown {
    const place = locate(key);
    const document = stored === undefined ? place && this.initial.get(place.kind)!.get(place.id) : stored;
    return place && document ? this.inForce(place.kind, document) : (document ?? undefined);
  }

  implied<T>(kind: ResourceKind<T>, id: string): T | undefined {
    return kind.implied?.(id, this.byId(kind));
  }

  /** What applies under a key now, whether or not it has a document. */
  applying(key: string): unknown {
    const place = locate(key);
    return place && (this.byId(place.kind).get(place.id) ?? this.implied(place.kind, place.id));
  }

  /** The changes, one or none, that put a document in force. */
  toPut<T>(kind: ResourceKind<T>, document: T): Change[] {
    const id = idOf(kind, document);
    const isKnown = [this.set, this.current].some((all) => isDeepStrictEqual(all.get(kind)!.get(id), document));
    return isKnown ? [] : [{ key: keyOf(kind, id), value: document }];
  }

  /** A built-in document cannot go, so it returns to its initial value. */
  toRemove(kind: ResourceKind, id: string): Change[] {
    const builtIn = kind.builtIn !== undefined && idOf(kind, kind.read(kind.builtIn, this.config)) === id;
    return [{ key: keyOf(kind, id), value: this.initial.get(kind)!.has(id) && !builtIn ? null : undefined }];
  }

  toReplaceAll<T>(kind: ResourceKind<T>, wanted: ReadonlyMap<string, T>): Change[] {
    return [
      ...[...wanted.values()].flatMap((document) => this.toPut(kind, document)),
      ...[...this.byId(kind).keys()].flatMap((id) => (wanted.has(id) ? [] : this.toRemove(kind, id))),
    ];
  }

  refuseTooMany(changes: readonly Change[]): void {
    atOnce(this.refusingTooMany(changes));
  }

  *refusingTooMany(changes: readonly Change[]): Steps {
    const counts = new Map<ResourceKind, number>();
    for (const { key, value } of changes) {
      yield;
      const place = locate(key);
      if (!place) continue;
      const documents = this.byId(place.kind);
      const growth = Number(this.resolve(key, value) !== undefined) - Number(documents.has(place.id));
      counts.set(place.kind, (counts.get(place.kind) ?? documents.size) + growth);
    }
    for (const [kind, count] of counts) {
      const limit = kind.maxDocuments ?? MAX_DOCUMENTS;
      if (count > Math.max(limit, this.byId(kind).size)) {
        throw new Refusal(409, `${kind.name} holds at most ${limit} entries; delete some first`);
      }
    }
  }

  /**
   * Takes over what is stored under `keys`. Each is read again, as another release may have stored it: one that this
   * release refuses is reported, and the document in force stays.
   */
  absorb(keys: Iterable<string>, stored: ReadonlyMap<string, unknown>): Absorbed {
    return atOnce(this.absorbing(keys, stored));
  }

  /** Nothing changes before the last step. */
  *absorbing(keys: Iterable<string>, stored: ReadonlyMap<string, unknown>): Steps<Absorbed> {
    const drafts = new Map<ResourceKind, Map<string, unknown>>();
    const unreadable: string[] = [];
    for (const key of keys) {
      try {
        yield* this.absorbOne(key, stored.get(key), drafts);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        unreadable.push(`${key}: ${error.message}`);
      }
    }
    for (const [kind, draft] of drafts) this.adopt(kind, draft);
    return { changed: new Set(drafts.keys()), unreadable };
  }

  private adopt(kind: ResourceKind, documents: ReadonlyMap<string, unknown>): void {
    const complete = ([id, document]: [string, unknown]) => {
      const [before, now] = [this.current.get(kind)?.get(id), this.inForce(kind, document)];
      return [id, isDeepStrictEqual(before, now) ? before : now] as const;
    };
    this.set.set(kind, documents);
    this.current.set(kind, kind.presets ? new Map(Array.from(documents, complete)) : documents);
  }

  private *absorbOne(key: string, stored: unknown, drafts: Map<ResourceKind, Map<string, unknown>>): Steps {
    const place = locate(key);
    if (!place) throw new Refusal(400, 'this release has no such resource');
    const { kind, id } = place;
    const fallback = stored === undefined ? this.initial.get(kind)!.get(id) : undefined;
    const document = stored == null ? fallback : this.read(kind, stored);
    if (yield* areEqual(this.set.get(kind)!.get(id), document)) return;
    // Now, so that the last step finds it done.
    if (document !== undefined) this.inForce(kind, document);
    const draft = drafts.get(kind) ?? (yield* copyOf(this.set.get(kind)!));
    drafts.set(kind, draft);
    if (document === undefined) draft.delete(id);
    else draft.set(id, document);
  }
}

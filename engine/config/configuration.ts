import { initialDialect, type Dialect, type DialectName } from './dialects.ts';
import { describing } from './differences.ts';
import { Documents } from './documents.ts';
import { Refusal, SetupError } from './errors.ts';
import { areEqual } from './large-json.ts';
import { policyOf, type Policy } from './policy.ts';
import type { ResourceKind } from './resources/kind.ts';
import { NF_PROFILES } from './resources/nf-profiles.ts';
import { LOGGING, OVERLOAD, RATE_LIMITS, TRACING } from './resources/sections.ts';
import type { Config } from './schema.ts';
import { MiB } from './sections/parts.ts';
import { inSlices, type Steps } from './slices.ts';
import { FileStore } from './store/file-store.ts';
import { lockFolder } from './store/lock.ts';
import { Queue } from './store/queue.ts';
import type { Authorship, Change, State } from './store/state.ts';
import type { Log, Peers, Store } from './store/store.ts';

export type { Log, Peers };

const MAX_WAITING_WRITES = 1000;
const MAX_STORED_BYTES = 128 * MiB;
const MAX_CHANGES_LOGGED = 20;
const MAX_RACES_LOST = 50;

async function openStore({ etcd, stateDir }: Config, log: Log): Promise<Store> {
  if (etcd.endpoints.length === 0) return FileStore.open(stateDir, log);
  const { EtcdStore } = await import('./store/etcd/etcd-store.ts');
  return EtcdStore.open(etcd, stateDir, log);
}

/** What the operator has set. A part that a change leaves alone keeps its identity. */
export class Configuration {
  readonly documents: Documents;
  readonly peers: Peers;
  policy: Policy;
  dialect: Dialect;
  private readonly config: Config;
  private readonly store: Store;
  private readonly log: Log;
  private readonly unlock: () => void;
  private readonly writes = new Queue();
  private readonly listeners: (() => Promise<void> | void)[] = [];
  /** Whether the listeners have taken over the latest change. */
  private applied = Promise.resolve(true);
  private absorbed = Promise.resolve();

  private constructor(config: Config, store: Store, log: Log, unlock: () => void) {
    this.config = config;
    this.store = store;
    this.log = log;
    this.unlock = unlock;
    this.dialect = initialDialect(config.nrf.dialect);
    this.documents = new Documents(config, this.dialect.name);
    const { changed, unreadable } = this.documents.absorb(this.state.documents.keys(), this.state.documents);
    if (unreadable.length > 0) {
      const advice = 'The stored configuration was left untouched. Start the release that wrote it, and change this:';
      throw new SetupError([advice, ...unreadable].join('\n'));
    }
    if (changed.size > 0) {
      const fields = { revision: this.state.revision, resources: [...changed].map((kind) => kind.name) };
      log.info(fields, 'stored changes outrank the configuration file');
    }
    this.policy = policyOf(this.documents, changed);
    this.peers = {
      get secret() {
        return store.state.identity.secret;
      },
      others: () => store.others(),
      leave: () => store.leave(),
      broadcast: (message) => store.broadcast(message),
      onBroadcast: (listener) => store.onBroadcast(listener),
    };
    store.onChange = (keys) => (this.absorbed = inSlices(this.absorbing(keys)));
  }

  /** Throws a SetupError. */
  static async open(config: Config, log: Log): Promise<Configuration> {
    const unlock = lockFolder(config.stateDir);
    let store: Store | undefined;
    try {
      store = await openStore(config, log);
      return new Configuration(config, store, log, unlock);
    } catch (error) {
      await store?.close();
      unlock();
      throw error;
    }
  }

  get state(): State {
    return this.store.state;
  }

  get storeReachable(): boolean {
    return this.store.reachable;
  }

  get nfInstanceId(): string {
    return this.config.scp.nfInstanceId ?? this.state.identity.nfInstanceId;
  }

  /** NFProfile objects as they were given, by lower-case id. */
  get profiles(): ReadonlyMap<string, object> {
    return this.documents.byId(NF_PROFILES);
  }

  get overload(): Config['overload'] {
    return this.documents.only(OVERLOAD);
  }

  get rateLimits(): Config['rateLimits'] {
    return this.documents.only(RATE_LIMITS);
  }

  get logging(): Config['log'] {
    return this.documents.only(LOGGING);
  }

  get tracing(): Config['tracing'] {
    return this.documents.only(TRACING);
  }

  /** The NRF has shown which core this is. A dialect that the operator has named stays. */
  detectDialect(name: DialectName): void {
    const before = this.dialect;
    if (before.source === 'configured') return;
    this.dialect = { name, source: 'detected' };
    if (name !== before.name) this.apply(this.documents.useDialect(name));
  }

  /** Resolves once `documents` has caught up with `state`, which takes a while after a large change. */
  caughtUp(): Promise<void> {
    // A failure is reported to whoever brought the change.
    return this.absorbed.catch(() => {});
  }

  /** A write is acknowledged once every listener's promise has resolved. */
  onChange(listener: () => Promise<void> | void): void {
    this.listeners.push(listener);
  }

  /**
   * Stores what `plan` returns as one revision, and resolves with its number once it is in force. `plan` sees the
   * latest state, and runs again if another replica wrote first. Throws a Refusal, as `plan` may.
   */
  async write(authorship: Authorship, plan: () => Change[] | Promise<Change[]>): Promise<number> {
    if (this.writes.length >= MAX_WAITING_WRITES) throw new Refusal(429, 'Too many writes are waiting; try again');
    const revision = await this.writes.add(() => this.commit(authorship, plan));
    // Outside the queue, so that a burst of writes can share one routing table.
    if (!(await this.applied)) throw new Refusal(500, `Revision ${revision} is stored, but not in force; see the log`);
    return revision;
  }

  async close(): Promise<void> {
    await this.writes.add(() => this.store.close());
    this.unlock();
  }

  private async commit(authorship: Authorship, plan: () => Change[] | Promise<Change[]>): Promise<number> {
    for (let lost = 0; lost < MAX_RACES_LOST; lost++) {
      await this.store.refresh();
      const { state } = this;
      const parent = state.id;
      const { changes, described } = await inSlices(this.reviewing(await plan()));
      // Another replica's write may have come in during a pause.
      if (this.state !== state || state.id !== parent) continue;
      if (changes.length === 0) return state.revision;
      const commit = state.propose(changes, authorship);
      const { revision } = commit;
      if (await this.store.commit(commit)) {
        this.log.info({ revision, ...authorship, count: changes.length, changes: described }, 'configuration changed');
        return revision;
      }
    }
    throw new Refusal(503, 'Nothing was changed: other replicas kept writing first; try again');
  }

  /** Those of the planned changes that change something, and the first of them in words. Throws a Refusal. */
  private *reviewing(planned: readonly Change[]): Steps<{ changes: Change[]; described: string[] }> {
    const { state, documents } = this;
    const changes: Change[] = [];
    const described: string[] = [];
    for (const change of planned) {
      if (!(yield* areEqual(state.documents.get(change.key), change.value))) changes.push(change);
    }
    yield* documents.refusingTooMany(changes);
    if (changes.length > 0 && (yield* state.measuring(changes)) > MAX_STORED_BYTES) {
      throw new Refusal(409, `The stored configuration may not exceed ${MAX_STORED_BYTES / MiB} MiB`);
    }
    for (const { key, value } of changes.slice(0, MAX_CHANGES_LOGGED)) {
      described.push(yield* describing(key, documents.applying(key), documents.resolve(key, value)));
    }
    return { changes, described };
  }

  private *absorbing(keys: readonly string[]): Steps {
    const { changed, unreadable } = yield* this.documents.absorbing(keys, this.state.documents);
    if (unreadable.length > 0) {
      this.log.error({ unreadable: unreadable.slice(0, MAX_CHANGES_LOGGED) }, 'stored changes are not in force here');
    }
    if (changed.size > 0) this.apply(changed);
  }

  private apply(changed: ReadonlySet<ResourceKind>): void {
    this.policy = policyOf(this.documents, changed, this.policy);
    this.applied = Promise.all([this.applied, ...this.listeners.map(async (listener) => listener())]).then(
      () => true,
      (err: unknown) => {
        this.log.error({ err }, 'a configuration change could not be applied');
        return false;
      },
    );
  }
}

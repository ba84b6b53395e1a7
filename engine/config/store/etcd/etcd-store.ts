import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal, SetupError } from '../../errors.ts';
import { filtered, inSlices } from '../../slices.ts';
import { Queue } from '../queue.ts';
import { emptySnapshot, State, type Commit } from '../state.ts';
import { keysOf, type Log, type Store } from '../store.ts';
import { EtcdClient, EtcdRefusal, type EtcdConfig } from './client.ts';
import { fromBase64, Keyspace } from './keyspace.ts';
import { LocalCopy } from './local-copy.ts';
import { BROADCAST, Replicas } from './replicas.ts';
import { HEAD, SharedLog, UnusableData, type LogHead } from './shared-log.ts';
import { EtcdWatch } from './watch.ts';

const HEARTBEAT_MS = 2000;
const FIRST_CONTACT_MS = 10_000;
const RETRY_MS = 250;

/**
 * The store that replicas share. The watch only says that the head has moved; catching up reads the head afresh. So no
 * change is missed when etcd restarts or compacts, and the heartbeat covers for a watch that has gone silent.
 */
export class EtcdStore implements Store {
  state: State;
  onChange: Store['onChange'] = () => {};
  private readonly keys: Keyspace;
  private readonly shared: SharedLog;
  private readonly replicas: Replicas;
  private readonly watch: EtcdWatch;
  private readonly copy: LocalCopy;
  private readonly log: Log;
  /** All that changes `state` or the copy takes a turn here. */
  private readonly turns = new Queue();
  /** The head that `state` matches, once etcd has been reached. */
  private head: LogHead | undefined;
  private nextCatchUp: Promise<void> | undefined;
  private lastFailure: { error: Error; until: number } | undefined;
  private answers = true;
  /** False while etcd serves reads and refuses writes, as it does when it is full. */
  private takesWrites = true;
  private closed = false;

  private constructor(config: EtcdConfig, state: State, copy: LocalCopy, log: Log) {
    const keys = new Keyspace(new EtcdClient(config, () => this.watch.reconnect()), config.prefix);
    keys.client.onNoAuth = () => log.warn({}, 'etcd has no authentication, so etcd.username is not used');
    this.keys = keys;
    this.state = state;
    this.copy = copy;
    this.log = log;
    this.shared = new SharedLog(keys);
    this.replicas = new Replicas(keys, log);
    this.watch = new EtcdWatch(keys, keys.between(BROADCAST, `${HEAD}\0`), {
      connected: () => void this.catchUpQuietly(),
      changed: ({ key, value }) => {
        if (key === keys.one(BROADCAST).key) this.replicas.hear(fromBase64(value));
        else if (fromBase64(value).toString() !== JSON.stringify(this.head)) void this.catchUpQuietly();
      },
    });
  }

  static async open(config: EtcdConfig, folder: string, log: Log): Promise<EtcdStore> {
    const copy = new LocalCopy(folder, log);
    const saved = await copy.load();
    const store = new EtcdStore(config, saved ?? new State(emptySnapshot()), copy, log);
    try {
      await store.makeFirstContact(saved !== undefined);
    } catch (error) {
      await store.close();
      throw error;
    }
    void store.watch.run();
    void store.beat();
    return store;
  }

  get reachable(): boolean {
    return this.answers && this.takesWrites;
  }

  async refresh(): Promise<void> {
    await this.catchUp().catch((error: Error) => {
      throw new Refusal(503, `Nothing was changed: ${this.explain(error)}`);
    });
  }

  async commit(commit: Commit): Promise<boolean> {
    let failure: Error | undefined;
    const won = await this.turns
      .add(async () => {
        const head = commit.parent === this.state.id && (await this.shared.append(commit, this.state, this.head!));
        if (head) await this.advance([commit], head);
        return Boolean(head);
      })
      .catch((error: Error) => void (failure = error));
    if (won) return true;
    if (failure instanceof EtcdRefusal) {
      await this.showPresence().catch(() => {});
      throw new Refusal(503, `Nothing was changed: ${this.explain(failure)}`);
    }

    // A member may have stored it and then failed to say so.
    await this.catchUp().catch((error: Error) => (failure ??= error));
    if (this.state.history.some(({ id }) => id === commit.id)) return true;
    if (!failure) return false;
    throw new Refusal(503, `The change may or may not have been stored: ${this.explain(failure)}`);
  }

  others(): Promise<number> {
    return this.replicas.others();
  }

  leave(): Promise<void> {
    return this.replicas.leave();
  }

  broadcast(message: unknown): void {
    this.replicas.broadcast(message);
  }

  onBroadcast(listener: (message: unknown) => void): void {
    this.replicas.listeners.push(listener);
  }

  async close(): Promise<void> {
    this.closed = true;
    this.watch.close();
    if (this.answers) await this.leave();
    this.keys.client.close();
    await this.turns.add(() => this.copy.close());
  }

  /** With no copy we cannot start: serving the defaults would route differently from the other replicas. */
  private async makeFirstContact(hasCopy: boolean): Promise<void> {
    for (const giveUpAt = performance.now() + FIRST_CONTACT_MS; ; await sleep(RETRY_MS)) {
      try {
        await this.catchUp();
        await this.showPresence().catch((error: Error) => {
          if (!(error instanceof EtcdRefusal && error.mayPass)) throw error;
        });
        return await this.turns.add(() => this.copy.save(this.state));
      } catch (caught) {
        const error = caught as Error;
        const isLasting = error instanceof UnusableData || (error instanceof EtcdRefusal && !error.mayPass);
        if (isLasting) throw new SetupError(this.explain(error));
        if (hasCopy) return;
        if (performance.now() > giveUpAt || /certificate/.test(error.message)) {
          throw new SetupError(`${this.explain(error)}\nstateDir holds no copy of the configuration to start from`);
        }
      }
    }
  }

  private async beat(): Promise<void> {
    await sleep(HEARTBEAT_MS, undefined, { ref: false });
    while (!this.closed) {
      // Both log what is wrong, and a renewal that fails is tried again well within the lease.
      await this.catchUp()
        .then(() => this.showPresence())
        .catch(() => {});
      await sleep(HEARTBEAT_MS, undefined, { ref: false });
    }
  }

  /** A full etcd goes on renewing leases, so only a write shows whether it takes any. */
  private async showPresence(): Promise<void> {
    try {
      await this.replicas.renew();
      await this.keys.tryWriting(HEAD);
      this.noteWrites(undefined);
    } catch (error) {
      if (error instanceof EtcdRefusal) this.noteWrites(error);
      throw error;
    }
  }

  private catchUpQuietly(): Promise<void> {
    this.lastFailure = undefined;
    return this.catchUp().catch(() => {});
  }

  /** Callers that come before the next read of the head share it. */
  private catchUp(): Promise<void> {
    return (this.nextCatchUp ??= this.turns.add(async () => {
      this.nextCatchUp = undefined;
      const started = performance.now();
      // A failure stands for as long as it took, or each waiting write would sit through a timeout of its own.
      if (this.lastFailure && started < this.lastFailure.until) throw this.lastFailure.error;
      try {
        await this.follow();
        this.noteContact(undefined);
      } catch (error) {
        this.lastFailure = { error: error as Error, until: 2 * performance.now() - started };
        this.noteContact(error as Error);
        throw error;
      }
    }));
  }

  private async follow(): Promise<void> {
    let { head, at } = await this.shared.readHead();
    // An etcd that has lost its data is filled again, also if a new replica got there first with nothing.
    while (head === undefined || (head.revision === 0 && this.state.revision > 0)) {
      this.log.info({ revision: this.state.revision }, 'etcd holds no configuration; storing ours');
      await this.shared.seed(this.state, head);
      ({ head, at } = await this.shared.readHead());
    }
    if (head.id === this.state.id) return void (this.head = head);
    const commits = await this.shared.commitsSince(this.state, head, at);
    if (commits) await this.advance(commits, head);
    else await this.replace(await this.shared.load(head, at), head);
    const { revision, by, action } = this.state.history.at(-1) ?? (this.state as Partial<Commit>);
    this.log.info({ revision, by, action }, 'configuration taken from etcd');
  }

  private async advance(commits: readonly Commit[], head: LogHead): Promise<void> {
    for (const commit of commits) await inSlices(this.state.applying(commit));
    this.head = head;
    await this.onChange(commits.flatMap(keysOf));
    return this.copy.save(this.state, commits);
  }

  private async replace(state: State, head: LogHead): Promise<void> {
    const gone = await inSlices(filtered(this.state.documents.keys(), (key) => !state.documents.has(key)));
    if (state.revision < this.state.revision) {
      this.log.warn(
        { revision: state.revision, ours: this.state.revision },
        'etcd has gone back to an earlier revision',
      );
    }
    this.state = state;
    this.head = head;
    await this.onChange([...gone, ...state.documents.keys()]);
    return this.copy.save(state);
  }

  private noteContact(error: Error | undefined): void {
    if (this.closed || this.answers === !error) return;
    this.answers = !error;
    if (error)
      this.log.error({ reason: this.explain(error) }, 'etcd is unavailable; routing goes on, and writes are refused');
    else this.log.info({}, 'etcd is available again');
  }

  private noteWrites(refusal: EtcdRefusal | undefined): void {
    if (this.closed || this.takesWrites === !refusal) return;
    this.takesWrites = !refusal;
    if (refusal) this.log.error({ reason: this.explain(refusal) }, 'etcd takes no writes; routing goes on');
    else this.log.info({}, 'etcd takes writes again');
  }

  private explain(error: Error): string {
    if (error instanceof UnusableData) return `the configuration in etcd under ${this.keys.prefix} ${error.message}`;
    return `${error instanceof EtcdRefusal ? 'etcd refused' : 'etcd cannot be reached'} (${error.message})`;
  }
}

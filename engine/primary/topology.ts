import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Policy } from '../config/policy.ts';
import { inSlices } from '../config/slices.ts';
import { clock } from '../http2/clock.ts';
import { differOnlyInLoad } from '../nrf/profile-changes.ts';
import type { Json } from '../nrf/json.ts';
import { hopProducers } from '../routing/next-hops.ts';
import { statusOfProducers, type ProducerStatus } from '../routing/status.ts';
import type { CompiledTable } from '../routing/table/layout.ts';
import { collectSoon } from '../routing/table/reclaim.ts';
import type { TableSet } from '../routing/table/table-set.ts';
import { TableCompiler } from '../routing/table-compiler.ts';
import { Tables } from '../routing/tables.ts';
import { readPeerProfile } from '../sbi/nf-profile.ts';
import type { Producer } from '../sbi/producer.ts';
import { ROUTING } from '../worker/messages/routing.ts';
import type { PrimaryContext } from './context.ts';
import { Roaming } from './roaming.ts';

type Context = Omit<PrimaryContext, 'topology' | 'credentials'>;

/** Undefined: there was, or is, no profile of that id in use. */
export type ProfileListener = (
  id: string,
  before: object | undefined,
  after: object | undefined,
  isLoadOnly: boolean,
) => void;

/** Notifications come in bursts. After compiling one, the next waits this long, or as long as compiling took. */
const MIN_PAUSE_MS = 50;
/** Replaced profiles are collected once they are this share of all. Left to itself, V8 lets the heap double first. */
const MAX_REPLACED_SHARE = 0.1;
const MIN_REPLACED = 500;

/** The producers that we know, compiled with the operator's policy into the workers' routing table. */
export class Topology {
  /** NFProfile objects from the NRF, by lower-case id. A static profile with the same id outranks one. */
  readonly learned = new Map<string, object>();
  generation = 0;
  private readonly context: Context;
  private readonly tables: Tables;
  private readonly compiler: TableCompiler;
  private readonly roaming: Roaming;
  private readonly hops: readonly Producer[];
  private readonly listeners: (() => void)[] = [];
  private readonly profileListeners: ProfileListener[] = [];
  private readonly inUse = new Map<string, object>();
  /** The static profiles that have been taken into `inUse`, and those of the generation that is out. */
  private statics: ReadonlyMap<string, object> = new Map();
  private publishedStatics = this.statics;
  private registrations = new Set<string>();
  private policy: { readonly id: number; readonly value: Policy } | null = null;
  /** Passes run one after another. The next has not begun, so it will see every change up to now. */
  private lastPass = Promise.resolve();
  private nextPass: Promise<void> | null = null;
  private published = Promise.resolve();
  private scheduled: Promise<void> | null = null;
  private pauseUntil = 0;
  private replaced = 0;

  constructor(context: Context) {
    const { config, configuration, metrics, logger } = context;
    this.context = context;
    this.tables = new Tables(config.workers, config.scp.locality ?? '');
    this.tables.adopt(configuration.policy);
    this.compiler = new TableCompiler(this.tables, (err) =>
      logger.warn({ err }, 'the thread pool failed, so the routing table is compiled on the main thread'),
    );
    this.roaming = new Roaming(config);
    context.notices.add(() => this.roaming.findings);
    this.hops = hopProducers(config.routing.nextHops);
    for (const hop of this.hops) this.compiler.put(hop.nfInstanceId, hop);
    configuration.onChange(() => this.publish());
    metrics.gauge(
      { name: 'scp_routing_generation', help: 'Routing tables published since the start', labels: [] },
      () => [[[], this.generation]],
    );
    void this.publish();
  }

  /** By service, then by type of NF: how many instances there are. */
  get offers(): ReadonlyMap<string, ReadonlyMap<string, number>> {
    return this.compiler.partition.offers;
  }

  /** Throws a ProfileError. `fresh`: the NF has just registered, so its ejections end. */
  learn(profile: object, fresh: boolean): void {
    const { nfInstanceId } = readPeerProfile(profile).producer;
    if (this.learned.has(nfInstanceId)) this.countReplaced();
    this.learned.set(nfInstanceId, profile);
    this.use(nfInstanceId, this.statics.get(nfInstanceId) ?? profile);
    if (fresh) this.registrations.add(nfInstanceId);
    this.schedule();
  }

  forget(nfInstanceId: string): void {
    const id = nfInstanceId.toLowerCase();
    if (!this.learned.delete(id)) return;
    this.use(id, this.statics.get(id));
    this.schedule();
  }

  /** What the NRF takes for its own, as MCC-MNC. */
  learnPlmns(plmns: readonly string[]): void {
    if (plmns.join() === this.roaming.nrfPlmns.join()) return;
    this.roaming.nrfPlmns = plmns;
    this.schedule();
  }

  /** Every NFProfile in use, static or learned, by lower-case id. It is no copy, and follows every change. */
  profiles(): ReadonlyMap<string, object> {
    return this.inUse;
  }

  /** Called at once for each change to `profiles()`. */
  onProfile(listener: ProfileListener): void {
    this.profileListeners.push(listener);
  }

  /** Called for each generation with new profiles. A load makes none. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Resolves when every worker routes by all that has been learned so far. */
  async settled(): Promise<void> {
    await this.scheduled;
    await this.lastPass;
    await this.published;
  }

  /** The table for a discovery answer. Its producers share their health and limits with every other table's. */
  tableOf(producers: readonly Producer[]): CompiledTable {
    return this.tables.forAnswer(producers, clock.update());
  }

  /** A view of the table in use, to read and drop. */
  view(): TableSet {
    return this.compiler.view();
  }

  /** Lazily, as there may be tens of thousands. */
  producers(): Generator<ProducerStatus> {
    const profiles = this.publishedStatics;
    return statusOfProducers(
      this.view(),
      (id) => (profiles.has(id) || this.hops.some(({ nfInstanceId }) => nfInstanceId === id) ? 'static' : 'nrf'),
      clock.update(),
    );
  }

  onWorkerEnded(index: number): void {
    this.tables.clearWorker(index);
  }

  private use(id: string, profile: object | undefined): void {
    const before = this.inUse.get(id);
    const [old, producer] = [before, profile].map((one) => (one ? readPeerProfile(one).producer : null));
    const isOurs = id === this.context.configuration.nfInstanceId.toLowerCase();
    if (!isOurs) this.roaming.replace(old, producer, this.learned.has(id));
    if (profile === before) return;
    const isLoadOnly = old !== null && producer !== null && differOnlyInLoad(before as Json, profile as Json);
    if (profile === undefined) this.inUse.delete(id);
    else this.inUse.set(id, profile);
    if (!isOurs && isLoadOnly) this.compiler.putLoad(producer);
    else if (!isOurs) this.compiler.put(id, producer);
    for (const listener of this.profileListeners) listener(id, before, profile, isLoadOnly);
  }

  /** Only the NRF's count: the history keeps a static profile that has been replaced. */
  private countReplaced(): void {
    if (++this.replaced < Math.max(MIN_REPLACED, MAX_REPLACED_SHARE * this.inUse.size)) return;
    this.replaced = 0;
    collectSoon();
  }

  private schedule(): void {
    const pauseMs = this.pauseUntil - clock.update();
    this.scheduled ??= (pauseMs > 0 ? sleep(pauseMs) : nextTurn()).then(() => {
      this.scheduled = null;
      void this.publish();
    });
  }

  private async publish(): Promise<void> {
    const pass = (this.nextPass ??= this.lastPass.then(() => {
      this.nextPass = null;
      return this.pass();
    }));
    // Its failure is for its own callers to hear of.
    this.lastPass = pass.catch(() => {});
    await pass;
    await this.published;
  }

  private async pass(): Promise<void> {
    const { configuration, workers } = this.context;
    const { policy, profiles } = configuration;
    const { compiler, roaming } = this;
    const startedAt = clock.update();
    if (profiles !== this.statics) await inSlices(this.takeStatics(profiles));
    const { registrations } = this;
    this.registrations = new Set();
    const hasNewProfiles = compiler.hasChanges;
    const isNews = [roaming.update(), hasNewProfiles, policy !== this.policy?.value].includes(true);
    const { home } = roaming;
    if (isNews) await compiler.compile(policy, clock.update());
    this.publishedStatics = profiles;
    await inSlices(this.clearEjections(registrations));
    if (!isNews) return;
    const id = ++this.generation;
    if (policy !== this.policy?.value) this.policy = { id, value: policy };
    const live = this.tables.live.buffer;
    this.published = workers.publish(ROUTING, {
      id,
      parts: compiler.parts,
      policy,
      policyId: this.policy.id,
      home,
      live,
    });
    this.pauseUntil = clock.update() + Math.max(MIN_PAUSE_MS, clock.now - startedAt);
    if (hasNewProfiles) for (const listener of this.listeners) listener();
  }

  private *takeStatics(profiles: ReadonlyMap<string, object>): Generator<void, void> {
    const before = this.statics;
    this.statics = profiles;
    for (const [id, profile] of profiles) {
      if (before.get(id) !== profile) {
        this.use(id, profile);
        // Writing a static profile is that NF's registration.
        if (this.generation > 0) this.registrations.add(id);
      }
      yield;
    }
    for (const id of before.keys()) {
      if (!profiles.has(id)) this.use(id, this.learned.get(id));
      yield;
    }
  }

  private *clearEjections(nfInstanceIds: ReadonlySet<string>): Generator<void, void> {
    let view: TableSet | undefined;
    for (const id of nfInstanceIds) {
      this.tables.clearEjection([id], (view ??= this.view()));
      yield;
    }
  }
}

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { clock } from '../http2/clock.ts';
import { hopProducers } from '../routing/next-hops.ts';
import { statusOfProducers, type ProducerStatus } from '../routing/status.ts';
import type { CompiledTable } from '../routing/table/layout.ts';
import type { Table } from '../routing/table/table.ts';
import { Tables } from '../routing/tables.ts';
import { readPeerProfile } from '../sbi/nf-profile.ts';
import type { Producer } from '../sbi/producer.ts';
import { ROUTING } from '../worker/messages/routing.ts';
import type { PrimaryContext } from './context.ts';
import { Roaming } from './roaming.ts';

type Context = Omit<PrimaryContext, 'topology' | 'credentials'>;

/** Notifications come in bursts. After compiling one, the next waits this long, or as long as compiling took. */
const MIN_PAUSE_MS = 50;

/** The producers that we know, compiled with the operator's policy into the workers' routing table. */
export class Topology {
  /** NFProfile objects from the NRF, by lower-case id. A static profile with the same id outranks one. */
  readonly learned = new Map<string, object>();
  generation = 0;
  private readonly context: Context;
  private readonly tables: Tables;
  private readonly roaming: Roaming;
  private readonly hops: readonly Producer[];
  private readonly listeners: (() => void)[] = [];
  private readonly registrations = new Set<string>();
  /** What the generation in use was made from. */
  private used: Pick<Context['configuration'], 'policy' | 'profiles'> | null = null;
  private hasLearned = false;
  private published = Promise.resolve();
  private scheduled: Promise<void> | null = null;
  private pauseUntil = 0;

  constructor(context: Context) {
    const { config, configuration, metrics } = context;
    this.context = context;
    this.tables = new Tables(config.workers, config.scp.locality ?? '');
    this.roaming = new Roaming(config);
    context.notices.add(() => this.roaming.findings);
    this.hops = hopProducers(config.routing.nextHops);
    configuration.onChange(() => this.publish());
    metrics.gauge(
      { name: 'scp_routing_generation', help: 'Routing tables published since the start', labels: [] },
      () => [[[], this.generation]],
    );
    void this.publish();
  }

  /** Throws a ProfileError. `fresh`: the NF has just registered, so its ejections end. */
  learn(profile: object, fresh: boolean): void {
    const { nfInstanceId } = readPeerProfile(profile).producer;
    this.learned.set(nfInstanceId, profile);
    if (fresh) this.registrations.add(nfInstanceId);
    this.schedule();
  }

  forget(nfInstanceId: string): void {
    if (this.learned.delete(nfInstanceId.toLowerCase())) this.schedule();
  }

  /** What the NRF takes for its own, as MCC-MNC. */
  learnPlmns(plmns: readonly string[]): void {
    if (plmns.join() === this.roaming.nrfPlmns.join()) return;
    this.roaming.nrfPlmns = plmns;
    this.schedule();
  }

  /** Every NFProfile in use, static or learned, by lower-case id. */
  profiles(): ReadonlyMap<string, object> {
    return new Map([...this.learned, ...this.context.configuration.profiles]);
  }

  /** Called for each new set of profiles. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Resolves when every worker routes by all that has been learned so far. */
  async settled(): Promise<void> {
    await this.scheduled;
    await this.published;
  }

  /** The table for a discovery answer. Its producers share their health and limits with every other table's. */
  tableOf(producers: readonly Producer[]): CompiledTable {
    return this.tables.forAnswer(producers, clock.update());
  }

  /** A view of the table in use, to read and drop. */
  view(): Table {
    return this.tables.view();
  }

  /** Lazily, as there may be tens of thousands. */
  producers(): Generator<ProducerStatus> {
    const { profiles } = this.used!;
    return statusOfProducers(
      this.tables.view(),
      (id) => (profiles.has(id) || this.hops.some(({ nfInstanceId }) => nfInstanceId === id) ? 'static' : 'nrf'),
      clock.update(),
    );
  }

  onWorkerEnded(index: number): void {
    this.tables.clearWorker(index);
  }

  private schedule(): void {
    const pauseMs = this.pauseUntil - clock.update();
    this.hasLearned = true;
    this.scheduled ??= (pauseMs > 0 ? sleep(pauseMs) : nextTurn()).then(() => {
      this.scheduled = null;
      void this.publish();
    });
  }

  private async publish(): Promise<void> {
    const { configuration, workers } = this.context;
    const { policy, profiles } = configuration;
    const { used, tables, roaming } = this;
    const hasNewProfiles = this.hasLearned || profiles !== used?.profiles;
    if (hasNewProfiles || policy !== used?.policy) {
      const startedAt = clock.update();
      // Writing a static profile is that NF's registration.
      if (used !== null && profiles !== used.profiles) {
        for (const [id, profile] of profiles) if (used.profiles.get(id) !== profile) this.registrations.add(id);
      }
      const producers = hasNewProfiles ? this.allProducers() : null;
      const table = tables.advance(policy, producers, startedAt);
      if (producers !== null) roaming.update(producers, ({ nfInstanceId }) => this.learned.has(nfInstanceId));
      tables.clearEjection(this.registrations);
      this.registrations.clear();
      this.used = { policy, profiles };
      this.hasLearned = false;
      this.published = workers.publish(ROUTING, {
        id: ++this.generation,
        table,
        policy,
        home: roaming.home,
        live: tables.live.buffer,
      });
      this.pauseUntil = clock.update() + Math.max(MIN_PAUSE_MS, clock.now - startedAt);
      if (hasNewProfiles) for (const listener of this.listeners) listener();
    }
    await this.published;
  }

  private allProducers(): Producer[] {
    const ownId = this.context.configuration.nfInstanceId.toLowerCase();
    const producers = Array.from(this.profiles().values(), (profile) => readPeerProfile(profile).producer);
    return [...producers.filter(({ nfInstanceId }) => nfInstanceId !== ownId), ...this.hops];
  }
}

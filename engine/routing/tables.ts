import type { Policy } from '../config/policy.ts';
import type { Producer, ProducerService } from '../sbi/producer.ts';
import { clearEjection } from './health.ts';
import { Count, LiveState, UNTRACKED_SLOT } from './live-state.ts';
import { congestionAt } from './load-reports.ts';
import { Rules } from './rules.ts';
import { Slots } from './slots.ts';
import { compileTable, instanceKey } from './table/compile.ts';
import { INSTANCE_WIDTH, InstanceColumn, Key, type CompiledTable } from './table/layout.ts';
import { Table } from './table/table.ts';

const SWEEP_INTERVAL_MS = 60_000;
/** Compiling a discovery answer again keeps its slots from being retired. */
const ANSWER_REUSE_MS = 60_000;

/** The primary's side of routing: it compiles tables, and keeps the live state in step with what profiles say. */
export class Tables {
  readonly live: LiveState;
  private readonly slots: Slots;
  private readonly locality: string;
  private readonly answers = new WeakMap<readonly Producer[], { table: CompiledTable; rules: Rules; at: number }>();
  /** By slot: the load that the profile last gave. The live state may hold a fresher one from an Lci. */
  private readonly profileLoads = new Map<number, ProducerService['load']>();
  private rules!: Rules;
  private producers: readonly Producer[] = [];
  private current!: CompiledTable;
  private sweptAt = 0;

  constructor(workers: number, locality: string) {
    this.live = LiveState.create(workers);
    this.slots = new Slots(this.live, (slot) => this.profileLoads.delete(slot));
    this.locality = locality;
  }

  /** The table for a new generation. Null `producers` are those of the last. */
  advance(policy: Policy, producers: readonly Producer[] | null, now: number): CompiledTable {
    const hasNewPorts = policy.portConfiguration !== this.rules?.policy.portConfiguration;
    this.rules = new Rules(policy, this.locality);
    if (producers !== null || hasNewPorts) {
      this.slots.supersede(now);
      this.producers = producers ?? this.producers;
      this.current = this.compile(this.producers, true, now);
    }
    this.applyLoads(
      this.producers.flatMap(({ services }) => services),
      this.current,
    );
    return this.current;
  }

  forAnswer(producers: readonly Producer[], now: number): CompiledTable {
    const known = this.answers.get(producers);
    if (known?.rules === this.rules && now - known.at < ANSWER_REUSE_MS) return known.table;
    const table = this.compile(producers, false, now);
    // An answer may be hours old, so it says nothing of the load of a producer whose profile we follow.
    const unfollowed = producers.flatMap((producer) =>
      producer.services.map((service) => (this.slots.isInUse(instanceKey(producer, service)) ? null : service)),
    );
    this.applyLoads(unfollowed, table);
    this.answers.set(producers, { table, rules: this.rules, at: now });
    return table;
  }

  /** A view to use and drop: it keeps what it has been asked for. */
  view(): Table {
    return new Table(this.current, this.rules, this.live);
  }

  clearEjection(nfInstanceIds: Iterable<string>): void {
    const table = this.view();
    for (const id of nfInstanceIds)
      for (const { endpoints } of table.find(Key.nf(id))) endpoints.forEach(clearEjection);
  }

  clearWorker(index: number): void {
    this.live.clearWorker(index, this.slots.highWater);
  }

  private compile(producers: readonly Producer[], isInUse: boolean, now: number): CompiledTable {
    const { slots, locality } = this;
    const portRules = this.rules.policy.portConfiguration;
    const table = compileTable(producers, { locality, portRules, slotOf: (key) => slots.slotOf(key, isInUse, now) });
    if (now - this.sweptAt > SWEEP_INTERVAL_MS) slots.sweep((this.sweptAt = now));
    return table;
  }

  /** Congestion goes by the profile's load alone. An Lci comes only with answers, so it could never end a throttling. */
  private applyLoads(rows: readonly (ProducerService | null)[], { instances }: CompiledTable): void {
    const { live, profileLoads } = this;
    for (const [row, service] of rows.entries()) {
      if (service === null) continue;
      const { load, loadAt, serviceName } = service;
      const slot = instances[row * INSTANCE_WIDTH + InstanceColumn.slot];
      if (slot === UNTRACKED_SLOT || (load === undefined && !profileLoads.has(slot))) continue;
      const isNews = loadAt === 0 ? profileLoads.get(slot) !== load : loadAt > live.loadAt(slot);
      if (isNews) live.setLoad(slot, load ?? 0, loadAt);
      profileLoads.set(slot, load);
      const thresholds = this.rules.service(serviceName).options.srv.nfServiceLoadBasedCongestionControl;
      live.setCount(slot, Count.congestion, congestionAt(load ?? -1, live.count(slot, Count.congestion), thresholds));
    }
  }
}

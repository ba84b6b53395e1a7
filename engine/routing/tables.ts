import type { Policy } from '../config/policy.ts';
import type { Producer, ProducerService } from '../sbi/producer.ts';
import { clearEjection } from './health.ts';
import { Count, LiveState } from './live-state.ts';
import { congestionAt } from './load-reports.ts';
import { Rules } from './rules.ts';
import { Slots } from './slots.ts';
import { compileTable, instanceKey, type Surroundings } from './table/compile.ts';
import { Key, type CompiledTable } from './table/layout.ts';
import { Table } from './table/table.ts';

const SWEEP_INTERVAL_MS = 60_000;
/** Compiling a discovery answer again keeps its slots from being retired. */
const ANSWER_REUSE_MS = 60_000;

/** What all the primary's tables share: the policy, the slots, and a live state in step with what profiles say. */
export class Tables {
  readonly live: LiveState;
  readonly slots: Slots;
  rules!: Rules;
  private readonly locality: string;
  private readonly answers = new WeakMap<readonly Producer[], { table: CompiledTable; rules: Rules; at: number }>();
  /** By slot: the load that the profile last gave. The live state may hold a fresher one from an Lci. */
  private readonly profileLoads = new Map<number, ProducerService['load']>();
  private producers: readonly Producer[] = [];
  private current!: CompiledTable;
  private sweptAt = 0;

  constructor(workers: number, locality: string) {
    this.live = LiveState.create(workers);
    this.slots = new Slots(this.live, (slot) => this.profileLoads.delete(slot));
    this.locality = locality;
  }

  adopt(policy: Policy): void {
    if (policy !== this.rules?.policy) this.rules = new Rules(policy, this.locality);
  }

  /** One table of all the producers, in one step, in place of a TableCompiler. Null `producers` are those of the last. */
  advance(policy: Policy, producers: readonly Producer[] | null, now: number): CompiledTable {
    const hasNewPorts = policy.portConfiguration !== this.rules?.policy.portConfiguration;
    this.adopt(policy);
    if (producers !== null || hasNewPorts) {
      this.slots.supersede(now);
      this.producers = producers ?? this.producers;
      this.current = compileTable(this.producers, this.surroundings(true, now));
      this.sweep(now);
    }
    for (const producer of this.producers) this.applyLoads(producer);
    return this.current;
  }

  /** A view of what `advance` gave, to use and drop: it keeps what it has been asked for. */
  view(): Table {
    return new Table(this.current, this.rules, this.live);
  }

  /** The same array gives the same table for a while, whatever happens to the routing table. */
  forAnswer(producers: readonly Producer[], now: number): CompiledTable {
    const known = this.answers.get(producers);
    if (known?.rules === this.rules && now - known.at < ANSWER_REUSE_MS) return known.table;
    const table = compileTable(producers, this.surroundings(false, now));
    this.sweep(now);
    for (const producer of producers) {
      // An answer may be hours old, so it says nothing of the load of a producer whose profile we follow.
      const services = producer.services.filter((service) => !this.slots.isInUse(instanceKey(producer, service)));
      this.applyLoads({ ...producer, services });
    }
    this.answers.set(producers, { table, rules: this.rules, at: now });
    return table;
  }

  clearEjection(nfInstanceIds: Iterable<string>, table: Pick<Table, 'find'> = this.view()): void {
    for (const id of nfInstanceIds)
      for (const { endpoints } of table.find(Key.nf(id))) endpoints.forEach(clearEjection);
  }

  clearWorker(index: number): void {
    this.live.clearWorker(index, this.slots.highWater);
  }

  /** `isInUse`: as for `Slots.slotOf`. */
  surroundings(isInUse: boolean, now: number): Surroundings {
    const { slots, locality } = this;
    const portRules = this.rules.policy.portConfiguration;
    return { locality, portRules, slotOf: (key) => slots.slotOf(key, isInUse, now) };
  }

  sweep(now: number): void {
    if (now - this.sweptAt > SWEEP_INTERVAL_MS && this.slots.sweep(now)) this.sweptAt = now;
  }

  /** Congestion goes by the profile's load alone. An Lci comes only with answers, so it could never end a throttling. */
  applyLoads(producer: Producer): void {
    const { live, profileLoads } = this;
    for (const service of producer.services) {
      const { load, loadAt, serviceName } = service;
      const slot = this.slots.find(instanceKey(producer, service));
      if (slot === undefined || (load === undefined && !profileLoads.has(slot))) continue;
      const isNews = loadAt === 0 ? profileLoads.get(slot) !== load : loadAt > live.loadAt(slot);
      if (isNews) live.setLoad(slot, load ?? 0, loadAt);
      profileLoads.set(slot, load);
      const thresholds = this.rules.service(serviceName).options.srv.nfServiceLoadBasedCongestionControl;
      live.setCount(slot, Count.congestion, congestionAt(load ?? -1, live.count(slot, Count.congestion), thresholds));
    }
  }
}

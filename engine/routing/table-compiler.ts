import { setImmediate as nextTurn } from 'node:timers/promises';
import { job, offload } from '../config/offload.ts';
import type { Policy } from '../config/policy.ts';
import { inSlices } from '../config/slices.ts';
import type { Producer } from '../sbi/producer.ts';
import { PartBuilder } from './part-builder.ts';
import { Partition } from './partition.ts';
import { shared, type CompiledTable, type TableRows } from './table/layout.ts';
import { link, type linkAndRelease, type LinkPlan } from './table/link.ts';
import { reclaimSoon } from './table/reclaim.ts';
import { MIXED, reclaimSuperseded, TableSet, type TablePart } from './table/table-set.ts';
import type { Tables } from './tables.ts';

const LINK = job<typeof linkAndRelease>(new URL('./table/link', import.meta.url), 'linkAndRelease');
/** Linking so much takes a few milliseconds, and starting a thread of the pool over a hundred. */
const MAX_INLINE_CELLS = 10_000;

const cellsIn = ({ instances, endpoints, ranges }: TableRows): number =>
  ranges.reduce((sum, { intervals }) => sum + intervals.length / 3, instances.length + endpoints.length);

/**
 * Keeps the routing table in step with the producers, part by part. This thread writes the rows of those that changed,
 * in slices. The pool links them with the rest of their part.
 */
export class TableCompiler {
  parts: readonly TablePart[] = [];
  readonly partition = new Partition();
  private readonly tables: Tables;
  private readonly onPoolFailure: (error: unknown) => void;
  private readonly builders = new Map<string, PartBuilder>();
  /** By NF instance id: the producers as they are now, and as the parts have them. */
  private readonly latest = new Map<string, Producer>();
  private readonly placed = new Map<string, Producer>();
  private changes = new Map<string, Producer | null>();
  private lastPartId = 0;

  constructor(tables: Tables, onPoolFailure: (error: unknown) => void) {
    this.tables = tables;
    this.onPoolFailure = onPoolFailure;
  }

  get hasChanges(): boolean {
    return this.changes.size > 0;
  }

  /** For the next `compile`. Null removes it. */
  put(id: string, producer: Producer | null): void {
    this.changes.set(id, producer);
    if (producer === null) this.latest.delete(id);
    else this.latest.set(id, producer);
  }

  /** For a producer that differs from the last of its id in load alone. It is in force at once. */
  putLoad(producer: Producer): void {
    const id = producer.nfInstanceId;
    if (this.changes.has(id)) this.changes.set(id, producer);
    else if (this.placed.get(id) === this.latest.get(id)) this.placed.set(id, producer);
    this.latest.set(id, producer);
    this.tables.applyLoads(producer);
  }

  /** One call at a time. */
  async compile(policy: Policy, now: number): Promise<void> {
    const { changes } = this;
    this.changes = new Map();
    await inSlices(this.place(changes, policy, now));
    for (const [nfType, builder] of this.builders) {
      if (!builder.isChanged) continue;
      const plan = await inSlices(builder.plan());
      if (plan.order.length === 0) this.builders.delete(nfType);
      else builder.adopt({ id: ++this.lastPartId, nfType, compiled: await this.link(plan) });
    }
    const before = this.parts;
    this.parts = Array.from(this.builders.values(), ({ part }) => part!);
    reclaimSuperseded(before, this.parts);
    this.tables.sweep(now);
  }

  /** A view to use and drop: it keeps what it has been asked for. It knows no subscribers, which spares an index. */
  view(): TableSet {
    const parts = this.parts.map((part) => ({ ...part, compiled: { ...part.compiled, ranges: [] } }));
    return new TableSet(this.tables.rules, this.tables.live).update(parts);
  }

  private *place(changes: Map<string, Producer | null>, policy: Policy, now: number): Generator<void, void> {
    const { tables, partition, placed, latest } = this;
    const policyBefore = tables.rules.policy;
    tables.adopt(policy);
    /** The NFs whose rows are written anew, each with the type that it had. */
    const stale = new Map<string, string>();
    for (const [id, producer] of changes) {
      const before = placed.get(id);
      stale.set(id, before?.nfType ?? MIXED);
      if (producer !== null) partition.count(producer, 1);
      if (before !== undefined) partition.count(before, -1);
      if (producer === null) placed.delete(id);
      else placed.set(id, producer);
      yield;
    }
    const moved = yield* partition.settle();
    const hasNewPorts = policy.portConfiguration !== policyBefore.portConfiguration;
    const hasNewThresholds = policy.routingOptions !== policyBefore.routingOptions;
    for (const [id, { nfType, services }] of moved.size > 0 || hasNewPorts || hasNewThresholds ? placed : []) {
      const isStale = hasNewPorts || services.some(({ serviceName }) => moved.has(serviceName));
      if (isStale && !stale.has(id)) stale.set(id, nfType);
      if (hasNewThresholds && latest.has(id)) tables.applyLoads(latest.get(id)!);
      yield;
    }
    for (const [id, typeBefore] of stale) {
      this.writeRows(id, typeBefore, now);
      if (latest.has(id)) tables.applyLoads(latest.get(id)!);
      yield;
    }
  }

  private writeRows(id: string, typeBefore: string, now: number): void {
    const { builders } = this;
    const producer = this.placed.get(id);
    const byPart = Map.groupBy(producer?.services ?? [], ({ serviceName }) => this.partition.homeOf(serviceName));
    for (const name of [typeBefore, MIXED]) if (!byPart.has(name)) builders.get(name)?.put(id, null, now);
    for (const [name, services] of byPart) {
      if (!builders.has(name)) builders.set(name, new PartBuilder(this.tables));
      builders.get(name)!.put(id, { ...producer!, services }, now);
    }
  }

  private async link(plan: LinkPlan): Promise<CompiledTable> {
    if (plan.sources.reduce((sum, rows) => sum + cellsIn(rows), 0) <= MAX_INLINE_CELLS) {
      // Many small parts make one long step, unless each has its own turn.
      return nextTurn().then(() => link(plan));
    }
    const sources = await inSlices(share(plan.sources));
    try {
      return await offload(LINK, { sources, order: plan.order });
    } catch (error) {
      // A pause is better than routing by an old table.
      this.onPoolFailure(error);
      return link(plan);
    } finally {
      for (const rows of sources) if (!plan.sources.includes(rows)) reclaimSoon(rows.text.buffer.byteLength);
    }
  }
}

function* share(sources: readonly TableRows[]): Generator<void, TableRows[]> {
  const all: TableRows[] = [];
  for (const rows of sources) {
    all.push(rows.text.buffer instanceof SharedArrayBuffer ? rows : shared(rows));
    yield;
  }
  return all;
}

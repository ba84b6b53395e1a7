import type { Producer } from '../sbi/producer.ts';
import { RowWriter } from './table/compile.ts';
import { ENDPOINT_WIDTH, EndpointColumn, INSTANCE_WIDTH, InstanceColumn } from './table/layout.ts';
import type { TableRows } from './table/layout.ts';
import type { LinkPlan } from './table/link.ts';
import type { TablePart } from './table/table-set.ts';
import type { Tables } from './tables.ts';

/** New rows are packed in batches of about this many cells, which takes a few milliseconds. */
const BATCH_CELLS = 50_000;

/** Where an NF's rows are. */
interface Placement {
  source: number;
  row: number;
  readonly count: number;
}

/** Collects the changes to one part of the routing table. The rows of the NFs that stay are copied from the last. */
export class PartBuilder {
  part: TablePart | null = null;
  isChanged = false;
  private readonly tables: Tables;
  /** By NF instance id, in the order of the rows. */
  private readonly placements = new Map<string, Placement>();
  private sources: TableRows[] = [];
  private writer: RowWriter | null = null;

  constructor(tables: Tables) {
    this.tables = tables;
  }

  /** At most once for an NF between two plans. `producer` has only this part's services; null removes it. */
  put(id: string, producer: Producer | null, now: number): void {
    const old = this.placements.get(id);
    if (old === undefined && producer === null) return;
    this.isChanged = true;
    if (old !== undefined) this.releaseSlots(old, now);
    if (producer === null) return void this.placements.delete(id);
    const writer = (this.writer ??= new RowWriter(this.tables.surroundings(true, now)));
    const row = writer.add(producer);
    this.placements.set(id, { source: this.sources.length, row, count: producer.services.length });
    if (writer.cells >= BATCH_CELLS) this.endBatch();
  }

  /** `adopt` must follow, with what linking it gave. */
  *plan(): Generator<void, LinkPlan> {
    this.endBatch();
    const order = new Int32Array(2 * this.placements.size);
    let [at, row] = [0, 0];
    for (const placement of this.placements.values()) {
      order[at++] = placement.source;
      order[at++] = placement.row;
      placement.source = 0;
      placement.row = row;
      row += placement.count;
      if (at % 1024 === 0) yield;
    }
    return { sources: this.sources, order };
  }

  adopt(part: TablePart): void {
    [this.part, this.sources, this.isChanged] = [part, [part.compiled], false];
  }

  private endBatch(): void {
    if (this.writer !== null) this.sources.push(this.writer.finish());
    this.writer = null;
  }

  private releaseSlots({ row, count }: Placement, now: number): void {
    const { slots } = this.tables;
    const { instances, endpoints } = this.part!.compiled;
    for (let at = row * INSTANCE_WIDTH; at < (row + count) * INSTANCE_WIDTH; at += INSTANCE_WIDTH) {
      slots.release(instances[at + InstanceColumn.slot], now);
      const first = instances[at + InstanceColumn.firstEndpoint];
      for (let endpoint = first; endpoint < first + instances[at + InstanceColumn.endpointCount]; endpoint++) {
        slots.release(endpoints[endpoint * ENDPOINT_WIDTH + EndpointColumn.slot], now);
        slots.release(endpoints[endpoint * ENDPOINT_WIDTH + EndpointColumn.circuitSlot], now);
      }
    }
  }
}

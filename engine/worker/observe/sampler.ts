import type { Config } from '../../config/schema.ts';
import { clock } from '../../http2/clock.ts';
import type { CounterSheet } from '../../telemetry/counter-sheet.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import type { SbiRequest } from '../message/request.ts';
import { parentDenies, parentOf } from './propagation.ts';
import { Trace } from './trace.ts';

/** Decides which requests are traced. */
export class Sampler {
  private readonly settings: Config['tracing'];
  private readonly share: number;
  private readonly cells: Float64Array;
  private readonly skipped: number;
  private perSecond: number;
  private secondEndsAt = 0;
  private left = 0;

  constructor(settings: Config['tracing'], sheet: CounterSheet) {
    this.settings = settings;
    this.share = settings.samplePercent / 100;
    this.perSecond = settings.maxPerSecond;
    this.cells = sheet.cells;
    this.skipped = sheet.offsetOf(COUNTERS.skippedTraces.name, []);
  }

  sample({ head, hasTraceFields }: SbiRequest): Trace | null {
    const drawn = Math.random() < this.share;
    const parentDecides = hasTraceFields && this.settings.followParent;
    if (parentDecides ? parentDenies(head) : !drawn) return null;
    // Before parsing: a consumer that marks every request must not make them all expensive.
    if (!this.hasRoom()) {
      this.cells[this.skipped]++;
      return null;
    }
    const parent = hasTraceFields ? parentOf(head) : null;
    if (!(parentDecides && parent !== null ? parent.sampled : drawn)) return null;
    this.left--;
    return new Trace(this.settings, parent);
  }

  /** Spans that the collector will not take are not worth making. One trace a second finds out when it is back. */
  onCollector(keepsUp: boolean): void {
    this.perSecond = keepsUp ? this.settings.maxPerSecond : 1;
    if (!keepsUp) this.left = 0;
  }

  private hasRoom(): boolean {
    if (clock.now >= this.secondEndsAt) {
      this.secondEndsAt = clock.now + 1000;
      this.left = this.perSecond;
    }
    return this.left > 0;
  }
}

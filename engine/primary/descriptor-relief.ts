import type { OverloadConfig } from '../config/sections/overload.ts';
import { Gauge } from '../telemetry/vitals.ts';
import { CLOSE_IDLE } from '../worker/messages/overload.ts';
import type { PrimaryContext } from './context.ts';
import type { DescriptorMeter } from './descriptor-meter.ts';

/**
 * What is done while descriptors are overloaded. The room above the onset goes to three takers:
 *
 *     onset ── new consumers, while idle ones make way ──┬── new connections to producers ──┬── the primary's own ── limit
 */
export class DescriptorRelief {
  refusesConnections = false;
  refusesDials = false;
  private readonly context: PrimaryContext;
  private readonly meter: DescriptorMeter;
  /** As the workers last told it. */
  private hasEnoughIdle = true;
  private askedAt = 0;

  constructor(context: PrimaryContext, meter: DescriptorMeter) {
    this.context = context;
    this.meter = meter;
  }

  update(isOverloaded: boolean, usagePercent: number, { fileDescriptors, actions }: OverloadConfig): void {
    const { onsetPercent, abatementPercent, limit = this.meter.limit } = fileDescriptors;
    const roomTaken = (usagePercent - onsetPercent) / (100 - onsetPercent);
    const excess = Math.floor(((usagePercent - abatementPercent) / 100) * limit) + 1;
    if (!isOverloaded || excess <= 0) this.hasEnoughIdle = true;
    else if (actions.refuseConnections) void this.closeIdle(excess);
    this.refusesConnections = isOverloaded && (!this.hasEnoughIdle || roomTaken >= 1 / 3);
    this.refusesDials = isOverloaded && roomTaken >= 2 / 3;
  }

  private async closeIdle(excess: number): Promise<void> {
    const { vitals, config, workers } = this.context;
    // An old count would have the same excess closed twice.
    if (this.meter.countedAt <= this.askedAt) return;
    this.askedAt = performance.now();
    let connections = 0;
    for (let worker = 0; worker < config.workers; worker++) {
      connections += vitals.get(worker, Gauge.consumerConnections) + vitals.get(worker, Gauge.producerConnections);
    }
    const idle = await workers.askAll(CLOSE_IDLE, Math.min(1, excess / connections));
    this.hasEnoughIdle = idle.reduce((sum, count) => sum + count, 0) >= excess;
  }
}

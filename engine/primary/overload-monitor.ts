import type { Counter } from 'prom-client';
import { OVERLOAD_CHECKS } from '../config/sections/overload.ts';
import type { OverloadConfig } from '../config/sections/overload.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Vitals } from '../telemetry/vitals.ts';
import { CpuMeter } from './cpu-meter.ts';
import { DescriptorMeter } from './descriptor-meter.ts';
import { MemoryMeter } from './memory-meter.ts';
import { OverloadRule, SAMPLE_MS, type Reading, type Resource } from './overload-rule.ts';
import type { Supervisor } from './supervisor.ts';

/** Samples the resources, and publishes in Vitals which of them are overloaded. */
export class OverloadMonitor {
  /** Read anew at each sample. */
  config: OverloadConfig;
  private reading: Reading = { cpu: 0, memory: 0, fileDescriptors: 0, loopDelayMs: 0 };
  private readonly rule = new OverloadRule();
  private readonly cpu: CpuMeter;
  private readonly memory = new MemoryMeter();
  private readonly descriptors = new DescriptorMeter();
  private readonly vitals: Vitals;
  private readonly logger: Logger;
  private readonly onsets: Counter;

  constructor(config: OverloadConfig, vitals: Vitals, metrics: Metrics, logger: Logger) {
    this.config = config;
    this.vitals = vitals;
    this.logger = logger;
    this.cpu = new CpuMeter(vitals);

    const labels = ['resource'];
    const perResource = (name: string, help: string, read: (resource: Resource) => number) =>
      metrics.gauge({ name, help, labels }, () => OVERLOAD_CHECKS.map((resource) => [[resource], read(resource)]));
    perResource('scp_overload', '1 while the resource is overloaded', (resource) => Number(this.rule.holds(resource)));
    perResource('scp_resource_usage_ratio', 'Share of its limit in use', (resource) => this.reading[resource] / 100);
    metrics.gauge({ name: 'process_open_fds', help: 'Open file descriptors', labels: [] }, () => [
      [[], this.descriptors.count()],
    ]);
    this.onsets = metrics.counter({ name: 'scp_overload_onsets_total', help: 'Times that overload began', labels });
    for (const resource of OVERLOAD_CHECKS) this.onsets.labels(resource).inc(0);
  }

  async start(supervisor: Supervisor): Promise<void> {
    await this.memory.calibrate(supervisor.serving);
    setInterval(() => this.sample(supervisor), SAMPLE_MS).unref();
  }

  private sample({ serving }: Supervisor): void {
    const { memory, fileDescriptors } = this.config;
    this.reading = {
      ...this.cpu.read(serving),
      memory: this.memory.read(serving, memory, this.rule.holds('memory')),
      fileDescriptors: (100 * this.descriptors.count()) / (fileDescriptors.limit ?? this.descriptors.limit),
    };
    for (const resource of this.rule.judge(this.reading, this.config)) {
      const fields = { resource, usagePercent: Math.round(this.reading[resource]) };
      if (this.rule.holds(resource)) {
        this.onsets.labels(resource).inc();
        this.logger.warn(fields, 'overload began: refusing connections and shedding requests');
      } else {
        this.logger.info(fields, 'overload ended');
      }
    }
    this.vitals.overload = this.rule.causes;
  }
}

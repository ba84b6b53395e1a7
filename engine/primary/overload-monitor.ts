import type { Counter } from 'prom-client';
import { OVERLOAD_CHECKS } from '../config/admission-terms.ts';
import type { OverloadConfig } from '../config/sections/overload.ts';
import type { RateLimits } from '../config/sections/rate-limits.ts';
import { Gauge, Overload } from '../telemetry/vitals.ts';
import { ALLOWANCES_BYTES, OVERLOAD_SETTINGS, OWN_OCI, RATE_LIMITS } from '../worker/messages/overload.ts';
import type { PrimaryContext } from './context.ts';
import { CpuMeter } from './cpu-meter.ts';
import { DescriptorMeter } from './descriptor-meter.ts';
import { DescriptorRelief } from './descriptor-relief.ts';
import { MemoryMeter } from './memory-meter.ts';
import { OverloadNotice } from './overload-notice.ts';
import { OverloadRule, SAMPLE_MS } from './overload-rule.ts';
import type { Slot, Supervisor } from './supervisor.ts';

export type OverloadResource = keyof typeof Overload;

/** Samples the resources, publishes in Vitals which are overloaded, and keeps the workers' admission settings current. */
export class OverloadMonitor {
  /** Of each resource's limit. For CPU, that of the busiest worker, or of the allowed cores if that is higher. */
  readonly usagePercent: Record<OverloadResource, number> = { cpu: 0, memory: 0, fileDescriptors: 0 };
  private readonly context: PrimaryContext;
  private readonly cpu = new CpuMeter();
  private readonly memory = new MemoryMeter();
  private readonly descriptors = new DescriptorMeter();
  private readonly memoryRule = new OverloadRule(2);
  private readonly descriptorRule = new OverloadRule(1);
  private readonly relief: DescriptorRelief;
  private readonly notice: OverloadNotice;
  private readonly allowances = new SharedArrayBuffer(ALLOWANCES_BYTES);
  private readonly onsets: Counter;
  private published: { overload?: OverloadConfig; rateLimits?: RateLimits } = {};
  private calibrated = false;
  private oci = '';
  private workers: readonly Slot[] = [];

  constructor(context: PrimaryContext) {
    const { metrics, vitals, configuration, config } = context;
    this.context = context;
    this.relief = new DescriptorRelief(context, this.descriptors);
    this.notice = new OverloadNotice(config.scp.fqdn);

    const labels = ['resource'];
    const perResource = (name: string, help: string, read: (resource: OverloadResource) => number) =>
      metrics.gauge({ name, help, labels }, () => OVERLOAD_CHECKS.map((resource) => [[resource], read(resource)]));
    const perWorker = (name: string, help: string, gauge: Gauge, unit: number) =>
      metrics.gauge({ name, help, labels: ['worker'] }, () =>
        Array.from({ length: config.workers }, (_, worker) => [[`${worker}`], vitals.get(worker, gauge) / unit]),
      );
    perResource('scp_overload', '1 while the resource is overloaded', (resource) => Number(this.holds(resource)));
    perResource('scp_resource_usage_ratio', 'Share of its limit in use', (name) => this.usagePercent[name] / 100);
    perWorker('scp_worker_overloaded', '1 while the worker is short of CPU', Gauge.cpuOverloaded, 1);
    perWorker('scp_worker_shed_ratio', 'Share of its requests that it sheds for lack of CPU', Gauge.shedPermille, 1000);
    perWorker('scp_worker_flooded', '1 while the worker has no time to refuse all of its excess', Gauge.flooded, 1);
    perWorker('scp_worker_queue_delay_seconds', 'How long requests wait to be read', Gauge.queueDelayMicros, 1e6);
    metrics.gauge({ name: 'process_open_fds', help: 'Open file descriptors', labels: [] }, () => [
      [[], this.descriptors.count()],
    ]);
    this.onsets = metrics.counter({ name: 'scp_overload_onsets_total', help: 'Times that overload began', labels });
    for (const resource of OVERLOAD_CHECKS) this.onsets.labels(resource).inc(0);

    configuration.onChange(() => this.publishSettings());
    void this.publishSettings();
  }

  async start(supervisor: Supervisor): Promise<void> {
    await this.memory.calibrate(supervisor.serving);
    this.calibrated = true;
    this.workers = supervisor.serving;
    setInterval(() => this.sample(supervisor.serving), SAMPLE_MS).unref();
  }

  /** CPU counts as overloaded while any worker is. */
  holds(resource: OverloadResource): boolean {
    return (this.context.vitals.overload & Overload[resource]) !== 0;
  }

  private async publishSettings(): Promise<void> {
    const { workers, configuration } = this.context;
    const { overload, rateLimits } = configuration;
    const before = this.published;
    this.published = { overload, rateLimits };
    await Promise.all([
      overload !== before.overload && workers.publish(OVERLOAD_SETTINGS, overload).then(() => this.judge()),
      rateLimits !== before.rateLimits &&
        workers.publish(RATE_LIMITS, { limits: rateLimits, allowances: this.allowances }),
    ]);
  }

  private sample(workers: readonly Slot[]): void {
    const { vitals } = this.context;
    this.workers = workers;
    vitals.coresPermille = 1000 * this.cpu.read();
    // A worker in the middle of a long turn has not been able to say so.
    const busy = workers.map(({ index, silentMs }) => (silentMs > 0 ? 1000 : vitals.get(index, Gauge.busyPermille)));
    this.usagePercent.cpu = Math.max(vitals.coresPermille, ...busy) / 10;
    void this.judge();
  }

  /** At each sample, and at once when the settings change. */
  private async judge(): Promise<void> {
    const { memory, fileDescriptors } = this.context.configuration.overload;
    const { usagePercent, workers } = this;
    if (!this.calibrated) return;
    usagePercent.memory = this.memory.read(workers, memory, this.holds('memory'));
    usagePercent.fileDescriptors = (100 * this.descriptors.count()) / (fileDescriptors.limit ?? this.descriptors.limit);
    this.record('cpu', this.workersWith(Gauge.cpuOverloaded) > 0);
    this.record('memory', this.memoryRule.judge(usagePercent.memory, memory));
    this.record('fileDescriptors', this.descriptorRule.judge(usagePercent.fileDescriptors, fileDescriptors));
    await this.act();
  }

  private record(resource: OverloadResource, overloaded: boolean): void {
    if (overloaded === this.holds(resource)) return;
    const { vitals, logger } = this.context;
    const fields = { resource, usagePercent: Math.round(this.usagePercent[resource]) };
    vitals.overload ^= Overload[resource];
    if (!overloaded) return logger.info(fields, 'overload ended');
    this.onsets.labels(resource).inc();
    logger.warn(fields, 'overload began');
  }

  /** The two actions that are the primary's. Rejecting requests is the workers'. */
  private async act(): Promise<void> {
    const { vitals, configuration, workers } = this.context;
    const { refuseConnections, sendOci } = configuration.overload.actions;
    const { relief } = this;
    relief.update(this.holds('fileDescriptors'), this.usagePercent.fileDescriptors, configuration.overload);
    const exhausted = this.holds('memory');
    const allOverloaded = this.holds('cpu') && this.workersWith(Gauge.cpuOverloadLasts) === this.workers.length;
    vitals.refusesConnections = refuseConnections && (exhausted || allOverloaded || relief.refusesConnections);
    vitals.refusesDials = relief.refusesDials;

    // Fewer requests would free no descriptor, so a lack of those asks for none.
    const shedShare = exhausted ? 1 : this.holds('cpu') ? this.cpuShedShare() : null;
    const oci = sendOci ? this.notice.update(shedShare, Date.now()) : '';
    if (oci !== this.oci) await workers.publish(OWN_OCI, (this.oci = oci));
  }

  private workersWith(flag: Gauge): number {
    return this.workers.filter(({ index }) => this.context.vitals.get(index, flag) !== 0).length;
  }

  /** Of the requests to all workers. */
  private cpuShedShare(): number {
    const { vitals } = this.context;
    let demand = 0;
    let shed = 0;
    for (const { index } of this.workers) {
      const rate = vitals.get(index, Gauge.demandPerSecond);
      demand += rate;
      shed += (rate * vitals.get(index, Gauge.shedPermille)) / 1000;
    }
    return demand === 0 ? 0 : shed / demand;
  }
}

// The Prometheus exposition. Everything is read at scrape time; nothing here runs per request.
import { collectDefaultMetrics, Counter, Gauge as PromGauge, Registry } from 'prom-client';
import type { CounterSheet } from './counter-sheet.ts';
import { COUNTERS, type CounterFamily } from './families.ts';
import { Gauge, type Vitals } from './vitals.ts';

export type Sample = [labels: string[], value: number];

const WORKER_GAUGES: [name: string, help: string, gauge: Gauge, scale: number][] = [
  ['scp_consumer_connections', 'Open connections from consumers', Gauge.consumerConnections, 1],
  ['scp_producer_connections', 'Open connections to producers', Gauge.producerConnections, 1],
  ['scp_requests_in_flight', 'Requests that have not ended yet', Gauge.requestsInFlight, 1],
  ['scp_buffered_bytes', 'Request bodies held in memory', Gauge.bufferedKiB, 1024],
  ['scp_worker_loop_delay_seconds', "How late the worker's last heartbeat ran", Gauge.loopDelayMicros, 1e-6],
  ['scp_worker_busy_ratio', "Share of the time that the worker's event loop is busy", Gauge.busyPermille, 1e-3],
];

/** These see the main thread alone, which would mislead, or list every descriptor on each scrape. */
const isUnwantedDefault = (name: string): boolean =>
  (name.startsWith('nodejs_') && name !== 'nodejs_version_info') || name === 'process_open_fds';

export class Metrics {
  private readonly registry = new Registry();

  constructor(vitals: Vitals, sheets: readonly CounterSheet[]) {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 60_000 });
    for (const { name } of this.registry.getMetricsAsArray()) {
      if (isUnwantedDefault(name)) this.registry.removeSingleMetric(name);
    }
    for (const family of Object.values<CounterFamily>(COUNTERS)) this.sumOverSheets(family, sheets);
    for (const [name, help, gauge, scale] of WORKER_GAUGES) {
      this.gauge({ name, help, labels: ['worker'] }, () =>
        sheets.map((_, worker) => [[`${worker}`], vitals.get(worker, gauge) * scale]),
      );
    }
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  render(): Promise<string> {
    return this.registry.metrics();
  }

  /** A counter of the primary's own. */
  counter({ name, help, labels }: CounterFamily, collect?: (this: Counter) => void): Counter {
    return new Counter({ name, help, labelNames: labels, registers: [this.registry], collect });
  }

  gauge({ name, help, labels }: CounterFamily, read: () => Sample[]): void {
    const gauge: PromGauge = new PromGauge({
      name,
      help,
      labelNames: labels,
      registers: [this.registry],
      collect: () => read().forEach(([values, value]) => gauge.labels(...values).set(value)),
    });
  }

  private sumOverSheets(family: CounterFamily, sheets: readonly CounterSheet[]): void {
    this.counter(family, function () {
      this.reset();
      for (const sheet of sheets) {
        for (const row of sheet.rows()) if (row.family === family.name) this.labels(...row.labels).inc(row.counts[0]);
      }
    });
  }
}

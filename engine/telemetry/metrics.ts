// The Prometheus exposition. Everything is read at scrape time; nothing here runs per request.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { collectDefaultMetrics, Counter, Gauge as PromGauge, Registry, type Metric } from 'prom-client';
import type { CounterSheet } from './counter-sheet.ts';
import { DepartedRows } from './departed-rows.ts';
import { addUp, seriesOf, type DerivedFamily, type Totals } from './derived.ts';
import { COUNTERS, type CounterFamily } from './families.ts';
import { BLANK_ROWS, trafficFamilies } from './traffic-families.ts';
import { isSummarised, summarise, type TrafficSummary } from './traffic-summary.ts';
import { Gauge, type Vitals } from './vitals.ts';

export type Sample = [labels: string[], value: number];

const WORKER_GAUGES: [name: string, help: string, gauge: Gauge, scale: number][] = [
  ['scp_consumer_connections', 'Open connections from consumers', Gauge.consumerConnections, 1],
  ['scp_producer_connections', 'Open connections to producers', Gauge.producerConnections, 1],
  ['scp_requests_in_flight', 'Requests that have not ended yet', Gauge.requestsInFlight, 1],
  ['scp_buffered_bytes', 'Request and response bodies held in memory', Gauge.bufferedKiB, 1024],
  ['scp_worker_loop_delay_seconds', "How long work waits for the worker's event loop", Gauge.loopDelayMicros, 1e-6],
  ['scp_worker_busy_ratio', "Share of the time that the worker's event loop is busy", Gauge.busyPermille, 1e-3],
];

/** Closed rows must come free even if nobody scrapes. */
const COLLECT_MS = 1000;
const LARGE_FAMILY_BYTES = 1 << 16;

/** These see the main thread alone, which would mislead, or list every descriptor on each scrape. */
const isUnwantedDefault = (name: string): boolean =>
  (name.startsWith('nodejs_') && name !== 'nodejs_version_info') || name === 'process_open_fds';

function summed({ name, help, labels }: CounterFamily): DerivedFamily {
  const named = (values: string[]) => Object.fromEntries(labels.map((label, at) => [label, values[at]]));
  return { name, help, type: 'counter', from: { [name]: (row, emit) => emit(named(row.labels), row.counts[0]) } };
}

const BLANK_COUNTERS = Object.values<CounterFamily>(COUNTERS).flatMap(({ name, labels, blank = [] }) =>
  blank.length === labels.length ? [{ family: name, labels: [...blank], counts: new Float64Array(1) }] : [],
);

export class Metrics {
  private readonly registry = new Registry();
  private readonly sheets: readonly CounterSheet[];
  private readonly departed: DepartedRows;
  private isAddingUp = false;
  /** Those of the scrape in progress. */
  private scraped: Totals = new Map();
  private latest: Promise<unknown> = Promise.resolve();
  private waiting: Promise<string> | null = null;

  constructor(vitals: Vitals, sheets: readonly CounterSheet[], locality?: string) {
    this.sheets = sheets;
    this.departed = new DepartedRows(sheets);
    setInterval(() => this.isAddingUp || this.departed.collect(), COLLECT_MS).unref();
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 60_000 });
    for (const { name } of this.registry.getMetricsAsArray()) {
      if (isUnwantedDefault(name)) this.registry.removeSingleMetric(name);
    }
    for (const family of trafficFamilies(locality)) this.derive(family);
    for (const family of Object.values<CounterFamily>(COUNTERS)) this.derive(summed(family));
    for (const [name, help, gauge, scale] of WORKER_GAUGES) {
      this.gauge({ name, help, labels: ['worker'] }, () =>
        sheets.map((_, worker) => [[`${worker}`], vitals.get(worker, gauge) * scale]),
      );
    }
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  /** One scrape runs at a time, and those that arrive meanwhile share the next, so none sees counts from before it. */
  render(): Promise<string> {
    if (this.waiting !== null) return this.waiting;
    const scrape = (): Promise<string> => {
      this.waiting = null;
      return this.scrape();
    };
    return (this.latest = this.waiting = this.latest.then(scrape, scrape));
  }

  async traffic(): Promise<TrafficSummary> {
    return summarise(await addUp(this.sheets.map((sheet) => sheet.rows().filter(isSummarised))));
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
      collect() {
        gauge.reset();
        for (const [values, value] of read()) gauge.labels(...values).set(value);
      },
    });
  }

  /** The registry asks only for `get`; a Counter would hash and check the labels of every series on every scrape. */
  private derive(family: DerivedFamily): void {
    const get = async () => ({ ...family, values: await seriesOf(family, this.scraped) });
    this.registry.registerMetric({ name: family.name, get } as unknown as Metric);
  }

  private async scrape(): Promise<string> {
    this.departed.collect();
    const rows = [BLANK_ROWS, BLANK_COUNTERS, this.departed.rows(), ...this.sheets.map((sheet) => sheet.rows())];
    this.isAddingUp = true;
    this.scraped = await addUp(rows).finally(() => (this.isAddingUp = false));
    let text = '';
    for (const { name } of this.registry.getMetricsAsArray()) {
      const family = await this.registry.getSingleMetricAsString(name);
      text += `${family}\n`;
      if (family.length > LARGE_FAMILY_BYTES) await nextTurn();
    }
    this.scraped = new Map();
    return text;
  }
}

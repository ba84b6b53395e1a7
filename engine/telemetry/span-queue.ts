import type { Counter } from 'prom-client';
import type { Logger } from './logger.ts';
import type { Metrics } from './metrics.ts';
import { Outbox } from './outbox.ts';
import { spanWeight, type SpanRecord } from './records.ts';
import type { Collector, Exporter, PartialSuccess } from './span-exporter.ts';

const MAX_WAITING_SPANS = 2048;
/** Encoding a batch holds up the primary, so batches stay small. */
const SPANS_PER_EXPORT = 128;
const DELAY_MS = 500;
const MAX_REASON_LENGTH = 1024;

/** Spans on their way to the collector. One export runs at a time, so a dead collector costs one socket and this queue. */
export class SpanQueue {
  private readonly instance: string;
  private readonly logger: Logger;
  private readonly results: Counter;
  private readonly outbox = new Outbox<SpanRecord>({
    capacity: MAX_WAITING_SPANS,
    delayMs: DELAY_MS,
    deliver: (spans) => this.export(spans),
  });
  private collector: Collector | null = null;
  private exporter: Promise<Exporter> | null = null;
  private failing = false;

  constructor(instance: string, metrics: Metrics, logger: Logger) {
    this.instance = instance;
    this.logger = logger;
    this.results = metrics.counter({
      name: 'scp_spans_total',
      help: 'Spans, by what became of them',
      labels: ['result'],
    });
    for (const result of ['exported', 'rejected', 'failed', 'dropped']) this.results.labels(result).inc(0);
  }

  /** Null ends exporting. */
  sendTo(collector: Collector | null): void {
    if (JSON.stringify(collector) === JSON.stringify(this.collector)) return;
    this.exporter?.then((exporter) => exporter.close()).catch(() => {});
    this.exporter = null;
    this.collector = collector;
    this.failing = false;
  }

  /** False if the collector does not keep up. */
  add(spans: readonly SpanRecord[], droppedBefore: number): boolean {
    let dropped = droppedBefore;
    for (const span of spans) if (!this.outbox.add(span, spanWeight(span))) dropped++;
    this.results.labels('dropped').inc(dropped);
    return dropped === 0 && !this.failing;
  }

  flush(): Promise<void> {
    return this.outbox.flush();
  }

  private async export(spans: SpanRecord[]): Promise<void> {
    while (spans.length > 0) {
      const { collector } = this;
      if (collector === null) return this.results.labels('dropped').inc(spans.length);
      const batch = spans.splice(0, SPANS_PER_EXPORT);
      try {
        const partial = await (await (this.exporter ??= this.open(collector))).send(batch);
        const rejected = partial ? this.countRejected(partial, batch.length) : 0;
        this.results.labels('exported').inc(batch.length - rejected);
        this.report(null);
      } catch (error) {
        this.results.labels('failed').inc(batch.length);
        if (collector !== this.collector) continue;
        this.report(error);
        // The rest would only grow stale, waiting to fail batch by batch.
        return this.results.labels('failed').inc(spans.length);
      }
    }
  }

  /** They are not sent again: OTLP forbids that. */
  private countRejected({ rejectedSpans, errorMessage }: PartialSuccess, sent: number): number {
    const rejected = Math.min(Math.max(0, rejectedSpans), sent);
    const reason = errorMessage.slice(0, MAX_REASON_LENGTH);
    this.results.labels('rejected').inc(rejected);
    if (rejected > 0) this.logger.warn({ rejected, sent, reason }, 'the trace collector rejected some spans');
    else if (reason !== '') this.logger.warn({ reason }, 'the trace collector took the spans, with a warning');
    return rejected;
  }

  /** Only changes are logged. */
  private report(err: unknown): void {
    if (this.failing === (err !== null)) return;
    this.failing = err !== null;
    if (this.failing) this.logger.warn({ err }, 'the trace collector does not take spans; they are lost until it does');
    else this.logger.info({}, 'the trace collector takes spans again');
  }

  private async open(collector: Collector): Promise<Exporter> {
    const { openExporter } = await import('./span-exporter.ts');
    return openExporter(collector, this.instance);
  }
}

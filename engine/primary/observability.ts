import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/schema.ts';
import { logOutput } from '../telemetry/log-output.ts';
import { SpanQueue } from '../telemetry/span-queue.ts';
import { ACCESS_LINES, LOGGING, SPANS, TRACING } from '../worker/messages/observability.ts';
import type { PrimaryContext } from './context.ts';
import { Follower } from './follower.ts';
import { addProducerGauges } from './producer-gauges.ts';

/** How long shutdown waits for the collector. */
const LAST_EXPORT_MS = 1000;

/** The primary's side of traces, logs and following a subscriber. */
export class Observability {
  readonly follower: Follower;
  private readonly context: PrimaryContext;
  private readonly spans: SpanQueue;
  private logging: Config['log'] | undefined;
  private tracing: Config['tracing'] | undefined;

  constructor(context: PrimaryContext) {
    const { config, configuration, logger, metrics, workers, topology } = context;
    this.context = context;
    this.follower = new Follower(workers);
    this.spans = new SpanQueue(config.scp.fqdn, metrics, logger);
    workers.answer(SPANS, ({ items, dropped }) => this.spans.add(items, dropped));
    this.serveLog();
    addProducerGauges(metrics, topology);
    configuration.onChange(() => this.applySettings());
    void this.applySettings();
  }

  /** Called once the workers have drained. */
  async stop(): Promise<void> {
    await Promise.race([this.spans.flush(), sleep(LAST_EXPORT_MS)]);
  }

  private serveLog(): void {
    const { logger, metrics, workers } = this.context;
    const output = logOutput();
    output.onRecovery = (lost) => logger.warn({ lost }, 'log lines were dropped, as their reader fell behind');
    workers.answer(ACCESS_LINES, ({ items, dropped }) => {
      output.dropped += dropped;
      output.write(items.join(''));
    });
    const dropped = metrics.counter(
      { name: 'scp_log_lines_dropped_total', help: 'Log lines lost because their reader fell behind', labels: [] },
      () => {
        dropped.reset();
        dropped.inc(output.dropped);
      },
    );
  }

  private async applySettings(): Promise<void> {
    const { configuration, logger, workers } = this.context;
    const { logging, tracing } = configuration;
    const published: Promise<void>[] = [];
    if (logging !== this.logging) {
      this.logging = logging;
      logger.level = logging.level;
      published.push(workers.publish(LOGGING, logging));
    }
    if (tracing !== this.tracing) {
      const { endpoint, protocol, timeoutMs } = (this.tracing = tracing);
      this.spans.sendTo(endpoint === undefined ? null : { endpoint, protocol, timeoutMs });
      published.push(workers.publish(TRACING, tracing));
    }
    await Promise.all(published);
  }
}

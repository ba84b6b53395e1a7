import type { Server } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Config } from '../config/schema.ts';
import { CounterSheet } from '../telemetry/counter-sheet.ts';
import type { Logger } from '../telemetry/logger.ts';
import { Metrics } from '../telemetry/metrics.ts';
import { Vitals } from '../telemetry/vitals.ts';
import type { Listener } from '../worker/messages.ts';
import { Acceptor } from './acceptor.ts';
import { listen } from './listen.ts';
import { OverloadMonitor } from './overload-monitor.ts';
import { Supervisor } from './supervisor.ts';

export type Readiness = 'starting' | 'ready' | 'no worker' | 'draining';

/** The main thread's part of the SCP: it accepts, supervises and measures, and never carries signalling. */
export class Primary {
  readonly metrics: Metrics;
  private readonly config: Config;
  private readonly vitals: Vitals;
  private readonly supervisor: Supervisor;
  private readonly monitor: OverloadMonitor;
  private readonly server: Server;
  private phase: Readiness = 'starting';

  constructor(config: Config, logger: Logger) {
    const sheets = Array.from({ length: config.workers }, () => new CounterSheet());
    this.config = config;
    this.vitals = Vitals.create(config.workers);
    this.metrics = new Metrics(this.vitals, sheets);
    this.supervisor = new Supervisor(this.vitals, sheets, this.metrics, logger);
    this.monitor = new OverloadMonitor(config.overload, this.vitals, this.metrics, logger);
    this.server = new Acceptor(this.supervisor.slots, this.vitals, this.metrics, logger).createServer();
  }

  /** An overloaded SCP stays ready: taking it out of service would pass its whole load to the other replicas. */
  get readiness(): Readiness {
    return this.phase === 'ready' && this.supervisor.serving.length === 0 ? 'no worker' : this.phase;
  }

  /** Resolves with the signalling address once every worker serves. */
  async start(admin: Listener): Promise<Listener> {
    const signalling = await listen(this.server, 'signalling', this.config.signalling);
    await this.supervisor.start({ config: this.config, signalling, admin, vitals: this.vitals.buffer });
    await this.monitor.start(this.supervisor);
    this.phase = 'ready';
    return signalling;
  }

  /** Stops accepting, and resolves when the requests in flight have ended. */
  async drain(): Promise<void> {
    this.phase = 'draining';
    await this.emptyAcceptQueue();
    this.server.close();
    await this.supervisor.drain(this.config.signalling.drainTimeoutMs);
  }

  /** Closing the listener would reset the connections that the kernel has completed, and whose peers have sent on. */
  private async emptyAcceptQueue(): Promise<void> {
    const giveUpAt = performance.now() + 500;
    let arrived = true;
    this.server.on('connection', () => (arrived = true));
    await nextTurn();
    do {
      arrived = false;
      await nextTurn();
    } while (arrived && performance.now() < giveUpAt);
  }
}

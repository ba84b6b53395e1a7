import type { Configuration } from '../config/configuration.ts';
import type { Config } from '../config/schema.ts';
import { CounterSheet } from '../telemetry/counter-sheet.ts';
import type { Logger } from '../telemetry/logger.ts';
import { Metrics } from '../telemetry/metrics.ts';
import { Vitals } from '../telemetry/vitals.ts';
import type { Listener } from '../worker/messages/link.ts';
import { Acceptor } from './acceptor.ts';
import type { PrimaryContext } from './context.ts';
import { Credentials } from './credentials.ts';
import { LostTypes } from './notices/lost-types.ts';
import { Notices } from './notices/notices.ts';
import { nrfFindings } from './notices/nrf-findings.ts';
import { profileFindings } from './notices/profile-findings.ts';
import { NrfService } from './nrf-service.ts';
import { Observability } from './observability.ts';
import { OverloadMonitor } from './overload-monitor.ts';
import { SignallingPorts } from './signalling-ports.ts';
import { exposeStore } from './store-metrics.ts';
import { Supervisor } from './supervisor.ts';
import { Topology } from './topology.ts';
import { WorkersLink } from './workers-link.ts';

export type Readiness = 'starting' | 'ready' | 'no worker' | 'draining';

/** The main thread's part of the SCP: it accepts, supervises and measures, and never carries signalling. */
export class Primary {
  readonly context: PrimaryContext;
  readonly nrf: NrfService;
  readonly lostTypes: LostTypes;
  readonly observability: Observability;
  readonly supervisor: Supervisor;
  readonly monitor: OverloadMonitor;
  private readonly ports: SignallingPorts;
  private phase: Readiness = 'starting';

  constructor(config: Config, configuration: Configuration, logger: Logger) {
    const sheets = Array.from({ length: config.workers }, () => new CounterSheet());
    const vitals = Vitals.create(config.workers);
    const metrics = new Metrics(vitals, sheets, config.scp.locality);
    const notices = new Notices(logger, metrics);
    const basics = {
      config,
      configuration,
      logger,
      vitals,
      metrics,
      notices,
      workers: new WorkersLink(),
      listeners: [],
    };
    this.context = { ...basics, topology: new Topology(basics), credentials: new Credentials(basics) };
    exposeStore(this.context);
    this.observability = new Observability(this.context);
    this.nrf = new NrfService(this.context);
    this.lostTypes = new LostTypes(this.context.topology);
    notices.add(() => this.lostTypes.findings());
    notices.add(profileFindings(this.context));
    notices.add(() => nrfFindings(this.nrf.status), { isLogged: true });
    this.supervisor = new Supervisor(vitals, sheets, metrics, logger);
    this.supervisor.onEnded = (index) => this.context.topology.onWorkerEnded(index);
    this.monitor = new OverloadMonitor(this.context);
    this.ports = new SignallingPorts(this.context, new Acceptor(this.supervisor.slots, vitals, metrics, logger));
  }

  /** An overloaded SCP stays ready: taking it out of service would pass its whole load to the other replicas. */
  get readiness(): Readiness {
    return this.phase === 'ready' && this.supervisor.serving.length === 0 ? 'no worker' : this.phase;
  }

  /** Resolves once every worker serves. */
  async start(admin: Listener): Promise<void> {
    const { config, vitals, workers, listeners } = this.context;
    await this.ports.open();
    await this.context.topology.settled();
    // Workers get producers and policy from the routing table, and need no copies of the file's.
    const lean = { ...config, nfProfiles: [], initial: {} };
    await this.supervisor.start({ config: lean, signalling: listeners, admin, vitals: vitals.buffer }, workers);
    await this.monitor.start(this.supervisor);
    this.phase = 'ready';
    this.nrf.start(admin);
    this.context.notices.watch();
  }

  /** Stops accepting, and resolves when the requests in flight have ended. */
  async drain(): Promise<void> {
    this.phase = 'draining';
    await this.nrf.stop();
    await this.ports.close();
    await this.supervisor.drain(this.context.config.signalling.drainTimeoutMs);
    await this.observability.stop();
  }
}

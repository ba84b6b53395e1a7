import { networkInterfaces } from 'node:os';
import type { Config } from '../config/schema.ts';
import { EgressPolicy } from '../routing/egress.ts';
import { OwnAddresses } from '../routing/own-addresses.ts';
import { scpName } from '../sbi/via.ts';
import { CounterSheet } from '../telemetry/counter-sheet.ts';
import { ANSWER_ROW, SERVICE_ROW } from '../telemetry/traffic-rows.ts';
import { Vitals } from '../telemetry/vitals.ts';
import { Admission } from './admission/admission.ts';
import type { WorkerContext } from './context.ts';
import { Deadlines } from './deadlines.ts';
import { Dialer } from './dialer.ts';
import type { WorkerTask } from './messages/link.ts';
import { Observer } from './observer/observer.ts';
import { Outgoing } from './outgoing.ts';
import { Pools } from './pools.ts';
import { PrimaryLink } from './primary-link.ts';
import { Reporter } from './reporter.ts';

/** What the transactions of one worker share. */
export class Forwarder implements WorkerContext {
  readonly index: number;
  readonly config: Config;
  readonly name: string;
  readonly own: OwnAddresses;
  readonly vitals: Vitals;
  readonly reporter: Reporter;
  readonly primary: PrimaryLink;
  readonly admission: Admission;
  readonly observer: Observer;
  readonly pools: Pools;
  readonly outgoing: Outgoing;
  readonly deadlines = new Deadlines();
  private readonly requestsCell: number;
  private readonly responseCells: number[] = [];

  constructor({ index, config, signalling, admin, vitals, counters, port }: WorkerTask) {
    const interfaces = Object.values(networkInterfaces()).flatMap((list) => list?.map(({ address }) => address) ?? []);
    this.index = index;
    this.config = config;
    this.primary = new PrimaryLink(port);
    this.name = scpName(config.scp.fqdn);
    this.own = new OwnAddresses(config.scp, signalling, admin, interfaces);
    this.vitals = new Vitals(vitals);
    this.reporter = new Reporter(new CounterSheet(counters), (message) => port.postMessage(message));
    this.admission = new Admission(this);
    this.observer = new Observer(this);
    this.pools = new Pools(new Dialer(this, new EgressPolicy(config.egress, this.own)), config.upstream, this.reporter);
    this.outgoing = new Outgoing(this.name);
    this.requestsCell = this.reporter.sheet.offsetOf(SERVICE_ROW.name, ['NA', 'other']);
  }

  countRequest(): void {
    this.reporter.sheet.cells[this.requestsCell]++;
  }

  countResponse(status: number): void {
    const { sheet } = this.reporter;
    sheet.cells[(this.responseCells[status] ??= sheet.offsetOf(ANSWER_ROW.name, ['NA', 'other', `${status}`]))]++;
  }
}

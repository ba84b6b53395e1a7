import { networkInterfaces } from 'node:os';
import type { Config } from '../config/schema.ts';
import { EgressPolicy } from '../routing/egress.ts';
import { OwnAddresses } from '../routing/own-addresses.ts';
import { scpName } from '../sbi/via.ts';
import { CounterSheet } from '../telemetry/counter-sheet.ts';
import { COUNTERS } from '../telemetry/families.ts';
import { Vitals } from '../telemetry/vitals.ts';
import { Deadlines } from './deadlines.ts';
import { Dialer } from './dialer.ts';
import type { WorkerTask } from './messages.ts';
import { Outgoing } from './outgoing.ts';
import { Pools } from './pools.ts';
import { Reporter } from './reporter.ts';

/** What the transactions of one worker share. */
export class Forwarder {
  readonly config: Config;
  /** Ours, in Via and Server. */
  readonly name: string;
  readonly own: OwnAddresses;
  readonly vitals: Vitals;
  readonly reporter: Reporter;
  readonly pools: Pools;
  readonly outgoing: Outgoing;
  readonly deadlines = new Deadlines();
  private readonly requestsCell: number;
  private readonly responseCells: number[] = [];

  constructor({ config, signalling, admin, vitals, counters, port }: WorkerTask) {
    const interfaces = Object.values(networkInterfaces()).flatMap((list) => list?.map(({ address }) => address) ?? []);
    this.config = config;
    this.name = scpName(config.scp.fqdn);
    this.own = new OwnAddresses(config.scp, [signalling], admin, interfaces);
    this.vitals = new Vitals(vitals);
    this.reporter = new Reporter(new CounterSheet(counters), (message) => port.postMessage(message));
    this.pools = new Pools(
      new Dialer(config, new EgressPolicy(config.egress, this.own)),
      config.upstream,
      this.reporter,
    );
    this.outgoing = new Outgoing(this.name);
    this.requestsCell = this.reporter.sheet.offsetOf(COUNTERS.requests.name, ['other']);
  }

  countRequest(): void {
    this.reporter.sheet.cells[this.requestsCell]++;
  }

  countResponse(status: number): void {
    const { sheet } = this.reporter;
    sheet.cells[(this.responseCells[status] ??= sheet.offsetOf(COUNTERS.responses.name, ['other', `${status}`]))]++;
  }
}

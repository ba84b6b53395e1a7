import { machineAddresses } from '../config/interfaces.ts';
import type { Config } from '../config/schema.ts';
import { EgressPolicy } from '../routing/egress.ts';
import { OwnAddresses } from '../routing/own-addresses.ts';
import { scpName } from '../sbi/via.ts';
import { CounterSheet } from '../telemetry/counter-sheet.ts';
import { Vitals } from '../telemetry/vitals.ts';
import { Admission } from './admission/admission.ts';
import type { WorkerContext } from './context.ts';
import { Deadlines } from './deadlines.ts';
import { Dialer } from './dialer.ts';
import type { WorkerTask } from './messages/link.ts';
import { EXPLAIN } from './messages/routing.ts';
import { NrfCallback } from './nrf-callback.ts';
import { Observer } from './observer/observer.ts';
import { Pools } from './pools.ts';
import { PrimaryLink } from './primary-link.ts';
import { Reporter } from './reporter.ts';
import { RequestHeads } from './request-heads.ts';
import { ResponseHeads } from './response-heads.ts';
import { explain } from './route/explain.ts';
import { Routes } from './route/routes.ts';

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
  readonly routes: Routes;
  readonly nrfCallback: NrfCallback;
  readonly requestHeads: RequestHeads;
  readonly responseHeads: ResponseHeads;
  readonly deadlines = new Deadlines();
  /** The transactions that go on without their consumers. */
  orphans = 0;

  constructor({ index, config, signalling, admin, vitals, counters, port }: WorkerTask) {
    this.index = index;
    this.config = config;
    this.primary = new PrimaryLink(port);
    this.name = scpName(config.scp.fqdn);
    this.own = new OwnAddresses(config.scp, signalling, admin, machineAddresses(), config.nrf.advertisedOrigin);
    this.vitals = new Vitals(vitals);
    this.reporter = new Reporter(new CounterSheet(counters), (message) => port.postMessage(message));
    this.admission = new Admission(this);
    this.observer = new Observer(this);
    this.pools = new Pools(new Dialer(this, new EgressPolicy(config.egress, this.own)), config.upstream, this.reporter);
    this.routes = new Routes(this, this.pools);
    this.nrfCallback = new NrfCallback(this.primary, this.routes.discovery);
    this.requestHeads = new RequestHeads(this);
    this.responseHeads = new ResponseHeads(this.name);
    this.primary.answer(EXPLAIN, (query) => explain(query, this));
  }
}

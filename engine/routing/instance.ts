import { joinHostPort, type Scheme } from '../sbi/api-root.ts';
import { compilePattern } from '../sbi/patterns.ts';
import type { NfStatus } from '../sbi/producer.ts';
import { compileConditions, type Condition, type RequestFacts } from '../sbi/selection-conditions.ts';
import type { Subscriber } from '../sbi/subscriber.ts';
import { Count, Pressure, Time, UNTRACKED_SLOT, type LiveState } from './live-state.ts';
import type { Reduction } from './reduction.ts';
import type { Protection, ServiceRules } from './rules.ts';
import { ENDPOINT_WIDTH, EndpointColumn, InstanceColumn, Kind, STATUSES, type Details } from './table/layout.ts';
import type { Table } from './table/table.ts';

/** One address of a service instance: what the guide calls a pod. */
export class Endpoint {
  // The instance's, so that an answer can be counted without fetching that from memory again.
  readonly live: LiveState;
  readonly rules: ServiceRules;
  readonly instanceSlot: number;
  readonly instance: Instance;
  readonly host: string;
  readonly port: number;
  readonly slot: number;
  readonly circuitSlot: number;
  readonly protection: Protection | null;
  /** Equal for endpoints that are the same server, whichever table or profile they come from. */
  readonly place: string;
  /** How many answers this thread has had from it. */
  answers = 0;
  /** The worker's means of sending to it. */
  target: unknown = null;
  /** With fewer pending it has shown no queue, so this thread looks at only some of those answers. */
  calmPending = 0;
  /** The worker's queue for it. */
  queue: unknown = null;

  constructor(instance: Instance, row: number) {
    const { compiled, strings, rules } = instance.table;
    const cell = (column: number): number => compiled.endpoints[row * ENDPOINT_WIDTH + column];
    const host = strings.at(cell(EndpointColumn.host));
    const port = cell(EndpointColumn.port);
    // Members lie in memory in this order, so what every request reads comes first.
    this.live = instance.live;
    this.rules = instance.rules;
    this.instanceSlot = instance.slot;
    this.slot = cell(EndpointColumn.slot);
    this.circuitSlot = cell(EndpointColumn.circuitSlot);
    this.protection =
      this.slot === UNTRACKED_SLOT || this.circuitSlot === UNTRACKED_SLOT
        ? null
        : rules.protectionOf(instance.nfType, instance.nfInstanceId, instance.fqdn, host, port);
    this.instance = instance;
    this.host = host;
    this.port = port;
    this.place = joinHostPort(host, port) + instance.apiPrefix;
  }

  get apiRoot(): string {
    return `${this.instance.scheme}://${this.place}`;
  }

  ejectedForMs(now: number): number {
    const { live } = this;
    if (this.protection === null || !live.isTroubled(this.slot)) return 0;
    return Math.max(0, live.time(this.slot, Time.ejectedUntil) - now);
  }

  /** What is left of its Retry-After. */
  pausedForMs(now: number): number {
    const { live, slot } = this;
    if (!live.isTroubled(slot) || this.rules.maxPauseMs === 0) return 0;
    return Math.max(0, live.pressure(slot, Pressure.pausedUntil) - now);
  }
}

/** One service of one NF: a row of the table, with the operator's defaults filled in. */
export class Instance {
  // What every request reads comes first, so that among thousands of instances it costs few cache lines.
  readonly live: LiveState;
  readonly slot: number;
  readonly status: NfStatus;
  /** It serves only some subscribers. */
  readonly isLimited: boolean;
  readonly hasPatterns: boolean;
  readonly rules: ServiceRules;
  readonly soleEndpoint: Endpoint | null;
  readonly endpoints: readonly Endpoint[];
  readonly table: Table;
  readonly row: number;
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly locality: string;
  readonly groupId: string;
  readonly serviceInstanceId: string;
  readonly serviceName: string;
  readonly scheme: Scheme;
  readonly fqdn: string;
  readonly apiPrefix: string;
  readonly priority: number;
  readonly capacity: number;
  readonly details: Details;
  /** Whose turn it is among the endpoints. */
  turn = Math.floor(Math.random() * 1024);
  reduction: Reduction | null = null;
  private condition: Condition | null = null;
  private patterns: ((identity: string) => boolean)[][] | null = null;

  constructor(table: Table, row: number) {
    const cell = (column: number): number => table.cell(row, column);
    const text = (column: number): string => table.text(row, column);
    const details = table.detailsAt(row);
    this.live = table.live;
    this.slot = cell(InstanceColumn.slot);
    this.status = STATUSES[cell(InstanceColumn.status)];
    this.isLimited = cell(InstanceColumn.limitedKinds) !== 0;
    this.hasPatterns = details.patterns.some((patterns) => patterns.length > 0);
    this.rules = table.rules.service(text(InstanceColumn.serviceName));
    this.soleEndpoint = null;
    this.table = table;
    this.row = row;
    this.nfInstanceId = text(InstanceColumn.nfInstanceId);
    this.nfType = text(InstanceColumn.nfType);
    this.locality = text(InstanceColumn.locality);
    this.groupId = text(InstanceColumn.groupId);
    this.serviceInstanceId = text(InstanceColumn.serviceInstanceId);
    this.serviceName = text(InstanceColumn.serviceName);
    this.scheme = text(InstanceColumn.scheme) as Scheme;
    this.fqdn = text(InstanceColumn.fqdn);
    this.apiPrefix = text(InstanceColumn.apiPrefix);
    const { defaultPriority, defaultCapacity } = this.rules.options.srv;
    this.priority = cell(InstanceColumn.priority) < 0 ? defaultPriority : cell(InstanceColumn.priority);
    this.capacity = cell(InstanceColumn.capacity) < 0 ? defaultCapacity : cell(InstanceColumn.capacity);
    this.details = details;
    const endpoints = new Array<Endpoint>(cell(InstanceColumn.endpointCount));
    for (let i = 0; i < endpoints.length; i++)
      endpoints[i] = new Endpoint(this, cell(InstanceColumn.firstEndpoint) + i);
    this.endpoints = endpoints;
    if (endpoints.length === 1) this.soleEndpoint = endpoints[0];
  }

  get load(): number {
    return this.live.count(this.slot, Count.load);
  }

  /** The share of its requests that its Oci asks us to withhold. */
  reductionPercent(now: number): number {
    return now < this.live.time(this.slot, Time.reductionUntil) ? this.live.count(this.slot, Count.reduction) : 0;
  }

  meetsCanaryConditions(facts: RequestFacts): boolean {
    return (this.condition ??= compileConditions(this.details.canaryConditions))(facts);
  }

  /** Whether it serves each identity that the subscriber is known by. */
  serves(subscriber: Subscriber): boolean {
    return (
      (subscriber.supi === '' || this.servesAs(Kind.supi, subscriber.supi, subscriber)) &&
      (subscriber.gpsi === '' || this.servesAs(Kind.gpsi, subscriber.gpsi, subscriber)) &&
      (subscriber.routingKey < 0 || this.servesAs(Kind.routingIndicator, '', subscriber))
    );
  }

  private servesAs(kind: Kind, identity: string, subscriber: Subscriber): boolean {
    const { table, row } = this;
    if ((table.cell(row, InstanceColumn.limitedKinds) & (1 << kind)) === 0) return true;
    if (table.nfsCovering(kind, subscriber).includes(table.cell(row, InstanceColumn.nf))) return true;
    this.patterns ??= this.details.patterns.map((sources) => sources.map(compilePattern));
    return this.patterns[kind].some((matches) => matches(identity));
  }
}

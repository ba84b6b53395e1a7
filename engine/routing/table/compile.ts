import type { PortRule } from '../../config/policy.ts';
import { DEFAULT_PORTS, joinHostPort } from '../../sbi/api-root.ts';
import type { Coverage, Producer, ProducerService } from '../../sbi/producer.ts';
import { EndpointColumn, InstanceColumn, KINDS, STATUSES } from './layout.ts';
import type { CompiledTable, Details, TableRows } from './layout.ts';
import { link } from './link.ts';
import { StringPoolBuilder } from './strings.ts';

export interface Surroundings {
  /** Ours, which is also that of a profile that names none. */
  readonly locality: string;
  readonly portRules: readonly PortRule[];
  /** Where in the live state the thing with this key is kept. */
  slotOf(key: string): number;
}

export const instanceKey = ({ nfInstanceId }: Producer, { serviceName, serviceInstanceId }: ProducerService): string =>
  `${nfInstanceId} ${serviceName} ${serviceInstanceId}`;

/** What a circuit counts the requests to. */
const circuitName = (fqdn: string, host: string, port: number): string => fqdn || joinHostPort(host, port);

const coveragesOf = ({ supi, gpsi, routingIndicator }: Producer): (Coverage | null)[] => [supi, gpsi, routingIndicator];

/** Of the rules that fit, one that names the service outranks one that names the NF type, and that the locality. */
function defaultPort(rules: readonly PortRule[], nfType: string, locality: string, service: ProducerService): number {
  const score = (wanted: string, actual: string, worth: number): number =>
    wanted === 'ALL' ? 0 : wanted === actual ? worth : -Infinity;
  let port: number = DEFAULT_PORTS[service.scheme];
  let best = -1;
  for (const rule of rules) {
    const fit =
      score(rule.serviceName, service.serviceName, 4) +
      score(rule.nfType, nfType, 2) +
      score(rule.locality, locality, 1);
    if (fit > best) [best, port] = [fit, service.scheme === 'https' ? rule.securedPort : rule.unsecuredPort];
  }
  return port;
}

function detailsOf(producer: Producer, service: ProducerService): string {
  const { nfSetIds, scpDomains, plmns, chfPartner, reach } = producer;
  const { versions, serviceSetIds, allowedNfTypes, restricted } = service;
  const { canaryConditions, exclusiveCanary, callbackPrefix } = service;
  const patterns = coveragesOf(producer).map((coverage) => coverage?.patterns ?? []);
  const details: Details = {
    nfSetIds,
    scpDomains,
    plmns,
    chfPartner,
    reach,
    patterns,
    versions,
    serviceSetIds,
    allowedNfTypes,
    restricted,
    canaryConditions,
    exclusiveCanary,
    callbackPrefix,
  };
  return JSON.stringify(details);
}

/** The half of compiling that needs the producers themselves, and gives out slots. `link` is the other. */
export class RowWriter {
  private readonly surroundings: Surroundings;
  private readonly strings = new StringPoolBuilder();
  private readonly instances: number[] = [];
  private readonly endpoints: number[] = [];
  private readonly ranges: number[][] = KINDS.map(() => []);
  private instanceCount = 0;
  private endpointCount = 0;

  constructor(surroundings: Surroundings) {
    this.surroundings = surroundings;
  }

  /** A measure of the work that `finish` has to do. */
  get cells(): number {
    return this.ranges.reduce((sum, { length }) => sum + length, this.instances.length + this.endpoints.length);
  }

  /** Returns its first row, or -1 if it has no service. */
  add(producer: Producer): number {
    const nf = this.instanceCount;
    for (const service of producer.services) this.addService(producer, service, nf);
    if (nf === this.instanceCount) return -1;
    coveragesOf(producer).forEach((coverage, kind) => {
      const keys = coverage?.ranges ?? [];
      for (let at = 0; at < keys.length; at += 2) this.ranges[kind].push(keys[at], keys[at + 1], nf);
    });
    return nf;
  }

  finish(): TableRows {
    return {
      ...this.strings.build(),
      instances: Int32Array.from(this.instances),
      endpoints: Int32Array.from(this.endpoints),
      ranges: this.ranges.map((listed) => ({ intervals: new Float64Array(listed) })),
    };
  }

  private addService(producer: Producer, service: ProducerService, nf: number): void {
    const { strings, surroundings } = this;
    this.instanceCount++;
    const key = instanceKey(producer, service);
    const locality = producer.locality ?? surroundings.locality;
    appendRow(this.instances, InstanceColumn, {
      nf,
      nfInstanceId: strings.idOf(producer.nfInstanceId),
      nfType: strings.idOf(producer.nfType),
      locality: strings.idOf(locality),
      groupId: strings.idOf(producer.groupId),
      serviceInstanceId: strings.idOf(service.serviceInstanceId),
      serviceName: strings.idOf(service.serviceName),
      scheme: strings.idOf(service.scheme),
      fqdn: strings.idOf(service.fqdn),
      apiPrefix: strings.idOf(service.apiPrefix),
      status: STATUSES.indexOf(service.status),
      priority: service.priority ?? -1,
      capacity: service.capacity ?? -1,
      limitedKinds: coveragesOf(producer).reduce((bits, coverage, kind) => bits | (coverage ? 1 << kind : 0), 0),
      details: strings.idOf(detailsOf(producer, service)),
      slot: surroundings.slotOf(key),
      firstEndpoint: this.endpointCount,
      endpointCount: service.endpoints.length,
    });
    for (const { host, port: given } of service.endpoints) {
      const port = given ?? defaultPort(surroundings.portRules, producer.nfType, locality, service);
      this.endpointCount++;
      appendRow(this.endpoints, EndpointColumn, {
        host: strings.idOf(host),
        port,
        slot: surroundings.slotOf(`${key} ${host} ${port}`),
        circuitSlot: surroundings.slotOf(circuitName(service.fqdn ?? '', host, port)),
      });
    }
  }
}

function appendRow<Name extends string>(cells: number[], columns: Record<Name, number>, row: Record<Name, number>) {
  for (const name in columns) cells.push(row[name]);
}

export function compileTable(producers: Iterable<Producer>, surroundings: Surroundings): CompiledTable {
  const writer = new RowWriter(surroundings);
  const firstRows = Array.from(producers, (producer) => writer.add(producer));
  const order = Int32Array.from(firstRows.flatMap((row) => (row < 0 ? [] : [0, row])));
  return link({ sources: [writer.finish()], order });
}

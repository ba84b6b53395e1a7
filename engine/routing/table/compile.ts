import type { PortRule } from '../../config/policy.ts';
import { DEFAULT_PORTS, joinHostPort } from '../../sbi/api-root.ts';
import type { Coverage, Producer, ProducerService } from '../../sbi/producer.ts';
import { KeyIndexBuilder } from './key-index.ts';
import { EndpointColumn, InstanceColumn, Key, KINDS, shared, STATUSES } from './layout.ts';
import type { CompiledTable, Details } from './layout.ts';
import { compileRanges } from './range-index.ts';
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

const detailTexts = new WeakMap<ProducerService, string>();

function detailsOf(producer: Producer, service: ProducerService): string {
  let text = detailTexts.get(service);
  if (text === undefined) {
    const { nfSetIds, scpDomains, plmns, chfPartner, reach } = producer;
    const { versions, serviceSetIds, allowedNfTypes, canaryConditions, exclusiveCanary, callbackPrefix } = service;
    const patterns = coveragesOf(producer).map((coverage) => coverage?.patterns ?? []);
    const ofNf = { nfSetIds, scpDomains, plmns, chfPartner, reach, patterns };
    const ofService = { versions, serviceSetIds, allowedNfTypes, canaryConditions, exclusiveCanary, callbackPrefix };
    detailTexts.set(service, (text = JSON.stringify({ ...ofNf, ...ofService } satisfies Details)));
  }
  return text;
}

class Compiler {
  private readonly surroundings: Surroundings;
  private readonly strings = new StringPoolBuilder();
  private readonly index = new KeyIndexBuilder();
  private readonly instances: number[] = [];
  private readonly endpoints: number[] = [];
  private readonly ranges: number[][] = KINDS.map(() => []);
  private instanceCount = 0;
  private endpointCount = 0;

  constructor(surroundings: Surroundings) {
    this.surroundings = surroundings;
  }

  add(producer: Producer): void {
    const nf = this.instanceCount;
    for (const service of producer.services) this.addService(producer, service, nf);
    if (nf === this.instanceCount) return;
    coveragesOf(producer).forEach((coverage, kind) => {
      const keys = coverage?.ranges ?? [];
      for (let at = 0; at < keys.length; at += 2) this.ranges[kind].push(keys[at], keys[at + 1], nf);
    });
  }

  build(): CompiledTable {
    return shared({
      ...this.index.build(this.strings),
      ...this.strings.build(),
      instances: Int32Array.from(this.instances),
      endpoints: Int32Array.from(this.endpoints),
      ranges: this.ranges.map(compileRanges),
    });
  }

  private addService(producer: Producer, service: ProducerService, nf: number): void {
    const { strings, surroundings } = this;
    const row = this.instanceCount++;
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
      this.index.add(Key.address(host, port), row);
      if (service.fqdn !== undefined) this.index.add(Key.address(service.fqdn, port), row);
    }
    this.indexService(producer, service, row);
  }

  private indexService(producer: Producer, service: ProducerService, row: number): void {
    const { index } = this;
    const name = service.serviceName;
    const coverages = coveragesOf(producer);
    const isLimited = coverages.some((coverage) => coverage !== null);
    index.add(Key.service(name), row);
    index.add(Key.nf(producer.nfInstanceId), row);
    for (const id of producer.nfSetIds) index.add(Key.nfSet(id), row);
    for (const id of service.serviceSetIds) index.add(Key.serviceSet(id), row);
    for (const kind of KINDS) if (coverages[kind]?.patterns.length !== 0) index.add(Key.unranged(name, kind), row);
    if (isLimited || service.canaryConditions !== '') index.add(Key.selective(name), row);
    if (service.restricted) index.add(Key.restricted(name), row);
    if (producer.groupId !== undefined && !isLimited) index.add(Key.grouped(name), row);
  }
}

function appendRow<Name extends string>(cells: number[], columns: Record<Name, number>, row: Record<Name, number>) {
  for (const name in columns) cells.push(row[name]);
}

export function compileTable(producers: Iterable<Producer>, surroundings: Surroundings): CompiledTable {
  const compiler = new Compiler(surroundings);
  for (const producer of producers) compiler.add(producer);
  return compiler.build();
}

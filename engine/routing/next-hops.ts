// Which producers are not dialled, but reached through another SCP or a SEPP.
import type { Config } from '../config/schema.ts';
import { matchesHost } from '../config/addresses.ts';
import { parseApiRoot } from '../sbi/api-root.ts';
import { readProfile } from '../sbi/nf-profile.ts';
import { compilePattern } from '../sbi/patterns.ts';
import { plmnKey, plmnOfHost } from '../sbi/plmn.ts';
import type { Producer } from '../sbi/producer.ts';
import { SCP_SERVICE, SEPP_SERVICE } from '../sbi/pseudo-services.ts';
import type { Instance } from './instance.ts';
import { PrioritySet } from './ranking.ts';
import { Key } from './table/layout.ts';
import type { Table } from './table/table.ts';

type NextHop = Config['routing']['nextHops'][number];

/** What the primary knows of our place among PLMNs. */
export interface Home {
  /** As `plmnKey` gives them: `routing.plmns`, or else learned. */
  readonly plmns: readonly string[];
  /** There is a SEPP, or there has been. */
  readonly hasSepp: boolean;
}

const HOP_ID = 'next-hop-';
/** The `plmnKey` of MCC-MNC. */
export const plmnKeyOf = (plmn: string): string => plmnKey(plmn.slice(0, 3), plmn.slice(4));
const overlap = (a: readonly string[], b: readonly string[]): boolean => a.some((item) => b.includes(item));

/** The configured hops as producers, so that they are balanced, limited and ejected like any other. */
export function hopProducers(hops: readonly NextHop[]): Producer[] {
  return hops.map(({ type, apiRoots }, index) => {
    const producer = readProfile({ nfInstanceId: HOP_ID + index, nfType: type });
    const services = apiRoots.map((text, place) => {
      const { scheme, host, port, prefix } = parseApiRoot(text)!;
      const address = { scheme, apiPrefix: prefix, endpoints: [{ host, port }] };
      return { ...producer.services[0], ...address, serviceInstanceId: `${place}` };
    });
    return { ...producer, services, reach: null };
  });
}

const prioritySetOf = (instances: readonly Instance[]): PrioritySet =>
  new PrioritySet(instances.map((instance) => ({ instance, rank: 0 })));

export class NextHops {
  /** There is no hop at all, and every PLMN counts as ours. */
  readonly areAbsent: boolean;
  private readonly table: Pick<Table, 'find'>;
  private readonly configured: readonly NextHop[];
  private readonly configuredSets: PrioritySet[] = [];
  private readonly ourDomains: readonly string[];
  /** Empty where nothing is kept from being dialled for being in another PLMN. */
  private readonly ourPlmns: readonly string[];
  private readonly home: Home;
  private readonly registered: { instance: Instance; patterns: ((host: string) => boolean)[] }[];

  constructor(
    table: Pick<Table, 'find'>,
    { routing, scp }: Config,
    home: Home = { plmns: routing.plmns.map(plmnKeyOf), hasSepp: false },
  ) {
    this.table = table;
    this.configured = routing.nextHops;
    this.ourDomains = scp.domains;
    this.home = home;
    this.ourPlmns = home.hasSepp || routing.plmns.length > 0 ? home.plmns : [];
    this.registered = [SCP_SERVICE, SEPP_SERVICE]
      .flatMap((name) => table.find(Key.service(name)))
      .filter(({ details, status, endpoints }) => details.reach && status === 'REGISTERED' && endpoints.length > 0)
      .map((instance) => ({ instance, patterns: instance.details.reach!.addressPatterns.map(compilePattern) }));
    this.areAbsent = this.configured.length + this.registered.length + this.ourPlmns.length === 0;
  }

  /** The SCP that does discovery for this type of NF, if another one does. */
  delegateFor(nfType: string): PrioritySet | null {
    return this.firstConfigured(({ nfTypes }) => nfTypes.includes(nfType) || nfTypes.includes('*'));
  }

  /** Null if the producer is dialled directly; an empty set if it is in a PLMN that nothing reaches. */
  toward(host: string, producer: Instance | null): PrioritySet | null {
    const name = producer?.fqdn || host;
    const inName = plmnOfHost(name);
    const plmns = inName === '' ? (producer?.details.plmns ?? []) : [inName];
    const isAbroad = this.areForeign(plmns);
    // Without a SEPP, a profile's plmnList alone is no reason to refuse.
    const needsHop = isAbroad && (inName !== '' || this.home.hasSepp);
    const domains = producer?.details.scpDomains ?? [];
    const isInOurDomain = overlap(domains, this.ourDomains);

    const configured = this.firstConfigured(
      (hop) =>
        hop.hosts.some((pattern) => matchesHost(pattern, name) || matchesHost(pattern, host)) ||
        (!isInOurDomain && overlap(hop.scpDomains, domains)) ||
        hop.plmns.some((listed) =>
          listed === '*' ? isAbroad : inName === plmnKeyOf(listed) || (isAbroad && plmns.includes(plmnKeyOf(listed))),
        ),
    );
    if (configured !== null || (isInOurDomain && !needsHop)) return configured;

    const reaching = this.registered.filter(({ instance: { details, serviceName }, patterns }) => {
      const { plmns: reached, nfSetIds } = details.reach!;
      if (isAbroad && (reached === null || overlap(reached, plmns))) return true;
      if (isAbroad && needsHop) return false;
      if (serviceName !== SCP_SERVICE) return false;
      const servesSet = overlap(nfSetIds, producer?.details.nfSetIds ?? []);
      return overlap(details.scpDomains, domains) || servesSet || patterns.some((matches) => matches(name));
    });
    return reaching.length > 0 || needsHop ? prioritySetOf(reaching.map(({ instance }) => instance)) : null;
  }

  /** Whether dialling this name leaves our PLMNs, or may do so round a SEPP. */
  mayBeAbroad(name: string): boolean {
    const plmn = plmnOfHost(name);
    const { plmns, hasSepp } = this.home;
    return plmn !== '' && !plmns.includes(plmn) && (hasSepp || plmns.length > 0);
  }

  private areForeign(plmns: readonly string[]): boolean {
    if (this.ourPlmns.length > 0) return plmns.length > 0 && !overlap(plmns, this.ourPlmns);
    // A SEPP that lists them says as much.
    return this.registered.some(
      ({ instance }) => instance.serviceName === SEPP_SERVICE && overlap(instance.details.reach!.plmns ?? [], plmns),
    );
  }

  private firstConfigured(fits: (hop: NextHop) => boolean): PrioritySet | null {
    const index = this.configured.findIndex(fits);
    return index < 0 ? null : (this.configuredSets[index] ??= prioritySetOf(this.table.find(Key.nf(HOP_ID + index))));
  }
}

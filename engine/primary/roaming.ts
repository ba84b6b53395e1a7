import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/schema.ts';
import { plmnKeyOf, type Home } from '../routing/next-hops.ts';
import { addTo } from '../routing/partition.ts';
import { plmnOfHost } from '../sbi/plmn.ts';
import type { Producer } from '../sbi/producer.ts';
import type { Finding } from './notices/notices.ts';

const UNKNOWN: readonly Finding[] = [
  {
    kind: 'plmns-unknown',
    severity: 'warning',
    subject: '',
    message:
      'There is a SEPP, but nothing says which PLMNs are ours, so foreign NFs may be dialled directly; set routing.plmns',
  },
];

const plmnsOf = ({ plmns, services }: Producer): string[] => [
  ...plmns,
  ...services.map(({ fqdn }) => plmnOfHost(fqdn ?? '')),
];

/** Works out which PLMNs are ours, where `routing.plmns` does not say. */
export class Roaming {
  home: Home = { plmns: [], hasSepp: false };
  /** As MCC-MNC: what the NRF takes for its own. */
  nrfPlmns: readonly string[] = [];
  private readonly config: Config;
  /** By NF instance id. */
  private readonly sepps = new Map<string, Producer>();
  private readonly registered = new Set<string>();
  /** How many profiles name each PLMN: among those that the NRF has, and among all. */
  private readonly ofRegistered = new Map<string, number>();
  private readonly ofAll = new Map<string, number>();

  constructor(config: Config) {
    this.config = config;
  }

  get findings(): readonly Finding[] {
    return this.home.hasSepp && this.home.plmns.length === 0 ? UNKNOWN : [];
  }

  /** `isRegistered`: the NRF has it now. */
  replace(before: Producer | null, after: Producer | null, isRegistered: boolean): void {
    if (before !== null) {
      this.count(before, this.registered.delete(before.nfInstanceId), -1);
      this.sepps.delete(before.nfInstanceId);
    }
    if (after === null) return;
    this.count(after, isRegistered, 1);
    if (isRegistered) this.registered.add(after.nfInstanceId);
    if (after.nfType === 'SEPP') this.sepps.set(after.nfInstanceId, after);
  }

  /** Returns whether `home` has changed. */
  update(): boolean {
    const { plmns, nextHops } = this.config.routing;
    // It stays so when the last SEPP has gone, or its traffic would then go round it.
    const hasSepp = this.home.hasSepp || this.sepps.size > 0 || nextHops.some(({ type }) => type === 'SEPP');
    const before = this.home;
    this.home = { hasSepp, plmns: plmns.length > 0 ? plmns.map(plmnKeyOf) : this.learn().sort() };
    return !isDeepStrictEqual(before, this.home);
  }

  private count(producer: Producer, isRegistered: boolean, step: number): void {
    for (const plmn of producer.plmns) addTo(this.ofAll, plmn, step);
    if (isRegistered) for (const plmn of plmnsOf(producer)) addTo(this.ofRegistered, plmn, step);
  }

  private learn(): string[] {
    const { scp, routing } = this.config;
    const sepps = [...this.sepps.values()];
    const listed = routing.nextHops.flatMap(({ type, plmns }) => (type === 'SEPP' ? plmns.map(plmnKeyOf) : []));
    const foreign = new Set(['', ...listed, ...sepps.flatMap(({ reach }) => reach?.plmns ?? [])]);
    const ours = (found: string[]): string[] => [...new Set(found)].filter((plmn) => !foreign.has(plmn));
    const certain = ours([
      plmnOfHost(scp.fqdn),
      ...this.nrfPlmns.map(plmnKeyOf),
      ...sepps.flatMap(plmnsOf),
      ...this.ofRegistered.keys(),
    ]);
    // An operator may have entered a partner's NF, so static profiles count only where nothing else speaks.
    return certain.length > 0 ? certain : ours([...this.ofAll.keys()]);
  }
}

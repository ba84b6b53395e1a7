import type { Config } from '../config/schema.ts';
import { plmnKeyOf, type Home } from '../routing/next-hops.ts';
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

const isSepp = ({ nfType }: Producer): boolean => nfType === 'SEPP';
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

  constructor(config: Config) {
    this.config = config;
  }

  get findings(): readonly Finding[] {
    return this.home.hasSepp && this.home.plmns.length === 0 ? UNKNOWN : [];
  }

  update(producers: readonly Producer[], isRegistered: (producer: Producer) => boolean): void {
    const { plmns } = this.config.routing;
    // It stays so when the last SEPP has gone, or its traffic would then go round it.
    const hasSepp = this.home.hasSepp || producers.some(isSepp);
    this.home = { hasSepp, plmns: plmns.length > 0 ? plmns.map(plmnKeyOf) : this.learn(producers, isRegistered) };
  }

  private learn(producers: readonly Producer[], isRegistered: (producer: Producer) => boolean): string[] {
    const { scp, routing } = this.config;
    const sepps = producers.filter(isSepp);
    const listed = routing.nextHops.flatMap(({ type, plmns }) => (type === 'SEPP' ? plmns.map(plmnKeyOf) : []));
    const foreign = new Set(['', ...listed, ...sepps.flatMap(({ reach }) => reach?.plmns ?? [])]);
    const ours = (found: string[]): string[] => [...new Set(found)].filter((plmn) => !foreign.has(plmn));
    const certain = ours([
      plmnOfHost(scp.fqdn),
      ...this.nrfPlmns.map(plmnKeyOf),
      ...[...sepps, ...producers.filter(isRegistered)].flatMap(plmnsOf),
    ]);
    // An operator may have entered a partner's NF, so static profiles count only where nothing else speaks.
    return certain.length > 0 ? certain : ours(producers.flatMap(({ plmns }) => plmns));
  }
}

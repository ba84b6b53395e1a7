// What the NRFs of free5GC and SD-Core, its fork, have in common. Both keep their state in MongoDB.
import { listIn, omit, patched, pick } from '../json.ts';
import { infoKeyOf, PLMN, type NfProfile } from '../profile.ts';
import type { JsonObject, SimReply, SimRequest } from '../server.ts';
import { allows, FACTORS, StandardNrf, type Factors, type SimulatedReply } from './standard.ts';

const KEPT = `nfInstanceId nfType nfStatus plmnList fqdn interPlmnFqdn ipv4Addresses ipv6Addresses sNssais nsiList
  allowedPlmns allowedNfTypes allowedNfDomains allowedNssais priority capacity load locality udrInfo udmInfo ausfInfo
  amfInfo smfInfo upfInfo pcfInfo bsfInfo chfInfo nrfInfo recoveryTime nfServices`.split(/\s+/);

/** The rest is lost, `scpInfo` and `nfServiceList` among it. */
export const keptOf = (profile: NfProfile): NfProfile =>
  ({ plmnList: [PLMN], ...pick(profile, KEPT) }) as JsonObject as NfProfile;

function servesSupi(profile: NfProfile, supi: string): boolean {
  const { supiRanges, supiRangeList } = (profile[infoKeyOf(profile.nfType)] ?? {}) as JsonObject;
  const ranges = supiRanges ?? supiRangeList;
  const imsi = supi.slice('imsi-'.length);
  return ranges === undefined || listIn(ranges).some(({ start, end }) => String(start) <= imsi && imsi <= String(end));
}

export const BASIC_FACTORS: Factors = { ...omit(FACTORS, 'target-nf-set-id'), 'requester-nf-type': allows };
/** A preferred locality is taken as a condition. */
export const ALL_FACTORS: Factors = {
  ...BASIC_FACTORS,
  supi: servesSupi,
  'preferred-locality': ({ locality }, value) => locality === value,
};

/** Go writes a list that nothing was added to as null. */
export const orNull = <T>(list: T[]): T[] | null => (list.length > 0 ? list : null);

export abstract class MongoNrf extends StandardNrf {
  /** The type of each listed instance, by id. It is stored apart from the profiles, and outlives them. */
  protected readonly listed = new Map<string, string>();

  /** It notifies before it answers, and one subscriber's failure fails the registration, though that is stored. */
  override admit(given: NfProfile): Promise<boolean> {
    const { nfInstanceId: id, nfType } = given;
    const known = this.profiles.get(id);
    this.listed.set(id, nfType);
    this.profiles.set(id, this.stored(given, known));
    return this.notify(known ? 'NF_PROFILE_CHANGED' : 'NF_REGISTERED', given);
  }

  override forget(): void {
    super.forget();
    this.listed.clear();
  }

  override unknownPath(): SimReply {
    return { status: 404, text: '404 page not found' };
  }

  /** 204 stands for failure, so a subscriber cannot tell that its subscription is gone. */
  override renew({ body }: SimRequest, id: string): SimulatedReply {
    const known = this.subscriptions.get(id);
    const subscription = known && patched(known, body);
    if (!subscription) return { status: 204 };
    this.subscriptions.set(id, subscription);
    return { status: 200, body: subscription };
  }

  override unsubscribe(_: SimRequest, id: string): SimulatedReply {
    this.subscriptions.delete(id);
    return { status: 204 };
  }

  protected abstract stored(given: NfProfile, known: NfProfile | undefined): NfProfile;

  protected override linksOf(nfType: string | null): { href: string }[] {
    return [...this.listed].filter(([, type]) => (nfType ?? type) === type).map(([id]) => ({ href: this.uriOf(id) }));
  }
}

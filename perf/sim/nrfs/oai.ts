// The NRF of OpenAirInterface, on HTTP/2.
import { isIPv4 } from 'node:net';
import { listIn, pick } from '../json.ts';
import { infoKeyOf, type NfProfile } from '../profile.ts';
import type { JsonObject, SimReply, SimRequest } from '../server.ts';
import { conditionOf, INSTANCES, offers, RELEASE_15_TYPES, StandardNrf, SUBSCRIPTIONS } from './standard.ts';
import type { Event, SimulatedReply } from './standard.ts';

const HEARTBEAT_S = 10;
const GRACE_S = 2;
const UUID = /^[\da-f]{8}-[\da-f]{4}-[0-5][\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
const PATCHABLE = ['/nfStatus', '/nfInstanceName', '/nfType', '/heartBeatTimer', '/priority', '/capacity', '/fqdn'];
/** The lists that it writes for each type, even when they are empty. */
const INFO_LISTS: Record<string, string[]> = {
  UDM: ['supiRanges', 'gpsiRanges', 'externalGroupIdentifiersRanges', 'routingIndicators'],
  UDR: ['supiRanges', 'gpsiRanges', 'externalGroupIdentifiersRanges', 'routingIndicators'],
  AUSF: ['supiRanges', 'routingIndicators'],
  PCF: ['supiRanges', 'gpsiRanges', 'dnnList'],
};
/** What it answers when its parser throws. */
const UNPARSED: SimReply = { status: 400 };

const refusal = (status: number, cause: string): SimReply => ({
  status,
  headers: { 'content-type': 'application/problem+json' },
  body: { cause },
});
const ipv4 = (address: unknown): string => (isIPv4(String(address)) ? String(address) : '0.0.0.0');
/** It stands in for the instance's URI, in listings and notifications. */
const addressOf = (profile: NfProfile): string | undefined => listIn<string>(profile.ipv4Addresses)[0];

/** NaN unless it is written like 20400101T000000. */
function timeOf(text: unknown): number {
  const [, year, month, day, hour, minute, second] = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/.exec(String(text)) ?? [];
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`);
}

function infoOf(given: NfProfile): JsonObject {
  const key = infoKeyOf(given.nfType);
  if (!(given.nfType in INFO_LISTS)) return ['AMF', 'SMF', 'UPF'].includes(given.nfType) ? pick(given, [key]) : {};
  const info = (given[key] ?? {}) as JsonObject;
  const filled = (item: unknown) => (typeof item === 'object' ? { start: '', end: '', pattern: '', ...item } : item);
  const lists = INFO_LISTS[given.nfType].map((name) => [name, listIn(info[name]).map(filled)]);
  return { [key]: { groupId: info.groupId ?? '', ...Object.fromEntries(lists) } };
}

export class OaiNrf extends StandardNrf {
  #subscribed = 0;
  #searches = 0;

  override async admit(given: NfProfile): Promise<boolean> {
    const profile = this.#stored(given);
    this.profiles.set(profile.nfInstanceId, profile);
    await this.notify('NF_REGISTERED', profile);
    return true;
  }

  /** It notifies while it still has the profile. */
  override async remove(id: string): Promise<void> {
    const profile = this.profiles.get(id);
    if (profile) await this.notify('NF_DEREGISTERED', profile);
    this.profiles.delete(id);
  }

  override forget(): void {
    super.forget();
    this.#subscribed = 0;
  }

  override unknownPath(): SimReply {
    return { status: 404 };
  }

  override async register({ body }: SimRequest, id: string): Promise<SimReply> {
    if (!body.nfType || !body.nfStatus) return UNPARSED;
    if (!UUID.test(String(body.nfInstanceId))) return refusal(400, 'MANDATORY_QUERY_PARAM_INCORRECT');
    const status = this.profiles.has(id) ? 200 : 201;
    this.lapseAfter(id, 2 * this.#heartbeatSeconds);
    await this.admit(body as NfProfile);
    return { status, headers: { location: `${this.server.host}${INSTANCES}/${id}` }, body: this.profiles.get(id) };
  }

  override heartbeat({ body }: SimRequest, id: string): SimulatedReply {
    const patch = listIn(body);
    if (patch.some(({ value }) => typeof value !== 'string')) return UNPARSED;
    const known = this.profiles.get(id);
    if (!known) return this.notFound();
    if (!patch.every(({ path }) => PATCHABLE.includes(String(path)))) return refusal(400, 'MANDATORY_IE_INCORRECT');
    const nfStatus = patch.find(({ path }) => path === '/nfStatus')?.value;
    if (nfStatus === undefined) return { status: 200, body: known };
    // It tells nobody that a suspended NF is back.
    this.profiles.set(id, { ...known, nfStatus: String(nfStatus) });
    this.lapseAfter(id, this.#heartbeatSeconds + GRACE_S);
    return { status: 204 };
  }

  override list({ query }: SimRequest): SimulatedReply {
    const nfType = query.get('nf-type') ?? '';
    if (!RELEASE_15_TYPES.includes(nfType)) return refusal(400, 'MANDATORY_IE_INCORRECT');
    const item = this.#active(nfType).flatMap((profile) => (addressOf(profile) ? [{ href: addressOf(profile) }] : []));
    return { status: 200, body: { _links: { item, self: '' } } };
  }

  /** It reads no factor but the type. */
  override discover({ query }: SimRequest): SimulatedReply {
    const types = ['target-nf-type', 'requester-nf-type'].map((name) => query.get(name) ?? '');
    if (!types.every((type) => RELEASE_15_TYPES.includes(type))) return refusal(400, 'OPTIONAL_IE_INCORRECT');
    const nfInstances = this.#active(types[0]).slice(0, Number(query.get('limit')) || undefined);
    return { status: 200, body: { validityPeriod: 100_000, nfInstances, searchId: String(++this.#searches) } };
  }

  /** Before it answers, it notifies the subscriber of each NF that it has of the type. Location lacks the id. */
  override async subscribe({ body }: SimRequest): Promise<SimReply> {
    if (body.validityTime !== undefined && Number.isNaN(timeOf(body.validityTime))) return UNPARSED;
    const subscription = this.addSubscription(String(++this.#subscribed), body);
    const nfType = (conditionOf(body).NfTypeCond as JsonObject | undefined)?.nfType;
    for (const profile of this.#active(nfType)) await this.notify('NF_REGISTERED', profile, [subscription]);
    return { status: 201, headers: { location: this.server.host + SUBSCRIPTIONS }, body: subscription };
  }

  override renew({ body }: SimRequest, id: string): SimulatedReply {
    const subscription = this.subscriptions.get(id);
    if (!subscription) return refusal(404, 'SUBSCRIPTION_NOT_FOUND');
    const [{ path, value }] = listIn(body);
    if (path !== '/validityTime' || Number.isNaN(timeOf(value))) return refusal(400, 'MANDATORY_IE_INCORRECT');
    subscription.validityTime = value;
    return { status: 204 };
  }

  override unsubscribe(_: SimRequest, id: string): SimulatedReply {
    return this.subscriptions.delete(id) ? { status: 204 } : refusal(404, 'SUBSCRIPTION_NOT_FOUND');
  }

  protected override notFound(): SimReply {
    return refusal(404, 'RESOURCE_URI_STRUCTURE_NOT_FOUND');
  }

  /** A condition counts only inside a member that is named after its schema. */
  protected override concerns(subscription: JsonObject, event: Event, profile: NfProfile): boolean {
    const { reqNotifEvents, validityTime } = subscription;
    if (!listIn<string>(reqNotifEvents).includes(event) || timeOf(validityTime) < Date.now()) return false;
    const { NfTypeCond, NfInstanceIdCond, ServiceNameCond } = conditionOf(subscription) as Record<
      string,
      JsonObject | undefined
    >;
    return (
      NfTypeCond?.nfType === profile.nfType ||
      NfInstanceIdCond?.nfInstanceId === profile.nfInstanceId ||
      offers(profile, ServiceNameCond?.serviceName)
    );
  }

  protected override notificationOf(event: Event, profile: NfProfile, subscription: JsonObject): JsonObject {
    return { ...super.notificationOf(event, profile, subscription), nfInstanceUri: addressOf(profile) };
  }

  get #heartbeatSeconds(): number {
    return this.options.heartbeatSeconds ?? HEARTBEAT_S;
  }

  #active(nfType: unknown): NfProfile[] {
    return [...this.profiles.values()].filter((each) => each.nfType === nfType && each.nfStatus === 'REGISTERED');
  }

  #stored(given: NfProfile): NfProfile {
    return {
      nfInstanceId: given.nfInstanceId,
      nfInstanceName: given.nfInstanceName ?? '',
      nfType: RELEASE_15_TYPES.includes(given.nfType) ? given.nfType : 'NF TYPE UNKNOWN',
      nfStatus: given.nfStatus,
      heartBeatTimer: this.#heartbeatSeconds,
      priority: given.priority ?? 0,
      capacity: given.capacity ?? 0,
      ipv4Addresses: listIn(given.ipv4Addresses).map(ipv4),
      ...pick(given, ['fqdn', 'plmnList', 'customInfo']),
      ...(given.sNssais !== undefined && { sNssais: listIn(given.sNssais).map((slice) => ({ sd: '', ...slice })) }),
      ...infoOf(given),
      nfServices: (given.nfServices ?? []).map((service) => ({
        serviceName: service.serviceName,
        ...pick(service, ['serviceInstanceId', 'versions', 'scheme', 'nfServiceStatus']),
        ipEndPoints: (service.ipEndPoints as JsonObject[] | undefined)?.map(({ ipv4Address, port = 0 }) => ({
          ipv4Address: ipv4(ipv4Address),
          transport: '',
          port,
        })),
      })),
      json_data: null,
    };
  }
}

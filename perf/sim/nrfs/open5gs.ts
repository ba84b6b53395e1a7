// The NRF of Open5GS 2.8.
import { randomUUID } from 'node:crypto';
import { listIn, omit, pick } from '../json.ts';
import { instanceIdOf, PLMN, type NfProfile, type NfService } from '../profile.ts';
import type { JsonObject, SimReply, SimRequest } from '../server.ts';
import { allows, conditionOf, FACTORS, INSTANCES, StandardNrf, SUBSCRIPTIONS } from './standard.ts';
import type { Event, SimulatedReply } from './standard.ts';

const HEARTBEAT_S = 10;
const GRACE_S = 1;
const SUBSCRIPTION_S = 86_400;
const OWN_ID = instanceIdOf('nrf');
const WEIGHTS = { priority: 0, capacity: 100, load: 0 };
const KEPT =
  `nfInstanceId nfType nfStatus heartBeatTimer plmnList fqdn ipv4Addresses ipv6Addresses allowedNfTypes sNssais
  priority capacity load amfInfo smfInfo scpInfo seppInfo`.split(/\s+/);
/** The bit of `requester-features` that asks for `nfServiceList` in a search result. */
const SERVICE_MAP = 0x20;

/** Its problems have no cause. */
const refusal = (status: number, title: string, type = '/nnrf-nfm/v1'): SimReply => ({
  status,
  headers: { 'content-type': 'application/problem+json' },
  body: { type, title, status },
});

function withServiceMap(profile: NfProfile): NfProfile {
  const entries = (profile.nfServices ?? []).map((service) => [String(service.serviceInstanceId), service]);
  return { ...omit(profile, 'nfServices'), ...(entries.length > 0 && { nfServiceList: Object.fromEntries(entries) }) };
}

export class Open5gsNrf extends StandardNrf {
  /** It never notifies a change. */
  override async admit(given: NfProfile): Promise<boolean> {
    const services = given.nfServices ?? Object.values((given.nfServiceList ?? {}) as Record<string, NfService>);
    const nfServices = services.map((service) => ({ ...WEIGHTS, ...omit(service, 'apiPrefix') }));
    const defaults = { ...WEIGHTS, heartBeatTimer: HEARTBEAT_S, plmnList: [PLMN] };
    const kept = { ...defaults, ...pick(given, KEPT), ...(services.length > 0 && { nfServices }) };
    return super.admit(kept as JsonObject as NfProfile);
  }

  override lapse(id: string): Promise<void> {
    return this.remove(id);
  }

  override register({ body }: SimRequest, id: string): SimulatedReply {
    const missing = ['nfInstanceId', 'nfType', 'nfStatus'].find((name) => !body[name]);
    if (missing) return refusal(400, `No NFProfile.${missing}`);
    if (!body.fqdn && !body.ipv4Addresses && !body.ipv6Addresses)
      return refusal(400, 'NFProfile has no usable endpoint');
    if (body.plmnList && !listIn(body.plmnList).some(({ mcc, mnc }) => mcc === PLMN.mcc && mnc === PLMN.mnc)) {
      return refusal(400, 'PLMN-ID not allowed');
    }
    const isNew = !this.profiles.has(id);
    const heartBeatTimer = this.options.heartbeatSeconds ?? body.heartBeatTimer ?? HEARTBEAT_S;
    const profile = { ...(body as NfProfile), heartBeatTimer };
    void this.admit(profile);
    this.#expectHeartbeat(id);
    const changes = {
      ...pick(body, ['nfInstanceId', 'nfType', 'nfStatus']),
      ...(heartBeatTimer !== body.heartBeatTimer && { heartBeatTimer }),
      ...(!body.plmnList && { plmnList: [PLMN] }),
      nfProfileChangesInd: true,
    };
    const answer = body.nfProfileChangesSupportInd === true ? changes : profile;
    return isNew
      ? { status: 201, headers: { location: `${INSTANCES}/${id}` }, body: answer }
      : { status: 200, body: answer };
  }

  override heartbeat(request: SimRequest, id: string): SimulatedReply {
    if (this.profiles.has(id)) this.#expectHeartbeat(id);
    return super.heartbeat(request, id);
  }

  override read(_: SimRequest, id: string): SimulatedReply {
    const profile = id === OWN_ID ? this.#ownProfile : this.profiles.get(id);
    return profile ? { status: 200, body: withServiceMap(profile) } : this.notFound();
  }

  /** It knows no pages, and counts what it lists, inside `_links`. */
  override list({ query }: SimRequest): SimulatedReply {
    const item = this.linksOf(query.get('nf-type')).slice(0, Number(query.get('limit')) || undefined);
    const _links = { item, self: { href: this.server.apiRoot + INSTANCES }, totalItemCount: item.length };
    return { status: 200, headers: { 'content-type': 'application/3gppHal+json' }, body: { _links } };
  }

  override discover({ query }: SimRequest): SimulatedReply {
    const missing = ['target-nf-type', 'requester-nf-type'].find((name) => !query.has(name));
    if (missing) return refusal(400, `No ${missing}`, '/nnrf-disc/v1');
    const requester = query.get('requester-nf-type');
    const names = query.get('service-names')?.split(',');
    const isWanted = ({ serviceName }: NfService): boolean => names?.includes(serviceName) ?? true;
    const isOpen = (service: NfService): boolean => isWanted(service) && allows(service, requester);
    const wantsMap = Number.parseInt(query.get('requester-features') ?? '0', 16) & SERVICE_MAP;
    const nfInstances = this.matching(query, omit(FACTORS, 'target-nf-set-id'))
      .filter((profile) => allows(profile, requester) && (!names || profile.nfServices?.some(isOpen)))
      .map((profile) => ({ ...profile, nfServices: profile.nfServices?.filter(isWanted) }))
      .map((profile) => (wantsMap ? withServiceMap(profile) : profile))
      .slice(0, Number(query.get('limit')) || undefined);
    return { status: 200, headers: { 'cache-control': 'max-age=30' }, body: { validityPeriod: 30, nfInstances } };
  }

  override subscribe({ body }: SimRequest): SimulatedReply {
    const { nfType, serviceName, nfInstanceId } = conditionOf(body);
    if (!body.subscrCond) return refusal(400, 'No SubscrCond found in NF Subscription message');
    if (!nfType && !serviceName && !nfInstanceId) return refusal(400, 'Requested SubscrCond is not supported yet');
    const id = randomUUID();
    const validMs = (this.options.subscriptionSeconds ?? SUBSCRIPTION_S) * 1000;
    const validityTime = new Date(Date.now() + validMs).toISOString().replace('Z', '000+00:00');
    const subscription = this.addSubscription(id, { ...body, validityTime, nrfSupportedFeatures: '1' });
    this.setDeadline(id, validMs, () => this.subscriptions.delete(id));
    const headers = { location: `${this.server.apiRoot}${SUBSCRIPTIONS}/${id}` };
    return { status: 201, headers, body: omit(subscription, 'requesterFeatures') };
  }

  override renew({ body }: SimRequest, id: string): SimulatedReply {
    if (!this.subscriptions.has(id)) return this.notFound();
    const change = listIn(body).find(({ op, path }) => op === 'replace' && path === '/validityTime');
    const validMs = Date.parse(String(change?.value)) - Date.now();
    if (!(validMs >= 0)) return refusal(400, 'invalid validity');
    this.setDeadline(id, validMs, () => this.subscriptions.delete(id));
    return { status: 204 };
  }

  protected override notFound(): SimReply {
    return refusal(404, 'Not found');
  }

  /** It lists itself too. */
  protected override linksOf(nfType: string | null): { href: string }[] {
    return [...((nfType ?? 'NRF') === 'NRF' ? [{ href: this.uriOf(OWN_ID) }] : []), ...super.linksOf(nfType)];
  }

  protected override concerns(subscription: JsonObject, event: Event, profile: NfProfile): boolean {
    const { reqNfInstanceId, reqNfType } = subscription;
    const { nfType, serviceName, nfInstanceId } = conditionOf(subscription);
    if (event === 'NF_PROFILE_CHANGED' || reqNfInstanceId === profile.nfInstanceId) return false;
    if (reqNfType && !allows(profile, reqNfType)) return false;
    const service = profile.nfServices?.find((each) => each.serviceName === serviceName);
    if (service) return !reqNfType || allows(service, reqNfType);
    return nfType === profile.nfType || nfInstanceId === profile.nfInstanceId;
  }

  protected override notificationOf(event: Event, profile: NfProfile, subscription: JsonObject): JsonObject {
    const wantsMap = Number.parseInt(String(subscription.requesterFeatures), 16) & 1;
    return super.notificationOf(event, wantsMap ? withServiceMap(profile) : profile, subscription);
  }

  /** Once an SCP has registered, every notification goes through it. */
  protected override post(callback: URL, body: JsonObject): Promise<number> {
    const headers = { 'user-agent': 'NRF', '3gpp-sbi-callback': 'Nnrf_NFManagement_NFStatusNotify' };
    const scp = [...this.profiles.values()].findLast(({ nfType }) => nfType === 'SCP');
    const port = (scp?.scpInfo as { scpPorts?: { http?: number } } | undefined)?.scpPorts?.http;
    const via = port && `http://${listIn<string>(scp?.ipv4Addresses)[0] ?? scp?.fqdn}:${port}`;
    if (!via || via === callback.origin) return super.post(callback, body, headers);
    const url = new URL(callback.pathname, via);
    return super.post(url, body, { ...headers, '3gpp-sbi-target-apiroot': callback.origin });
  }

  get #ownProfile(): NfProfile {
    const { host, port } = this.server;
    const nfServices = ['nnrf-nfm', 'nnrf-disc'].map((serviceName) => ({
      serviceInstanceId: instanceIdOf(serviceName),
      serviceName,
      versions: [{ apiVersionInUri: 'v1', apiFullVersion: '1.0.0' }],
      scheme: 'http',
      nfServiceStatus: 'REGISTERED',
      ipEndPoints: [{ ipv4Address: host, port }],
    }));
    return {
      nfInstanceId: OWN_ID,
      nfType: 'NRF',
      nfStatus: 'REGISTERED',
      plmnList: [PLMN],
      ipv4Addresses: [host],
      nfServices,
    };
  }

  #expectHeartbeat(id: string): void {
    this.lapseAfter(id, Number(this.profiles.get(id)!.heartBeatTimer) + GRACE_S);
  }
}

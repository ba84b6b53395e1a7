// The NRF of free5GC 4.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { patched, pick } from '../json.ts';
import type { NfProfile } from '../profile.ts';
import { problem, type JsonObject, type SimReply, type SimRequest } from '../server.ts';
import { ALL_FACTORS, keptOf, MongoNrf, orNull } from './mongo.ts';
import { allows, conditionOf, offers, RELEASE_15_TYPES, type Event, type SimulatedReply } from './standard.ts';

const DEREGISTRATION_MS = 500;
const UUID_V4 = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[\da-f]{4}-[\da-f]{12}$/i;
const TOKEN_FIELDS =
  `grant_type nfInstanceId nfType targetNfType scope targetNfInstanceId requesterPlmn requesterPlmnList
  requesterSnssaiList requesterFqdn requesterSnpnList targetPlmn targetSnpn targetSnssaiList targetNsiList targetNfSetId
  targetNfServiceSetId hnrfAccessTokenUri sourceNfInstanceId`.split(/\s+/);
/** What a stored condition gains. Conditions are compared whole, so after this only one on a service name can match. */
const BLANK_CONDITION = { nfInstanceId: '', nfType: '', serviceName: '', conditionType: '', guamiList: null };

const refusal = (detail: string, title = 'Malformed request syntax'): SimReply => ({
  status: 400,
  headers: { 'content-type': 'application/problem+json' },
  body: { title, status: 400, detail },
});

function faultIn({ nfInstanceId, nfType, nfStatus, heartBeatTimer = 1 }: JsonObject): string | undefined {
  if (!UUID_V4.test(String(nfInstanceId))) return 'nfInstanceId must be a UUID v4';
  if (!nfType || !nfStatus) return 'nfType and nfStatus are required';
  return Number(heartBeatTimer) >= 1 && Number(heartBeatTimer) <= 3600 ? undefined : 'heartBeatTimer is out of range';
}

export class Free5gcNrf extends MongoNrf {
  /** If a subscriber fails, the instance stays in the listing. */
  override async remove(id: string): Promise<void> {
    const profile = this.profiles.get(id);
    this.profiles.delete(id);
    if (profile && (await this.notify('NF_DEREGISTERED', profile))) this.listed.delete(id);
  }

  /** It expects no heartbeats, so an NF that crashed stays registered. */
  override async lapse(): Promise<void> {}

  /** The listing and the subscriptions stay. */
  override restart(): void {
    this.profiles.clear();
  }

  override refusalOf(request: SimRequest, service: string): SimReply | undefined {
    return this.tokens?.refusalOf(request, service);
  }

  override token(request: SimRequest): SimulatedReply {
    const { body } = request;
    if (!this.tokens) return refusal('OAuth2 not enable', 'OAuth2 not enable');
    const unknown = Object.keys(body).find((name) => !TOKEN_FIELDS.includes(name));
    if (unknown) return refusal(`unsupported form key: ${unknown}`, 'Request Parse Error');
    const error = this.#tokenError(body);
    return error ? { status: 400, body: { error } } : super.token(request);
  }

  override async register({ body }: SimRequest, id: string): Promise<SimReply> {
    const fault = body.nfInstanceId === id ? faultIn(body) : 'the ids in the body and the URI differ';
    if (fault) return refusal(fault);
    const status = this.profiles.has(id) ? 200 : 201;
    const heartBeatTimer = this.options.heartbeatSeconds ?? body.heartBeatTimer;
    const profile = { ...(body as NfProfile), heartBeatTimer };
    if (!(await this.admit(profile))) return problem(500, 'NOTIFICATION_ERROR');
    return { status, headers: { location: this.uriOf(id) }, body: this.stored(profile, undefined) };
  }

  override async heartbeat({ body }: SimRequest, id: string): Promise<SimReply> {
    const known = this.profiles.get(id);
    if (!known) return problem(404, 'RESOURCE_URI_STRUCTURE_NOT_FOUND');
    const profile = patched(known, body);
    if (!profile) return refusal('replace operation does not apply: doc is missing key');
    this.profiles.set(id, profile);
    await this.notify('NF_PROFILE_CHANGED', profile);
    return { status: 200, body: profile };
  }

  override async deregister(_: SimRequest, id: string): Promise<SimReply> {
    await sleep(DEREGISTRATION_MS);
    if (!this.profiles.has(id)) return problem(404, 'RESOURCE_URI_STRUCTURE_NOT_FOUND');
    await this.remove(id);
    return this.listed.has(id) ? problem(500, 'NOTIFICATION_ERROR') : { status: 204 };
  }

  override list({ query }: SimRequest): SimulatedReply {
    const nfType = query.get('nf-type');
    const limit = Number(query.get('limit') ?? Infinity);
    if (!(limit >= 1)) return refusal('limit must be greater than 0', 'Invalid Parameter');
    const item = orNull(this.linksOf(nfType).slice(0, limit));
    return { status: 200, body: { ...(nfType && item && { nfType }), _link: { item } } };
  }

  override discover({ query }: SimRequest): SimulatedReply {
    const isKnown = (name: string): boolean => RELEASE_15_TYPES.includes(query.get(name) ?? '');
    if (!isKnown('target-nf-type') || !isKnown('requester-nf-type') || query.get('supi')?.includes('imsi-') === false) {
      return problem(400, 'Loss mandatory parameter');
    }
    return { status: 200, body: { validityPeriod: 100, nfInstances: orNull(this.matching(query, ALL_FACTORS)) } };
  }

  /** There is no Location, and no expiry. */
  override subscribe({ body }: SimRequest): SimulatedReply {
    const data = body.subscrCond ? { ...body, subscrCond: { ...BLANK_CONDITION, ...conditionOf(body) } } : body;
    return { status: 201, body: this.addSubscription(randomBytes(16).toString('hex'), data) };
  }

  protected override notFound(): SimReply {
    return problem(404, 'Mongoapi not found');
  }

  protected stored(given: NfProfile, known: NfProfile | undefined): NfProfile {
    const profile = { ...keptOf(given), ...pick(given, ['heartBeatTimer', 'defaultNotificationSubscriptions']) };
    for (const name of ['priority', 'capacity', 'load']) if (profile[name] === 0) delete profile[name];
    return {
      ...known,
      ...profile,
      customInfo: { ...(given.customInfo as JsonObject), oauth2: this.tokens !== undefined },
    };
  }

  protected override concerns(subscription: JsonObject, _: Event, profile: NfProfile): boolean {
    return offers(profile, conditionOf(subscription).serviceName);
  }

  protected override async post(callback: URL, body: JsonObject): Promise<number> {
    // An older one posts to the instance's own URI, where it has no such route.
    if (this.options.older) return 404;
    const token = this.tokens && { authorization: `Bearer ${this.tokens.issue('NRF', '')}` };
    return super.post(callback, body, { 'user-agent': 'OpenAPI-Generator/1.0.0/go', ...token });
  }

  #tokenError({ nfInstanceId, nfType, targetNfType, scope = '' }: JsonObject): string | undefined {
    if (!nfInstanceId || !nfType || !targetNfType) return 'invalid_request';
    if (this.profiles.get(String(nfInstanceId))?.nfType !== nfType) return 'invalid_client';
    const first = [...this.profiles.values()].find((profile) => profile.nfType === targetNfType);
    if (!first && targetNfType !== 'NRF') return 'invalid_client';
    const granted =
      targetNfType === 'NRF'
        ? ['', 'nnrf-nfm', 'nnrf-disc']
        : (first?.nfServices ?? []).filter((service) => allows(service, nfType)).map(({ serviceName }) => serviceName);
    const asked = String(scope).split(' ');
    return asked.every((name) => granted.includes(name)) ? undefined : 'invalid_scope';
  }
}

// The NRF of SD-Core, with profile expiry on, as its Helm chart has it.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Http1Client } from '../client.ts';
import { listIn, omit, patched } from '../json.ts';
import type { NfProfile } from '../profile.ts';
import type { JsonObject, SimReply, SimRequest } from '../server.ts';
import { ALL_FACTORS, BASIC_FACTORS, keptOf, MongoNrf, orNull } from './mongo.ts';
import { conditionOf, offers, type Event, type SimulatedReply } from './standard.ts';

const HEARTBEAT_S = 60;
const MISSED_HEARTBEATS = 3;
const DEREGISTRATION_MS = 1000;

/** Its problems are application/json. */
const refusal = (status: number, title: string, detail: string, cause?: string): SimReply => ({
  status,
  body: { title, status, detail, cause },
});

/** It stores members under lower-case names, and translates only this path. */
const isPatchable = ({ path }: JsonObject): boolean => path === '/nfStatus' || path === String(path).toLowerCase();

const OFTEN_UNSET =
  `nfInstanceName heartBeatTimer sNssais fqdn ipv6Addresses allowedNfTypes priority capacity load locality
  udmInfo pcfInfo customInfo nfServices nfServiceList nfSetIdList scpInfo`.split(/\s+/);

export class SdcoreNrf extends MongoNrf {
  override async remove(id: string): Promise<void> {
    await super.remove(id);
    for (const [subscriptionId, subscription] of this.subscriptions) {
      if (conditionOf(subscription).nfInstanceId === id) this.subscriptions.delete(subscriptionId);
    }
  }

  /** The database expires the profile, and nobody is told. */
  override async lapse(id: string): Promise<void> {
    this.profiles.delete(id);
  }

  override restart(): void {}

  override read(_: SimRequest, id: string): SimulatedReply {
    const profile = this.profiles.get(id);
    return profile ? { status: 200, body: this.#written(profile) } : this.notFound();
  }

  override async register({ body }: SimRequest, id: string): Promise<SimReply> {
    const missing = ['nfInstanceId', 'nfType', 'nfStatus'].find((name) => !body[name]);
    if (missing) return refusal(400, 'NF profile validation failed', `${missing} is required`, 'INVALID_REQUEST');
    this.#expectHeartbeat(id);
    if (!(await this.admit(body as NfProfile))) {
      return refusal(500, 'Notification error', 'a subscriber did not take it', 'NOTIFICATION_ERROR');
    }
    const profile = { ...this.stored(body as NfProfile), heartBeatTimer: this.#heartbeatSeconds };
    return { status: 201, headers: { location: this.uriOf(id) }, body: this.#written(profile) };
  }

  /** Every failure is a 500. Success notifies nobody, and its answer has no heartBeatTimer. */
  override heartbeat({ body }: SimRequest, id: string): SimulatedReply {
    const known = this.profiles.get(id);
    const unset = { load: undefined, priority: undefined, capacity: undefined };
    const profile = known && listIn(body).every(isPatchable) && patched({ ...unset, ...known }, body);
    if (!profile) return refusal(500, 'System failure', 'Update procedure failed', 'SYSTEM_FAILURE');
    this.profiles.set(id, profile);
    this.#expectHeartbeat(id);
    return { status: 200, body: this.#written(profile) };
  }

  override async deregister(_: SimRequest, id: string): Promise<SimReply> {
    await sleep(DEREGISTRATION_MS);
    await this.remove(id);
    return { status: 204 };
  }

  /** It lists nothing unless a type is named, and lists an instance for ever. */
  override list({ query }: SimRequest): SimulatedReply {
    const limit = query.get('limit') ?? '';
    if (!/^\d+$/.test(limit))
      return refusal(400, 'Invalid Parameter', `strconv.Atoi: parsing "${limit}": invalid syntax`);
    const nfType = query.get('nf-type') ?? '';
    const item = orNull(this.linksOf(nfType).slice(0, Number(limit)));
    return { status: 200, body: { nfType: item ? nfType : '', _link: { item } } };
  }

  /** If nothing fits, it answers with what fits the type and the service. */
  override discover({ query }: SimRequest): SimulatedReply {
    if (!query.has('target-nf-type') || !query.has('requester-nf-type')) {
      return refusal(400, 'Invalid Parameter', 'Missing mandatory parameter', 'MANDATORY_IE_MISSING');
    }
    const nfInstances = orNull(this.matching(query, ALL_FACTORS)) ?? this.matching(query, BASIC_FACTORS);
    return { status: 200, body: { validityPeriod: 100, nfInstances } };
  }

  /** There is no Location, and no expiry. */
  override subscribe({ body }: SimRequest): SimulatedReply {
    const members = Object.keys(conditionOf(body));
    if (body.subscrCond && (members.length !== 1 || (members[0] === 'nfType' && !this.options.older))) {
      const detail = '[Request Body] data matches more than one schema in oneOf(SubscrCond)';
      return refusal(400, 'Malformed request syntax', detail);
    }
    return { status: 201, body: this.addSubscription(randomUUID(), body) };
  }

  protected override notFound(): SimReply {
    return refusal(404, 'Context not found', 'NF instance not found', 'CONTEXT_NOT_FOUND');
  }

  protected stored(given: NfProfile): NfProfile {
    return { ...keptOf(given), nfServicePersistence: given.nfServicePersistence ?? false };
  }

  protected override concerns(subscription: JsonObject, _: Event, profile: NfProfile): boolean {
    const { nfType, serviceName, nfInstanceId } = conditionOf(subscription);
    return nfType === profile.nfType || offers(profile, serviceName) || nfInstanceId === profile.nfInstanceId;
  }

  protected override newClient(origin: string): Http1Client {
    return new Http1Client(origin);
  }

  protected override post(callback: URL, body: JsonObject): Promise<number> {
    return super.post(
      callback,
      { ...omit(body, 'nfProfile'), completeNfProfile: null },
      { 'user-agent': 'Go-http-client/1.1' },
    );
  }

  /** Outside search results a profile's own members have Go's names, such as `NfType`, and those unset are null. */
  #written(profile: NfProfile): JsonObject {
    if (this.options.older) return profile;
    const names = new Set([...OFTEN_UNSET, ...Object.keys(profile)]);
    return Object.fromEntries([...names].map((name) => [name[0].toUpperCase() + name.slice(1), profile[name] ?? null]));
  }

  get #heartbeatSeconds(): number {
    return this.options.heartbeatSeconds ?? HEARTBEAT_S;
  }

  #expectHeartbeat(id: string): void {
    this.lapseAfter(id, MISSED_HEARTBEATS * this.#heartbeatSeconds);
  }
}

// An NRF's state and operations as TS 29.510 has them. Each real core's NRF overrides what it does otherwise.
import { randomUUID } from 'node:crypto';
import { SimClient, type Call, type Http1Client } from '../client.ts';
import type { DialectOptions } from '../dialect.ts';
import { listIn } from '../json.ts';
import type { NfProfile } from '../profile.ts';
import { problem, type JsonObject, type SimReply, type SimRequest, type SimServer } from '../server.ts';
import { TokenIssuer } from '../tokens.ts';

export const INSTANCES = '/nnrf-nfm/v1/nf-instances';
export const SUBSCRIPTIONS = '/nnrf-nfm/v1/subscriptions';
const HEARTBEAT_S = 10;
const VALIDITY_S = 3600;

/** The only types that free5GC's discovery and OAI's NRF know. */
export const RELEASE_15_TYPES =
  'NRF UDM AMF SMF AUSF NEF PCF SMSF NSSF UDR LMF GMLC 5G_EIR SEPP UPF N3IWF AF UDSF BSF CHF NWDAF'.split(' ');

export interface NrfOptions extends DialectOptions {
  /** Whether requests need an access token. Default: only for free5GC, which ships so. */
  oauth?: boolean;
  tokenSeconds?: number;
  /** The heartbeat period that it grants, in place of what its core does. */
  heartbeatSeconds?: number;
  /** Added to the time that its core waits for a heartbeat. */
  graceSeconds?: number;
  /** The validity that it grants a subscription, where its core sets one. */
  subscriptionSeconds?: number;
  /** The standard NRF lists this many instances, unless it is asked for a page. Default: all. */
  pageSize?: number;
  /** Further discovery factors that the standard NRF understands. */
  factors?: Factors;
}

export type Event = 'NF_REGISTERED' | 'NF_PROFILE_CHANGED' | 'NF_DEREGISTERED';
export type SimulatedReply = SimReply | Promise<SimReply>;
/** Whether a profile fits a query parameter's value, by the name of the parameter. */
export type Factors = Record<string, (profile: NfProfile, value: string) => boolean | undefined>;

/** The discovery factors that it understands. It ignores the rest, as an NRF may. */
export const FACTORS: Factors = {
  'target-nf-type': ({ nfType }, value) => nfType === value,
  'target-nf-instance-id': ({ nfInstanceId }, value) => nfInstanceId === value,
  'target-nf-set-id': ({ nfSetIdList }, value) => nfSetIdList?.includes(value),
  'service-names': (profile, value) => value.split(',').some((name) => offers(profile, name)),
};

export const offers = ({ nfServices }: NfProfile, name: unknown): boolean =>
  nfServices?.some(({ serviceName }) => serviceName === name) ?? false;

export const allows = ({ allowedNfTypes }: JsonObject, nfType: unknown): boolean =>
  allowedNfTypes === undefined || listIn<unknown>(allowedNfTypes).includes(nfType);

export const conditionOf = (subscription: JsonObject): JsonObject => (subscription.subscrCond ?? {}) as JsonObject;

export class StandardNrf {
  readonly profiles = new Map<string, NfProfile>();
  readonly subscriptions = new Map<string, JsonObject>();
  /** Undefined if it wants no tokens. */
  readonly tokens: TokenIssuer | undefined;
  protected readonly server: SimServer;
  protected readonly options: NrfOptions;
  readonly #clients = new Map<string, SimClient | Http1Client>();
  readonly #deadlines = new Map<string, NodeJS.Timeout>();

  constructor(server: SimServer, options: NrfOptions) {
    this.server = server;
    this.options = options;
    const { oauth = options.dialect === 'free5gc', tokenSeconds } = options;
    this.tokens = oauth ? new TokenIssuer(tokenSeconds) : undefined;
  }

  /** Stores a profile and notifies. False if the NF would be told that its registration failed. */
  async admit(profile: NfProfile): Promise<boolean> {
    const event = this.profiles.has(profile.nfInstanceId) ? 'NF_PROFILE_CHANGED' : 'NF_REGISTERED';
    this.profiles.set(profile.nfInstanceId, profile);
    await this.notify(event, profile);
    return true;
  }

  async remove(id: string): Promise<void> {
    const profile = this.profiles.get(id);
    this.profiles.delete(id);
    if (profile) await this.notify('NF_DEREGISTERED', profile);
  }

  /** What it does when an NF's heartbeats have stopped. */
  async lapse(id: string): Promise<void> {
    const known = this.profiles.get(id);
    if (!known) return;
    const profile = { ...known, nfStatus: 'SUSPENDED' };
    this.profiles.set(id, profile);
    await this.notify('NF_PROFILE_CHANGED', profile);
  }

  forget(): void {
    this.profiles.clear();
    this.subscriptions.clear();
  }

  /** Loses what a restart loses. */
  restart(): void {
    this.forget();
  }

  hangUp(): void {
    for (const client of this.#clients.values()) client.close();
  }

  unknownPath(): SimReply {
    return problem(404, 'RESOURCE_NOT_FOUND');
  }

  /** The answer to a request that lacks the token for a service. */
  refusalOf(request: SimRequest, service: string): SimReply | undefined {
    if (!this.tokens?.refusalOf(request, service)) return undefined;
    const { headers, ...refusal } = problem(401, 'UNAUTHORIZED', `This needs a token with the scope ${service}`);
    const challenge = `Bearer realm="${this.server.apiRoot}/${service}/v1"`;
    const error = request.headers.authorization ? ', error="invalid_token"' : '';
    return { ...refusal, headers: { ...headers, 'www-authenticate': challenge + error } };
  }

  token({ body }: SimRequest): SimulatedReply {
    const { tokens } = this;
    if (!tokens) return this.unknownPath();
    if (body.grant_type !== 'client_credentials') return { status: 400, body: { error: 'unsupported_grant_type' } };
    if (!this.profiles.has(String(body.nfInstanceId))) return { status: 400, body: { error: 'invalid_client' } };
    const token = tokens.issue(String(body.nfInstanceId), String(body.scope));
    const answer = { access_token: token, token_type: 'Bearer', expires_in: tokens.seconds, scope: body.scope };
    return { status: 200, body: answer };
  }

  register({ body }: SimRequest, id: string): SimulatedReply {
    const status = this.profiles.has(id) ? 200 : 201;
    const heartBeatTimer = this.options.heartbeatSeconds ?? HEARTBEAT_S;
    const profile = { ...(body as NfProfile), nfInstanceId: id, heartBeatTimer };
    void this.admit(profile);
    return { status, headers: { location: this.uriOf(id) }, body: profile };
  }

  heartbeat(_: SimRequest, id: string): SimulatedReply {
    return this.profiles.has(id) ? { status: 204 } : this.notFound();
  }

  read(_: SimRequest, id: string): SimulatedReply {
    return this.profiles.has(id) ? { status: 200, body: this.profiles.get(id) } : this.notFound();
  }

  deregister(_: SimRequest, id: string): SimulatedReply {
    if (!this.profiles.has(id)) return this.notFound();
    void this.remove(id);
    return { status: 204 };
  }

  list({ query }: SimRequest): SimulatedReply {
    if (query.has('page-number') !== query.has('page-size')) {
      return problem(400, 'INVALID_QUERY_PARAM', 'page-number and page-size go together');
    }
    const all = this.linksOf(query.get('nf-type'));
    const size = Number(query.get('page-size') ?? query.get('limit') ?? this.options.pageSize ?? all.length);
    const start = (Number(query.get('page-number') ?? 1) - 1) * size;
    const _links = { item: all.slice(start, start + size), self: { href: this.server.apiRoot + INSTANCES } };
    const headers = { 'content-type': 'application/3gppHal+json' };
    return { status: 200, headers, body: { _links, totalItemCount: all.length } };
  }

  discover({ query }: SimRequest): SimulatedReply {
    if (!query.has('target-nf-type')) return problem(400, 'MANDATORY_QUERY_PARAM_MISSING', 'target-nf-type');
    const nfInstances = this.matching(query, { ...FACTORS, ...this.options.factors }).filter(
      ({ nfStatus }) => nfStatus === 'REGISTERED',
    );
    return { status: 200, body: { validityPeriod: VALIDITY_S, nfInstances } };
  }

  subscribe({ body }: SimRequest): SimulatedReply {
    const subscriptionId = randomUUID().replaceAll('-', '');
    const validityTime = new Date(Date.now() + (this.options.subscriptionSeconds ?? VALIDITY_S) * 1000).toISOString();
    const headers = { location: `${this.server.apiRoot}${SUBSCRIPTIONS}/${subscriptionId}` };
    return { status: 201, headers, body: this.addSubscription(subscriptionId, { ...body, validityTime }) };
  }

  renew(_: SimRequest, id: string): SimulatedReply {
    return this.subscriptions.has(id) ? { status: 204 } : this.notFound();
  }

  unsubscribe(_: SimRequest, id: string): SimulatedReply {
    return this.subscriptions.delete(id) ? { status: 204 } : this.notFound();
  }

  protected notFound(): SimReply {
    return problem(404, 'RESOURCE_NOT_FOUND');
  }

  protected uriOf(id: string): string {
    return `${this.server.apiRoot}${INSTANCES}/${id}`;
  }

  protected linksOf(nfType: string | null): { href: string }[] {
    return [...this.profiles.values()]
      .filter((profile) => nfType === null || profile.nfType === nfType)
      .map(({ nfInstanceId }) => ({ href: this.uriOf(nfInstanceId) }));
  }

  protected matching(query: URLSearchParams, understood: Factors): NfProfile[] {
    const factors = Object.entries(understood).filter(([name]) => query.has(name));
    const fits = (profile: NfProfile): boolean => factors.every(([name, holds]) => holds(profile, query.get(name)!));
    return [...this.profiles.values()].filter(fits);
  }

  /** Throws if the callback is no URL. */
  protected addSubscription(subscriptionId: string, data: JsonObject): JsonObject {
    if (!URL.canParse(String(data.nfStatusNotificationUri))) throw new Error('nfStatusNotificationUri is no URL');
    const subscription = { ...data, subscriptionId };
    this.subscriptions.set(subscriptionId, subscription);
    return subscription;
  }

  /** Runs `action` unless another deadline is set for the id before then. */
  protected setDeadline(id: string, ms: number, action: () => unknown): void {
    clearTimeout(this.#deadlines.get(id));
    this.#deadlines.set(id, setTimeout(() => this.#deadlines.delete(id) && action(), ms).unref());
  }

  protected lapseAfter(id: string, seconds: number): void {
    this.setDeadline(id, (seconds + (this.options.graceSeconds ?? 0)) * 1000, () => this.lapse(id));
  }

  protected concerns(subscription: JsonObject, _event: Event, { nfType }: NfProfile): boolean {
    return (conditionOf(subscription).nfType ?? nfType) === nfType;
  }

  protected notificationOf(event: Event, profile: NfProfile, _subscription: JsonObject): JsonObject {
    const nfInstanceUri = this.uriOf(profile.nfInstanceId);
    return event === 'NF_DEREGISTERED' ? { event, nfInstanceUri } : { event, nfInstanceUri, nfProfile: profile };
  }

  protected newClient(origin: string): SimClient | Http1Client {
    return new SimClient(origin);
  }

  /** Resolves with the subscriber's status, or 0. */
  protected async post(callback: URL, body: JsonObject, headers?: Call['headers']): Promise<number> {
    const { origin, pathname, search } = callback;
    if (!this.#clients.has(origin)) this.#clients.set(origin, this.newClient(origin));
    return (await this.#clients.get(origin)!.send({ method: 'POST', path: pathname + search, headers, body })).status;
  }

  /** True if every subscriber took it. */
  protected async notify(event: Event, profile: NfProfile, among = [...this.subscriptions.values()]): Promise<boolean> {
    if (!this.server.listening) return true;
    const statuses = among
      .filter((each) => this.concerns(each, event, profile))
      .map((each) =>
        this.post(new URL(String(each.nfStatusNotificationUri)), this.notificationOf(event, profile, each)),
      );
    return (await Promise.all(statuses)).every((status) => status === 200 || status === 204);
  }
}

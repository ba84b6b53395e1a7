import { randomUUID } from 'node:crypto';
import { SimClient } from './client.ts';
import type { NfProfile } from './profile.ts';
import { problem, SimServer, type Json, type SimReply, type SimRequest } from './server.ts';

const INSTANCES = '/nnrf-nfm/v1/nf-instances';
const SUBSCRIPTIONS = '/nnrf-nfm/v1/subscriptions';
const HEARTBEAT_S = 10;
const VALIDITY_S = 3600;

interface Subscription {
  uri: URL;
  nfType: unknown;
  client: SimClient;
}

/** The discovery factors that it understands. It ignores the rest, as an NRF may. */
const FACTORS: Record<string, (profile: NfProfile, value: string) => boolean | undefined> = {
  'target-nf-type': ({ nfType }, value) => nfType === value,
  'target-nf-instance-id': ({ nfInstanceId }, value) => nfInstanceId === value,
  'target-nf-set-id': ({ nfSetIdList }, value) => nfSetIdList?.includes(value),
  'service-names': ({ nfServices }, value) =>
    nfServices?.some(({ serviceName }) => value.split(',').includes(serviceName)),
};

/** An NRF with registration, status subscriptions and discovery. Registrations and subscriptions do not lapse. */
export class SimulatedNrf {
  readonly profiles = new Map<string, NfProfile>();
  /** Discovery queries received so far. */
  discoveries = 0;
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #server: SimServer;

  constructor(host?: string) {
    this.#server = new SimServer((request) => this.#answer(request), host);
  }

  get apiRoot(): string {
    return this.#server.apiRoot;
  }

  start(): Promise<void> {
    return this.#server.start();
  }

  /** It keeps what it knows, and notifies nobody until it starts again. */
  stop(): void {
    this.#server.stop();
    for (const { client } of this.#subscriptions.values()) client.close();
  }

  /** Adds or replaces a profile. Resolves when the subscribers have answered the notification. */
  async register(profile: NfProfile): Promise<void> {
    const event = this.profiles.has(profile.nfInstanceId) ? 'NF_PROFILE_CHANGED' : 'NF_REGISTERED';
    this.profiles.set(profile.nfInstanceId, profile);
    await this.#notify(profile, { event, nfProfile: profile });
  }

  async deregister(nfInstanceId: string): Promise<void> {
    const profile = this.profiles.get(nfInstanceId);
    this.profiles.delete(nfInstanceId);
    if (profile) await this.#notify(profile, { event: 'NF_DEREGISTERED' });
  }

  #uriOf(nfInstanceId: string): string {
    return `${this.apiRoot}${INSTANCES}/${nfInstanceId}`;
  }

  async #notify({ nfType, nfInstanceId }: NfProfile, notification: Json): Promise<void> {
    if (!this.#server.listening) return;
    const body = { ...notification, nfInstanceUri: this.#uriOf(nfInstanceId) };
    const interested = [...this.#subscriptions.values()].filter((each) => (each.nfType ?? nfType) === nfType);
    await Promise.all(interested.map(({ client, uri }) => client.send({ method: 'POST', path: uri.pathname, body })));
  }

  #answer(request: SimRequest): SimReply {
    const { method, path, query, body } = request;
    const id = path.slice(path.lastIndexOf('/') + 1);
    if (method === 'GET' && path === '/nnrf-disc/v1/nf-instances') return this.#discover(query);
    if (method === 'GET' && path === INSTANCES) return this.#list(query.get('nf-type'));
    if (method === 'POST' && path === SUBSCRIPTIONS) return this.#subscribe(body);
    if (path === `${INSTANCES}/${id}`) return this.#manage(id, request);
    if (path !== `${SUBSCRIPTIONS}/${id}` || !this.#subscriptions.has(id)) return problem(404, 'RESOURCE_NOT_FOUND');
    if (method === 'DELETE') this.#unsubscribe(id);
    return { status: 204 };
  }

  #manage(id: string, { method, body }: SimRequest): SimReply {
    const known = this.profiles.get(id);
    if (method === 'PUT') {
      const profile = { ...(body as NfProfile), nfInstanceId: id, heartBeatTimer: HEARTBEAT_S };
      void this.register(profile);
      return { status: known ? 200 : 201, headers: { location: this.#uriOf(id) }, body: profile };
    }
    if (!known) return problem(404, 'RESOURCE_NOT_FOUND');
    if (method === 'GET') return { status: 200, body: known };
    if (method === 'DELETE') void this.deregister(id);
    return { status: 204 };
  }

  #list(nfType: string | null): SimReply {
    const item = [...this.profiles.values()]
      .filter((profile) => nfType === null || profile.nfType === nfType)
      .map(({ nfInstanceId }) => ({ href: this.#uriOf(nfInstanceId) }));
    const body = { _links: { item, self: { href: this.apiRoot + INSTANCES } }, totalItemCount: item.length };
    return { status: 200, headers: { 'content-type': 'application/3gppHal+json' }, body };
  }

  #discover(query: URLSearchParams): SimReply {
    this.discoveries++;
    if (!query.has('target-nf-type')) return problem(400, 'MANDATORY_QUERY_PARAM_MISSING', 'target-nf-type');
    const factors = Object.entries(FACTORS).filter(([name]) => query.has(name));
    const nfInstances = [...this.profiles.values()].filter(
      (profile) =>
        profile.nfStatus === 'REGISTERED' && factors.every(([name, holds]) => holds(profile, query.get(name)!)),
    );
    return { status: 200, body: { validityPeriod: VALIDITY_S, nfInstances } };
  }

  #subscribe(body: Json): SimReply {
    const uri = new URL(String(body.nfStatusNotificationUri));
    const subscriptionId = randomUUID().replaceAll('-', '');
    const nfType = (body.subscrCond as Json | undefined)?.nfType;
    this.#subscriptions.set(subscriptionId, { uri, nfType, client: new SimClient(uri.origin) });
    return {
      status: 201,
      headers: { location: `${this.apiRoot}${SUBSCRIPTIONS}/${subscriptionId}` },
      body: { ...body, subscriptionId, validityTime: new Date(Date.now() + VALIDITY_S * 1000).toISOString() },
    };
  }

  #unsubscribe(id: string): void {
    this.#subscriptions.get(id)?.client.close();
    this.#subscriptions.delete(id);
  }
}

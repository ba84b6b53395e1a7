import { serverOptionsOf, type SimulatedDialect } from './dialect.ts';
import { Free5gcNrf } from './nrfs/free5gc.ts';
import { OaiNrf } from './nrfs/oai.ts';
import { Open5gsNrf } from './nrfs/open5gs.ts';
import { SdcoreNrf } from './nrfs/sdcore.ts';
import { INSTANCES, StandardNrf, SUBSCRIPTIONS, type NrfOptions } from './nrfs/standard.ts';
import type { NfProfile } from './profile.ts';
import { SimServer, type JsonObject, type SimReply, type SimRequest } from './server.ts';
import type { TokenIssuer } from './tokens.ts';

export type { NrfOptions };

const NRFS: Record<SimulatedDialect, typeof StandardNrf> = {
  standard: StandardNrf,
  open5gs: Open5gsNrf,
  free5gc: Free5gcNrf,
  sdcore: SdcoreNrf,
  oai: OaiNrf,
};

/** By method and path, in which `*` is an id. */
const OPERATIONS = {
  [`PUT ${INSTANCES}/*`]: 'register',
  [`PATCH ${INSTANCES}/*`]: 'heartbeat',
  [`GET ${INSTANCES}/*`]: 'read',
  [`DELETE ${INSTANCES}/*`]: 'deregister',
  [`GET ${INSTANCES}`]: 'list',
  [`POST ${SUBSCRIPTIONS}`]: 'subscribe',
  [`PATCH ${SUBSCRIPTIONS}/*`]: 'renew',
  [`DELETE ${SUBSCRIPTIONS}/*`]: 'unsubscribe',
  'GET /nnrf-disc/v1/nf-instances': 'discover',
  'POST /oauth2/token': 'token',
} as const;
export type SimulatedOperation = (typeof OPERATIONS)[keyof typeof OPERATIONS];
const ROUTES = new Map<string, SimulatedOperation>(Object.entries(OPERATIONS));

/**
 * An NRF with registration, status subscriptions, discovery and tokens, which speaks as its dialect's does. What is
 * registered by a call of `register` never lapses by itself, nor does anything at the standard one.
 */
export class SimulatedNrf {
  readonly dialect: SimulatedDialect;
  /** As the NRF keeps them. */
  readonly profiles: Map<string, NfProfile>;
  readonly subscriptions: ReadonlyMap<string, JsonObject>;
  /** Undefined if it wants no tokens. */
  readonly tokens: TokenIssuer | undefined;
  /** How often it has given each answer, by keys such as `heartbeat 204`. */
  readonly answers = new Map<string, number>();
  /** Discovery queries received so far. */
  discoveries = 0;
  readonly #server: SimServer;
  readonly #nrf: StandardNrf;

  constructor(host?: string, options: NrfOptions = {}) {
    this.dialect = options.dialect ?? 'standard';
    this.#server = new SimServer((request) => this.#answer(request), host, serverOptionsOf(options));
    this.#nrf = new NRFS[this.dialect](this.#server, options);
    this.profiles = this.#nrf.profiles;
    this.subscriptions = this.#nrf.subscriptions;
    this.tokens = this.#nrf.tokens;
  }

  get apiRoot(): string {
    return this.#server.apiRoot;
  }

  /** Accepted so far. */
  get connections(): number {
    return this.#server.connections;
  }

  start(): Promise<void> {
    return this.#server.start();
  }

  /** It keeps what it knows, and notifies nobody until it starts again. */
  stop(): void {
    this.#server.stop();
    this.#nrf.hangUp();
  }

  /** It keeps what its core keeps in a database. */
  restart(): Promise<void> {
    this.stop();
    this.#nrf.restart();
    return this.start();
  }

  /** Loses all its state, and tells nobody. */
  forget(): void {
    this.#nrf.forget();
  }

  /**
   * Adds or replaces a profile. Resolves when the subscribers have answered the notification: with false if one of
   * them made the registration fail, as it can in free5GC and SD-Core.
   */
  register(profile: NfProfile): Promise<boolean> {
    return this.#nrf.admit(profile);
  }

  deregister(nfInstanceId: string): Promise<void> {
    return this.#nrf.remove(nfInstanceId);
  }

  /** Does what its core does when an NF's heartbeats have stopped. */
  lapse(nfInstanceId: string): Promise<void> {
    return this.#nrf.lapse(nfInstanceId);
  }

  /** How many requests it has answered: all, those of an operation, or those that also got a status. */
  count(operation?: SimulatedOperation, status?: number): number {
    const prefix = operation === undefined ? '' : `${operation} ${status ?? ''}`;
    return [...this.answers].reduce((sum, [key, times]) => sum + (key.startsWith(prefix) ? times : 0), 0);
  }

  async #answer(request: SimRequest): Promise<SimReply> {
    const { method, path } = request;
    const slash = path.lastIndexOf('/');
    const operation = ROUTES.get(`${method} ${path}`) ?? ROUTES.get(`${method} ${path.slice(0, slash)}/*`);
    if (operation === 'discover') this.discoveries++;
    const reply = operation ? await this.#perform(operation, request, path.slice(slash + 1)) : this.#nrf.unknownPath();
    const key = `${operation ?? 'unknown'} ${reply.status}`;
    this.answers.set(key, (this.answers.get(key) ?? 0) + 1);
    return reply;
  }

  #perform(operation: SimulatedOperation, request: SimRequest, id: string): SimReply | Promise<SimReply> {
    const isOpen = operation === 'register' || operation === 'token';
    const refusal = isOpen ? undefined : this.#nrf.refusalOf(request, request.path.split('/')[1]);
    return refusal ?? this.#nrf[operation](request, id);
  }
}

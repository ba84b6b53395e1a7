import { setTimeout as sleep } from 'node:timers/promises';
import { profileIn, unregisteredPart } from './core-profiles.ts';
import { serverOptionsOf, standardPathOf, type SimulatedDialect, type DialectOptions } from './dialect.ts';
import { ALL_SERVICES, instanceIdOf, profileOf, SUBSCRIBERS, type NfProfile, type ProducerType } from './profile.ts';
import { answerTo } from './services.ts';
import { problem, SimServer, type SimReply, type SimRequest } from './server.ts';
import type { TokenIssuer } from './tokens.ts';

/** `down` refuses connections, `failing` answers 503, `silent` never answers, and `slow` adds SLOW_MS. */
export const CONDITIONS = ['healthy', 'down', 'failing', 'silent', 'slow'] as const;
export type NfCondition = (typeof CONDITIONS)[number];

const SLOW_MS = 250;

export interface NfOptions extends DialectOptions {
  name: string;
  nfType: ProducerType;
  site: string;
  /** The IPv4 address to listen on. Default: loopback. */
  host?: string;
  /** How long each answer takes. Default: no time. */
  delayMs?: () => number;
  /** It serves only requests with a token from this issuer. */
  tokens?: TokenIssuer;
}

/** A producer. Except for Open5GS's UDM it keeps no state, so a resource that one created can be used at any other. */
export class SimulatedNf {
  readonly name: string;
  readonly nfType: ProducerType;
  readonly site: string;
  readonly dialect: SimulatedDialect;
  /** Requests received so far. */
  requests = 0;
  #condition: NfCondition = 'down';
  #restarts = 0;
  readonly #subscribers = new Set<string>();
  readonly #tokens: TokenIssuer | undefined;
  readonly #delayMs: () => number;
  readonly #server: SimServer;

  constructor({ name, nfType, site, host, delayMs = () => 0, tokens, dialect = 'standard', older }: NfOptions) {
    this.#server = new SimServer((request) => this.#answer(request), host, serverOptionsOf({ dialect, older }));
    this.dialect = dialect;
    this.#tokens = tokens;
    this.name = name;
    this.nfType = nfType;
    this.site = site;
    this.#delayMs = delayMs;
  }

  get apiRoot(): string {
    return this.#server.apiRoot;
  }

  /** What it registers. */
  get profile(): NfProfile {
    return profileIn(this.dialect, this.#standardProfile, this.#server.host, this.#server.port);
  }

  /** The static profile for the services that it does not register, if there are any. */
  get staticProfile(): NfProfile | undefined {
    return unregisteredPart(this.dialect, this.#standardProfile);
  }

  get condition(): NfCondition {
    return this.#condition;
  }

  /** It begins `down`, and takes a free port when it first comes up. */
  async become(condition: NfCondition): Promise<void> {
    if (condition === 'down') this.#server.stop();
    else await this.#server.start();
    this.#condition = condition;
  }

  /** Comes up healthy, with no state, and with a new instance id unless it is a standard one. The NRF is not told. */
  async restart(): Promise<void> {
    await this.become('down');
    this.#subscribers.clear();
    if (this.dialect !== 'standard') this.#restarts++;
    await this.become('healthy');
  }

  get #standardProfile(): NfProfile {
    const profile = profileOf(this.name, this.nfType, this.site, this.#server.host, this.#server.port);
    return this.#restarts === 0
      ? profile
      : { ...profile, nfInstanceId: instanceIdOf(`${this.name} ${this.#restarts}`) };
  }

  async #answer(request: SimRequest): Promise<SimReply | undefined> {
    this.requests++;
    if (this.#condition === 'silent') return undefined;
    if (this.#condition === 'failing') return problem(503, 'NF_CONGESTION', `${this.name} was told to fail`);
    const delayMs = this.#delayMs() + (this.#condition === 'slow' ? SLOW_MS : 0);
    if (delayMs > 0) await sleep(delayMs);
    const reply = this.#serve(request);
    return { ...reply, headers: { ...reply.headers, 'x-simulated-nf': this.name } };
  }

  #serve(request: SimRequest): SimReply {
    const path = standardPathOf(this.dialect, request.path);
    const [, service = '', , subscriber] = request.path.split('/');
    if (path === undefined || !Object.hasOwn(ALL_SERVICES[this.nfType], service)) return problem(400, 'INVALID_API');
    const refusal = this.#tokens?.refusalOf(request, service);
    if (refusal) return refusal;
    if (this.dialect === 'open5gs' && this.nfType === 'UDM') {
      // It learns of a UE from a GET or a POST, as a rule the authentication. A registration needs that state.
      const learns = ['GET', 'POST'].includes(request.method) && this.#subscribers.size < SUBSCRIBERS;
      if (learns) this.#subscribers.add(subscriber);
      if (!this.#subscribers.has(subscriber)) return problem(404, 'USER_NOT_FOUND', subscriber);
    }
    return answerTo(request, this.apiRoot, path);
  }
}

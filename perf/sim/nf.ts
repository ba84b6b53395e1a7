import { setTimeout as sleep } from 'node:timers/promises';
import { profileOf, SERVICES, type NfProfile, type NfType } from './profile.ts';
import { answerTo } from './services.ts';
import { problem, SimServer, type SimReply, type SimRequest } from './server.ts';

/** `down` refuses connections, `failing` answers 503, `silent` never answers, and `slow` adds SLOW_MS. */
export const CONDITIONS = ['healthy', 'down', 'failing', 'silent', 'slow'] as const;
export type Condition = (typeof CONDITIONS)[number];

const SLOW_MS = 250;

export interface NfOptions {
  name: string;
  nfType: NfType;
  site: string;
  /** The IPv4 address to listen on. Default: loopback. */
  host?: string;
  /** How long each answer takes. Default: no time. */
  delayMs?: () => number;
}

/** A producer. It keeps no state, so a resource that one created can be used at any other. */
export class SimulatedNf {
  readonly name: string;
  readonly nfType: NfType;
  readonly site: string;
  /** Requests received so far. */
  requests = 0;
  #condition: Condition = 'down';
  readonly #delayMs: () => number;
  readonly #server: SimServer;

  constructor({ name, nfType, site, host, delayMs = () => 0 }: NfOptions) {
    this.#server = new SimServer((request) => this.#answer(request), host);
    this.name = name;
    this.nfType = nfType;
    this.site = site;
    this.#delayMs = delayMs;
  }

  get apiRoot(): string {
    return this.#server.apiRoot;
  }

  get profile(): NfProfile {
    return profileOf(this.name, this.nfType, this.site, this.#server.host, this.#server.port);
  }

  get condition(): Condition {
    return this.#condition;
  }

  /** It begins `down`, and takes a free port when it first comes up. */
  async become(condition: Condition): Promise<void> {
    if (condition === 'down') this.#server.stop();
    else await this.#server.start();
    this.#condition = condition;
  }

  async #answer(request: SimRequest): Promise<SimReply | undefined> {
    this.requests++;
    if (this.#condition === 'silent') return undefined;
    if (this.#condition === 'failing') return problem(503, 'NF_CONGESTION', `${this.name} was told to fail`);
    const delayMs = this.#delayMs() + (this.#condition === 'slow' ? SLOW_MS : 0);
    if (delayMs > 0) await sleep(delayMs);
    const offered = Object.hasOwn(SERVICES[this.nfType], request.path.split('/')[1] ?? '');
    const reply = offered ? answerTo(request, this.apiRoot) : problem(400, 'INVALID_API');
    return { ...reply, headers: { ...reply.headers, 'x-simulated-nf': this.name } };
  }
}

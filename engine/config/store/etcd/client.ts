// etcd's v3 API through its JSON gateway, with failover between members. Keys and values travel as base64.
import { readFileSync } from 'node:fs';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { createSecureContext } from 'node:tls';
import { SetupError } from '../../errors.ts';
import type { Config } from '../../schema.ts';

export type EtcdConfig = Config['etcd'];

const TIMEOUT_MS = 3000;
/** Members of a cluster answer these alike, so there is no use in asking the next. */
const FINAL_STATUSES = new Set([400, 401, 403, 404, 412, 429]);
const STALE_TOKEN = /invalid auth token|revision (of|in) auth store is old|user name is empty/;
const NO_AUTH = /authentication is not enabled/;
const PASSING = /database space exceeded|too many requests|has been compacted/;

/** etcd answered, and said no. */
export class EtcdRefusal extends Error {
  /** The cause is etcd's own state, and not our settings. */
  get mayPass(): boolean {
    return PASSING.test(this.message);
  }
}

function createTlsAgent(config: EtcdConfig): https.Agent {
  const read = (key: 'caFile' | 'certFile' | 'keyFile'): Buffer | undefined => {
    try {
      return config[key] === undefined ? undefined : readFileSync(config[key]);
    } catch (error) {
      throw new SetupError(`etcd.${key}: ${(error as Error).message}`);
    }
  };
  const files = { ca: read('caFile'), cert: read('certFile'), key: read('keyFile') };
  try {
    return new https.Agent({ keepAlive: true, secureContext: createSecureContext(files) });
  } catch (error) {
    throw new SetupError(
      `etcd.certFile and etcd.keyFile are not a certificate and its key: ${(error as Error).message}`,
    );
  }
}

function reasonIn(body: string): string {
  try {
    return String((JSON.parse(body) as { message: unknown }).message);
  } catch {
    return body.trim().slice(0, 200);
  }
}

export class EtcdClient {
  /** Called when we have a user, and etcd turns out to ask for none. */
  onNoAuth: () => void = () => {};
  private readonly config: EtcdConfig;
  private readonly plainAgent = new http.Agent({ keepAlive: true });
  private readonly tlsAgent: https.Agent;
  private readonly onMemberFailure: () => void;
  private closed = false;
  /** The endpoint that answered last. */
  private preferred = 0;
  /** Empty while etcd has no authentication. Once it has, it says that the user name is empty, and we log in. */
  private token: string | undefined;

  constructor(config: EtcdConfig, onMemberFailure: () => void) {
    this.onMemberFailure = onMemberFailure;
    this.config = config;
    this.tlsAgent = createTlsAgent(config);
  }

  async call<T>(method: string, request: object): Promise<T> {
    return JSON.parse(await text(await this.openAnywhere(method, request))) as T;
  }

  /** The messages of a streaming call, until it breaks or is aborted. */
  async *stream<T>(method: string, request: object, signal: AbortSignal): AsyncGenerator<T> {
    const response = await this.openAnywhere(method, request, signal);
    response.setTimeout(0);
    try {
      for await (const line of createInterface({ input: response })) {
        const { result, error } = JSON.parse(line) as { result?: T; error?: { message: string } };
        if (!result) throw new Error(error?.message);
        yield result;
      }
    } finally {
      response.destroy();
    }
  }

  /** A stream reports a stale token in its body, so its reader must ask for a new one. */
  forgetToken(): void {
    this.token = undefined;
  }

  close(): void {
    this.closed = true;
    this.plainAgent.destroy();
    this.tlsAgent.destroy();
  }

  private async openAnywhere(method: string, request: object, signal?: AbortSignal): Promise<IncomingMessage> {
    const { endpoints } = this.config;
    const first = this.preferred;
    const failures: string[] = [];
    for (let step = 0; step < endpoints.length && !this.closed; step++) {
      const index = (first + step) % endpoints.length;
      try {
        const response = await this.openAsUser(endpoints[index], method, request, signal);
        this.preferred = index;
        return response;
      } catch (error) {
        if (error instanceof EtcdRefusal || signal?.aborted) throw error;
        if (!signal) this.onMemberFailure();
        const { message, code } = error as NodeJS.ErrnoException;
        failures.push(`${endpoints[index]}: ${message || code}`);
      }
    }
    throw new Error(failures.join('; '));
  }

  private async openAsUser(endpoint: string, method: string, request: object, signal?: AbortSignal) {
    if (this.config.username === undefined) return this.open(endpoint, method, request, { signal });
    if (this.token !== undefined) {
      try {
        return await this.open(endpoint, method, request, { signal, token: this.token });
      } catch (error) {
        if (!STALE_TOKEN.test((error as Error).message)) throw error;
      }
    }
    this.token = await this.logIn(endpoint, signal);
    return this.open(endpoint, method, request, { signal, token: this.token });
  }

  private async logIn(endpoint: string, signal?: AbortSignal): Promise<string> {
    const { username: name, password } = this.config;
    try {
      const answer = await text(await this.open(endpoint, 'auth/authenticate', { name, password }, { signal }));
      return (JSON.parse(answer) as { token: string }).token;
    } catch (error) {
      if (!NO_AUTH.test((error as Error).message)) throw error;
      if (this.token !== '') this.onNoAuth();
      return '';
    }
  }

  private async open(
    endpoint: string,
    method: string,
    request: object,
    { signal, token }: { signal?: AbortSignal; token?: string },
  ): Promise<IncomingMessage> {
    const url = new URL(`/v3/${method}`, endpoint);
    const [transport, agent] = url.protocol === 'https:' ? [https, this.tlsAgent] : [http, this.plainAgent];
    // A member that is cut off from its leader then refuses, where it would leave a watch silent.
    const headers = { 'grpc-metadata-hasleader': 'true', ...(token && { authorization: token }) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const outgoing = transport.request(url, { method: 'POST', agent, headers, signal, timeout: TIMEOUT_MS }, resolve);
      outgoing.on('timeout', () => outgoing.destroy(new Error(`no answer within ${TIMEOUT_MS} ms`)));
      outgoing.on('error', reject).end(JSON.stringify(request));
    });
    if (response.statusCode === 200) return response;
    const Failure = FINAL_STATUSES.has(response.statusCode!) ? EtcdRefusal : Error;
    throw new Failure(reasonIn(await text(response)));
  }
}

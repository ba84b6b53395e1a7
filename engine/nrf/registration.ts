import { asJson, asReplacements, describe, expectSuccess, isTrouble, succeeded } from './client.ts';
import type { NrfClient, Reply } from './client.ts';
import type { Json } from './json.ts';

const MIN_HEARTBEAT_MS = 100;
const MAX_HEARTBEAT_MS = 3_600_000;

export interface Registrant {
  readonly nfInstanceId: string;
  /** False: the NRF is only read. */
  readonly registers: boolean;
  readonly heartbeatSeconds: number;
  profile(apiRoot: string): Promise<Json>;
  /** 0 to 100. */
  load(): number;
}

/** Our standing with one NRF. The methods reject if it is out of reach or in trouble. */
export class Registration {
  readonly apiRoot: string;
  isRegistered = false;
  /** Why the NRF will not have our profile, or ''. An SCP works without being registered. */
  refusal = '';
  heartbeatMs: number;
  private readonly client: NrfClient;
  private readonly registrant: Registrant;
  private readonly uri: string;

  constructor(client: NrfClient, registrant: Registrant, apiRoot: string) {
    this.client = client;
    this.registrant = registrant;
    this.apiRoot = apiRoot;
    this.uri = `${apiRoot}/nnrf-nfm/v1/nf-instances/${registrant.nfInstanceId}`;
    this.heartbeatMs = registrant.heartbeatSeconds * 1000;
  }

  async register(): Promise<void> {
    const { client, registrant, uri } = this;
    if (!registrant.registers) {
      const reply = await client.send('GET', `${this.apiRoot}/nnrf-nfm/v1/nf-instances?limit=1`);
      if (isTrouble(reply) && reply.status !== 501) expectSuccess(reply);
      return;
    }
    const reply = await client.send('PUT', uri, asJson(await registrant.profile(this.apiRoot)));
    // A 404 comes from something that is no NRF, or from the wrong prefix.
    if (isTrouble(reply) || reply.status === 404) expectSuccess(reply);
    this.isRegistered = succeeded(reply);
    this.refusal = this.isRegistered ? '' : describe(reply);
    this.adoptTimer(reply);
  }

  /** Resolves with false if the NRF has forgotten us. */
  async heartbeat(): Promise<boolean> {
    if (!this.isRegistered) return this.register().then(() => true);
    const changes = asReplacements({ nfStatus: 'REGISTERED', load: this.registrant.load() });
    const reply = await this.client.send('PATCH', this.uri, changes);
    if (reply.status === 404) return false;
    this.adoptTimer(expectSuccess(reply));
    return true;
  }

  async deregister(): Promise<void> {
    if (!this.isRegistered) return;
    const reply = await this.client.send('DELETE', this.uri);
    if (reply.status !== 404) expectSuccess(reply);
    this.isRegistered = false;
  }

  private adoptTimer({ body: { heartBeatTimer } }: Reply): void {
    if (typeof heartBeatTimer === 'number' && heartBeatTimer > 0)
      this.heartbeatMs = Math.min(Math.max(heartBeatTimer * 1000, MIN_HEARTBEAT_MS), MAX_HEARTBEAT_MS);
  }
}

import { asJson, asPatch, describe, expectSuccess, isTrouble, mayBeAboutForm, Refused, succeeded } from './client.ts';
import type { Reply, Sender } from './client.ts';
import { plmnOf } from './comparisons.ts';
import { objectsOf, type Json } from './json.ts';
import type { Refusals } from './refusals.ts';

const MIN_HEARTBEAT_MS = 100;
const MAX_HEARTBEAT_MS = 3_600_000;
const MAX_PLMNS = 256;
/** How a heartbeat carries our load, in order of preference. An NRF that holds no load has none to replace. */
const LOAD_OPERATIONS = ['replace', 'add', undefined];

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
  /** To the last `register`. */
  answer: Reply | undefined;
  /** Those that the NRF has put us in, as MCC-MNC. */
  plmns: readonly string[] = [];
  private readonly client: Sender;
  private readonly registrant: Registrant;
  private readonly refusals: Refusals | undefined;
  private readonly uri: string;
  /** Indexes into LOAD_OPERATIONS. */
  private firstForm = 0;
  private form = 0;
  /** What became of the last heartbeat. */
  private outcome: 'none' | 'accepted' | 'doubted' | 'refused' = 'none';
  /** Heartbeats in a row that found us forgotten, and the answer to the last. */
  private lapses = 0;
  private lapse: Reply | undefined;
  private wasForgotten = false;

  constructor(client: Sender, registrant: Registrant, apiRoot: string, refusals?: Refusals) {
    this.client = client;
    this.registrant = registrant;
    this.refusals = refusals;
    this.apiRoot = apiRoot;
    this.uri = `${apiRoot}/nnrf-nfm/v1/nf-instances/${registrant.nfInstanceId}`;
    this.heartbeatMs = registrant.heartbeatSeconds * 1000;
  }

  async register(): Promise<void> {
    const { client, registrant, apiRoot, uri } = this;
    if (!registrant.registers) {
      const reply = (this.answer = await client.send('GET', `${apiRoot}/nnrf-nfm/v1/nf-instances?limit=1`));
      if (isTrouble(reply) && reply.status !== 501) expectSuccess(reply);
      return;
    }
    const profile = await registrant.profile(apiRoot);
    const reply = (this.answer = await client.send('PUT', uri, asJson(profile)));
    if (succeeded(reply)) this.refusals?.accepted(apiRoot, 'register');
    else this.refusals?.note(apiRoot, 'register', reply);
    // A 404 comes from something that is no NRF, or from the wrong prefix.
    if (isTrouble(reply) || reply.status === 404) expectSuccess(reply);
    this.isRegistered = succeeded(reply);
    this.refusal = this.isRegistered ? '' : describe(reply);
    if (this.isRegistered) this.adoptProfile(reply, profile);
    else this.refusals?.drop(apiRoot, ['heartbeat']);
  }

  /**
   * A heartbeat, and a new registration if the NRF has forgotten us. Resolves with whether it had. An NRF that denies
   * knowing us even right after a registration has forgotten nothing: it does not understand our heartbeats.
   */
  async keepAlive(): Promise<boolean> {
    if (!(await this.heartbeat())) {
      this.isRegistered = false;
      if (++this.lapses === 1) this.wasForgotten = true;
      await this.register();
      if (this.lapses === 2 && this.isRegistered) await this.heartbeat();
      if (this.lapses >= 2 && this.isRegistered) this.refusals?.note(this.apiRoot, 'heartbeat', this.lapse!);
    }
    const { wasForgotten } = this;
    this.wasForgotten = false;
    return wasForgotten;
  }

  /** Resolves with false if the NRF has forgotten us. */
  async heartbeat(): Promise<boolean> {
    if (!this.isRegistered) return this.register().then(() => true);
    for (;;) {
      const reply = await this.client.send('PATCH', this.uri, asPatch(this.changes()));
      if (succeeded(reply)) return (this.adoptHeartbeat(reply), true);
      if (await this.meansForgotten(reply)) return ((this.lapse = reply), false);
      // One refusal of a form that has worked is no reason to give it up.
      const isInDoubt = mayBeAboutForm(reply) && this.outcome !== 'accepted';
      if (isInDoubt && this.form < LOAD_OPERATIONS.length - 1) this.form++;
      else {
        if (mayBeAboutForm(reply)) this.outcome = isInDoubt ? 'refused' : 'doubted';
        this.refusals?.note(this.apiRoot, 'heartbeat', reply);
        throw new Refused(reply);
      }
    }
  }

  async deregister(): Promise<void> {
    if (!this.isRegistered) return;
    const reply = await this.client.send('DELETE', this.uri, undefined, { isFarewell: true });
    if (reply.status !== 404) expectSuccess(reply);
    this.isRegistered = false;
  }

  private changes(): Json[] {
    const op = LOAD_OPERATIONS[this.form];
    const status = { op: 'replace', path: '/nfStatus', value: 'REGISTERED' };
    return op ? [status, { op, path: '/load', value: this.registrant.load() }] : [status];
  }

  /** Some NRFs answer 500 to a patch of what they do not hold, and only a read tells that from a fault. */
  private async meansForgotten({ status }: Reply): Promise<boolean> {
    if (status === 500) return (await this.client.send('GET', this.uri)).status === 404;
    return status === 404 || status === 410;
  }

  private adoptHeartbeat(reply: Reply): void {
    // The NRF refused every form, so the form was not the cause.
    const wasFormInnocent = this.outcome === 'refused' && this.form !== this.firstForm;
    if (wasFormInnocent) this.form = this.firstForm;
    this.outcome = wasFormInnocent ? 'none' : 'accepted';
    this.wasForgotten ||= this.lapses >= 2;
    this.lapses = 0;
    this.refusals?.accepted(this.apiRoot, 'heartbeat');
    this.adoptTimer(reply);
  }

  private adoptProfile(reply: Reply, offered: Json): void {
    const { nfInstanceId, nfProfileChangesInd, load, plmnList } = reply.body;
    const hasDroppedLoad = 'load' in offered && nfInstanceId && !nfProfileChangesInd && load == null;
    this.firstForm = hasDroppedLoad ? 1 : 0;
    this.form = Math.max(this.form, this.firstForm);
    this.plmns = objectsOf(plmnList).slice(0, MAX_PLMNS).map(plmnOf).filter(Boolean);
    this.adoptTimer(reply);
  }

  private adoptTimer({ body: { heartBeatTimer } }: Reply): void {
    if (typeof heartBeatTimer === 'number' && heartBeatTimer > 0)
      this.heartbeatMs = Math.min(Math.max(heartBeatTimer * 1000, MIN_HEARTBEAT_MS), MAX_HEARTBEAT_MS);
  }
}

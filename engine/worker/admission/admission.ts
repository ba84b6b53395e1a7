import { clock } from '../../http2/clock.ts';
import type { FieldList } from '../../http2/field-list.ts';
import { constantField, fieldName } from '../../http2/field.ts';
import { Allowances } from '../../routing/allowances.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { WorkerContext } from '../context.ts';
import { OWN_OCI, RATE_LIMITS } from '../messages/overload.ts';
import type { Peer } from '../message/peer.ts';
import type { RequestGlance } from '../message/request-glance.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Target } from '../message/target.ts';
import type { LimitPreview } from './limit.ts';
import { RateLimiter } from './rate-limiter.ts';
import { Shedder } from './shedder.ts';

const OCI = fieldName('3gpp-sbi-oci');
const ANY_CONSUMER = { forwardedFor: { value: '' } };

/** Decides which requests the SCP takes on. */
export class Admission {
  readonly shedder: Shedder;
  private readonly vitals: WorkerContext['vitals'];
  /** Null while there are no limits. */
  private limiter: RateLimiter | null = null;
  /** Ours, or nothing. Changed in place: a new value in a member has V8 recompile its readers just as overload begins. */
  private readonly oci = [constantField(OCI, '')].slice(1);
  private readonly ociValue = [''];

  constructor(context: WorkerContext) {
    this.vitals = context.vitals;
    this.shedder = new Shedder(context);
    context.primary.subscribe(OWN_OCI, (value) => {
      this.ociValue[0] = value;
      this.oci.length = 0;
      if (value !== '') this.oci.push(constantField(OCI, value));
    });
    context.primary.subscribe(RATE_LIMITS, ({ limits, allowances }) => {
      const any = Object.values(limits).some((list) => list.length > 0);
      this.limiter = any
        ? new RateLimiter(limits, new Allowances(allowances, () => clock.update()), context.reporter.sheet)
        : null;
    });
  }

  /** The value that `addResponseFields` adds, or ''. */
  get ownOci(): string {
    return this.ociValue[0];
  }

  /** Descriptors are so short that a request is shed if it needs a new connection. */
  get refusesDials(): boolean {
    return this.vitals.refusesDials;
  }

  /** Before `admit`, while the worker sheds. What a consumer sends beyond its limit causes nobody else to be shed. */
  screen(request: RequestGlance, peer: Peer): Problem | null {
    const quota = this.limiter?.ofConsumer(request, peer);
    return quota?.preview().refusal ? quota.spend() : this.shedder.judge(request);
  }

  /** Once per request that was not shed, when its head has been read. */
  admit(request: SbiRequest, peer: Peer): Problem | null {
    const { limiter } = this;
    const refusal = limiter?.ofConsumer(request, peer)?.spend() ?? null;
    if (refusal !== null || request.isNotification) return refusal;
    this.shedder.onAdmitted(request.urgency);
    return limiter?.ofService(request)?.spend() ?? null;
  }

  /** Before each attempt. On a refusal the next producer is tried; if there is none, the refusal is the answer. */
  admitTo(request: SbiRequest, destination: Target, needsDial: boolean): Problem | null {
    const refusal = needsDial ? this.shedder.admitDial(request.urgency) : null;
    return refusal ?? this.limiter?.ofProducer(request, destination)?.spend() ?? null;
  }

  /** The rate limits that `admit` would apply, but for those on a consumer's address. Nothing is spent. */
  preview(request: SbiRequest): LimitPreview[] {
    const { limiter } = this;
    return [limiter?.ofConsumer(request, ANY_CONSUMER), limiter?.ofService(request)].flatMap(
      (it) => it?.preview() ?? [],
    );
  }

  previewTo(request: SbiRequest, destination: Target): LimitPreview | undefined {
    return this.limiter?.ofProducer(request, destination)?.preview();
  }

  /** Completes the header list of every final response, relayed or our own. */
  addResponseFields(list: FieldList): void {
    list.addAll(this.oci);
  }
}

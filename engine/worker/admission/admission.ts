import type { FieldList } from '../../http2/field-list.ts';
import { constantField, type Field, fieldName } from '../../http2/field.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { WorkerContext } from '../context.ts';
import { OWN_OCI, RATE_LIMITS } from '../messages/overload.ts';
import type { ObservedDestination, ObservedTransaction } from '../observed.ts';
import type { Pools } from '../pools.ts';
import type { Target } from '../target.ts';
import { Allowances } from './allowances.ts';
import { RateLimiter } from './rate-limiter.ts';
import { Shedder } from './shedder.ts';

const OCI = fieldName('3gpp-sbi-oci');

type Context = WorkerContext & { readonly pools: Pools };
type Dialable = ObservedDestination & Pick<Target, 'poolIn'>;

/** Decides which requests the SCP takes on. */
export class Admission {
  readonly shedder: Shedder;
  private readonly context: Context;
  /** Null while there are no limits. */
  private limiter: RateLimiter | null = null;
  private oci: Field | null = null;

  constructor(context: Context) {
    this.context = context;
    this.shedder = new Shedder(context);
    context.primary.subscribe(OWN_OCI, (value) => (this.oci = value === '' ? null : constantField(OCI, value)));
    context.primary.subscribe(RATE_LIMITS, ({ limits, allowances }) => {
      const any = Object.values(limits).some((list) => list.length > 0);
      this.limiter = any ? new RateLimiter(limits, new Allowances(allowances), context.reporter.sheet) : null;
    });
  }

  /**
   * Once per request, when its head has been read. In this order, what a consumer sends beyond its limit causes nobody
   * else to be shed, and what is shed uses up no service's limit.
   */
  admit(transaction: ObservedTransaction): Problem | null {
    const { limiter, shedder } = this;
    const { request } = transaction;
    const refusal = limiter?.admitFrom(transaction) ?? null;
    // An NRF need not repeat a notification, and routing would be wrong without it.
    if (refusal !== null || request.model === 'nrf-callback') return refusal;
    return shedder.admit(request.urgency) ?? limiter?.admitFor(request) ?? null;
  }

  /** Before each attempt. On a refusal the next producer is tried; if there is none, the refusal is the answer. */
  admitTo({ request }: ObservedTransaction, destination: Dialable): Problem | null {
    const { context } = this;
    if (context.vitals.refusesDials && destination.poolIn(context.pools)?.isUnused !== false) {
      const refusal = this.shedder.admitDial(request.urgency);
      if (refusal !== null) return refusal;
    }
    return this.limiter === null ? null : this.limiter.admitTo(request, destination);
  }

  /** Completes the header list of every final response, relayed or our own. */
  addResponseFields(list: FieldList): void {
    if (this.oci !== null) list.add(this.oci);
  }
}

import type { FieldList } from '../../http2/field-list.ts';
import type { Problem } from '../../sbi/problem.ts';
import { Overload } from '../../telemetry/vitals.ts';
import type { WorkerContext } from '../context.ts';
import type { ObservedDestination, ObservedTransaction } from '../observed.ts';

function overloaded(status: number, causes: number): Problem {
  const names = Object.entries(Overload).flatMap(([name, bit]) => (causes & bit ? [name] : []));
  return {
    status,
    cause: 'NF_CONGESTION',
    detail: `The SCP is overloaded (${names.join(', ')})`,
    retryAfterSeconds: 1,
  };
}

/** Decides which requests the SCP takes on. */
export class Admission {
  private readonly context: WorkerContext;

  constructor(context: WorkerContext) {
    this.context = context;
  }

  /** Once per request, when its head has been read. */
  admit(_transaction: ObservedTransaction): Problem | null {
    const { vitals, config } = this.context;
    return vitals.overload === 0 ? null : overloaded(config.overload.status, vitals.overload);
  }

  /** Before each attempt. On a refusal the next producer is tried; if there is none, the refusal is the answer. */
  admitTo(_transaction: ObservedTransaction, _destination: ObservedDestination): Problem | null {
    return null;
  }

  /** Completes the header list of every final response, relayed or our own. */
  addResponseFields(_list: FieldList): void {}
}

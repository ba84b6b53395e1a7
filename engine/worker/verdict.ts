// What a consumer gets when no producer's answer can be relayed.
import type { RoutingOptions } from '../config/resources/routing-options.ts';
import type { Shortage } from '../routing/selection.ts';
import type { Problem } from '../sbi/problem.ts';
import type { Attempt } from './attempt.ts';
import type { Failure } from './failure.ts';
import * as problems from './problems.ts';
import type { Request } from './request.ts';
import type { Transaction } from './transaction.ts';

/** Null abandons the request: its stream is reset. */
export type Verdict = Problem | null;

type Exception = Exclude<keyof RoutingOptions['exceptions'], 'noProducer' | 'allEjected'>;

const EXCEPTIONS: Partial<Record<Failure['kind'], Exception>> = {
  timeout: 'noProducerResponse',
  connection: 'connectionFailure',
  refused: 'connectionFailure',
  hostNotFound: 'hostNotFound',
  exhausted: 'resourceExhausted',
};

/** What `srv.actions` says, if it is not to forward. */
export function verdictOfAction({ service }: Request): Verdict | undefined {
  const { actions, answer } = service.options.srv;
  if (actions === 'Forward') return undefined;
  if (actions === 'Abandon') return null;
  const detail = answer?.message ?? 'The routing options for this service say to answer rather than forward';
  return { status: answer?.responseErrorCode ?? 503, detail };
}

export function verdictOnFailure({ request, isTooLate }: Transaction, { failure, destination }: Attempt): Verdict {
  if (isTooLate) return problems.TOO_LATE;
  const name = EXCEPTIONS[failure!.kind];
  const exception = name && request.service.options.exceptions[name];
  if (exception?.action === 'Abandon') return null;
  // Consumers that address an SCP read 503 as that SCP's own overload.
  const fallback = request.indirect && name !== 'resourceExhausted' ? 504 : 503;
  return problems.attemptFailed(failure!, destination.uri, exception?.responseErrorCode ?? fallback);
}

export function verdictOnShortage(request: Request, shortage: Shortage): Verdict {
  const { errorCode, options } = request.service;
  const none = (status: number, cause: string, why: string): Problem => ({
    status,
    cause,
    detail: `No producer of ${request.api.serviceName || 'this service'} can take the request: ${why}`,
  });
  switch (shortage) {
    case 'no-producer': {
      const isDelegated = request.model === 'D';
      const status =
        options.exceptions.noProducer?.responseErrorCode ?? (isDelegated ? 400 : request.indirect ? 504 : 503);
      return isDelegated
        ? none(status, 'NF_DISCOVERY_FAILURE', 'none matches its Discovery headers, API version and subscriber')
        : none(status, 'TARGET_NF_NOT_REACHABLE', 'none is known that is allowed to serve it');
    }
    case 'all-ejected': {
      const status = errorCode ?? options.exceptions.allEjected?.responseErrorCode ?? 503;
      return none(status, 'TARGET_NF_NOT_REACHABLE', 'their endpoints are ejected after repeated errors');
    }
    case 'circuit-open':
      return none(errorCode ?? 503, 'NF_CONGESTION', 'the circuit is open, with http2MaxRequests outstanding');
    case 'pending-limit': {
      const { action, responseErrorCode } = options.exceptions.resourceExhausted;
      if (action === 'Abandon' && errorCode === undefined) return null;
      return none(responseErrorCode ?? errorCode ?? 503, 'INSUFFICIENT_RESOURCES', 'maxPendingResponses is reached');
    }
    case 'load-throttled': {
      const { responseErrorCode } = options.srv.nfServiceLoadBasedCongestionControl;
      return none(responseErrorCode, 'NF_CONGESTION', 'their load is past throttleOnsetThresholdPercent');
    }
    case 'oci-throttled':
      return none(errorCode ?? 503, 'NF_CONGESTION', 'they ask for less traffic with 3gpp-Sbi-Oci');
  }
}

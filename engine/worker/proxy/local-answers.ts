// What a consumer gets when no producer's answer can be relayed.
import type { RoutingOptions } from '../../config/resources/routing-options.ts';
import type { SkipReason } from '../../routing/selection.ts';
import { constantProblem, type Problem } from '../../sbi/problem.ts';
import type { ServiceApi } from '../message/api.ts';
import type { Failure } from '../message/failure.ts';
import * as problems from '../message/problems.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Attempt } from '../upstream/attempt.ts';

/** `abandon` resets the stream. */
export type LocalAnswer = Problem | 'no-content' | 'abandon';

type Exception = Exclude<keyof RoutingOptions['exceptions'], 'noProducer' | 'allEjected'>;

const EXCEPTIONS: Partial<Record<Failure['kind'], Exception>> = {
  timeout: 'noProducerResponse',
  connection: 'connectionFailure',
  refused: 'connectionFailure',
  hostNotFound: 'hostNotFound',
  exhausted: 'resourceExhausted',
};

/** Null unless Max-Forwards or `srv.actions` says not to forward. */
export function answerInPlace({ service, endsHere, head }: SbiRequest): LocalAnswer | null {
  const { actions, answer } = service.options.srv;
  if (endsHere) return head.method!.value === 'TRACE' ? problems.NO_TRACE : 'no-content';
  if (actions !== 'Send_Answer') return actions === 'Abandon' ? 'abandon' : null;
  const detail = answer?.message ?? 'The routing options for this service say to answer rather than forward';
  return { status: answer?.responseErrorCode ?? 503, detail };
}

export function answerOnFailure(request: SbiRequest, { failure, route }: Attempt): LocalAnswer {
  const name = EXCEPTIONS[failure!.kind];
  const exception = name && request.service.options.exceptions[name];
  if (exception?.action === 'Abandon') return 'abandon';
  // Consumers that address an SCP read 503 as that SCP's own overload.
  const fallback = request.indirect && name !== 'resourceExhausted' ? 504 : 503;
  return problems.attemptFailed(failure!, route.destination.uri, exception?.responseErrorCode ?? fallback);
}

/** Under overload most requests get one of these, so each is made once. */
const congestionAnswers = new WeakMap<ServiceApi, Map<SkipReason, LocalAnswer>>();

export function answerOnNoRoute(request: SbiRequest, reason: SkipReason): LocalAnswer {
  if (reason === 'no-producer') return newAnswerOnNoRoute(request, reason);
  let answers = congestionAnswers.get(request.api);
  if (answers === undefined) congestionAnswers.set(request.api, (answers = new Map()));
  if (!answers.has(reason)) answers.set(reason, newAnswerOnNoRoute(request, reason));
  return answers.get(reason)!;
}

function newAnswerOnNoRoute(request: SbiRequest, reason: SkipReason): LocalAnswer {
  const { errorCode, options } = request.service;
  const none = (status: number, cause: string, why: string): Problem =>
    constantProblem({
      status,
      cause,
      detail: `No producer of ${request.api.serviceName || 'this service'} can take the request: ${why}`,
    });
  switch (reason) {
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
      if (action === 'Abandon' && errorCode === undefined) return 'abandon';
      return none(responseErrorCode ?? errorCode ?? 503, 'INSUFFICIENT_RESOURCES', 'maxPendingResponses is reached');
    }
    case 'load-throttled': {
      const { responseErrorCode } = options.srv.nfServiceLoadBasedCongestionControl;
      return none(responseErrorCode, 'NF_CONGESTION', 'their load is past throttleOnsetThresholdPercent');
    }
    case 'concurrency-limit':
      return none(errorCode ?? 503, 'NF_CONGESTION', 'they are at their concurrency limits, with full queues');
    case 'retry-budget':
      return none(errorCode ?? 503, 'NF_CONGESTION', 'their retry budgets are spent');
    // It gets no Retry-After of ours, which a consumer would take to be about all that it sends through this SCP.
    case 'retry-after':
      return none(errorCode ?? 503, 'NF_CONGESTION', 'they have asked for a pause with Retry-After');
    case 'oci-throttled':
      return none(errorCode ?? 503, 'NF_CONGESTION', 'they ask for less traffic with 3gpp-Sbi-Oci');
  }
}

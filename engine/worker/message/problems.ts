import { offersMajor } from '../../routing/criteria.ts';
import type { Ranking } from '../../routing/ranking.ts';
import { badHeader, constantProblem, type Problem } from '../../sbi/problem.ts';
import type { Failure } from './failure.ts';

const malformed = (header: string, reason: string): Problem =>
  constantProblem(badHeader('MANDATORY_IE_INCORRECT', header, reason));

export const BAD_TARGET = malformed('3gpp-Sbi-Target-apiRoot', 'must be one http[s]://host[:port][/prefix]');
export const BAD_AUTHORITY = malformed(':authority', 'must be host[:port], with :scheme http or https');
export const BAD_BINDING = malformed(
  '3gpp-Sbi-Routing-Binding',
  'must be bl=<level>, then the id that the level names',
);
export const BAD_NRF_URI = malformed('3gpp-Sbi-Nrf-Uri', 'must be a list such as nnrf-disc: "http://nrf/nnrf-disc/v1"');
export const BAD_FORWARD_HOPS = malformed('3gpp-Sbi-Max-Forward-Hops', 'must be 0 to 99, then "; nodetype=scp"');
export const NO_TARGET = badHeader(
  'MANDATORY_IE_MISSING',
  '3gpp-Sbi-Target-apiRoot',
  'is missing, and nothing else names a producer: send that header or 3gpp-Sbi-Discovery-* headers, or put the producer in :authority',
);
export const LOOP: Problem = {
  status: 400,
  cause: 'MSG_LOOP_DETECTED',
  detail: 'Via shows that this SCP has relayed the request before',
};
export const NO_MORE_HOPS: Problem = {
  status: 502,
  cause: 'MAX_SCP_HOPS_REACHED',
  detail: 'The producer lies beyond another SCP, and 3gpp-Sbi-Max-Forward-Hops allows no more',
};
export const TOO_LATE = constantProblem({
  status: 504,
  cause: 'TIMED_OUT_REQUEST',
  detail: 'The time that 3gpp-Sbi-Max-Rsp-Time allows has passed',
});
export const NRF_TOO_SLOW: Problem = {
  status: 504,
  cause: 'NRF_NOT_REACHABLE',
  detail: "The NRF did not answer within the request's lifetime",
};
export const HEAD_TOO_LARGE: Problem = {
  status: 431,
  detail: 'The header list exceeds signalling.maxHeaderBytes or signalling.maxHeaderFields',
};
export const NO_SUCH_CALLBACK = constantProblem({ status: 404, detail: 'This SCP has no such callback URI' });
export const NO_TUNNELS: Problem = { status: 501, detail: 'CONNECT is not used on service-based interfaces' };
export const NO_TRACE: Problem = { status: 501, detail: 'Max-Forwards is 0, and the SCP does not answer TRACE itself' };
export const UPLOAD_STALLED: Problem = {
  status: 408,
  detail: 'The request body stood still for signalling.stallTimeoutMs',
};
export const BUFFERS_FULL: Problem = {
  status: 503,
  cause: 'NF_CONGESTION',
  detail: 'The SCP holds as many bodies as signalling.maxBufferedBytes allows',
  retryAfterSeconds: 1,
};

export const bodyTooLarge = (limit: number): Problem => ({
  status: 413,
  detail: `The body exceeds ${limit} bytes (signalling.maxBodyBytes)`,
});

export const hostNotServed = (host: string): Problem => ({
  status: 404,
  cause: 'UNSPECIFIED_MSG_FAILURE',
  detail: `${host} is not among the hosts of gatewaydetails/scp-gateway`,
});

export const plmnNotReachable = (host: string): Problem => ({
  status: 504,
  cause: 'TARGET_PLMN_NOT_REACHABLE',
  detail: `${host} is in another PLMN, and no SEPP in routing.nextHops or at the NRF leads there`,
});

export const BUG = constantProblem({
  status: 500,
  cause: 'SYSTEM_FAILURE',
  detail: 'The SCP failed on this request; its log has the reason',
});

export const internalError = (error: Error): Problem => ({
  status: 500,
  cause: 'SYSTEM_FAILURE',
  detail: `The SCP failed: ${error.message}`,
});

/** Null unless the service has producers, and none of them has the major version. */
export function versionNotOffered(ranking: Ranking): Problem | null {
  const { serviceName, major } = ranking.criteria;
  if (ranking.prioritySetFor(null).tiers.length > 0) return null;
  const instances = ranking.everyInstance();
  if (instances.length === 0 || instances.some((instance) => offersMajor(instance, major))) return null;
  const offered = new Set(instances.flatMap(({ details }) => details.versions.map((version) => `v${version.major}`)));
  const detail = `No producer offers ${serviceName} v${major}, only ${[...offered].join(', ')}`;
  return { status: 400, cause: 'INVALID_API', detail };
}

/** `status` is the one that the routing options give for this kind of failure. */
export function attemptFailed({ kind, detail }: Failure, target: string, status: number): Problem {
  switch (kind) {
    case 'forbidden':
      return {
        status: 403,
        cause: 'UNSPECIFIED_MSG_FAILURE',
        detail: `The egress policy refuses ${target}: ${detail}`,
      };
    case 'malformed':
      return { status: 502, cause: 'UNSPECIFIED_NF_FAILURE', detail: `${target} sent a malformed response: ${detail}` };
    case 'oversized':
      return { status: 431, detail: `The request is too large for ${target}: ${detail}` };
    case 'exhausted':
      return { status, cause: 'INSUFFICIENT_RESOURCES', detail: `Cannot send to ${target}: ${detail}` };
    default:
      return { status, cause: 'TARGET_NF_NOT_REACHABLE', detail: `No answer from ${target}: ${detail}` };
  }
}

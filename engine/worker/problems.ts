import { formatApiRoot, type ApiRoot } from '../sbi/api-root.ts';
import type { Problem } from '../sbi/problem.ts';
import type { Failure } from './failure.ts';

export const HEAD_TOO_LARGE: Problem = {
  status: 431,
  detail: 'The header list exceeds signalling.maxHeaderBytes or signalling.maxHeaderFields',
};
export const NO_TUNNELS: Problem = { status: 501, detail: 'CONNECT is not used on service-based interfaces' };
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

/** `status` is the one for a producer that cannot be reached. */
export function attemptFailed({ kind, detail }: Failure, apiRoot: ApiRoot, status: number): Problem {
  const target = formatApiRoot(apiRoot);
  switch (kind) {
    case 'forbidden':
      return {
        status: 403,
        cause: 'UNSPECIFIED_MSG_FAILURE',
        detail: `The egress policy refuses ${target}: ${detail}`,
      };
    case 'malformed':
      return { status: 502, cause: 'UNSPECIFIED_NF_FAILURE', detail: `${target} sent a malformed response: ${detail}` };
    case 'exhausted':
      return { status: 500, cause: 'INSUFFICIENT_RESOURCES', detail: `Cannot send to ${target}: ${detail}` };
    default:
      return { status, cause: 'TARGET_NF_NOT_REACHABLE', detail: `No answer from ${target}: ${detail}` };
  }
}

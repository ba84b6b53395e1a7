/** A metric that workers count in shared memory. */
export interface CounterFamily {
  name: string;
  help: string;
  labels: readonly string[];
}

export const COUNTERS = {
  requests: { name: 'scp_requests_total', help: 'Requests received from consumers', labels: ['service'] },
  responses: { name: 'scp_responses_total', help: 'Responses sent to consumers', labels: ['service', 'status'] },
  problems: { name: 'scp_problems_total', help: 'Errors that the SCP itself answered with', labels: ['cause'] },
  aborted: {
    name: 'scp_aborted_requests_total',
    help: 'Requests that ended without a whole response',
    labels: ['by'],
  },
  resends: {
    name: 'scp_resends_total',
    help: 'Requests sent again because they were provably unprocessed',
    labels: [],
  },
  protocolErrors: {
    name: 'scp_http2_errors_total',
    help: 'HTTP/2 connections that the SCP ended over a protocol error or a limit',
    labels: ['peer', 'reason'],
  },
  shed: { name: 'scp_shed_requests_total', help: 'Requests refused for overload', labels: ['resource', 'priority'] },
  rateLimited: {
    name: 'scp_rate_limited_total',
    help: 'Requests and attempts that a rate limit turned away',
    labels: ['kind', 'limit'],
  },
} as const satisfies Record<string, CounterFamily>;

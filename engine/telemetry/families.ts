/** A metric that workers count in shared memory. */
export interface CounterFamily {
  name: string;
  help: string;
  labels: readonly string[];
  /** The label values of a series that is there from the start, at 0. */
  blank?: readonly string[];
}

export const COUNTERS = {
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
  reroutes: {
    name: 'scp_reroutes_total',
    help: 'Attempts after the first, by what came of the one before',
    labels: ['service', 'reason'],
    blank: ['other', 'status'],
  },
  attemptFailures: {
    name: 'scp_attempt_failures_total',
    help: 'Attempts that ended without a response',
    labels: ['service', 'kind'],
    blank: ['other', 'connection'],
  },
  circuitRejections: {
    name: 'scp_circuit_rejections_total',
    help: 'Requests refused because circuits, pending limits, ejections, throttling or Retry-After left no producer',
    labels: ['service', 'reason'],
    blank: ['other', 'circuit-open'],
  },
  queued: {
    name: 'scp_queued_requests_total',
    help: 'Times that a request waited for a place under a concurrency limit',
    labels: ['service'],
    blank: ['other'],
  },
  deniedRetries: {
    name: 'scp_retries_denied_total',
    help: "Times that a failed request was kept from an alternate by that endpoint's retry budget",
    labels: ['service'],
    blank: ['other'],
  },
  pauses: {
    name: 'scp_retry_after_total',
    help: 'Answers whose Retry-After was honoured',
    labels: ['service'],
    blank: ['other'],
  },
  urgentReserve: {
    name: 'scp_urgent_reserve_total',
    help: 'Urgent requests that a pending limit or a rate limit let through only for being urgent',
    labels: ['kind'],
    blank: ['pending'],
  },
  ejections: {
    name: 'scp_ejections_total',
    help: 'Times that outlier detection ejected an endpoint',
    labels: ['nf_type', 'service'],
    blank: ['NA', 'other'],
  },
  skippedTraces: {
    name: 'scp_traces_skipped_total',
    help: 'Requests left untraced because of tracing.maxPerSecond, or a collector that does not keep up',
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

const SERVER_ERRORS = Array.from({ length: 100 }, (_, i) => 500 + i);

/** The statuses that each name in `reRouteOnResponseCodeList` stands for. */
export const REROUTE_NAMES = {
  ALL_SERVER_ERROR: SERVER_ERRORS,
  INTERNAL_SERVER_ERROR: [500],
  NOT_IMPLEMENTED: [501],
  BAD_GATEWAY: [502],
  SERVICE_UNAVAILABLE: [503],
  GATEWAY_TIMEOUT: [504],
  GATEWAY_ERROR: [502, 503, 504],
  NOT_FOUND: [404],
  REQUEST_TIMEOUT: [408],
  RETRIABLE_4XX: [409],
  CONFLICT: [409],
  GONE: [410],
  TOO_MANY_REQUESTS: [429],
  ALL_REDIRECTION: [307, 308],
  TEMPORARY_REDIRECT: [307],
  PERMANENT_REDIRECT: [308],
  // Envoy's way of writing the groups, which Oracle's tables use.
  '5xx': SERVER_ERRORS,
  'gateway-error': [502, 503, 504],
  'retriable-4xx': [409],
  '3xx': [307, 308],
} as const satisfies Record<string, readonly number[]>;

export type RerouteName = keyof typeof REROUTE_NAMES;

export const REROUTABLE_STATUSES = [...new Set(Object.values(REROUTE_NAMES).flat())].sort((a, b) => a - b);

export const rerouteStatuses = (list: readonly (RerouteName | number)[]): number[] =>
  list.flatMap((entry) => (typeof entry === 'number' ? entry : REROUTE_NAMES[entry]));

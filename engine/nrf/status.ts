// What operators are shown of the NRF client.
import type { Dialect } from '../config/dialects.ts';

export type NrfOperation =
  | 'register'
  | 'heartbeat'
  | 'deregister'
  | 'subscribe'
  | 'renew'
  | 'unsubscribe'
  | 'list'
  | 'read'
  | 'discover'
  | 'token';

/** It lasts until that NRF accepts the operation, or we no longer need it to. */
export interface NrfRefusal {
  /** Its apiRoot. */
  readonly nrf: string;
  readonly operation: NrfOperation;
  readonly status: number;
  /** The cause and the detail that the NRF gave, or ''. */
  readonly reason: string;
  /** As an ISO 8601 time. */
  readonly since: string;
}

/** It lasts until the instance has a profile that can be used, or leaves the NRF. */
export interface SkippedProfile {
  readonly nfInstanceId: string;
  /** '' if the profile does not say. */
  readonly nfType: string;
  /** It names the field, if one is at fault. */
  readonly reason: string;
}

export interface NrfStatus {
  /** In order of preference. */
  readonly apiRoots: readonly string[];
  /** The one in use, or ''. */
  readonly current: string;
  readonly registered: boolean;
  readonly subscriptions: number;
  /** Why no NRF is in use, or else the first of `refusals` in words; '' if all is well. */
  readonly lastError: string;
  readonly dialect: Dialect;
  readonly learning: 'subscriptions' | 'polling';
  readonly refusals: readonly NrfRefusal[];
  readonly skippedProfiles: readonly SkippedProfile[];
  /** The NF types that may have producers which we do not know. Queries for them go to the NRF. */
  readonly partialTypes: readonly string[];
}

import type { Scheme } from './api-root.ts';

export type NfStatus = 'REGISTERED' | 'UNDISCOVERABLE' | 'CANARY_RELEASE' | 'SUSPENDED';

/** The subscribers of one kind of identity that an NF serves. */
export interface Coverage {
  /** First, last, first, last and so on, inclusive, as `identityKey` gives them. */
  readonly ranges: readonly number[];
  /** RE2 patterns for the whole prefixed identity: those that could not be turned into ranges. */
  readonly patterns: readonly string[];
}

export interface ProducerEndpoint {
  /** The address to dial, or the name if no address is given. In `canonicalHost` form. */
  readonly host: string;
  /** Undefined if the profile names none. */
  readonly port: number | undefined;
}

export interface ProducerService {
  readonly serviceInstanceId: string;
  readonly serviceName: string;
  readonly scheme: Scheme;
  /** The service's, else the profile's; lower case. It goes into :authority, SNI and the certificate check. */
  readonly fqdn: string | undefined;
  /** As `normalPrefix` gives it. */
  readonly apiPrefix: string;
  readonly versions: readonly { readonly major: number; readonly full: string }[];
  /** The NF's status if that is not REGISTERED, else the service's. */
  readonly status: NfStatus;
  // The service's value, else the profile's.
  readonly priority: number | undefined;
  readonly capacity: number | undefined;
  readonly load: number | undefined;
  /** Lower case. */
  readonly serviceSetIds: readonly string[];
  /** Empty if the profile gives no address: such a service is never chosen. */
  readonly endpoints: readonly ProducerEndpoint[];
}

/** An NF profile (TS 29.510), reduced to what routing needs. */
export interface Producer {
  /** Lower case. */
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly locality: string | undefined;
  readonly groupId: string | undefined;
  /** Lower case. */
  readonly nfSetIds: readonly string[];
  readonly services: readonly ProducerService[];
  // Null where the NF serves every identity of that kind.
  readonly supi: Coverage | null;
  readonly gpsi: Coverage | null;
  readonly routingIndicator: Coverage | null;
}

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
  /** When `load` was measured, in epoch milliseconds, or 0. */
  readonly loadAt: number;
  /** Null if any type of NF may call it. */
  readonly allowedNfTypes: readonly string[] | null;
  /** Access is limited by PLMN, domain, slice or rule set too. */
  readonly restricted: boolean;
  /** For `compileConditions`: JSON text, or ''. */
  readonly canaryConditions: string;
  /** While the conditions hold, only canaries may be chosen. */
  readonly exclusiveCanary: boolean;
  /** What its callback URIs start with, as `normalPrefix` gives it. */
  readonly callbackPrefix: string;
  /** Lower case. */
  readonly serviceSetIds: readonly string[];
  /** Empty if the profile gives no address: such a service is never chosen. */
  readonly endpoints: readonly ProducerEndpoint[];
}

export interface ChfPartner {
  readonly nfInstanceId: string;
  /** The partner's. */
  readonly role: 'primary' | 'secondary';
}

/** What can be reached through an SCP or a SEPP. */
export interface Reach {
  /** For `compilePattern`, to test a host name or an IPv4 address. */
  readonly addressPatterns: readonly string[];
  /** Lower case. */
  readonly nfSetIds: readonly string[];
  /** As `plmnKey` gives them. Null for a SEPP that reaches every PLMN. */
  readonly plmns: readonly string[] | null;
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
  /** With those of pseudo-services.ts. */
  readonly services: readonly ProducerService[];
  // Null where the NF serves every identity of that kind.
  readonly supi: Coverage | null;
  readonly gpsi: Coverage | null;
  readonly routingIndicator: Coverage | null;
  readonly scpDomains: readonly string[];
  /** As `plmnKey` gives them. */
  readonly plmns: readonly string[];
  readonly chfPartner: ChfPartner | null;
  /** Null unless the NF is an SCP or a SEPP. */
  readonly reach: Reach | null;
}

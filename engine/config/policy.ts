import type { RoutingOptions } from './resources/routing-options.ts';

export interface CanaryRelease {
  serviceName: string;
  canaryReleaseFlag: boolean;
  apiFullVersion: string | null;
  canaryTraffic: number;
}

export interface PriorityOverride {
  overrideFlag: boolean;
  /** '0' to '256'. With '', nothing is set. */
  headerValue: string;
}

export interface MessagePriorityRule {
  requestResponse: 'REQUEST' | 'RESPONSE';
  nfServiceName: string;
  messageType: string;
  whenHeaderPresent: PriorityOverride;
  whenHeaderNotPresent: PriorityOverride;
}

export interface Gateway {
  maxConcurrentStreams: number;
  initialWindowSize: number;
  allowAbsoluteUrl: boolean;
  /** The hosts that :authority may name: `*`, `*.domain`, or a name or address. */
  hosts: string[];
}

/** Each of the first three is a value or 'ALL'. */
export interface PortRule {
  nfType: string;
  locality: string;
  serviceName: string;
  unsecuredPort: number;
  securedPort: number;
}

export interface ServiceGroup {
  nfType: string;
  serviceName: string;
  primaryRegionLocalities: string[];
  secondaryRegionLocalities?: string[];
  subsequentRequestRoutePolicy: {
    routePolicy: 'Forward_Proxy' | 'Load_Balance';
    reroutePolicy: { rerouteOptions: 'RerouteDisabled' | 'RerouteWithinRegion' | 'RerouteAcrossRegion' };
  };
}

export interface OutlierDetection {
  consecutiveErrors: number;
  interval: string;
  baseEjectionTime: string;
  maxEjectionPercent: number;
}

/** Names exactly one of an NF type, an NF instance and an FQDN. Of those that apply, the later in that order wins. */
export interface TrafficOverride {
  nfType?: string;
  nfInstanceId?: string;
  /** Or address:port, for an endpoint that has no FQDN. */
  fqdn?: string;
  cb_and_od_enabled?: boolean;
  trafficPolicy?: {
    connectionPool?: { http?: { http2MaxRequests?: number } };
    outlierDetection?: Partial<OutlierDetection>;
  };
}

export interface SystemOptions {
  instanceId: string;
  cb_and_od_enabled: boolean;
  trafficPolicy: { connectionPool: { http: { http2MaxRequests: number } }; outlierDetection: OutlierDetection };
  overrides?: TrafficOverride[];
  /** By service: the status when circuits, pending limits or ejections leave no producer. Default 503. */
  errorCodes?: Record<string, number>;
  /** Each list names localities whose data is mated. */
  matedLocalities?: string[][];
}

/** The operator's settings as routing reads them: defaults filled in, and names in their one canonical spelling. */
export interface Policy {
  /** By service. `default` is always there, and serves every service that has no entry. */
  routingOptions: Record<string, RoutingOptions>;
  canaryRelease: CanaryRelease[];
  messagePriority: MessagePriorityRule[];
  gateway: Gateway;
  portConfiguration: PortRule[];
  serviceGroups: ServiceGroup[];
  systemOptions: SystemOptions;
}

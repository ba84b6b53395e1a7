export interface EndpointStatus {
  readonly apiRoot: string;
  readonly pending: number;
  /** It, or its service instance, is at its limit of pending requests. */
  readonly circuitOpen: boolean;
  /** 0 unless it is ejected now. */
  readonly ejectedForMs: number;
  /** The multiplier of its last ejection time. */
  readonly ejections: number;
  readonly consecutiveErrors: number;
  /** A moving average; 0 until it has answered. */
  readonly latencyMs: number;
}

export interface ServiceStatus {
  readonly serviceInstanceId: string;
  readonly serviceName: string;
  readonly status: string;
  readonly versions: readonly string[];
  readonly priority: number;
  readonly capacity: number;
  /** The fresher of the profile's and the last Lci's. */
  readonly load: number;
  readonly congestion: 'none' | 'rerouting' | 'throttling';
  /** The share that its Oci asks us to hold back. */
  readonly reductionPercent: number;
  readonly pending: number;
  readonly endpoints: readonly EndpointStatus[];
}

export interface ProducerStatus {
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly locality: string;
  readonly source: 'static' | 'nrf';
  readonly services: readonly ServiceStatus[];
}

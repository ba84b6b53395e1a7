import { randomBytes, randomUUID } from 'node:crypto';
import { withDefaults, type Shape } from './conform.ts';
import type { Policy } from './policy.ts';
import { RoutingOptionsSchema, type RoutingOptions } from './resources/routing-options.ts';
import type { Config } from './schema.ts';

/** The other replicas that share this configuration. */
export interface Peers {
  /** The same on every replica, and kept across restarts. */
  readonly secret: string;
  /** How many others are alive. */
  others(): Promise<number>;
  broadcast(message: unknown): void;
  onBroadcast(listener: (message: unknown) => void): void;
}

export interface Log {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

/** What the operator has set. A part that a change leaves alone keeps its identity. */
export class Configuration {
  readonly nfInstanceId: string;
  readonly peers: Peers = {
    secret: randomBytes(16).toString('hex'),
    others: async () => 0,
    broadcast() {},
    onBroadcast() {},
  };
  policy: Policy = {
    routingOptions: {
      default: withDefaults(RoutingOptionsSchema as Shape, { srv: { name: 'default' } }) as RoutingOptions,
    },
    canaryRelease: [],
    messagePriority: [],
    gateway: { maxConcurrentStreams: 1000, initialWindowSize: 65535, allowAbsoluteUrl: false, hosts: ['*'] },
    portConfiguration: [],
    serviceGroups: [],
    systemOptions: {
      instanceId: '',
      cb_and_od_enabled: false,
      trafficPolicy: {
        connectionPool: { http: { http2MaxRequests: 1000 } },
        outlierDetection: { consecutiveErrors: 5, interval: '10s', baseEjectionTime: '30s', maxEjectionPercent: 100 },
      },
    },
  };
  /** NFProfile objects as they were given, by lower-case id. */
  profiles: ReadonlyMap<string, object>;
  overload: Config['overload'];
  rateLimits: Config['rateLimits'];
  logging: Config['log'];
  tracing: Config['tracing'];

  private constructor(config: Config) {
    this.nfInstanceId = config.scp.nfInstanceId ?? randomUUID();
    this.profiles = new Map(
      config.nfProfiles.map((profile) => [(profile as { nfInstanceId: string }).nfInstanceId.toLowerCase(), profile]),
    );
    this.overload = config.overload;
    this.rateLimits = config.rateLimits;
    this.logging = config.log;
    this.tracing = config.tracing;
  }

  static async open(config: Config, _log: Log): Promise<Configuration> {
    return new Configuration(config);
  }

  /** A write is acknowledged once every listener's promise has resolved. */
  onChange(_listener: () => Promise<void> | void): void {}

  async close(): Promise<void> {}
}

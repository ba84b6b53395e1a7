import type { Configuration } from '../config/configuration.ts';
import type { Config } from '../config/schema.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Vitals } from '../telemetry/vitals.ts';
import type { Listener } from '../worker/messages/link.ts';
import type { Credentials } from './credentials.ts';
import type { Notices } from './notices/notices.ts';
import type { Topology } from './topology.ts';
import type { WorkersLink } from './workers-link.ts';

/** What every part of the primary, and the admin API, may use. */
export interface PrimaryContext {
  /** What the process was started with. */
  readonly config: Config;
  /** What operators change while it runs. */
  readonly configuration: Configuration;
  readonly logger: Logger;
  readonly metrics: Metrics;
  readonly vitals: Vitals;
  readonly workers: WorkersLink;
  readonly topology: Topology;
  readonly notices: Notices;
  readonly credentials: Credentials;
  /** The signalling ports, once they are bound: the cleartext one first, if it is open. */
  readonly listeners: Listener[];
}

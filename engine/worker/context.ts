import type { Config } from '../config/schema.ts';
import type { Vitals } from '../telemetry/vitals.ts';
import type { PrimaryLink } from './messages/primary-link.ts';
import type { Reporter } from './messages/reporter.ts';

/** What the primary gives a worker. Each part picks what it needs. */
export interface WorkerContext {
  /** The worker's column in shared memory. */
  readonly index: number;
  readonly config: Config;
  readonly vitals: Vitals;
  readonly reporter: Reporter;
  readonly primary: PrimaryLink;
}

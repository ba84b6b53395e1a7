import type { Config } from '../config/schema.ts';
import type { Vitals } from '../telemetry/vitals.ts';
import type { PrimaryLink } from './primary-link.ts';
import type { Reporter } from './reporter.ts';

/** What every part of a worker may use. */
export interface WorkerContext {
  /** The worker's column in shared memory. */
  readonly index: number;
  readonly config: Config;
  /** Ours, in Via and Server. */
  readonly name: string;
  readonly vitals: Vitals;
  readonly reporter: Reporter;
  readonly primary: PrimaryLink;
}

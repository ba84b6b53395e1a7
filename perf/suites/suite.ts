import type { BenchPlan } from '../bench/compare.ts';
import type { Findings } from '../report/results.ts';
import type { PinnedProcess, Tool } from '../rig/processes.ts';

/** A proxy that is already running. */
export interface NamedProxy {
  url: string;
  adminUrl: string;
  token?: string;
}

export interface Context extends BenchPlan {
  named?: NamedProxy;
  /** Where producers listen, and the proxy reaches them. */
  producerHost: string;
  /** Of a proxy that a suite starts. */
  workers: number;
  /** Requests a second, for suites that hold a rate. */
  rate: number;
  maxRate: number;
  /** Seconds, in place of a long suite's own. */
  duration?: number;
  /** How many the failover suite makes. */
  changes: number;
  /** The proxies whose log is shown if the suite fails. */
  started: PinnedProcess[];
  /** Unwound when the suite ends, fails or is interrupted. */
  stack: AsyncDisposableStack;
}

export interface Suite {
  summary: string;
  /** It starts proxies with settings of its own, so it cannot test a named one. */
  ownProxy?: boolean;
  /** Beyond h2load and nghttpd. */
  tools?: Tool[];
  run: (context: Context) => Promise<Findings>;
}

import type { Policy } from '../../config/policy.ts';
import type { RoutingOptions } from '../../config/resources/routing-options.ts';
import type { Home } from '../../routing/next-hops.ts';
import type { TablePart } from '../../routing/table/table-set.ts';
import type { Problem } from '../../sbi/problem.ts';
import { question, topic } from './link.ts';

export interface Routing {
  /** The generation's number. */
  readonly id: number;
  readonly parts: readonly TablePart[];
  readonly policy: Policy;
  /** The generation that brought this policy. */
  readonly policyId: number;
  readonly home?: Home;
  /** The buffer of the live state, which is the same in every generation. */
  readonly live: SharedArrayBuffer;
}

export const ROUTING = topic<Routing>('routing');

export interface ExplainQuery {
  readonly method: string;
  readonly path: string;
  /** `:authority` and `:scheme` may be among them; by default the request is addressed to this SCP. */
  readonly headers: Record<string, string>;
  readonly body?: string;
}

export interface ExplainedProducer {
  /** The ids and the locality are '' for a producer that is in no profile. */
  readonly nfInstanceId: string;
  readonly serviceInstanceId: string;
  readonly locality: string;
  readonly priority: number;
  readonly capacity: number;
  readonly load: number;
  /** The apiRoots of its endpoints. */
  readonly endpoints: string[];
  /** Why it stands where it does, or why it is excluded. */
  readonly reason: string;
}

export interface Explanation {
  /** C, D, transparent, reverse, nrf-callback, or none. */
  readonly model: string;
  readonly service: string;
  readonly messageType: string;
  readonly subsequent: boolean;
  /** The SUPI, GPSI or routing indicator that was found, or ''. */
  readonly subscriber: string;
  readonly urgency: number;
  /** In the order in which they would be tried. Those of equal `rank` share the traffic. At most 100. */
  readonly candidates: (ExplainedProducer & { readonly rank: number })[];
  /** At most 100. */
  readonly excluded: ExplainedProducer[];
  /** How many candidates and excluded producers the two lists leave out. */
  readonly omitted: number;
  /** What the SCP would answer itself, if it would send nothing. */
  readonly problem: Problem | null;
  /** Further steps that applied, in words: a canary share, a priority rule, a next hop. */
  readonly notes: string[];
  readonly settings: RoutingOptions;
  readonly generation: number;
}

export const EXPLAIN = question<ExplainQuery, Explanation>('explain');

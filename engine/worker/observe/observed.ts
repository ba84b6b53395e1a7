import type { Problem } from '../../sbi/problem.ts';
import type { Peer } from '../message/peer.ts';
import type { SbiRequest } from '../message/request.ts';

/** What the observer sees of a transaction. It is the request path's own object: read it during the call. */
export interface ObservedTransaction {
  readonly request: SbiRequest;
  readonly peer: Peer;
  /** On `clock`. */
  readonly startedAt: number;
  /** What the consumer was sent; 0 if nothing. */
  readonly status: number;
  /** Set if the answer was our own. */
  readonly problem: Problem | null;
  /** Who kept it from ending with a whole response. `scp`: a routing option says to abandon it, or a bug. */
  readonly abortedBy: '' | 'consumer' | 'producer' | 'scp';
  readonly attempts: number;
  readonly responseBytes: number;
  /** The observer's. */
  memo: unknown;
}

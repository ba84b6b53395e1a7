import type { Endpoint, Instance } from '../../routing/instance.ts';
import type { Failure } from './failure.ts';
import type { Target } from './target.ts';

/** Where one attempt goes, and under what URI. */
export class Route {
  /** What is dialled: the producer, or a hop toward it. */
  readonly destination: Target;
  /** The endpoint of `destination`, at which the attempt is counted as pending; null outside the profiles. */
  readonly endpoint: Endpoint | null;
  /** The producer's apiRoot as it goes into the request, and the path below it. */
  readonly root: Target;
  readonly path: string;
  readonly producer: Instance | null;
  /** The SCP chose it: the consumer named nothing, or something else. */
  readonly chosen: boolean;
  /** `delegate`: an SCP that does the discovery, so that no producer has been chosen. */
  readonly hop: '' | 'SCP' | 'SEPP' | 'delegate';

  constructor(
    destination: Target,
    endpoint: Endpoint | null,
    root: Target,
    path: string,
    producer: Instance | null,
    chosen: boolean,
    hop: Route['hop'] = '',
  ) {
    this.destination = destination;
    this.endpoint = endpoint;
    this.root = root;
    this.path = path;
    this.producer = producer;
    this.chosen = chosen;
    this.hop = hop;
  }

  /** To an apiRoot that is in no profile. */
  static toTarget(target: Target, path: string, chosen: boolean): Route {
    return new Route(target, null, target, path, null, chosen);
  }
}

/** `resend`: provably unprocessed. `status`: the last attempt's status is a reason to reroute. */
export type AttemptReason = 'first' | 'resend' | 'status' | 'redirect' | 'token' | Failure['kind'];

/** What is known of one use of a route. */
export interface AttemptSummary {
  readonly route: Route;
  readonly reason: AttemptReason;
  /** From 1. */
  readonly number: number;
  /** On `clock`. */
  readonly startedAt: number;
  /** How long its response may take. */
  readonly timeoutMs: number;
  /** 0 until the final response head. */
  readonly status: number;
  readonly failure: Failure | null;
}

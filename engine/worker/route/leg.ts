import type { Endpoint, Instance } from '../../routing/instance.ts';
import type { Target } from '../target.ts';

/** Where one attempt goes, and under what URI. */
export class Leg {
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
    hop: Leg['hop'] = '',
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
  static toTarget(target: Target, path: string, chosen: boolean): Leg {
    return new Leg(target, null, target, path, null, chosen);
  }
}

import { release } from '../../routing/pending.ts';
import type { Lineup } from '../../routing/lineup.ts';
import { Selection, type Demand } from '../../routing/selection.ts';
import { SEPP_SERVICE } from '../../sbi/pseudo-services.ts';
import { Target } from '../target.ts';
import { Leg } from './leg.ts';

/** So many hops, and so many endpoints of each, are tried on the way to one producer. */
const MAX_HOPS_TRIED = 3;

/** The walk through the SCPs or SEPPs that lead to one producer, or that will choose one. */
export class Relay {
  readonly selection: Selection;
  private readonly hops: Lineup;
  private readonly beyond: Leg | null;
  private readonly path: string;

  /** `beyond` is the leg that would be taken if its producer could be dialled. */
  constructor(hops: Lineup, beyond: Leg | null, path: string, { urgency, consumersOwn, isStreaming }: Demand) {
    if (beyond?.endpoint) release(beyond.endpoint);
    this.selection = new Selection({
      urgency,
      consumersOwn,
      isStreaming,
      exclusions: null,
      subscriber: null,
      consumerNfType: '',
      factor: () => '',
    });
    this.hops = hops;
    this.beyond = beyond;
    this.path = path;
  }

  next(now: number): Leg | null {
    const { selection, beyond, path } = this;
    const endpoint =
      selection.sameInstance(MAX_HOPS_TRIED, now) ??
      (selection.instances < MAX_HOPS_TRIED ? (selection.takeFrom(this.hops, now) ?? selection.takeTrial(now)) : null);
    if (endpoint === null) return null;
    const hop = Target.of(endpoint);
    if (beyond === null) return new Leg(hop, endpoint, hop, path, null, false, 'delegate');
    const kind = endpoint.instance.serviceName === SEPP_SERVICE ? 'SEPP' : 'SCP';
    return new Leg(hop, endpoint, beyond.root, path, beyond.producer, beyond.chosen, kind);
  }
}

import type { PrioritySet } from '../../routing/ranking.ts';
import { Selection, type SelectionListener } from '../../routing/selection.ts';
import { SEPP_SERVICE } from '../../sbi/pseudo-services.ts';
import type { SbiRequest } from '../message/request.ts';
import { Route } from '../message/route.ts';
import { Target } from '../message/target.ts';

/** So many hops, and so many endpoints of each, are tried on the way to one producer. */
const MAX_HOPS_TRIED = 3;
const UNHEARD: SelectionListener = { onRank: () => {}, onSkip: () => {} };

/** The SCPs or SEPPs that lead to one producer, or that will choose one, in turn. */
export class HopSelection {
  readonly selection: Selection;
  /** The route that would be taken if its producer could be dialled. Null: the hop chooses. */
  readonly beyond: Route | null;
  private readonly hops: PrioritySet;
  private readonly path: string;
  private readonly maxTried: number;

  constructor(hops: PrioritySet, beyond: Route | null, { urgency, path }: SbiRequest, isDryRun: boolean) {
    const facts = { urgency, exclusions: null, subscriber: null, consumerNfType: '', factor: () => '' };
    this.selection = new Selection(facts, null, isDryRun ? UNHEARD : null);
    this.beyond = beyond;
    this.hops = hops;
    this.path = beyond?.path ?? path;
    this.maxTried = isDryRun ? Infinity : MAX_HOPS_TRIED;
  }

  next(now: number): Route | null {
    const { selection, beyond, path, maxTried } = this;
    const endpoint =
      selection.takeSibling(maxTried, now) ??
      (selection.instances < maxTried ? (selection.takeFrom(this.hops, now) ?? selection.takeTrial(now)) : null);
    if (endpoint === null) return null;
    const hop = Target.of(endpoint);
    if (beyond === null) return new Route(hop, endpoint, hop, path, null, false, 'delegate');
    const kind = endpoint.instance.serviceName === SEPP_SERVICE ? 'SEPP' : 'SCP';
    return new Route(hop, endpoint, beyond.root, path, beyond.producer, beyond.chosen, kind);
  }
}

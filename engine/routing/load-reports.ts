// What producers say of their own load: in profiles, in Lci and in Oci.
import type { RoutingOptions } from '../config/resources/routing-options.ts';
import type { LoadReport, LoadScope } from '../sbi/headers/load.ts';
import type { Instance } from './instance.ts';
import { Congestion, Count, Time, UNTRACKED_SLOT } from './live-state.ts';
import { Key } from './table/layout.ts';

type Thresholds = RoutingOptions['srv']['nfServiceLoadBasedCongestionControl'];

/** A state begins at its onset, and lasts until the load is below its abatement. */
export function congestionAt(load: number, before: number, thresholds: Thresholds): number {
  const { throttleOnsetThresholdPercent, throttleAbatementThresholdPercent } = thresholds;
  const { alternateRoutingOnsetThresholdPercent, alternateRoutingAbatementThresholdPercent } = thresholds;
  const wasThrottling = before === Congestion.throttling;
  if (load >= (wasThrottling ? throttleAbatementThresholdPercent : throttleOnsetThresholdPercent)) {
    return Congestion.throttling;
  }
  const wasCalm = before === Congestion.none;
  const reroutesFrom = wasCalm ? alternateRoutingOnsetThresholdPercent : alternateRoutingAbatementThresholdPercent;
  return load >= reroutesFrom ? Congestion.rerouting : Congestion.none;
}

/** The finer scope wins. */
const FINENESS: Record<LoadScope, number> = {
  consumer: 0,
  'nf-set': 1,
  'nf-instance': 2,
  scp: 2,
  sepp: 2,
  'service-set': 3,
  'service-instance': 4,
};

/** The instances that a report is about. A producer is believed only about scopes that it is in. */
function subjectsOf({ scope, id, narrowed }: LoadReport, sender: Instance): readonly Instance[] {
  const { table, details, nfInstanceId, serviceName } = sender;
  if (narrowed || sender.slot === UNTRACKED_SLOT) return [];
  switch (scope) {
    case 'service-instance':
      return id.toLowerCase() === sender.serviceInstanceId.toLowerCase() ? [sender] : [];
    case 'service-set':
      return details.serviceSetIds.includes(id) ? table.findAnywhere(Key.serviceSet(id)) : [];
    case 'nf-instance':
      return id === nfInstanceId ? table.findAnywhere(Key.nf(id)) : [];
    case 'nf-set':
      return details.nfSetIds.includes(id) ? table.findAnywhere(Key.nfSet(id)) : [];
    default:
      return serviceName === `:${scope}` ? [sender] : [];
  }
}

const finestFirst = (reports: readonly LoadReport[]): readonly LoadReport[] =>
  reports.length === 1 ? reports : reports.toSorted((a, b) => FINENESS[b.scope] - FINENESS[a.scope]);

export function noteLoad(reports: readonly LoadReport[], sender: Instance): void {
  const { live } = sender;
  for (const report of finestFirst(reports)) {
    // Most responses repeat the last report.
    if (report.timestamp <= live.loadAt(sender.slot) && reports.length === 1) return;
    for (const { slot } of subjectsOf(report, sender)) {
      if (report.timestamp > live.loadAt(slot)) live.setLoad(slot, report.percent, report.timestamp);
    }
  }
}

export function noteOverload(reports: readonly LoadReport[], sender: Instance, now: number): void {
  const { live } = sender;
  for (const report of finestFirst(reports)) {
    const fineness = FINENESS[report.scope];
    const isNews = ({ slot }: Instance): boolean => {
      const held = live.count(slot, Count.reductionScope);
      const isInForce = live.count(slot, Count.reduction) > 0 && now < live.time(slot, Time.reductionUntil);
      if (isInForce && fineness !== held) return fineness > held;
      return report.timestamp > live.time(slot, Time.reductionAt);
    };
    if (!isNews(sender) && reports.length === 1) return;
    for (const { slot } of subjectsOf(report, sender).filter(isNews)) {
      live.setCount(slot, Count.reduction, report.percent);
      live.setCount(slot, Count.reductionScope, fineness);
      live.setTime(slot, Time.reductionAt, report.timestamp);
      live.setTime(slot, Time.reductionUntil, now + report.validityMs);
    }
  }
}

// The producers as `status` reports them: all are counted, and a bounded number listed, the troubled first.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ProducerStatus, ServiceStatus } from '../../engine/routing/status.ts';

/** `down`: none of its services can be chosen. `degraded`: something is wrong with one of them. */
export type Health = 'down' | 'degraded' | 'healthy';

export interface ProducerReport extends ProducerStatus {
  /** The profile's nfInstanceName, or ''. */
  name: string;
  health: Health;
  /** Why it is not healthy, in words. */
  faults: string[];
  /** The fields of its profile that were mended, dropped or are in doubt, in words. */
  remarks: string[];
  /** The highest of its services'. */
  load: number;
}

/** The producers of one type in one locality. */
export interface ProducerGroup extends Record<Health, number> {
  nfType: string;
  locality: string;
  /** The highest of its producers'. */
  load: number;
  ejectedEndpoints: number;
}

export interface Survey {
  producerGroups: ProducerGroup[];
  producers: ProducerReport[];
  /** Producers that match the filter but are past the limit. */
  omittedProducers: number;
}

export interface SurveyFilter {
  /** Words that must all occur, in any letter case. */
  search: string;
  limit: number;
}

/** The primary also accepts connections, so a long survey lets the event loop turn this often. */
const PRODUCERS_PER_TURN = 500;
/** Profiles choose their own types and localities. Those past this many groups are counted as `other`. */
const MAX_GROUPS = 500;
const MAX_NAME_LENGTH = 256;

const ejectedOf = ({ endpoints }: ServiceStatus): number => endpoints.filter((each) => each.ejectedForMs > 0).length;
const isOut = (service: ServiceStatus): boolean =>
  service.status === 'SUSPENDED' || ejectedOf(service) === service.endpoints.length;

function faultsOf(service: ServiceStatus): string[] {
  const faults: string[] = [];
  if (service.status === 'SUSPENDED' || service.status === 'UNDISCOVERABLE') faults.push(service.status.toLowerCase());
  if (service.endpoints.length === 0) faults.push('no address');
  if (ejectedOf(service) > 0) faults.push('ejected');
  if (service.endpoints.some((each) => each.ejectedForMs === 0 && each.consecutiveErrors > 0)) faults.push('failing');
  if (service.endpoints.some((each) => each.circuitOpen)) faults.push('circuit open');
  if (service.endpoints.some((each) => each.shedding)) faults.push('overloaded');
  if (service.endpoints.some((each) => each.retryBudgetSpent)) faults.push('retry budget spent');
  if (service.endpoints.some((each) => each.pausedForMs > 0)) faults.push('asks for a pause');
  if (service.congestion !== 'none') faults.push(`${service.congestion} for load`);
  if (service.reductionPercent > 0) faults.push(`asks for ${service.reductionPercent}% less traffic`);
  return faults;
}

export function nameIn({ nfInstanceName }: { nfInstanceName?: unknown } = {}): string {
  return typeof nfInstanceName === 'string' ? nfInstanceName.slice(0, MAX_NAME_LENGTH) : '';
}

function reportOf(producer: ProducerStatus, profile: object | undefined): ProducerReport {
  const { services } = producer;
  const faults = [...new Set(services.flatMap(faultsOf))];
  return {
    name: nameIn(profile),
    health: faults.length === 0 ? 'healthy' : services.every(isOut) ? 'down' : 'degraded',
    faults,
    remarks: [],
    load: services.reduce((highest, { load }) => Math.max(highest, load), 0),
    ...producer,
  };
}

function matches(report: ProducerReport, words: readonly string[]): boolean {
  if (words.length === 0) return true;
  const { name, nfInstanceId, nfType, locality, health, faults, services } = report;
  const offers = services.flatMap(({ serviceName, endpoints }) => [serviceName, ...endpoints.map((at) => at.apiRoot)]);
  const text = [name, nfInstanceId, nfType, locality, health, ...faults, ...offers].join(' ').toLowerCase();
  return words.every((word) => text.includes(word));
}

function groupFor(groups: Map<string, ProducerGroup>, nfType: string, locality: string): ProducerGroup {
  const key = `${nfType} ${locality}`;
  const known = groups.get(key);
  if (known) return known;
  if (groups.size >= MAX_GROUPS && key !== 'other other') return groupFor(groups, 'other', 'other');
  const group = { nfType, locality, healthy: 0, degraded: 0, down: 0, load: 0, ejectedEndpoints: 0 };
  groups.set(key, group);
  return group;
}

type Placed = Pick<ProducerGroup, 'nfType' | 'locality'> & { name?: string };
const byPlace = (a: Placed, b: Placed): number =>
  a.nfType.localeCompare(b.nfType) ||
  a.locality.localeCompare(b.locality) ||
  (a.name ?? '').localeCompare(b.name ?? '');

export async function surveyProducers(
  producers: Iterable<ProducerStatus>,
  profiles: ReadonlyMap<string, object>,
  { search, limit }: SurveyFilter,
  remarksOf: (producer: ProducerStatus) => string[] = () => [],
): Promise<Survey> {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const groups = new Map<string, ProducerGroup>();
  const listed: Record<Health, ProducerReport[]> = { down: [], degraded: [], healthy: [] };
  let seen = 0;
  let matching = 0;
  for (const producer of producers) {
    const report = reportOf(producer, profiles.get(producer.nfInstanceId));
    const group = groupFor(groups, report.nfType, report.locality);
    group[report.health]++;
    group.load = Math.max(group.load, report.load);
    for (const service of report.services) group.ejectedEndpoints += ejectedOf(service);
    if (matches(report, words)) {
      matching++;
      if (listed[report.health].length < limit) listed[report.health].push(report);
    }
    if (++seen % PRODUCERS_PER_TURN === 0) await nextTurn();
  }
  const shown = Object.values(listed)
    .flatMap((reports) => reports.sort(byPlace))
    .slice(0, limit)
    .map((report) => ({ ...report, remarks: remarksOf(report) }));
  return {
    producerGroups: [...groups.values()].sort(byPlace),
    producers: shown,
    omittedProducers: matching - shown.length,
  };
}

import { LEAST_URGENT } from '../sbi/headers/priority.ts';
import { Instance, type Endpoint } from './instance.ts';
import { Count, Time } from './live-state.ts';
import { keepsReserve, limitPassed, percentKeptFrom } from './pending.ts';
import { isRetryBudgetSpent } from './retry-budget.ts';
import { concurrencyLimitOf, isLimited, isShedding } from './shared-limit.ts';
import { ENDPOINT_WIDTH, EndpointColumn, InstanceColumn, Key } from './table/layout.ts';
import { MIXED, type TableSet } from './table/table-set.ts';
import type { Table } from './table/table.ts';

export interface EndpointStatus {
  readonly apiRoot: string;
  readonly pending: number;
  /** It, or its service instance, is at its limit of pending requests, the reserves aside. */
  readonly circuitOpen: boolean;
  /** The share of those limits that is being kept for urgent requests. */
  readonly urgentReservePercent: number;
  /** 0 unless it has one now. */
  readonly concurrencyLimit: number;
  /** The requests that wait for a place under that limit. */
  readonly queued: number;
  /** That queue is being kept short, at the cost of the least urgent requests. */
  readonly shedding: boolean;
  readonly retryBudgetSpent: boolean;
  /** What is left of its Retry-After. */
  readonly pausedForMs: number;
  /** 0 unless it is ejected now. */
  readonly ejectedForMs: number;
  /** The multiplier of its last ejection time. */
  readonly ejections: number;
  readonly consecutiveErrors: number;
  /** A moving average; 0 until it has answered. */
  readonly latencyMs: number;
}

export interface ServiceStatus {
  readonly serviceInstanceId: string;
  readonly serviceName: string;
  readonly status: string;
  readonly versions: readonly string[];
  readonly priority: number;
  readonly capacity: number;
  /** The fresher of the profile's and the last Lci's. */
  readonly load: number;
  readonly congestion: 'none' | 'rerouting' | 'throttling';
  /** The share that its Oci asks us to hold back. */
  readonly reductionPercent: number;
  readonly pending: number;
  readonly endpoints: readonly EndpointStatus[];
}

export interface ProducerStatus {
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly locality: string;
  readonly source: 'static' | 'nrf';
  readonly services: readonly ServiceStatus[];
}

const CONGESTION_NAMES = ['none', 'rerouting', 'throttling'] as const;

function statusOfEndpoint(endpoint: Endpoint, now: number): EndpointStatus {
  const { instance, slot, apiRoot } = endpoint;
  const { live } = instance;
  const urgentReservePercent = percentKeptFrom(endpoint, LEAST_URGENT, now);
  const hasLimit = isLimited(endpoint, now);
  return {
    apiRoot,
    pending: live.pendingAt(slot),
    circuitOpen: limitPassed(endpoint, 1, keepsReserve(endpoint, now), urgentReservePercent) !== null,
    urgentReservePercent,
    concurrencyLimit: hasLimit ? concurrencyLimitOf(endpoint, now) : 0,
    queued: live.waitingAt(slot),
    shedding: hasLimit && isShedding(endpoint, now),
    retryBudgetSpent: isRetryBudgetSpent(endpoint, now),
    pausedForMs: Math.ceil(endpoint.pausedForMs(now)),
    ejectedForMs: Math.ceil(endpoint.ejectedForMs(now)),
    ejections: live.count(slot, Count.ejections),
    consecutiveErrors: live.count(slot, Count.errors),
    latencyMs: Math.round(live.time(slot, Time.latency) * 100) / 100,
  };
}

function statusOfService(instance: Instance, now: number): ServiceStatus {
  const { serviceInstanceId, serviceName, status, priority, capacity, load, live, slot } = instance;
  return {
    serviceInstanceId,
    serviceName,
    status,
    priority,
    capacity,
    load,
    versions: instance.details.versions.map(({ major, full }) => full || `v${major}`),
    congestion: CONGESTION_NAMES[live.count(slot, Count.congestion)],
    reductionPercent: instance.reductionPercent(now),
    pending: live.pendingAt(slot),
    endpoints: instance.endpoints.map((endpoint) => statusOfEndpoint(endpoint, now)),
  };
}

/** The endpoints of a row, or none if all are healthy and have nothing pending. It makes no objects for those. */
export function activeEndpointsAt(table: Table, row: number, now: number): EndpointStatus[] {
  const { live, compiled } = table;
  const isActive = (slot: number): boolean => live.isTroubled(slot) || live.pendingAt(slot) !== 0;
  const first = table.cell(row, InstanceColumn.firstEndpoint);
  let found = isActive(table.cell(row, InstanceColumn.slot));
  for (let at = first; !found && at < first + table.cell(row, InstanceColumn.endpointCount); at++) {
    const cells = at * ENDPOINT_WIDTH;
    found =
      isActive(compiled.endpoints[cells + EndpointColumn.slot]) ||
      isActive(compiled.endpoints[cells + EndpointColumn.circuitSlot]);
  }
  return found ? new Instance(table, row).endpoints.map((endpoint) => statusOfEndpoint(endpoint, now)) : [];
}

function* nfsIn(table: Table): Generator<Instance[]> {
  for (let row = 0; row < table.size;) {
    const instances: Instance[] = [];
    for (const nf = row; table.cell(row, InstanceColumn.nf) === nf; row++) instances.push(new Instance(table, row));
    yield instances;
  }
}

/** An NF's services are in the part of its type, in the mixed part, or in both. */
function* nfsInSet({ parts, tables }: TableSet): Generator<Instance[]> {
  const byType = new Map(parts.map(({ nfType }, at) => [nfType, tables[at]]));
  const mixed = byType.get(MIXED);
  for (const table of tables) {
    for (const instances of nfsIn(table)) {
      const [{ nfInstanceId, nfType }] = instances;
      const key = Key.nf(nfInstanceId);
      if (table !== mixed) yield instances.concat(mixed?.find(key) ?? []);
      else if (!byType.get(nfType)?.has(key)) yield instances;
    }
  }
}

export function* statusOfProducers(
  table: Table | TableSet,
  sourceOf: (nfInstanceId: string) => ProducerStatus['source'],
  now: number,
): Generator<ProducerStatus> {
  for (const instances of 'parts' in table ? nfsInSet(table) : nfsIn(table)) {
    const [{ nfInstanceId, nfType, locality }] = instances;
    const services = instances.map((instance) => statusOfService(instance, now));
    yield { nfInstanceId, nfType, locality, source: sourceOf(nfInstanceId), services };
  }
}

import { LATENCY_BOUNDS_MS, LATENCY_SUM } from './buckets.ts';
import type { CounterRow } from './counter-sheet.ts';
import type { Totals } from './derived.ts';
import { COUNTERS } from './families.ts';
import { ANSWER_ROW, SERVICE_ROW } from './traffic-rows.ts';

export interface ServiceTraffic {
  service: string;
  nfType: string;
  requests: number;
  /** Responses with a status of 500 or more. */
  errors: number;
}

/** Counts since the SCP started. */
export interface TrafficSummary {
  requests: number;
  /** By class: `2xx` and so on. */
  responses: Record<string, number>;
  reroutes: number;
  /** `counts` is per bucket, and has one more member than `boundsMs`, for what is slower than all of them. */
  latency: { boundsMs: number[]; counts: number[]; sumMs: number };
  services: ServiceTraffic[];
}

export const isSummarised = ({ family }: CounterRow): boolean =>
  family === SERVICE_ROW.name || family === ANSWER_ROW.name || family === COUNTERS.reroutes.name;

export function summarise(totals: Totals): TrafficSummary {
  const rowsOf = (family: { name: string }) => totals.get(family.name)?.values() ?? [];
  const latency = { boundsMs: LATENCY_BOUNDS_MS.slice(0, -1), counts: LATENCY_BOUNDS_MS.map(() => 0), sumMs: 0 };
  const responses: Record<string, number> = { '2xx': 0, '3xx': 0, '4xx': 0, '5xx': 0 };
  const services = new Map<string, ServiceTraffic>();
  let requests = 0;
  let reroutes = 0;
  for (const { labels, counts } of rowsOf(SERVICE_ROW)) {
    const [nfType, service] = labels;
    services.set(`${nfType} ${service}`, { service, nfType, requests: counts[SERVICE_ROW.requests], errors: 0 });
    requests += counts[SERVICE_ROW.requests];
    latency.counts = latency.counts.map((count, bucket) => count + counts[SERVICE_ROW.duration + bucket]);
    latency.sumMs += counts[SERVICE_ROW.duration + LATENCY_SUM];
  }
  for (const { labels, counts } of rowsOf(ANSWER_ROW)) {
    const [nfType, name, [statusClass]] = labels;
    const service = services.get(`${nfType} ${name}`);
    responses[`${statusClass}xx`] = (responses[`${statusClass}xx`] ?? 0) + counts[0];
    if (service !== undefined && statusClass >= '5') service.errors += counts[0];
  }
  for (const { counts } of rowsOf(COUNTERS.reroutes)) reroutes += counts[0];
  return { requests, responses, reroutes, latency, services: [...services.values()].filter((at) => at.requests > 0) };
}

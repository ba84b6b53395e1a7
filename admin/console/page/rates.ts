// From two readings of the SCP's counters to what happened between them.
import type { Status } from '../../api/status.ts';

export type CounterSnapshot = Pick<Status, 'uptimeSeconds' | 'traffic'>;

/** Rates are per second. The latencies are in milliseconds, and null if no request ended. */
export interface Rates {
  requests: number;
  reroutes: number;
  clientErrors: number;
  serverErrors: number;
  median: number | null;
  p99: number | null;
  services: { service: string; nfType: string; requests: number; errors: number }[];
}

/** Interpolates within the bucket, as Prometheus does. Past the last bound, it gives that bound. */
export function quantile(share: number, bounds: readonly number[], counts: readonly number[]): number | null {
  let rank = share * counts.reduce((sum, count) => sum + count, 0);
  if (rank === 0) return null;
  for (const [bucket, upper] of bounds.entries()) {
    const lower = bounds[bucket - 1] ?? 0;
    if (rank <= counts[bucket]) return lower + ((upper - lower) * rank) / counts[bucket];
    rank -= counts[bucket];
  }
  return bounds.at(-1)!;
}

/** Null if the counters began anew in between, as they do when the SCP restarts. */
export function ratesBetween(earlier: CounterSnapshot, later: CounterSnapshot): Rates | null {
  const seconds = later.uptimeSeconds - earlier.uptimeSeconds;
  const [before, now] = [earlier.traffic, later.traffic];
  if (seconds <= 0 || now.requests < before.requests) return null;
  const rate = (to = 0, from = 0): number => (to - from) / seconds;
  const counts = now.latency.counts.map((count, bucket) => count - before.latency.counts[bucket]);
  const servicesBefore = new Map(before.services.map((each) => [each.service, each]));
  return {
    requests: rate(now.requests, before.requests),
    reroutes: rate(now.reroutes, before.reroutes),
    clientErrors: rate(now.responses['4xx'], before.responses['4xx']),
    serverErrors: rate(now.responses['5xx'], before.responses['5xx']),
    median: quantile(0.5, now.latency.boundsMs, counts),
    p99: quantile(0.99, now.latency.boundsMs, counts),
    services: now.services.map(({ service, nfType, requests, errors }) => ({
      service,
      nfType,
      requests: rate(requests, servicesBefore.get(service)?.requests),
      errors: rate(errors, servicesBefore.get(service)?.errors),
    })),
  };
}

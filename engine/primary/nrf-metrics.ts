import type { Counter } from 'prom-client';
import { SOURCES, type Source } from '../nrf/discovery.ts';
import { EVENTS } from '../nrf/notifications.ts';
import type { Metrics } from '../telemetry/metrics.ts';

export interface NrfReadings {
  /** Undefined if no NRF is configured: an alert on a lost NRF must not fire then. */
  readonly isUp: (() => boolean) | undefined;
  isRegistered(): boolean;
  subscriptions(): number;
  profiles(): number;
  cacheEntries(): number;
  refusals?(): number;
  partialTypes?(): number;
}

const INSTANCE_OPERATIONS: Record<string, string> = { PUT: 'register', PATCH: 'heartbeat', DELETE: 'deregister' };
const SUBSCRIPTION_OPERATIONS: Record<string, string> = { POST: 'subscribe', PATCH: 'renew', DELETE: 'unsubscribe' };

function operationOf(method: string, { pathname }: URL): string {
  if (pathname.includes('/nnrf-nfm/v1/subscriptions')) return SUBSCRIPTION_OPERATIONS[method] ?? 'other';
  if (pathname.includes('/nnrf-nfm/v1/nf-instances/')) return INSTANCE_OPERATIONS[method] ?? 'read';
  if (pathname.endsWith('/nnrf-nfm/v1/nf-instances')) return 'list';
  return method === 'GET' ? 'discover' : 'token';
}

/** Every label has a fixed, short list of values. */
export class NrfMetrics {
  readonly skippedProfiles: Counter;
  private readonly requests: Counter;
  private readonly notifications: Counter;
  private readonly discoveries: Counter;

  constructor(metrics: Metrics, read: NrfReadings) {
    const counter = (name: string, help: string, ...labels: string[]) => metrics.counter({ name, help, labels });
    const gauge = (name: string, help: string, value: () => number | boolean): void =>
      metrics.gauge({ name, help, labels: [] }, () => [[[], Number(value())]]);

    this.requests = counter('scp_nrf_requests_total', "The SCP's own requests to NRFs", 'operation', 'status');
    this.notifications = counter('scp_nrf_notifications_total', 'Requests to the NRF callback', 'event');
    this.skippedProfiles = counter(
      'scp_nrf_skipped_profiles_total',
      'Notified or read profiles that could not be used',
    );
    this.discoveries = counter('scp_discovery_lookups_total', 'Discoveries that a worker had no answer to', 'source');
    for (const source of SOURCES) this.discoveries.inc({ source }, 0);
    gauge('scp_discovery_cache_entries', 'Discovery results that are kept', read.cacheEntries);
    if (read.isUp === undefined) return;
    gauge('scp_nrf_up', '1 while an NRF answers', read.isUp);
    gauge('scp_nrf_registered', "1 while an NRF holds this SCP's profile", read.isRegistered);
    gauge('scp_nrf_subscriptions', 'Subscriptions held at the NRF in use', read.subscriptions);
    gauge('scp_nrf_profiles', 'Profiles learned from NRFs', read.profiles);
    if (read.refusals) gauge('scp_nrf_refusals', 'Operations that NRFs refuse at present', read.refusals);
    if (read.partialTypes)
      gauge('scp_nrf_partial_types', 'NF types that may have unknown producers', read.partialTypes);
  }

  countRequest(method: string, url: URL, status: number | undefined): void {
    const statusClass = status === undefined ? 'none' : `${Math.min(Math.floor(status / 100), 5)}xx`;
    this.requests.inc({ operation: operationOf(method, url), status: statusClass });
  }

  countNotification(event: unknown): void {
    this.notifications.inc({ event: EVENTS.includes(event) ? String(event) : 'other' });
  }

  countRefusedNotification(count = 1): void {
    this.notifications.inc({ event: 'refused' }, count);
  }

  countDiscovery(source: Source): void {
    this.discoveries.inc({ source });
  }
}

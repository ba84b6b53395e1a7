import { clock } from '../http2/clock.ts';
import { activeEndpointsAt, type EndpointStatus } from '../routing/status.ts';
import { InstanceColumn } from '../routing/table/layout.ts';
import type { Metrics, Sample } from '../telemetry/metrics.ts';
import { OVERFLOW_LABEL } from '../telemetry/counter-sheet.ts';
import { NOT_APPLICABLE } from '../telemetry/traffic-rows.ts';
import type { Topology } from './topology.ts';

const MAX_NF_TYPES = 100;
const MAX_NF_TYPE_LENGTH = 64;

/** `read` is asked only about endpoints that are busy or have had trouble, so `survey` counts the first by itself. */
const GAUGES: [name: string, help: string, read: (endpoint: EndpointStatus) => number][] = [
  ['scp_endpoints', "Producers' endpoints in the routing table", () => 0],
  ['scp_ejected_endpoints', 'Endpoints that are ejected now', ({ ejectedForMs }) => Number(ejectedForMs > 0)],
  ['scp_open_circuits', 'Endpoints that are at their limit of pending requests', (at) => Number(at.circuitOpen)],
  ['scp_pending_requests', "Requests that await a known producer's response", ({ pending }) => pending],
  ['scp_limited_endpoints', 'Endpoints that have a concurrency limit now', (at) => Number(at.concurrencyLimit > 0)],
  ['scp_concurrency_limit', 'The sum of those limits', ({ concurrencyLimit }) => concurrencyLimit],
  ['scp_waiting_requests', 'Requests that wait for a place under such a limit', ({ queued }) => queued],
  ['scp_spent_retry_budgets', 'Endpoints whose retry budget is spent', (at) => Number(at.retryBudgetSpent)],
  ['scp_paused_endpoints', 'Endpoints whose Retry-After has not passed', (at) => Number(at.pausedForMs > 0)],
];

/** By NF type, a sum for each of GAUGES. */
function survey(topology: Topology): Map<string, number[]> {
  const sums = new Map<string, number[]>();
  const sumsOf = (nfType: string): number[] => {
    if (!sums.has(nfType)) sums.set(nfType, Array<number>(GAUGES.length).fill(0));
    return sums.get(nfType)!;
  };
  const now = clock.update();
  for (const table of topology.view().tables) {
    for (let row = 0; row < table.size; row++) {
      const nfType = table.text(row, InstanceColumn.nfType);
      const fits = sums.has(nfType) || (sums.size < MAX_NF_TYPES && nfType.length <= MAX_NF_TYPE_LENGTH);
      const ofType = sumsOf(fits ? nfType : OVERFLOW_LABEL);
      ofType[0] += table.cell(row, InstanceColumn.endpointCount);
      for (const endpoint of activeEndpointsAt(table, row, now))
        GAUGES.forEach(([, , read], gauge) => (ofType[gauge] += read(endpoint)));
    }
  }
  if (sums.size === 0) sumsOf(NOT_APPLICABLE);
  return sums;
}

export function addProducerGauges(metrics: Metrics, topology: Topology): void {
  let sums = new Map<string, number[]>();
  GAUGES.forEach(([name, help], gauge) =>
    metrics.gauge({ name, help, labels: ['nf_type'] }, () => {
      // A scrape reads gauges in the order of their adding, so one walk over the producers serves them all.
      if (gauge === 0) sums = survey(topology);
      return [...sums].map(([nfType, values]): Sample => [[nfType], values[gauge]]);
    }),
  );
}

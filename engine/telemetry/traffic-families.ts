// The metrics that are derived from the traffic rows.
import { DOUBLING_BUCKETS, doublingLabel, LATENCY_BOUNDS_MS, LATENCY_SUM } from './buckets.ts';
import { OVERFLOW_LABEL, type CounterRow } from './counter-sheet.ts';
import type { DerivedFamily, Emit, Labels } from './derived.ts';
import {
  ANSWER_ROW,
  ENDPOINT_ROW,
  FAILURES_ROW,
  NO_ENDPOINT,
  NOT_APPLICABLE,
  REPLY_ROW,
  SERVICE_ROW,
} from './traffic-rows.ts';

const UNKNOWN_SERVICE = [NOT_APPLICABLE, OVERFLOW_LABEL];
const UNKNOWN_ENDPOINT = [...UNKNOWN_SERVICE, NO_ENDPOINT, NOT_APPLICABLE, NOT_APPLICABLE];

const blank = (kind: { name: string; width: number }, labels: string[]): CounterRow => ({
  family: kind.name,
  labels,
  counts: new Float64Array(kind.width),
});

/** Part of every scrape, so that each metric has a series before the first request. */
export const BLANK_ROWS: readonly CounterRow[] = [
  blank(SERVICE_ROW, UNKNOWN_SERVICE),
  blank(ANSWER_ROW, [...UNKNOWN_SERVICE, '200']),
  blank(ENDPOINT_ROW, UNKNOWN_ENDPOINT),
  blank(REPLY_ROW, [...UNKNOWN_ENDPOINT, '200']),
];

const statusOf = ({ labels }: CounterRow): string => labels.at(-1)!;
const classOf = (row: CounterRow): string => statusOf(row)[0];
const total = ({ counts }: CounterRow): number => counts.reduce((sum, count) => sum + count, 0);

/** The first bucket is given even when empty, so that a series exists as soon as its row does. */
function emitBuckets(
  emit: Emit,
  { counts }: CounterRow,
  first: number,
  labelsOf: (bucket: number) => Labels,
  stride = 1,
): void {
  for (let bucket = 0; bucket < DOUBLING_BUCKETS; bucket++) {
    const count = counts[first + bucket * stride];
    if (bucket === 0 || count > 0) emit(labelsOf(bucket), count);
  }
}

function latencyFamily(name: string, help: string, first: number): DerivedFamily {
  const from: DerivedFamily['from'] = {
    service({ labels: [, service], counts }, emit) {
      let count = 0;
      LATENCY_BOUNDS_MS.forEach((bound, bucket) => {
        count += counts[first + bucket];
        emit({ service, le: bound === Infinity ? '+Inf' : `${bound / 1000}` }, count, '_bucket');
      });
      emit({ service }, counts[first + LATENCY_SUM] / 1000, '_sum');
      emit({ service }, count, '_count');
    },
  };
  return { name, help, type: 'histogram', from };
}

const counter = (name: string, help: string, from: DerivedFamily['from']): DerivedFamily => ({
  name,
  help,
  type: 'counter',
  from,
});

const CONVENTIONAL_FAMILIES = [
  counter('scp_requests_total', 'Requests received from consumers', {
    service: ({ labels, counts }, emit) => emit({ service: labels[1] }, counts[SERVICE_ROW.requests]),
  }),
  counter('scp_responses_total', 'Responses sent to consumers', {
    answer: (row, emit) => emit({ service: row.labels[1], status: statusOf(row) }, total(row)),
  }),
  latencyFamily('scp_request_duration_seconds', "From a request's head to its response's end", SERVICE_ROW.duration),
  latencyFamily(
    'scp_attempt_duration_seconds',
    "From choosing a producer to its response's head, or the failure",
    SERVICE_ROW.attemptDuration,
  ),
];

/** The metrics of Oracle's SCP, which dashboards and alerts written for that expect. */
function oracleFamilies(locality: string): DerivedFamily[] {
  const byService = ({ labels: [nfType, service] }: CounterRow, more?: Labels): Labels => ({
    ocscp_nf_type: nfType,
    ocscp_nf_service_type: service === OVERFLOW_LABEL ? NOT_APPLICABLE : service,
    ocscp_locality: locality,
    ...more,
  });
  const byEndpoint = (row: CounterRow, more?: Labels): Labels =>
    byService(row, {
      ocscp_nf_end_point: row.labels[2],
      ocscp_nf_instance_id: row.labels[3],
      ocscp_service_instance_id: row.labels[4],
      ...more,
    });
  const endpointCell = (cell: number): DerivedFamily['from'] => ({
    endpoint: (row, emit) => emit(byEndpoint(row), row.counts[cell]),
  });
  const routingFailures = (row: CounterRow, emit: Emit): void =>
    emit(byEndpoint(row), row.counts[ENDPOINT_ROW.routingFailed]);
  const endpointTimes = (first: number): DerivedFamily['from'] => ({
    endpoint: (row, emit) =>
      emitBuckets(
        emit,
        row,
        first,
        (at) => byEndpoint(row, { ocscp_processing_time: doublingLabel(at, 'ms') }),
        ENDPOINT_ROW.timeStride,
      ),
  });

  return [
    counter('ocscp_metric_total_http_rx_req', 'Requests from consumers, by body size in KiB', {
      service: (row, emit) =>
        emitBuckets(emit, row, SERVICE_ROW.requestSizes, (at) =>
          byService(row, { ocscp_req_msg_size: doublingLabel(at) }),
        ),
    }),
    counter('ocscp_metric_total_http_tx_req', 'Requests sent to producers', endpointCell(ENDPOINT_ROW.sent)),
    counter('ocscp_metric_total_http_rx_res', 'Responses from producers, by status and body size in KiB', {
      reply: (row, emit) =>
        emitBuckets(emit, row, 0, (at) =>
          byEndpoint(row, { ocscp_response_code: statusOf(row), ocscp_res_msg_size: doublingLabel(at) }),
        ),
    }),
    counter('ocscp_metric_total_http_rx_res_xx', 'Responses from producers, by status class', {
      reply: (row, emit) => emit(byEndpoint(row, { ocscp_response_code_class: classOf(row) }), total(row)),
    }),
    counter('ocscp_metric_total_http_tx_res', 'Responses to consumers, by status', {
      answer(row, emit) {
        const labels = byService(row, { ocscp_response_code: statusOf(row) });
        // Oracle's example queries for this one metric spell three labels differently from its table.
        labels.ocspf_response_code = labels.ocscp_response_code;
        labels.ocspf_nf_type = labels.ocscp_nf_type;
        labels.ocspf_nf_service_type = labels.ocscp_nf_service_type;
        emit(labels, total(row));
      },
    }),
    counter('ocscp_metric_total_http_tx_res_xx', 'Responses to consumers, by status class', {
      answer: (row, emit) => emit(byService(row, { ocscp_response_code_class: classOf(row) }), total(row)),
    }),
    counter('ocscp_metric_total_http_rx_messages', 'Requests and responses received', {
      service: (row, emit) => emit(byService(row), row.counts[SERVICE_ROW.requests]),
      reply: (row, emit) => emit(byService(row), total(row)),
    }),
    counter('ocscp_metric_total_http_tx_messages', 'Requests and responses sent', {
      endpoint: (row, emit) => emit(byEndpoint(row), row.counts[ENDPOINT_ROW.sent] + row.counts[ENDPOINT_ROW.answered]),
    }),
    counter(
      'ocscp_metric_total_attempts_to_forward_route',
      'Requests that took the catch-all route',
      endpointCell(ENDPOINT_ROW.catchAll),
    ),
    counter(
      'ocscp_metric_total_upstream_send_fail',
      'Attempts that got no response from the producer',
      endpointCell(ENDPOINT_ROW.sendFailed),
    ),
    counter('ocscp_metric_total_routing_send_fail', 'Requests that could not be routed, for any reason', {
      [ENDPOINT_ROW.name]: routingFailures,
      [FAILURES_ROW.name]: routingFailures,
    }),
    counter(
      'ocscp_metric_request_processing_time',
      'Requests, by the time from their arrival to their first sending',
      endpointTimes(ENDPOINT_ROW.requestTimes),
    ),
    counter(
      'ocscp_metric_response_processing_time',
      "Producers' responses, by the time from their head to the relaying of their end",
      endpointTimes(ENDPOINT_ROW.responseTimes),
    ),
  ];
}

export const trafficFamilies = (locality = NOT_APPLICABLE): DerivedFamily[] => [
  ...CONVENTIONAL_FAMILIES,
  ...oracleFamilies(locality),
];

// A sampled transaction as spans. The attribute names are those of Oracle's SCP, which took most from Envoy.
import { BlockList, isIPv6 } from 'node:net';
import type { Head } from '../../http2/head.ts';
import { scpName } from '../../sbi/via.ts';
import type { AttemptRecord, SpanRecord, TransactionRecord } from '../../telemetry/records.ts';
import { redactText, redactUri } from '../../telemetry/redaction.ts';
import type { ObservedTransaction } from './observed.ts';
import { clip, epochOf, type Recording } from './recording.ts';
import type { Trace } from './trace.ts';

type Attributes = SpanRecord['attributes'];

// No other header is ever recorded, which is what keeps Authorization out.
const REQUEST_HEADERS = ['x-forwarded-for', 'x-forwarded-proto', 'via'];
const RESPONSE_HEADERS = ['content-type', 'content-length', 'server', 'date', 'location'];

/** Envoy's response flags. */
const FAILURE_FLAGS: Record<string, string | undefined> = {
  hostNotFound: 'DF',
  connection: 'UF',
  timeout: 'UT',
  malformed: 'UPE',
  refused: 'UR',
  exhausted: 'UO',
  oversized: 'UO',
  cancelled: 'DC',
};

const INTERNAL = new BlockList();
for (const range of ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '127.0.0.0/8', 'fc00::/7', '::1/128']) {
  const [network, bits] = range.split('/');
  INTERNAL.addSubnet(network, Number(bits), isIPv6(network) ? 'ipv6' : 'ipv4');
}

function headersOf(head: Head, names: readonly string[], keepIdentities: boolean): Attributes {
  const found: Attributes = {};
  for (const { name, value } of head.fields) {
    if (names.includes(name.text)) found[name.text] = redactUri(clip(value), keepIdentities);
  }
  return found;
}

const sizeOf = ({ method, scheme, authority, path, statusField, fields }: Head): number =>
  [method, scheme, authority, path, statusField, ...fields].reduce((sum, field) => sum + (field?.size ?? 0), 0);

function responseAttributes(status: number | undefined, head: Head | null, keepIdentities: boolean): Attributes {
  const statuses = { ':status': status, 'http.status_code': status };
  if (head === null) return statuses;
  return { ...statuses, ...headersOf(head, RESPONSE_HEADERS, keepIdentities), response_size: sizeOf(head) };
}

function flagOf({ problem, abortedBy, status }: ObservedTransaction, last: AttemptRecord | undefined): string {
  if (abortedBy === 'consumer') return 'DC';
  if (abortedBy === 'producer') return 'UC';
  if (problem === null && abortedBy === '') return '-';
  if (status === 429) return 'RL';
  if (last !== undefined) return FAILURE_FLAGS[last.failure ?? ''] ?? 'URX';
  return problem?.cause === 'NF_CONGESTION' ? 'OM' : status >= 500 ? 'UH' : 'NR';
}

function identityAttributes({ subscriber }: Recording, keepIdentities: boolean): Attributes {
  const identity = subscriber?.supi || subscriber?.gpsi;
  if (!identity) return {};
  return {
    ueidentitytype: subscriber.supi ? 'supi' : 'gpsi',
    ueidentityvalue: redactText(clip(identity), keepIdentities),
  };
}

function payloadAttributes({ payloads, settings }: Trace, path: string): Attributes {
  // The bodies of the token service are credentials throughout.
  if (path.includes('/oauth2/')) return {};
  const text = (bytes?: Buffer) =>
    bytes && redactText(bytes.toString(), settings.subscriberIdentities, bytes.length === settings.payloadBytes);
  return { payload: text(payloads.request), 'response.payload': text(payloads.response) };
}

function commonAttributes(transaction: ObservedTransaction, record: TransactionRecord, node: string): Attributes {
  const { head, priority } = transaction.request;
  const { consumer } = record;
  const received = headersOf(head, REQUEST_HEADERS, true);
  const isDirect = received['x-forwarded-for'] === undefined;
  return {
    component: 'proxy',
    node_id: node,
    method: record.method,
    ':path': record.path,
    'x-forwarded-proto': transaction.peer.forwardedProto.value,
    ...received,
    '3gpp-sbi-message-priority': priority === null ? undefined : clip(priority.value),
    'x-forwarded-for': isDirect ? consumer : `${received['x-forwarded-for']}, ${consumer}`,
    via: [received.via, `2.0 ${scpName(node)}`].filter(Boolean).join(', '),
    'x-envoy-internal': isDirect && INTERNAL.check(consumer, isIPv6(consumer) ? 'ipv6' : 'ipv4'),
    'x-request-id': record.requestId,
    downstream_cluster: consumer,
    user_agent: record.userAgent,
    'http.protocol': transaction.peer.protocol,
    'x-b3-sampled': '1',
  };
}

function clientSpan(server: SpanRecord, common: Attributes, trace: Trace, attempt: AttemptRecord, index: number) {
  const { spanId, timeoutMs, requestHeadBytes, response } = trace.attempts[index];
  const { apiRoot, status, failure, durationMs } = attempt;
  const [scheme, , authority] = apiRoot.split('/');
  const failed = status === undefined || status >= 400;
  return {
    ...server,
    kind: 'client',
    spanId,
    parentId: server.spanId,
    startMs: server.startMs + attempt.startMs,
    durationMs,
    error: failed ? (attempt.detail ?? failure ?? `status ${status}`) : undefined,
    attributes: {
      ...common,
      ...responseAttributes(status, response, trace.settings.subscriberIdentities),
      'span.kind': 'client',
      error: failed || undefined,
      ':scheme': scheme.slice(0, -1),
      ':authority': authority,
      'http.url': `${apiRoot}${common[':path']}`,
      request_size: requestHeadBytes,
      response_flag: FAILURE_FLAGS[failure ?? ''] ?? '-',
      upstream_cluster: attempt.endpoint,
      'x-b3-spanid': spanId,
      'x-envoy-expected-rq-timeout-ms': timeoutMs,
      'x-envoy-upstream-service-time': status === undefined ? undefined : Math.round(durationMs),
      'scp.attempt': index + 1,
      'scp.attempt.reason': attempt.reason,
      'scp.nf_instance_id': attempt.nfInstanceId,
      'scp.service_instance_id': attempt.serviceInstanceId,
    },
  } satisfies SpanRecord;
}

/** The server span, then a client span per attempt. */
export function spansOf(
  transaction: ObservedTransaction,
  recording: Recording,
  worker: number,
  node: string,
): SpanRecord[] {
  const trace = recording.trace!;
  const { traceId, spanId, parentId } = trace;
  const { request, problem } = transaction;
  const { scheme, authority } = request.head;
  const keepIdentities = trace.settings.subscriberIdentities;
  const record = recording.finish(transaction, worker, keepIdentities);
  const last = record.attempts.at(-1);
  const response = problem === null ? (trace.attempts.at(-1)?.response ?? null) : null;
  const failed = record.outcome !== 'relayed' || transaction.status >= 500;
  const common = {
    ...commonAttributes(transaction, record, node),
    ...identityAttributes(recording, keepIdentities),
    'x-b3-traceid': traceId,
  };
  const origin = redactUri(clip(`${scheme?.value ?? 'http'}://${authority?.value ?? ''}`), keepIdentities);
  const server: SpanRecord = {
    kind: 'server',
    name: [record.method, record.service, request.messageType].filter(Boolean).join(' '),
    traceId,
    spanId,
    parentId,
    startMs: epochOf(transaction.startedAt),
    durationMs: record.durationMs,
    error: failed ? (record.detail ?? `status ${record.status}`) : undefined,
    attributes: {
      ...common,
      ...responseAttributes(record.status, response, keepIdentities),
      ...payloadAttributes(trace, record.path),
      'span.kind': 'server',
      error: failed || undefined,
      ':scheme': origin.slice(0, origin.indexOf('://')),
      ':authority': origin.slice(origin.indexOf('://') + 3),
      'http.url': origin + record.path,
      'http.request.body.size': record.requestBytes,
      'http.response.body.size': record.responseBytes,
      request_size: sizeOf(request.head),
      response_flag: flagOf(transaction, last),
      upstream_cluster: last?.endpoint,
      'x-b3-spanid': spanId,
      'x-envoy-expected-rq-timeout-ms': trace.attempts.at(-1)?.timeoutMs,
      'x-envoy-upstream-service-time': response === null ? undefined : Math.round(last!.durationMs),
      'scp.model': request.model,
      'scp.cause': record.cause,
    },
  };
  const onward = { ...common, ':path': redactUri(clip(request.path), keepIdentities) };
  return [server, ...record.attempts.map((attempt, index) => clientSpan(server, onward, trace, attempt, index))];
}

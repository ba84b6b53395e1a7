// A sampled transaction as spans. The attribute names are those of Oracle's SCP, which took most from Envoy.
import { BlockList, isIPv6 } from 'node:net';
import type { Config } from '../config/schema.ts';
import type { AttemptRecord, SpanRecord, TransactionRecord } from './records.ts';
import { clip, redactText, redactUri } from './redaction.ts';

type Valued = { readonly value: string };

/** A header list, pseudo-headers included. */
export interface TracedHead {
  readonly lines: readonly (readonly [name: string, value: string])[];
  readonly bytes: number;
}

export interface TracedAttempt {
  readonly spanId: string;
  readonly timeoutMs: number;
  /** The size of the header list that was sent. */
  requestHeadBytes: number;
  response: TracedHead | null;
}

/** What spans tell beyond the transaction's record. Nothing in it has been redacted yet. */
export interface TracedTransaction {
  readonly settings: Config['tracing'];
  readonly traceId: string;
  readonly parentId: string | undefined;
  /** The server span's. */
  readonly spanId: string;
  readonly attempts: readonly TracedAttempt[];
  readonly payloads: { readonly request?: Buffer; readonly response?: Buffer };
  /** Since the epoch. */
  readonly startMs: number;
  readonly node: string;
  readonly head: TracedHead;
  readonly abortedBy: string;
  readonly isOwnAnswer: boolean;
  readonly subscriber: { readonly supi: string; readonly gpsi: string } | null;
  readonly peer: { readonly protocol: string; readonly forwardedProto: Valued; readonly via: Valued };
  readonly request: {
    readonly model: string;
    readonly messageType: string;
    /** As it goes on, below the producer's apiRoot. */
    readonly path: string;
    readonly priority: Valued | null;
  };
}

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

function headersOf(head: TracedHead, names: readonly string[], keepIdentities: boolean): Attributes {
  const found: Attributes = {};
  for (const [name, value] of head.lines) {
    if (names.includes(name)) found[name] = redactUri(clip(value), keepIdentities);
  }
  return found;
}

const valueIn = ({ lines }: TracedHead, wanted: string): string | undefined =>
  lines.find(([name]) => name === wanted)?.[1];

function responseAttributes(status: number | undefined, head: TracedHead | null, keepIdentities: boolean): Attributes {
  const statuses = { ':status': status, 'http.status_code': status };
  if (head === null) return statuses;
  return { ...statuses, ...headersOf(head, RESPONSE_HEADERS, keepIdentities), response_size: head.bytes };
}

function flagOf({ outcome, cause, status = 0, attempts }: TransactionRecord, abortedBy: string): string {
  const last = attempts.at(-1);
  if (abortedBy === 'consumer') return 'DC';
  if (abortedBy === 'producer') return 'UC';
  if (outcome === 'relayed') return '-';
  if (status === 429) return 'RL';
  if (last !== undefined) return FAILURE_FLAGS[last.failure ?? ''] ?? 'URX';
  return cause === 'NF_CONGESTION' ? 'OM' : status >= 500 ? 'UH' : 'NR';
}

function identityAttributes({ subscriber }: TracedTransaction, keepIdentities: boolean): Attributes {
  const identity = subscriber?.supi || subscriber?.gpsi;
  if (!identity) return {};
  return {
    ueidentitytype: subscriber.supi ? 'supi' : 'gpsi',
    ueidentityvalue: redactText(clip(identity), keepIdentities),
  };
}

function payloadAttributes({ payloads, settings }: TracedTransaction, path: string): Attributes {
  // The bodies of the token service are credentials throughout.
  if (path.includes('/oauth2/')) return {};
  const text = (bytes?: Buffer) =>
    bytes && redactText(bytes.toString(), settings.subscriberIdentities, bytes.length === settings.payloadBytes);
  return { payload: text(payloads.request), 'response.payload': text(payloads.response) };
}

function commonAttributes(trace: TracedTransaction, record: TransactionRecord): Attributes {
  const { head, node, peer } = trace;
  const { priority } = trace.request;
  const { consumer } = record;
  const received = headersOf(head, REQUEST_HEADERS, true);
  const isDirect = received['x-forwarded-for'] === undefined;
  return {
    component: 'proxy',
    node_id: node,
    method: record.method,
    ':path': record.path,
    'x-forwarded-proto': peer.forwardedProto.value,
    ...received,
    '3gpp-sbi-message-priority': priority === null ? undefined : clip(priority.value),
    'x-forwarded-for': isDirect ? consumer : `${received['x-forwarded-for']}, ${consumer}`,
    via: [received.via, peer.via.value].filter(Boolean).join(', '),
    'x-envoy-internal': isDirect && INTERNAL.check(consumer, isIPv6(consumer) ? 'ipv6' : 'ipv4'),
    'x-request-id': record.requestId,
    downstream_cluster: consumer,
    user_agent: record.userAgent,
    'http.protocol': peer.protocol,
    'x-b3-sampled': '1',
  };
}

function clientSpan(
  server: SpanRecord,
  common: Attributes,
  trace: TracedTransaction,
  attempt: AttemptRecord,
  index: number,
) {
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
export function spansOf(record: TransactionRecord, trace: TracedTransaction): SpanRecord[] {
  const { traceId, spanId, parentId, request, head } = trace;
  const keepIdentities = trace.settings.subscriberIdentities;
  const last = record.attempts.at(-1);
  const response = trace.isOwnAnswer ? null : (trace.attempts.at(-1)?.response ?? null);
  const failed = record.outcome !== 'relayed' || (record.status ?? 0) >= 500;
  const common = {
    ...commonAttributes(trace, record),
    ...identityAttributes(trace, keepIdentities),
    'x-b3-traceid': traceId,
  };
  const named = `${valueIn(head, ':scheme') ?? 'http'}://${valueIn(head, ':authority') ?? ''}`;
  const origin = redactUri(clip(named), keepIdentities);
  const server: SpanRecord = {
    kind: 'server',
    name: [record.method, record.service, request.messageType].filter(Boolean).join(' '),
    traceId,
    spanId,
    parentId,
    startMs: trace.startMs,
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
      request_size: head.bytes,
      response_flag: flagOf(record, trace.abortedBy),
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

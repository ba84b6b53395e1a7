import { fieldName, type FieldName } from '../../http2/field.ts';

/** What the worker does with a header. Those up to `lastRelayed` go on to the producer as they came. */
export const Role = {
  none: 0,
  requestId: 1,
  userAgent: 2,
  senderTimestamp: 3,
  maxResponseTime: 4,
  priority: 5,
  maxForwards: 6,
  lastRelayed: 6,
  /** Meant for this hop, and not read. */
  dropped: 7,
  targetApiRoot: 8,
  via: 9,
  forwardedFor: 10,
  forwardedProto: 11,
  /** Trace context, which the observer passes on or replaces. */
  trace: 12,
  discovery: 13,
  /** A discovery factor that names the subscriber. */
  discoveryIdentity: 14,
  binding: 15,
  peerInfo: 16,
  requestInfo: 17,
  forwardHops: 18,
  /** Lci and Oci. */
  loadReport: 19,
  selectionInfo: 20,
} as const;

export const DISCOVERY_PREFIX = '3gpp-sbi-discovery-';

export function named(text: string, role: number = Role.none): FieldName {
  const name = fieldName(text);
  name.role = role;
  return name;
}

/** Any query parameter of the NRF's can be a Discovery header, so those get their role when they are first seen. */
export function assignRole(name: FieldName): number {
  return (name.role = name.text.startsWith(DISCOVERY_PREFIX) ? Role.discovery : Role.none);
}

export const NAMES = {
  authority: named(':authority'),
  path: named(':path'),
  host: named('host', Role.dropped),
  authorization: named('authorization'),
  contentLength: named('content-length'),
  contentType: named('content-type'),
  date: named('date'),
  location: named('location'),
  maxForwards: named('max-forwards', Role.maxForwards),
  retryAfter: named('retry-after'),
  server: named('server'),
  userAgent: named('user-agent', Role.userAgent),
  via: named('via', Role.via),
  requestId: named('x-request-id', Role.requestId),
  forwardedFor: named('x-forwarded-for', Role.forwardedFor),
  forwardedProto: named('x-forwarded-proto', Role.forwardedProto),
  accessScope: named('3gpp-sbi-access-scope'),
  alternateChf: named('3gpp-sbi-alternate-chf-id'),
  callback: named('3gpp-sbi-callback'),
  discoveryGpsi: named(`${DISCOVERY_PREFIX}gpsi`, Role.discoveryIdentity),
  discoveryRoutingIndicator: named(`${DISCOVERY_PREFIX}routing-indicator`, Role.discoveryIdentity),
  discoverySupi: named(`${DISCOVERY_PREFIX}supi`, Role.discoveryIdentity),
  forwardHops: named('3gpp-sbi-max-forward-hops', Role.forwardHops),
  groupId: named('3gpp-sbi-target-nf-group-id'),
  lci: named('3gpp-sbi-lci', Role.loadReport),
  maxResponseTime: named('3gpp-sbi-max-rsp-time', Role.maxResponseTime),
  nrfUri: named('3gpp-sbi-nrf-uri', Role.discovery),
  oci: named('3gpp-sbi-oci', Role.loadReport),
  originatingNetwork: named('3gpp-sbi-originating-network-id'),
  peerInfo: named('3gpp-sbi-nf-peer-info', Role.peerInfo),
  priority: named('3gpp-sbi-message-priority', Role.priority),
  producerId: named('3gpp-sbi-producer-id'),
  requestInfo: named('3gpp-sbi-request-info', Role.requestInfo),
  responseInfo: named('3gpp-sbi-response-info'),
  retryInfo: named('3gpp-sbi-retry-info'),
  routingBinding: named('3gpp-sbi-routing-binding', Role.binding),
  selectionInfo: named('3gpp-sbi-selection-info', Role.selectionInfo),
  senderTimestamp: named('3gpp-sbi-sender-timestamp', Role.senderTimestamp),
  targetApiRoot: named('3gpp-sbi-target-apiroot', Role.targetApiRoot),
};

export const CORRELATION_INFO = named('3gpp-sbi-correlation-info');
for (const name of [NAMES.location, NAMES.requestId, NAMES.senderTimestamp, CORRELATION_INFO]) name.isVolatile = true;

// What we read or change in a producer's response. Most responses have none of these.
const RELAYED_WITH_CARE = [NAMES.via, NAMES.responseInfo, NAMES.location, NAMES.peerInfo, NAMES.lci, NAMES.oci];
const CHOICE_NAMES = [NAMES.targetApiRoot, NAMES.producerId, NAMES.groupId, NAMES.alternateChf];
for (const name of [...RELAYED_WITH_CARE, ...CHOICE_NAMES]) name.marked = true;

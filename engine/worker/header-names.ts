import { fieldName, type FieldName } from '../http2/field.ts';

/** What the worker does with a header. One without a role is relayed unread. */
export const Role = {
  none: 0,
  /** Meant for this hop, and not read. */
  dropped: 1,
  targetApiRoot: 2,
  via: 3,
  requestId: 4,
  forwardedFor: 5,
  forwardedProto: 6,
  /** Trace context, which the observer passes on or replaces. */
  trace: 7,
} as const;

export function named(text: string, role: number = Role.none): FieldName {
  const name = fieldName(text);
  name.role = role;
  return name;
}

export const NAMES = {
  authority: named(':authority'),
  path: named(':path'),
  host: named('host', Role.dropped),
  contentLength: named('content-length'),
  retryAfter: named('retry-after'),
  server: named('server'),
  via: named('via', Role.via),
  requestId: named('x-request-id', Role.requestId),
  forwardedFor: named('x-forwarded-for', Role.forwardedFor),
  forwardedProto: named('x-forwarded-proto', Role.forwardedProto),
  targetApiRoot: named('3gpp-sbi-target-apiroot', Role.targetApiRoot),
  routingBinding: named('3gpp-sbi-routing-binding', Role.dropped),
};

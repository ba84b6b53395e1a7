// Trace context in a request's headers.
import type { FieldList } from '../../http2/field-list.ts';
import { constantField, Field, type FieldName } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import {
  b3FlagDenies,
  formatTraceparent,
  parseB3,
  parseSingleB3,
  parseTraceparent,
  singleB3Denies,
  traceparentDenies,
  type TraceParent,
} from '../../telemetry/trace-context.ts';
import { named, Role } from '../message/header-names.ts';

// tracestate and x-b3-flags hold no span id, so they are relayed like any other header.
const TRACEPARENT = named('traceparent', Role.trace);
const SINGLE_B3 = named('b3', Role.trace);
const B3_TRACE_ID = named('x-b3-traceid', Role.trace);
const B3_SPAN_ID = named('x-b3-spanid', Role.trace);
const B3_PARENT_ID = named('x-b3-parentspanid', Role.trace);
const B3_SAMPLED = named('x-b3-sampled', Role.trace);
const SAMPLED = constantField(B3_SAMPLED, '1');

/** Whether the consumer chose not to sample. This is asked of every request that has context, so it parses nothing. */
export function parentDenies(head: Head): boolean {
  const traceparent = head.find(TRACEPARENT);
  if (traceparent !== null) return traceparentDenies(traceparent.value);
  const single = head.find(SINGLE_B3);
  return single === null ? b3FlagDenies(head.find(B3_SAMPLED)?.value ?? '') : singleB3Denies(single.value);
}

/** Of several forms, the first that is well made counts. */
export function parentOf(head: Head): TraceParent | null {
  const of = (name: FieldName): string => head.find(name)?.value ?? '';
  const inOneField = parseTraceparent(of(TRACEPARENT)) ?? parseSingleB3(of(SINGLE_B3));
  return inOneField ?? parseB3(of(B3_TRACE_ID), of(B3_SPAN_ID), of(B3_SAMPLED));
}

/** For a request that we do not trace. */
export function passContextOn({ fields }: Head, list: FieldList): void {
  for (let i = 0; i < fields.length; i++) if (fields[i].name.role === Role.trace) list.add(fields[i]);
}

export interface SpanIds {
  traceId: string;
  spanId: string;
  parentId: string;
}

/** Adds the configured forms, and those that the request came with. */
export function addContext(head: Head, forms: 'both' | 'w3c' | 'b3', ids: SpanIds, list: FieldList): void {
  const { traceId, spanId, parentId } = ids;
  if (forms !== 'b3' || head.find(TRACEPARENT)) list.add(new Field(TRACEPARENT, formatTraceparent(traceId, spanId)));
  if (head.find(SINGLE_B3)) list.add(new Field(SINGLE_B3, `${traceId}-${spanId}-1-${parentId}`));
  if (forms === 'w3c' && !head.find(B3_TRACE_ID)) return;
  list.add(new Field(B3_TRACE_ID, traceId));
  list.add(new Field(B3_SPAN_ID, spanId));
  list.add(new Field(B3_PARENT_ID, parentId));
  list.add(SAMPLED);
}

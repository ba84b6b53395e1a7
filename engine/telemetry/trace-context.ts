// W3C Trace Context and B3, the two ways in which a request says which trace it belongs to.

export interface TraceParent {
  /** 32 hex digits, or 16 from B3. '' if the consumer sent only a decision. */
  traceId: string;
  spanId: string;
  sampled: boolean;
}

const TRACEPARENT = /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-[\da-f]([\da-f])(?:$|(?<!^00.{53})-)/;
const B3_TRACE_ID = /^(?:[\da-f]{16}){1,2}$/;
const SPAN_ID = /^[\da-f]{16}$/;
const ZEROS = /^0+$/;

export function parseTraceparent(value: string): TraceParent | null {
  const match = TRACEPARENT.exec(value);
  if (match === null || ZEROS.test(match[1]) || ZEROS.test(match[2])) return null;
  return { traceId: match[1], spanId: match[2], sampled: parseInt(match[3], 16) % 2 === 1 };
}

/** The sampled bit alone, without checking the rest: most requests need no more. */
export function traceparentDenies(value: string): boolean {
  const digit = value.charCodeAt(54);
  return (digit <= 57 ? digit : digit + 1) % 2 === 0;
}

export const b3FlagDenies = (flag: string): boolean => flag === '0' || flag === 'false';

/** The state in a `b3` header, without splitting it. */
export function singleB3Denies(value: string): boolean {
  const state = value.charCodeAt(16) === 45 ? 34 : 50;
  return value === '0' || (value.charCodeAt(state) === 48 && value.charCodeAt(state - 1) === 45);
}

/** Ids that come with no decision are reported, as Envoy's Zipkin tracer does. */
export function parseB3(traceId: string, spanId: string, flag: string): TraceParent | null {
  const sampled = !b3FlagDenies(flag);
  if (traceId === '' && spanId === '') {
    return ['0', '1', 'd', 'true', 'false'].includes(flag) ? { traceId, spanId, sampled } : null;
  }
  const valid = B3_TRACE_ID.test(traceId) && SPAN_ID.test(spanId) && !ZEROS.test(traceId) && !ZEROS.test(spanId);
  return valid ? { traceId, spanId, sampled } : null;
}

export function parseSingleB3(value: string): TraceParent | null {
  const [traceId, spanId, flag = ''] = value.split('-', 3);
  return spanId === undefined ? parseB3('', '', traceId) : parseB3(traceId, spanId, flag);
}

export const fullTraceId = (traceId: string): string => traceId.padStart(32, '0');

export const formatTraceparent = (traceId: string, spanId: string): string => `00-${fullTraceId(traceId)}-${spanId}-01`;

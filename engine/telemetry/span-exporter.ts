// OpenTelemetry's exporters. This module, and the exporter in use, are loaded only once tracing is on.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import { diag, DiagLogLevel, SpanKind, SpanStatusCode, TraceFlags, type HrTime } from '@opentelemetry/api';
import { resourceFromAttributes, type Resource } from '@opentelemetry/resources';
import type { ReadableSpan, SpanExporter } from '@opentelemetry/sdk-trace-base';
import { SERVICE_NAME } from './ecs.ts';
import { escapeControls } from './escape.ts';
import type { SpanRecord } from './records.ts';
import { fullTraceId } from './trace-context.ts';

export interface Collector {
  endpoint: string;
  protocol: 'otlp' | 'zipkin';
  timeoutMs: number;
}

/** OTLP's `partial_success`. With no span rejected, the message is a warning. */
export interface PartialSuccess {
  rejectedSpans: number;
  errorMessage: string;
}

export interface Exporter {
  /** Rejects if the collector did not take them in time. */
  send(spans: readonly SpanRecord[]): Promise<PartialSuccess | void>;
  /** An export in progress gets a moment to end, and then rejects. */
  close(): void;
}

const SCOPE = { name: SERVICE_NAME };
const GRACE_MS = 1000;
const REQUEST_CREATED = 'http.client.request.created';

/** In whole microseconds: Zipkin's format has them as integers, and its exporter does not round a timestamp. */
function hrTimeOf(ms: number): HrTime {
  const micros = Math.round(ms * 1000);
  return [Math.floor(micros / 1e6), (micros % 1e6) * 1000];
}

/** A payload keeps its line breaks and tabs. */
const printable = (text: string): string => text.replace(/[^\t\n]+/g, escapeControls);

function attributesOf({ attributes }: SpanRecord): ReadableSpan['attributes'] {
  const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    present.map(([name, value]) => [name, typeof value === 'string' ? printable(value) : value]),
  );
}

function readable(span: SpanRecord, traceId: string, resource: Resource): ReadableSpan {
  const contextOf = (spanId: string) => ({ traceId, spanId, traceFlags: TraceFlags.SAMPLED });
  return {
    name: escapeControls(span.name),
    kind: span.kind === 'server' ? SpanKind.SERVER : SpanKind.CLIENT,
    spanContext: () => contextOf(span.spanId),
    parentSpanContext: span.parentId === undefined ? undefined : contextOf(span.parentId),
    startTime: hrTimeOf(span.startMs),
    endTime: hrTimeOf(span.startMs + span.durationMs),
    duration: hrTimeOf(span.durationMs),
    status:
      span.error === undefined
        ? { code: SpanStatusCode.UNSET }
        : { code: SpanStatusCode.ERROR, message: escapeControls(span.error) },
    attributes: attributesOf(span),
    links: [],
    events: [],
    ended: true,
    resource,
    instrumentationScope: SCOPE,
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}

/** The OTLP exporter calls a partial success a success, and tells of it only in its own log, just before it does so. */
function onPartialSuccess(listener: (partial: PartialSuccess) => void): void {
  const warn = (message: string, json: unknown): void => {
    if (!/partial success/i.test(message)) return;
    const { rejectedSpans = 0, errorMessage = '' } = JSON.parse(json as string) as Partial<PartialSuccess>;
    listener({ rejectedSpans: Number(rejectedSpans), errorMessage });
  };
  diag.setLogger(
    { warn, error() {}, info() {}, debug() {}, verbose() {} },
    { logLevel: DiagLogLevel.WARN, suppressOverrideMessage: true },
  );
}

async function otlpExporter({ endpoint, timeoutMs }: Collector): Promise<SpanExporter> {
  const { OTLPTraceExporter } = await import('@opentelemetry/exporter-trace-otlp-proto');
  return new OTLPTraceExporter({ url: endpoint, timeoutMillis: timeoutMs });
}

/** The Zipkin exporter has no time-out and hides its request, so a silent collector would hold a socket for good. */
async function zipkinExporter({ endpoint, timeoutMs }: Collector): Promise<SpanExporter> {
  const { ZipkinExporter } = await import('@opentelemetry/exporter-zipkin');
  // By default the status message replaces the `error` tag, which is ours.
  const exporter = new ZipkinExporter({ url: endpoint, statusDescriptionTagName: 'otel.status_description' });
  return {
    shutdown: () => exporter.shutdown(),
    export(spans, done) {
      const limit = (message: unknown): void => {
        const { request } = message as { request: ClientRequest };
        const timer = setTimeout(() => request.destroy(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
        request.on('close', () => clearTimeout(timer));
        request.on('response', (response) => response.on('error', (error) => request.emit('error', error)));
      };
      subscribe(REQUEST_CREATED, limit);
      try {
        exporter.export(spans, done);
      } finally {
        unsubscribe(REQUEST_CREATED, limit);
      }
    },
  };
}

export async function openExporter(collector: Collector, instance: string): Promise<Exporter> {
  const isZipkin = collector.protocol === 'zipkin';
  const exporter = await (isZipkin ? zipkinExporter : otlpExporter)(collector);
  const resource = resourceFromAttributes({ 'service.name': SERVICE_NAME, 'service.instance.id': instance });
  let abandon = (_reason: Error): void => {};
  let partial: PartialSuccess | undefined;
  onPartialSuccess((told) => (partial = told));
  return {
    close() {
      exporter.shutdown().catch(() => {});
      setTimeout(() => abandon(new Error('the collector was changed')), GRACE_MS).unref();
    },
    send: (spans) =>
      new Promise((resolve, reject) => {
        abandon = reject;
        partial = undefined;
        const batch = spans.map((span) =>
          readable(span, isZipkin ? span.traceId : fullTraceId(span.traceId), resource),
        );
        exporter.export(batch, ({ error }) => (error === undefined ? resolve(partial) : reject(error)));
      }),
  };
}

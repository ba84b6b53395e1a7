import { createRequire } from 'node:module';
import type fastJson from 'fast-json-stringify';
import { ECS_VERSION, SERVICE_NAME } from './ecs.ts';
import { escapeJson } from './escape.ts';
import type { TransactionRecord } from './records.ts';

function objectOf(texts: string[], numbers: string[], others = {}) {
  const typed = (names: string[], type: string) => names.map((name) => [name, { type }]);
  const properties = Object.fromEntries([...typed(texts, 'string'), ...typed(numbers, 'number')]);
  return { type: 'object', properties: { ...properties, ...others } } as const;
}

const ATTEMPT = objectOf(
  ['reason', 'apiRoot', 'endpoint', 'nfInstanceId', 'serviceInstanceId', 'failure', 'detail'],
  ['status', 'startMs', 'durationMs'],
);
const OWN = objectOf(['service', 'nfType', 'outcome', 'cause', 'detail'], ['worker'], {
  attempts: { type: 'array', items: ATTEMPT },
});
const LINE = objectOf(
  [
    'log.level',
    '@timestamp',
    'message',
    'ecs.version',
    'service.name',
    'event.dataset',
    'event.outcome',
    'client.address',
    'user_agent.original',
    'url.original',
    'http.request.method',
    'http.request.id',
    'trace.id',
  ],
  ['event.duration', 'http.request.body.bytes', 'http.response.status_code', 'http.response.body.bytes'],
  { scp: OWN },
);

/** Loaded and compiled on first use, as the access log is mostly off. */
const compile = (schema: typeof LINE) =>
  (createRequire(import.meta.url)('fast-json-stringify') as typeof fastJson)(schema);
let stringify: ((line: object) => string) | undefined;

export function accessLine(record: TransactionRecord): string {
  const { method, path, status = 0, outcome } = record;
  const line = (stringify ??= compile(LINE))({
    'log.level': 'info',
    '@timestamp': record.time,
    message: `${method} ${path} ${outcome === 'aborted' ? outcome : status}`,
    'ecs.version': ECS_VERSION,
    'service.name': SERVICE_NAME,
    'event.dataset': `${SERVICE_NAME}.access`,
    'event.outcome': outcome === 'relayed' && status < 400 ? 'success' : 'failure',
    'event.duration': Math.round(record.durationMs * 1e6),
    'client.address': record.consumer,
    'user_agent.original': record.userAgent,
    'url.original': path,
    'http.request.method': method,
    'http.request.id': record.requestId,
    'http.request.body.bytes': record.requestBytes,
    'http.response.status_code': record.status,
    'http.response.body.bytes': record.responseBytes,
    'trace.id': record.traceId,
    scp: record,
  });
  return `${escapeJson(line)}\n`;
}

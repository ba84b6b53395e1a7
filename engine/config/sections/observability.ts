import Type from 'typebox';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { faultIf, integer, KiB, section } from './parts.ts';

const flag = (fallback: boolean, description: string) => Type.Boolean({ default: fallback, description });

export const observabilityKeys = {
  metrics: section({
    maxEndpoints: integer(0, 20_000, 2000, "Producers' endpoints that one worker counts under their own labels"),
  }),
  log: section({
    level: Type.Enum(['debug', 'info', 'warn', 'error', 'silent'], {
      default: 'info',
      description: 'Least severe level that is logged',
    }),
    access: Type.Enum(['off', 'failures', 'all'], {
      default: 'off',
      description: 'Which requests get a line in the access log',
    }),
    subscriberIdentities: flag(false, 'Show subscriber identities and query values in the log'),
  }),
  tracing: section({
    endpoint: Type.Optional(
      Type.String({ minLength: 1, description: "The collector's URL, with its path; without one, tracing is off" }),
    ),
    protocol: Type.Enum(['otlp', 'zipkin'], {
      default: 'otlp',
      description: "OTLP over HTTP with protobuf, or Zipkin's JSON",
    }),
    samplePercent: Type.Number({ minimum: 0, maximum: 100, default: 1, description: 'Share of requests to trace' }),
    followParent: flag(true, "A sampling decision in the request's headers outranks samplePercent"),
    maxPerSecond: integer(1, 100_000, 1000, 'Most requests that one worker traces in a second'),
    propagation: Type.Enum(['both', 'w3c', 'b3'], {
      default: 'both',
      description: 'The headers that a traced request carries on, besides those that it came with',
    }),
    subscriberIdentities: flag(false, 'Show subscriber identities and query values in spans'),
    payloadBytes: integer(0, 64 * KiB, 0, 'How much of each body a span holds'),
    timeoutMs: integer(10, 60_000, 10_000, 'How long the collector may take over a batch of spans'),
  }),
};

/** Credentials would show in the admin API and its revisions. */
function isCollectorUrl(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && ['http:', 'https:'].includes(url.protocol) && url.username + url.password === '';
}

export const observabilityFaults = ({ tracing }: Pick<Config, 'tracing'>): Fault[] =>
  faultIf(
    tracing.endpoint !== undefined && !isCollectorUrl(tracing.endpoint),
    'tracing.endpoint',
    'must be an http or https URL without credentials, such as http://127.0.0.1:4318/v1/traces',
  );

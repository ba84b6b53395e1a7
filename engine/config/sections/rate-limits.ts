import Type, { type Static, type TProperties } from 'typebox';
import { isAddressOrRange, isHost } from '../addresses.ts';
import { MAX_RATE_LIMITS, nameOfLimit, RATE_LIMIT_KINDS } from '../admission-terms.ts';
import type { Fault } from '../errors.ts';
import { faultIf, form, section } from './parts.ts';

const text = (description: string) => Type.Optional(Type.String({ minLength: 1, description }));

const limits = <P extends TProperties>(description: string, selectors: P) =>
  Type.Array(
    Type.Object(
      {
        name: text('Names the limit in metrics and errors; default: its position, such as consumers.0'),
        ...selectors,
        requestsPerSecond: Type.Number({ minimum: 0.001, maximum: 10_000_000, description: 'The sustained rate' }),
        burst: Type.Optional(
          Type.Integer({
            minimum: 1,
            maximum: 1_000_000,
            description: "Requests that may come at once; default: one second's worth",
          }),
        ),
        urgentBurst: Type.Optional(
          Type.Integer({
            minimum: 0,
            maximum: 1_000_000,
            description: 'Urgent requests that may come beyond the burst; default: a tenth of it',
          }),
        ),
      },
      { additionalProperties: false },
    ),
    { default: [], description: `${description} The first limit that matches applies.` },
  );

export const RateLimitsSchema = section({
  consumers: limits('What each consumer may send.', {
    address: text('IP address or CIDR range of the connection'),
    nfType: text('The NF type that User-Agent starts with'),
    userAgent: text('The start of User-Agent'),
    per: Type.Optional(
      Type.Enum(['address', 'userAgent', 'all'], { description: 'Who has an allowance of its own; default: address' }),
    ),
  }),
  services: limits('What each service may be sent, over all its producers.', { service: text('Service name') }),
  producers: limits('What each producer may be sent.', {
    nfInstanceId: text("The profile's NF instance id"),
    nfType: text("The profile's NF type"),
    service: text('Service name'),
    host: text("The endpoint's address or FQDN"),
    port: Type.Optional(Type.Integer({ minimum: 1, maximum: 65535, description: "The endpoint's port" })),
  }),
});

export type RateLimits = Static<typeof RateLimitsSchema>;
export type RateLimitKind = keyof RateLimits;
export type RateLimit = RateLimits[RateLimitKind][number];

const isName = (name: string): boolean => /^[\w.-]{1,64}$/.test(name);

function listFaults(kind: RateLimitKind, list: readonly RateLimit[]): Fault[] {
  const key = `rateLimits.${kind}`;
  if (list.length > MAX_RATE_LIMITS) return [{ key, reason: `must have at most ${MAX_RATE_LIMITS} limits` }];
  const names = list.map((limit, at) => nameOfLimit(kind, limit, at));
  return list.flatMap((_, at) => [
    ...form(`${key}.${at}.name`, names[at], isName, 'up to 64 letters, digits, dots, hyphens or underscores'),
    ...faultIf(names.indexOf(names[at]) < at, `${key}.${at}.name`, `${names[at]} names an earlier limit too`),
  ]);
}

export function rateLimitFaults({ rateLimits }: { rateLimits: RateLimits }): Fault[] {
  return [
    ...RATE_LIMIT_KINDS.flatMap((kind) => listFaults(kind, rateLimits[kind])),
    ...rateLimits.consumers.flatMap(({ address }, at) =>
      form(`rateLimits.consumers.${at}.address`, address ?? [], isAddressOrRange, 'an IP address or a CIDR range'),
    ),
    ...rateLimits.producers.flatMap(({ host }, at) =>
      form(`rateLimits.producers.${at}.host`, host ?? [], isHost, 'an IP address or a host name, with no port'),
    ),
  ];
}

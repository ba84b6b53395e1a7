import Type, { type Static } from 'typebox';
import { canonicalHost } from '../../sbi/api-root.ts';
import { isHost } from '../addresses.ts';
import { conform, isRecord } from '../conform.ts';
import { Refusal, refuseFaults } from '../errors.ts';
import { form, section } from '../sections/parts.ts';
import type { ResourceKind } from './kind.ts';
import { about, count, name, strict } from './parts.ts';

export interface Gateway {
  maxConcurrentStreams: number;
  initialWindowSize: number;
  allowHttp1: boolean;
  allowAbsoluteUrl: boolean;
  /** The hosts that :authority may name: `*`, `*.domain`, or a name or address. */
  hosts: string[];
}

const ServerSchema = strict({
  port: section({
    number: Type.Integer({ minimum: 1, maximum: 65535, default: 80, description: 'Stored; it moves no listener' }),
    name: name({ default: 'http' }),
    protocol: Type.Enum(['HTTP', 'HTTP2'], { default: 'HTTP', description: 'HTTP2 refuses HTTP/1.1 requests' }),
  }),
  hosts: about(
    'What :authority may name: *, *.domain, a name or an address',
    Type.Array(name(), { minItems: 1, maxItems: 1000, default: ['*'] }),
  ),
  ocscpw_http2protocoloptions: section({
    ocscpw_max_concurrent_streams: about("Open streams on one consumer's connection", count(1000)),
    ocscpw_initial_window_size: about('Bytes of a request body that a consumer may send ahead', count(65535)),
  }),
  ocscpw_httpprotocoloptions: section({
    ocscpw_allow_absolute_url: about(
      'HTTP/1.1 requests may have a whole URL as their target',
      Type.Boolean({ default: true }),
    ),
  }),
});

const GatewaySchema = strict({ servers: Type.Array(ServerSchema, { minItems: 1, maxItems: 1 }) });

export type GatewayDetails = Static<typeof GatewaySchema>;

/** Scripts spell the prefix of the protocol options in two ways. */
function withOnePrefix(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withOnePrefix);
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([given, member]) => {
      const key = given.replace(/^ocspfw_/, 'ocscpw_');
      if (key !== given && key in value) throw new Refusal(400, [{ key: given, reason: `repeats ${key}` }]);
      return [key, withOnePrefix(member)];
    }),
  );
}

const isHostPattern = (text: string): boolean => text === '*' || isHost(text.replace(/^\*\./, ''));

export const GATEWAY_DETAILS: ResourceKind<GatewayDetails> = {
  name: 'gatewaydetails/scp-gateway',
  section: 'gateway',
  schema: GatewaySchema,
  builtIn: { servers: [{}] },
  respell: withOnePrefix,
  read(given) {
    const details = conform(GatewaySchema, withOnePrefix(given));
    refuseFaults(form('servers.0.hosts', details.servers[0].hosts, isHostPattern, '*, *.domain, a name or an address'));
    return details;
  },
};

export function gatewayOf({ servers: [server] }: GatewayDetails): Gateway {
  return {
    maxConcurrentStreams: server.ocscpw_http2protocoloptions.ocscpw_max_concurrent_streams,
    initialWindowSize: server.ocscpw_http2protocoloptions.ocscpw_initial_window_size,
    allowHttp1: server.port.protocol === 'HTTP',
    allowAbsoluteUrl: server.ocscpw_httpprotocoloptions.ocscpw_allow_absolute_url,
    hosts: server.hosts.map(canonicalHost),
  };
}

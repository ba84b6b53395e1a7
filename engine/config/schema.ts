import Type, { type Static } from 'typebox';
import { nrfKeys } from './sections/nrf.ts';
import { observabilityKeys } from './sections/observability.ts';
import { overloadKeys } from './sections/overload.ts';
import { routingKeys } from './sections/routing.ts';
import { storeKeys } from './sections/store.ts';
import { tlsKeys } from './sections/tls.ts';
import { host, integer, KiB, list, MiB, milliseconds, port, section } from './sections/parts.ts';

export const ConfigSchema = section({
  scp: section({
    fqdn: Type.String({ minLength: 1, description: 'Our name in Via and Server; default: the host name' }),
    aliases: list('Other host or host:port values by which consumers address this SCP'),
    apiPrefix: Type.String({ default: '', description: 'Path prefix of our own apiRoot' }),
    locality: Type.Optional(
      Type.String({ minLength: 1, description: 'Our site; a profile with no locality is in it' }),
    ),
    nfInstanceId: Type.Optional(Type.String({ minLength: 1, description: 'A UUID; default: generated once and kept' })),
    domains: list('The SCP domains that this SCP belongs to'),
  }),
  signalling: section({
    host: host(),
    port: port(8080),
    maxHeaderBytes: integer(KiB, MiB, 64 * KiB, 'Largest decoded header list, either direction'),
    maxHeaderFields: integer(16, 4096, 200, 'Most fields in a header list, either direction'),
    maxBodyBytes: integer(0, 2 ** 31 - 1, 16 * MiB, 'Larger request bodies get 413'),
    replayBodyBytes: integer(0, 2 ** 31 - 1, MiB, 'A request body is kept for resending up to this size'),
    maxBufferedBytes: integer(MiB, 2 ** 40, 256 * MiB, 'Bodies that one worker may hold at once'),
    idleTimeoutMs: milliseconds(100, 3_600_000, 'A consumer connection with no stream is closed after this'),
    stallTimeoutMs: milliseconds(100, 30_000, 'A body, header block or socket that makes no progress is given up'),
    maxConnectionAgeMs: milliseconds(0, 0, 'Consumers are asked to reconnect after this, give or take 10%; 0: never'),
    drainTimeoutMs: milliseconds(0, 25_000, 'How long shutdown waits for requests in flight'),
    maxWriteDelayMs: integer(0, 100, 4, 'Messages of slow exchanges wait up to this long to share a write; 0: never'),
  }),
  upstream: section({
    connectTimeoutMs: milliseconds(10, 3000, "From dialling to the producer's SETTINGS"),
    idleTimeoutMs: milliseconds(100, 600_000, 'A producer connection with no stream is closed after this'),
    pingIntervalMs: milliseconds(0, 60_000, 'A silent producer connection is checked with PING; 0: never'),
    maxConnections: integer(1, 1024, 64, 'Per producer address and worker'),
    maxStreamsPerConnection: integer(1, 65535, 400, "The producer's own limit applies if it is lower"),
    maxRequestsPerConnection: integer(1, 2 ** 30, 2 ** 30, 'The connection is then replaced; stream ids allow no more'),
  }),
  dns: section({
    servers: list("Name servers as address or address:port; default: the system's resolver"),
    ttlMs: milliseconds(0, 30_000, 'Addresses older than this are refreshed in the background'),
  }),
  egress: section({
    allow: list('Further addresses, CIDR ranges, host names or *.domain patterns that requests may be sent to'),
    deny: list('Addresses or CIDR ranges that are refused, whatever allows them'),
  }),
  admin: section({
    host: host(),
    port: port(8081),
    token: Type.Optional(
      Type.String({ minLength: 1, description: 'Bearer token for everything but the probes and /metrics' }),
    ),
    allowUnauthenticated: Type.Boolean({ default: false, description: 'Listen beyond loopback without a token' }),
    allowedHosts: list('Further host names by which the admin port is reached when there is no token'),
  }),
  workers: Type.Integer({ minimum: 1, maximum: 256, description: 'Default: the cores that the cgroup allows' }),
  hungWorkerMs: milliseconds(200, 5000, 'A worker whose event loop stands still this long is replaced'),
  ...routingKeys,
  ...nrfKeys,
  ...tlsKeys,
  ...storeKeys,
  ...overloadKeys,
  ...observabilityKeys,
});

/** The configuration with every default filled in. */
export type Config = Static<typeof ConfigSchema>;

import Type, { type Static, type TObject, type TProperties } from 'typebox';

/** A group of keys that may be left out whole, and that refuses keys it does not know. */
export const section = <P extends TProperties>(properties: P): TObject<P> =>
  Type.Object(properties, { additionalProperties: false, default: {} });

const integer = (minimum: number, maximum: number, fallback: number, description: string) =>
  Type.Integer({ minimum, maximum, default: fallback, description });
const milliseconds = (minimum: number, fallback: number, description: string) =>
  integer(minimum, 2 ** 31 - 1, fallback, description);
const list = (description: string) => Type.Array(Type.String({ minLength: 1 }), { default: [], description });
const host = () => Type.String({ minLength: 1, default: '127.0.0.1', description: 'Address to listen on' });
const port = (fallback: number) => integer(0, 65535, fallback, 'Port to listen on; 0 picks a free one');

const KiB = 1024;
const MiB = 1024 * KiB;

const thresholds = (onset: number, abatement: number) => ({
  onsetPercent: Type.Number({
    minimum: 0,
    maximum: 100,
    default: onset,
    description: 'Overload begins at this usage; 100 switches the check off',
  }),
  abatementPercent: Type.Number({
    minimum: 0,
    maximum: 100,
    default: abatement,
    description: 'Overload ends below this usage',
  }),
});

export const OverloadSchema = section({
  status: integer(400, 599, 503, 'Status of the answer to a shed request'),
  cpu: section({
    ...thresholds(90, 80),
    minLoopDelayMs: milliseconds(0, 20, 'Event loop delay that must come with the usage; 0: usage alone decides'),
  }),
  memory: section({
    ...thresholds(85, 75),
    limitBytes: Type.Optional(
      Type.Integer({ minimum: 1, description: "Default: the cgroup's limit or the host's memory" }),
    ),
  }),
  fileDescriptors: section({
    ...thresholds(90, 80),
    limit: Type.Optional(Type.Integer({ minimum: 1, description: 'Default: the open files rlimit' })),
  }),
});

export const ConfigSchema = section({
  scp: section({
    fqdn: Type.String({ minLength: 1, description: 'Our name in Via and Server; default: the host name' }),
    aliases: list('Other host or host:port values by which consumers address this SCP'),
    apiPrefix: Type.String({ default: '', description: 'Path prefix of our own apiRoot' }),
  }),
  signalling: section({
    host: host(),
    port: port(8080),
    maxHeaderBytes: integer(KiB, MiB, 64 * KiB, 'Largest decoded header list, either direction'),
    maxHeaderFields: integer(16, 4096, 200, 'Most fields in a header list, either direction'),
    maxBodyBytes: integer(0, 2 ** 31 - 1, 16 * MiB, 'Larger request bodies get 413'),
    replayBodyBytes: integer(0, 2 ** 31 - 1, MiB, 'A request body is kept for resending up to this size'),
    maxBufferedBytes: integer(MiB, 2 ** 40, 256 * MiB, 'Request bodies that one worker may hold at once'),
    idleTimeoutMs: milliseconds(100, 3_600_000, 'A consumer connection with no stream is closed after this'),
    stallTimeoutMs: milliseconds(100, 30_000, 'A body, header block or socket that makes no progress is given up'),
    maxConnectionAgeMs: milliseconds(0, 0, 'Consumers are asked to reconnect after this, give or take 10%; 0: never'),
    drainTimeoutMs: milliseconds(0, 25_000, 'How long shutdown waits for requests in flight'),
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
  log: section({
    level: Type.Enum(['debug', 'info', 'warn', 'error', 'silent'], {
      default: 'info',
      description: 'Least severe level that is logged',
    }),
  }),
  workers: Type.Integer({ minimum: 1, maximum: 256, description: 'Default: the cores that the cgroup allows' }),
  hungWorkerMs: milliseconds(200, 5000, 'A worker whose event loop stands still this long is replaced'),
  overload: OverloadSchema,
});

/** The configuration with every default filled in. */
export type Config = Static<typeof ConfigSchema>;
export type OverloadConfig = Static<typeof OverloadSchema>;

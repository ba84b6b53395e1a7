// The proxies that are compared, each set up for HTTP/2 on both sides.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Subject } from '../load/measure.ts';
import { Admin } from './admin.ts';
import type { Certificate } from './certificate.ts';
import { splitCores, type Cores } from './cores.ts';
import { accepts, freePort, LOOPBACK, PinnedProcess, type Tool } from './processes.ts';
import { Scratch } from './scratch.ts';

export interface ProxySetup {
  /** Where the peers forward to. scp5g routes each request. */
  producerPort?: number;
  /** In place of that, several. HAProxy and nghttpx send to each in turn. */
  producerPorts?: number[];
  /** How many HAProxy and nghttpx allow on a connection, on both sides. */
  streams?: number;
  /** For both sides. */
  tls?: Certificate;
  /** Bodies are larger than a frame. */
  bulky?: boolean;
  /** The rest is for scp5g alone. */
  workers?: number;
  cores?: Cores;
  /** It starts with WIDE_LIMITS. */
  wide?: boolean;
  config?: Record<string, unknown>;
  nodeOptions?: string[];
}

interface Placement extends ProxySetup {
  folder: string;
  port: number;
  adminPort: number;
  /** Under TLS, scp5g listens in cleartext too. */
  sparePort: number;
}

export interface RunningProxy extends Subject, AsyncDisposable {
  child: PinnedProcess;
  /** Only scp5g answers here. */
  admin: Admin;
}

interface Proxy {
  /** Ratios are taken against the better of the peers. */
  peer: boolean;
  tools: Tool[];
  /** Writes the configuration and returns the command line. */
  prepare: (placement: Placement) => string[];
}

const WINDOW_BYTES = 1024 * 1024;
const MOST_CONNECTIONS = 6000;
const DEFAULT_STREAMS = 100;

const MANY = 1_000_000;

/** With the default limits on pending requests and their time, a queue would end in errors before capacity does. */
export const WIDE_LIMITS = {
  routingOptions: {
    srv: { maxPendingResponses: MANY },
    pod: { maxPendingResponses: MANY },
    responseTimeout: '10s',
    totalTransactionLifetime: '10s',
  },
  systemOptions: { trafficPolicy: { connectionPool: { http: { http2MaxRequests: MANY } } } },
};

const WIDE_AT_START = {
  routingOptions: [{ ...WIDE_LIMITS.routingOptions, srv: { ...WIDE_LIMITS.routingOptions.srv, name: 'default' } }],
  systemOptions: { ...WIDE_LIMITS.systemOptions, cb_and_od_enabled: true },
};

const scp5g: Proxy = {
  peer: false,
  tools: [],
  prepare({ folder, port, adminPort, sparePort, tls, workers = 1, wide, config, nodeOptions = [] }) {
    const file = join(folder, 'scp5g.json');
    const settings = {
      workers,
      signalling: { host: LOOPBACK, port: tls ? sparePort : port },
      admin: { host: LOOPBACK, port: adminPort },
      tls: tls && { signalling: { port, ...tls }, upstream: { caFile: tls.certFile } },
      initial: wide ? WIDE_AT_START : {},
      upstream: wide ? { connectTimeoutMs: 10_000 } : {},
      // Saturating the proxy is the point, so the monitor runs but does not shed for it.
      overload: { cpu: { minLoopDelayMs: 5000 } },
      ...config,
    };
    writeFileSync(file, JSON.stringify(settings));
    const launcher = join(import.meta.dirname, '../../dist/admin/launcher.js');
    return [process.execPath, ...nodeOptions, launcher, '--config', file];
  },
};

const haproxy: Proxy = {
  peer: true,
  tools: ['haproxy'],
  prepare({ folder, port, producerPort, producerPorts = [producerPort!], streams = DEFAULT_STREAMS, tls, bulky }) {
    const file = join(folder, 'haproxy.cfg');
    // Larger buffers pay only for bodies that fill them. Without `proto h2` beside ALPN, every request that comes
    // during a handshake opens a connection of its own.
    writeFileSync(
      file,
      `global
  nbthread 1
  maxconn ${MOST_CONNECTIONS}
  tune.bufsize ${bulky ? 65_536 : 16_384}
  tune.h2.initial-window-size ${WINDOW_BYTES}
  tune.h2.max-concurrent-streams ${streams}
listen bench
  mode http
  balance roundrobin
  timeout connect 5s
  timeout client 60s
  timeout server 60s
  http-reuse always
  bind ${LOOPBACK}:${port} ${tls ? `ssl crt ${tls.certFile} alpn h2` : 'proto h2'}
  default-server proto h2 ${tls ? `ssl verify required ca-file ${tls.certFile} alpn h2` : ''}
${producerPorts.map((each) => `  server producer${each} ${LOOPBACK}:${each}`).join('\n')}
`,
    );
    return ['haproxy', '-db', '-f', file];
  },
};

const nghttpx: Proxy = {
  peer: true,
  tools: ['nghttpx'],
  prepare: ({ port, producerPort, producerPorts = [producerPort!], streams = DEFAULT_STREAMS, tls }) => [
    'nghttpx',
    '--conf=/dev/null',
    '--single-process',
    '--workers=1',
    '--no-ocsp',
    `--frontend=${LOOPBACK},${port}${tls ? '' : ';no-tls'}`,
    `--frontend-http2-window-size=${WINDOW_BYTES}`,
    `--frontend-http2-connection-window-size=${4 * WINDOW_BYTES}`,
    `--frontend-http2-max-concurrent-streams=${streams}`,
    // nghttpx 1.52 does not accept a certificate by its address.
    ...producerPorts.map((each) => `--backend=${LOOPBACK},${each};;proto=h2${tls ? ';tls;sni=localhost' : ''}`),
    `--backend-http2-max-concurrent-streams=${streams}`,
    `--backend-http2-window-size=${WINDOW_BYTES}`,
    ...(tls ? [`--cacert=${tls.certFile}`, tls.keyFile, tls.certFile] : []),
  ],
};

const relay: Proxy = {
  peer: false,
  tools: [],
  prepare: ({ port, producerPort }) => [
    process.execPath,
    join(import.meta.dirname, 'relay.ts'),
    String(port),
    String(producerPort),
  ],
};

export const PROXIES = { scp5g, haproxy, nghttpx, relay };
export type ProxyName = keyof typeof PROXIES;

export async function startProxy(name: ProxyName, setup: ProxySetup): Promise<RunningProxy> {
  const { workers = 1, cores = splitCores(workers) } = setup;
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(new Scratch()).path;
  const [port, adminPort, sparePort] = await Promise.all([freePort(), freePort(), freePort()]);
  const command = PROXIES[name].prepare({ ...setup, folder, port, adminPort, sparePort });
  const child = stack.use(new PinnedProcess(command, cores.proxy, folder));
  const admin = new Admin(`http://${LOOPBACK}:${adminPort}`);
  await child.until(() => (name === 'scp5g' ? admin.ready() : accepts(port)));
  if (child.cpuMicroseconds() === 0) throw new Error('/proc/PID/schedstat reports no CPU time on this kernel');
  const owned = stack.move();
  return {
    url: `${setup.tls ? 'https' : 'http'}://${LOOPBACK}:${port}`,
    workers,
    cores,
    child,
    admin,
    usage: async () => ({ cpuMicroseconds: child.cpuMicroseconds(), residentMiB: child.memoryMiB('VmRSS') }),
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

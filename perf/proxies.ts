// The proxies that are compared, each set up for cleartext HTTP/2 on both sides and one forwarding thread.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { accepts, LOOPBACK, type Tool } from './processes.ts';
import type { Workload } from './workloads.ts';

export interface Placement {
  folder: string;
  port: number;
  adminPort: number;
  producerPort: number;
  workload: Workload;
  /** Options for the Node that runs scp5g. */
  nodeOptions: string[];
}

interface Proxy {
  /** Ratios are taken against the better of the peers. */
  peer: boolean;
  tools: Tool[];
  /** Writes the configuration and returns the command line. */
  prepare: (placement: Placement) => string[];
  ready: (placement: Placement) => Promise<boolean>;
}

const WINDOW_BYTES = 1024 * 1024;
const listening = ({ port }: Placement) => accepts(port);

const scp5g: Proxy = {
  peer: false,
  tools: [],
  prepare({ folder, port, adminPort, producerPort, workload, nodeOptions }) {
    const extra = workload.config?.(producerPort) ?? {};
    const file = join(folder, 'scp5g.json');
    const listeners = {
      signalling: { ...(extra.signalling as object), host: LOOPBACK, port },
      admin: { ...(extra.admin as object), host: LOOPBACK, port: adminPort },
    };
    writeFileSync(file, JSON.stringify({ workers: 1, ...extra, ...listeners }));
    return [process.execPath, ...nodeOptions, join(import.meta.dirname, '../dist/admin/launcher.js'), '--config', file];
  },
  ready: ({ adminPort }) =>
    fetch(`http://${LOOPBACK}:${adminPort}/readyz`, { signal: AbortSignal.timeout(5000) }).then(
      (answer) => answer.ok,
      () => false,
    ),
};

const haproxy: Proxy = {
  peer: true,
  tools: ['haproxy'],
  prepare({ folder, port, producerPort, workload }) {
    const file = join(folder, 'haproxy.cfg');
    // Larger buffers pay only for answers that fill them.
    const bufferBytes = workload.answerBytes > 16_384 ? 65_536 : 16_384;
    writeFileSync(
      file,
      `global
  nbthread 1
  maxconn ${workload.connections * 2 + 64}
  tune.bufsize ${bufferBytes}
  tune.h2.initial-window-size ${WINDOW_BYTES}
  tune.h2.max-concurrent-streams ${Math.max(workload.streams, 100)}
listen bench
  mode http
  timeout connect 5s
  timeout client 60s
  timeout server 60s
  http-reuse always
  bind ${LOOPBACK}:${port} proto h2
  server producer ${LOOPBACK}:${producerPort} proto h2
`,
    );
    return ['haproxy', '-db', '-f', file];
  },
  ready: listening,
};

const nghttpx: Proxy = {
  peer: true,
  tools: ['nghttpx'],
  prepare: ({ port, producerPort, workload }) => [
    'nghttpx',
    '--conf=/dev/null',
    '--single-process',
    '--workers=1',
    '--no-ocsp',
    `--frontend=${LOOPBACK},${port};no-tls`,
    `--frontend-http2-max-concurrent-streams=${Math.max(workload.streams, 100)}`,
    `--backend=${LOOPBACK},${producerPort};;proto=h2`,
    `--backend-http2-window-size=${WINDOW_BYTES}`,
  ],
  ready: listening,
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
  ready: listening,
};

export const PROXIES: Record<string, Proxy> = { scp5g, haproxy, nghttpx, relay };

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tempFolder } from './files.js';
import { until } from './wait.js';

/** A loopback port that was free a moment ago. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/**
 * A real etcd of one member on loopback. It keeps its port and its data from `kill` to `start`.
 * With `tls`, the paths { ca, cert, key } of the server's files, it speaks https; `flags` go to etcd as they are.
 */
export async function startEtcd({ tls, flags = [] } = {}) {
  const data = join(tempFolder(), 'data');
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${await freePort()}`;
  const peer = `http://127.0.0.1:${await freePort()}`;
  const settings = {
    'data-dir': data,
    'listen-client-urls': url,
    'advertise-client-urls': url,
    'listen-peer-urls': peer,
    'initial-advertise-peer-urls': peer,
    'initial-cluster': `default=${peer}`,
    'heartbeat-interval': 20,
    'election-timeout': 100,
    ...(tls && { 'cert-file': tls.cert, 'key-file': tls.key }),
  };
  let child;
  process.on('exit', () => child.kill('SIGKILL'));

  const etcd = {
    url,
    async start() {
      const args = [...Object.entries(settings).map(([name, value]) => `--${name}=${value}`), ...flags];
      child = spawn('etcd', args, { stdio: ['ignore', 'ignore', 'pipe'] });
      let log = '';
      child.stderr.on('data', (text) => (log += text));
      await once(child, 'spawn');
      await until(() => /serving (insecure )?client (requests|traffic)/.test(log) || child.exitCode !== null);
      if (child.exitCode !== null) throw new Error(`etcd did not start:\n${log}`);
    },
    async kill() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
    signal: (name) => child.kill(name),
    /** Call it while etcd is down. */
    wipe: () => rmSync(data, { recursive: true }),
    async ctl(...args) {
      const trust = tls ? [`--cacert=${tls.ca}`] : [];
      return (await promisify(execFile)('etcdctl', [`--endpoints=${url}`, ...trust, ...args])).stdout;
    },
  };
  await etcd.start();
  return etcd;
}

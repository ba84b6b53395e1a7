// Child processes pinned to cores, and what they cost according to /proc.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { basename, delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../report/statistics.ts';

export const LOOPBACK = '127.0.0.1';
const START_MS = 120_000;
const STOP_MS = 10_000;
const KEPT_OUTPUT = 16_384;
const SHOWN_LINES = 6;

const DEBIAN_PACKAGES = {
  h2load: 'nghttp2-client',
  nghttpd: 'nghttp2-server',
  nghttpx: 'nghttp2-proxy',
  haproxy: 'haproxy',
  taskset: 'util-linux',
  setpriv: 'util-linux',
};
export type Tool = keyof typeof DEBIAN_PACKAGES;

/** Debian puts the servers in /usr/sbin, which is not on an ordinary user's PATH. */
const searchPath = (): string => [process.env.PATH, '/usr/sbin'].join(delimiter);

export function requireTools(tools: Tool[]): void {
  if (process.platform !== 'linux') throw new Error('measuring needs Linux, to pin processes and read /proc');
  const folders = searchPath().split(delimiter);
  const missing = [...tools, 'taskset' as const, 'setpriv' as const].filter(
    (tool) => !folders.some((folder) => existsSync(join(folder, tool))),
  );
  if (missing.length === 0) return;
  const packages = [...new Set(missing.map((tool) => DEBIAN_PACKAGES[tool]))];
  throw new Error(`${missing.join(', ')} not found. On Debian or Ubuntu: apt-get install ${packages.join(' ')}`);
}

const issuedPorts = new Set<number>();

/** Never the same twice, because whoever was given it may not have bound it yet. */
export async function freePort(host = LOOPBACK): Promise<number> {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  if (issuedPorts.has(port)) return freePort(host);
  issuedPorts.add(port);
  return port;
}

export function accepts(port: number, host = LOOPBACK): Promise<boolean> {
  const socket = connect(port, host);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** A thread or process may end between being listed and being read. */
function readProc(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

const threadsOf = (pid: number): string[] => readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`);

function processTree(pid: number): number[] {
  const children = threadsOf(pid).flatMap((thread) => readProc(`${thread}/children`).match(/\d+/g) ?? []);
  return [pid, ...children.map(Number).flatMap(processTree)];
}

export class PinnedProcess {
  readonly name: string;
  /** The end of what it has printed. */
  output = '';
  readonly #child: ChildProcess;
  readonly #closed: Promise<unknown>;
  /** A thread that has ended keeps its last reading, or the total would fall. */
  readonly #cpuByThread = new Map<string, number>();

  constructor(command: string[], cores: number[], folder: string) {
    this.name = basename(command[0]);
    // With --pdeathsig the kernel ends the child when we end, however we do.
    this.#child = spawn('setpriv', ['--pdeathsig', 'KILL', 'taskset', '-c', cores.join(), ...command], {
      cwd: folder,
      env: { PATH: searchPath() },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const keep = (text: Buffer) => (this.output = (this.output + text).slice(-KEPT_OUTPUT));
    this.#child.stdout!.on('data', keep);
    this.#child.stderr!.on('data', keep);
    this.#closed = once(this.#child, 'close');
  }

  get lastLines(): string {
    return this.output.trimEnd().split('\n').slice(-SHOWN_LINES).join('\n');
  }

  get running(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  async until(ready: () => Promise<boolean>): Promise<void> {
    const deadline = Date.now() + START_MS;
    while (!(await ready())) {
      if (!this.running || Date.now() > deadline) throw new Error(`${this.name} did not start:\n${this.output}`);
      await sleep(25);
    }
  }

  /** Waits for its end, which is forced after the limit. True if it succeeded. */
  async finish(limitMs: number): Promise<boolean> {
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), limitMs);
    await this.#closed.finally(() => clearTimeout(timer));
    return this.#child.exitCode === 0;
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    this.#child.kill(signal);
    await this.finish(STOP_MS);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** User and system time of every thread. schedstat counts nanoseconds, where stat counts 10 ms ticks. */
  cpuMicroseconds(): number {
    for (const thread of this.#tree().flatMap(threadsOf)) {
      const nanoseconds = parseInt(readProc(`${thread}/schedstat`));
      if (nanoseconds > 0) this.#cpuByThread.set(thread, nanoseconds);
    }
    return sum([...this.#cpuByThread.values()]) / 1000;
  }

  /** VmRSS is what is resident now, VmHWM the most that has been. */
  memoryMiB(field: 'VmRSS' | 'VmHWM'): number {
    const line = new RegExp(`^${field}:\\s*(\\d+)`, 'm');
    return sum(this.#tree().map((pid) => Number(line.exec(readProc(`/proc/${pid}/status`))?.[1] ?? 0))) / 1024;
  }

  #tree(): number[] {
    if (!this.running) throw new Error(`${this.name} has ended:\n${this.output}`);
    return processTree(this.#child.pid!);
  }
}

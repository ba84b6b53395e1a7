// Child processes pinned to a core, and what they cost according to /proc.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { basename, delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const LOOPBACK = '127.0.0.1';
const START_MS = 30_000;
const STOP_MS = 10_000;
const KEPT_OUTPUT = 16_384;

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
  if (process.platform !== 'linux') throw new Error('the benchmark needs Linux, to pin processes and read /proc');
  const folders = searchPath().split(delimiter);
  const missing = [...tools, 'taskset' as const, 'setpriv' as const].filter(
    (tool) => !folders.some((folder) => existsSync(join(folder, tool))),
  );
  if (missing.length === 0) return;
  const packages = [...new Set(missing.map((tool) => DEBIAN_PACKAGES[tool]))];
  throw new Error(`${missing.join(', ')} not found. On Debian or Ubuntu: apt-get install ${packages.join(' ')}`);
}

export function allowedCores(): number[] {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1];
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
}

/** Holds them all before releasing any, so that they differ. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, LOOPBACK));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

export function accepts(port: number): Promise<boolean> {
  const socket = connect(port, LOOPBACK);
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

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

export class PinnedProcess {
  readonly name: string;
  /** The end of what it has printed. */
  output = '';
  readonly #child: ChildProcess;
  readonly #closed: Promise<unknown>;

  constructor(command: string[], core: number, folder: string) {
    this.name = basename(command[0]);
    // With --pdeathsig the kernel ends the child when we end, however we do.
    this.#child = spawn('setpriv', ['--pdeathsig', 'KILL', 'taskset', '-c', String(core), ...command], {
      cwd: folder,
      env: { PATH: searchPath() },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const keep = (text: Buffer) => (this.output = (this.output + text).slice(-KEPT_OUTPUT));
    this.#child.stdout!.on('data', keep);
    this.#child.stderr!.on('data', keep);
    this.#closed = once(this.#child, 'close');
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

  async stop(): Promise<void> {
    this.#child.kill('SIGTERM');
    await this.finish(STOP_MS);
  }

  /** User and system time of every thread. schedstat counts nanoseconds, where stat counts 10 ms ticks. */
  cpuMicroseconds(): number {
    const threads = this.#tree().flatMap(threadsOf);
    return sum(threads.map((thread) => parseInt(readProc(`${thread}/schedstat`)) || 0)) / 1000;
  }

  peakResidentMiB(): number {
    const peaks = this.#tree().map((pid) => /^VmHWM:\s*(\d+)/m.exec(readProc(`/proc/${pid}/status`))?.[1] ?? 0);
    return sum(peaks.map(Number)) / 1024;
  }

  #tree(): number[] {
    if (!this.running) throw new Error(`${this.name} has ended:\n${this.output}`);
    return processTree(this.#child.pid!);
  }
}

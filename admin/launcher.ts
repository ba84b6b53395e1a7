#!/usr/bin/env node
// The `scp5g` command: starts the proxy on a Node that can run it, with the heap that it needs. Old Nodes must be able to
// parse this file, so it has no top-level await, no `?.` or `??`, and no static import of our other modules.
import { spawn, spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import os from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';

/** Tells the second run of this file how it was started: `exec` or `child`. */
const RELAUNCHED = 'SCP5G_RELAUNCHED';
const RELAYED_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR2'] as const;
const PARENT_CHECK_MS = 500;
/**
 * V8 lets the main thread's young generation grow to twice 64 MiB, and accepts no other limit once it runs. That is
 * much of the proxy's memory, and copying so much during a large change holds new connections up for 60 ms or more.
 */
const SMALL_YOUNG_GENERATION = '--max-semi-space-size=4';

/** Socket transfer reached each release line at its own time, so above 24 the version alone does not tell. */
function canTransferSockets(): boolean {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major <= 24) return major === 24 && minor >= 20;
  const socket = new Socket();
  try {
    structuredClone(socket, { transfer: [socket as never] });
    return true;
  } catch (error) {
    // A Node that can transfer sockets refuses this one only for having no connection.
    return (error as NodeJS.ErrnoException).code === 'ERR_WORKER_HANDLE_NOT_TRANSFERABLE';
  }
}

/** The Node among our optional dependencies, if it is installed and runs here (it needs glibc on Linux). */
function bundledNode(): string | undefined {
  const name = `${process.platform === 'darwin' ? 'node-bin' : 'node'}-${process.platform}-${process.arch}`;
  try {
    const node = join(dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)), 'bin', 'node');
    return spawnSync(node, ['--version']).status === 0 ? node : undefined;
  } catch {
    return undefined;
  }
}

function fail(message: string): never {
  console.error(`scp5g: ${message}`);
  process.exit(1);
}

const isGiven = (flag: RegExp): boolean => flag.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '));
const isYoungGenerationSized = (): boolean => isGiven(/max[-_]semi[-_]space[-_]size/);

/**
 * When traffic takes a path for the first time, as in an overload, V8 compiles much code anew. On few cores, Node's four
 * helper threads would leave a worker a fifth of its core for the second that this takes.
 */
function helperThreads(): string[] {
  const cores = os.availableParallelism ? os.availableParallelism() : os.cpus().length;
  return cores > 4 || isGiven(/v8[-_]pool[-_]size/) ? [] : [`--v8-pool-size=${Math.max(1, cores - 1)}`];
}

/** `execve` closes every descriptor but the standard three: a parent's channel, or the pipe of `--config <(...)`. */
const canRelaunchInPlace = (): boolean =>
  Boolean(process.execve) &&
  process.platform !== 'win32' &&
  !process.channel &&
  ![...process.argv, process.env.SCP_CONFIG].join(' ').includes('/fd/');

function relaunch(node: string): void {
  const flags = isYoungGenerationSized() ? process.execArgv : [SMALL_YOUNG_GENERATION, ...process.execArgv];
  const args = [...flags, ...helperThreads(), fileURLToPath(import.meta.url), ...process.argv.slice(2)];
  if (process.execve) process.execve(node, [node, ...args], { ...process.env, [RELAUNCHED]: 'exec' });

  // Detached, so that Ctrl-C reaches the proxy once, through us, and not a second time from the terminal.
  const child = spawn(node, args, {
    detached: true,
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, [RELAUNCHED]: 'child' },
  });
  for (const signal of RELAYED_SIGNALS) process.on(signal, () => child.kill(signal));
  child.on('error', (error) => fail(`cannot start ${node}: ${error.message}`));
  child.on('exit', (code, signal) => process.exit(signal ? 128 + os.constants.signals[signal] : code));
}

/** The channel closes when the launcher dies, even by SIGKILL, which it cannot relay. */
function dieWithLauncher(): void {
  const die = () => process.kill(process.pid, 'SIGKILL');
  if (!process.connected) die();
  process.on('disconnect', die);
  if (process.channel) process.channel.unref();
}

/** npm relays SIGTERM and SIGINT only. If it ends in another way, we are given a new parent. */
function drainWhenNpmEnds(): void {
  const parent = process.ppid;
  const timer = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(timer);
    process.kill(process.pid, 'SIGTERM');
  }, PARENT_CHECK_MS).unref();
}

const relaunched = process.env[RELAUNCHED];
delete process.env[RELAUNCHED];

if (canTransferSockets()) {
  if (!relaunched && !isYoungGenerationSized() && canRelaunchInPlace()) relaunch(process.execPath);
  // It would outrank the sizes that the other threads are started with.
  if (relaunched && process.execArgv[0] === SMALL_YOUNG_GENERATION) setFlagsFromString('--max-semi-space-size=0');
  if (relaunched === 'child') dieWithLauncher();
  else if (process.env.npm_lifecycle_event === 'start' && process.env.npm_package_name === 'scp5g') drainWhenNpmEnds();
  import('./main.ts').catch((error: Error) => fail(String(error.stack)));
} else {
  const node = relaunched ? undefined : bundledNode();
  if (node) relaunch(node);
  else {
    fail(
      `Node ${process.versions.node} cannot pass sockets between threads. Install the latest Node 24 (24.20 or later) ` +
        'from https://nodejs.org, or, on Linux with glibc or on Apple silicon, reinstall scp5g with --include=optional.',
    );
  }
}

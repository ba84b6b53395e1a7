import { spawn } from 'node:child_process';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { adminClient } from './admin.js';
import { ensureBuilt } from './build.js';
import { tempFile, tempFolder } from './files.js';
import { merged } from './values.js';
import { until } from './wait.js';
import { watchForFaults } from './worker-faults.js';

const BUILT_MAIN = fileURLToPath(new URL('../../dist/admin/main.js', import.meta.url));
const SOURCE_MAIN = fileURLToPath(new URL('../../admin/main.ts', import.meta.url));
/** How long `stop` waits for a proxy that is too busy, or suspended, to end itself. */
const STOP_MS = 250;
const TETHER = new URL('./tether.js', import.meta.url).href;

// On a busy machine neither a late event loop nor a silent worker is the proxy's fault.
const DEFAULTS = {
  scp: { fqdn: 'scp.test' },
  signalling: { port: 0 },
  admin: { port: 0 },
  workers: 1,
  hungWorkerMs: 60_000,
  overload: { cpu: { onsetPercent: 100 } },
};

/**
 * Runs the command as it is built, with the bundled worker.
 * - `preload`: the URL of a module to import in every thread.
 * - `fromSource`: runs the source instead, so that `preload` can import and patch the worker's modules.
 * - `expectsFaults`: a worker may die or log a bug. Otherwise that fails the test's file.
 */
export function spawnCommand(args, { env = {}, preload, fromSource, expectsFaults, cwd = tempFolder() } = {}) {
  if (!fromSource) ensureBuilt();
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('SCP_'));
  const imports = [TETHER, preload].filter(Boolean).map((url) => `--import=${url}`);
  const child = spawn(process.execPath, [...imports, fromSource ? SOURCE_MAIN : BUILT_MAIN, ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
  });
  const command = { child, pid: child.pid, stdout: '', stderr: '', exit: undefined, expectsFaults };
  watchForFaults(command);
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (command[name] += text));
  command.exited = new Promise((resolve) =>
    child.on('close', (code, signal) => resolve((command.exit = { code, signal }))),
  );
  return command;
}

/** Runs the command to its end: { code, stdout, stderr }. */
export async function runCommand(args, options) {
  const command = spawnCommand(args, options);
  try {
    const { code } = await until(() => command.exit, { what: 'the command to end' });
    return { code, stdout: command.stdout, stderr: command.stderr };
  } finally {
    command.child.kill('SIGKILL');
  }
}

/** A scrape. `sum(name, labels)` adds up the series that have those labels; `values` lists them. */
function parseMetrics(text) {
  const samples = [...text.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = '', value]) => ({
    name,
    labels: Object.fromEntries([...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map((match) => match.slice(1))),
    value: Number(value),
  }));
  const values = (name, labels = {}) =>
    samples
      .filter((sample) => sample.name === name)
      .filter((sample) => Object.entries(labels).every(([label, value]) => sample.labels[label] === String(value)))
      .map((sample) => sample.value);
  return { text, samples, values, sum: (name, labels) => values(name, labels).reduce((a, b) => a + b, 0) };
}

/**
 * Starts a real proxy on free ports, with `config` laid over DEFAULTS, and resolves when it is ready.
 * Options: `args`, and those of `spawnCommand`. It cannot outlive the test process.
 */
export async function startProxy(config = {}, { args = [], ...options } = {}) {
  const file = tempFile('config.json', JSON.stringify(merged(DEFAULTS, config)));
  const command = spawnCommand(['--config', file, ...args], { cwd: dirname(file), ...options });
  const addresses = () => /signalling +(http\S+).*\n +admin +(http\S+)/.exec(command.stdout);
  try {
    await until(() => addresses() || command.exit, { what: 'the proxy to start', timeoutMs: 60_000 });
  } finally {
    if (!addresses()) command.child.kill('SIGKILL');
  }
  if (!addresses()) throw new Error(`The proxy did not start:\n${command.stderr}`);
  const [, url, adminUrl] = addresses();
  const metrics = async () => parseMetrics(await (await fetch(`${adminUrl}/metrics`)).text());

  return {
    url,
    adminUrl,
    /** The TLS port, if it is open beside the cleartext one. */
    tlsUrl: /^ +tls +(\S+)/m.exec(command.stdout)?.[1],
    port: Number(new URL(url).port),
    adminPort: Number(new URL(adminUrl).port),
    pid: command.pid,
    child: command.child,
    /** Resolves with { code, signal }. */
    exited: command.exited,
    get stdout() {
      return command.stdout;
    },
    get stderr() {
      return command.stderr;
    },
    /** The log lines so far, parsed, with the SCP's own fields and `level`, `msg` and `err` at the top. */
    get logs() {
      return (command.stderr.match(/^\{.*\}(?=\n)/gm) ?? []).map((text) => {
        const line = JSON.parse(text);
        return { ...line, ...line.scp, level: line['log.level'], msg: line.message, err: line.error };
      });
    },
    api: adminClient(adminUrl, config.admin?.token),
    metrics,
    /** One figure from a fresh scrape. */
    metric: async (name, labels) => (await metrics()).sum(name, labels),
    signal: (name) => command.child.kill(name),
    /** Does from now on what the option `expectsFaults` does. */
    expectFaults: () => void (command.expectsFaults = true),
    /** Ends it at once. To see it drain, use `signal('SIGTERM')` and `exited`. */
    stop() {
      command.child.stdin.destroy();
      setTimeout(() => command.child.kill('SIGKILL'), STOP_MS).unref();
      return command.exited;
    },
  };
}

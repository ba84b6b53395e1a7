import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { adminClient } from './admin.js';
import { until } from './wait.js';
import { watchForFaults } from './worker-faults.js';

export const DEMO = fileURLToPath(new URL('../../perf/demo.ts', import.meta.url));
const TETHER = new URL('./tether.js', import.meta.url).href;
// On a busy machine neither a late event loop nor a silent worker is the proxy's fault.
const PATIENCE = { SCP_HUNG_WORKER_MS: '60000', SCP_OVERLOAD_CPU_ONSET_PERCENT: '100' };

/** Starts the demo on free ports. `tell('nfs/udm-east-1/down')` uses its control port. */
export async function startDemo({ rate = 100, dialect = 'standard', env = {} } = {}) {
  const ports = ['signalling', 'admin', 'control'].map((name) => `--${name}-port=0`);
  const child = spawn(
    process.execPath,
    [`--import=${TETHER}`, DEMO, ...ports, `--rate=${rate}`, `--dialect=${dialect}`],
    {
      env: { ...process.env, ...PATIENCE, ...env },
    },
  );
  const exited = once(child, 'close');
  let output = '';
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (output += text));
  watchForFaults({
    get stderr() {
      return output;
    },
  });
  const addresses = () => /signalling +(\S+)\n +admin +(\S+)\n +control +(\S+)\n[^]*nrf\/down/.exec(output);
  await until(() => addresses() || child.exitCode !== null, { what: 'the demo to start', timeoutMs: 60_000 });
  if (!addresses()) throw new Error(`The demo did not start:\n${output}`);
  const [, url, adminUrl, controlUrl] = addresses();

  return {
    url,
    adminUrl,
    controlUrl,
    output,
    admin: adminClient(adminUrl, env.SCP_ADMIN_TOKEN),
    async tell(path) {
      const response = await fetch(`${controlUrl}/${path}`, { method: 'PUT' });
      if (!response.ok) throw new Error(await response.text());
    },
    /** Resolves with the exit status. */
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      return (await exited)[0];
    },
  };
}

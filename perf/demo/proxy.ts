import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Scratch } from '../rig/scratch.ts';
import type { Core } from '../sim/core.ts';

const MAIN = new URL('../../admin/main.ts', import.meta.url);
const TETHER = new URL('./tether.ts', import.meta.url);
const LEARNING_MS = 30_000;

interface Ports {
  signallingPort: number;
  adminPort: number;
}

/** What the NFs serve and do not register. */
const staticProfilesOf = (nfs: Core['nfs']) => nfs.flatMap(({ staticProfile }) => staticProfile ?? []);

/** It names no dialect: the proxy detects that. */
function configFor({ nrf, nfs }: Core, { signallingPort, adminPort }: Ports): object {
  return {
    scp: { fqdn: 'scp.demo.example', locality: 'east' },
    signalling: { port: signallingPort },
    admin: { port: adminPort },
    workers: 2,
    nrf: { apiRoots: [nrf.apiRoot], maxRetryDelayMs: 2000 },
    log: { level: 'error' },
    nfProfiles: staticProfilesOf(nfs),
    initial: {
      // The simulated producers share their state, so any of them can take over a session.
      routingOptions: [{ srv: { name: 'default', scope: 'Network', dbSyncStatus: 'Network_Wide' } }],
      systemOptions: { trafficPolicy: { outlierDetection: { baseEjectionTime: '15s' } } },
    },
  };
}

async function untilProducersAreKnown(admin: string, count: number): Promise<void> {
  const headers = { authorization: `Bearer ${process.env.SCP_ADMIN_TOKEN}` };
  for (const deadline = Date.now() + LEARNING_MS; Date.now() < deadline; await sleep(50)) {
    const response = await fetch(`${admin}/soothsayer/v1/status?limit=0`, { headers });
    if (((await response.json()) as { omittedProducers: number }).omittedProducers >= count) return;
  }
  throw new Error('the proxy did not learn the producers from the NRF');
}

/** Runs the proxy from source, in a folder that is removed when we end. Resolves when it knows every producer. */
export async function startProxy(core: Core, ports: Ports) {
  const folder = new Scratch().path;
  writeFileSync(join(folder, 'config.json'), JSON.stringify(configFor(core, ports)));
  const child = fork(MAIN, ['--config', 'config.json'], {
    cwd: folder,
    execArgv: [`--import=${TETHER}`, '--disable-warning=ExperimentalWarning'],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    // Ctrl-C reaches it through us, after the traffic has stopped.
    detached: true,
  });
  const exited = once(child, 'exit').then(([code]) => (code as number | null) ?? 1);

  const urls: Record<string, string> = {};
  for await (const line of createInterface(child.stdout!)) {
    const [, name, url] = /^ {2}(\w+) +(http\S+)/.exec(line) ?? [];
    urls[name] = url;
    if (name === 'admin') break;
  }
  if (!urls.admin) throw new Error('the proxy did not start');
  child.stdout!.resume();
  const registered = [...core.nrf.profiles.values()].filter(
    ({ nfType, nfServices }) => nfType !== 'SCP' && nfServices?.length,
  );
  await untilProducersAreKnown(urls.admin, registered.length + staticProfilesOf(core.nfs).length);
  return { signalling: urls.signalling, admin: urls.admin, exited, stop: () => void child.kill('SIGTERM') };
}

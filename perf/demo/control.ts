// A plain HTTP port at which the simulated NFs are told to fail and to recover.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { LOOPBACK } from '../rig/processes.ts';
import type { Core } from '../sim/core.ts';
import { CONDITIONS, type NfCondition, type SimulatedNf } from '../sim/nf.ts';

const HELP = `PUT /nfs/NAME/CONDITION  NAME is a producer, the start of several names (udm-east), or all
                         CONDITION is ${CONDITIONS.join(', ')}
PUT /nrf/down, /nrf/healthy
GET /nfs`;

const listing = (nfs: readonly SimulatedNf[]): string =>
  nfs.map((nf) => `${nf.name.padEnd(13)}${nf.apiRoot.padEnd(24)}${nf.condition}`).join('\n');

async function change({ nrf }: Core, nf: SimulatedNf, condition: NfCondition): Promise<void> {
  if (condition !== 'healthy' || nf.condition === 'healthy') return nf.become(condition);
  // As an NF does when it restarts. The SCP then ends its ejection at once.
  const { nfInstanceId } = nf.profile;
  await (nf.dialect === 'standard' ? nf.become(condition) : nf.restart());
  await nrf.deregister(nfInstanceId);
  await nrf.register(nf.profile);
}

async function answer(core: Core, method = '', path = ''): Promise<[status: number, text: string]> {
  if (method === 'GET' && path === '/nfs') return [200, listing(core.nfs)];
  if (method === 'PUT' && (path === '/nrf/down' || path === '/nrf/healthy')) {
    await (path === '/nrf/down' ? core.nrf.stop() : core.nrf.start());
    return [200, `The NRF is ${path.slice('/nrf/'.length)}`];
  }
  const [, name, word] = /^\/nfs\/([^/]+)\/([^/]+)$/.exec(path) ?? [];
  const condition = CONDITIONS.find((known) => known === word);
  if (method !== 'PUT' || !condition) return [404, HELP];
  const chosen = core.nfs.filter((nf) => name === 'all' || nf.name.startsWith(name));
  if (chosen.length === 0) return [404, `No name begins with ${name}. The producers are:\n${listing(core.nfs)}`];
  for (const nf of chosen) await change(core, nf, condition);
  return [200, listing(chosen)];
}

/** Resolves with its URL. */
export async function startControl(core: Core, port: number): Promise<string> {
  const server = createServer(async ({ method, url }, response) => {
    const [status, text] = await answer(core, method, url).catch((error: Error) => [500, error.message] as const);
    response.writeHead(status, { 'content-type': 'text/plain', 'x-content-type-options': 'nosniff' }).end(`${text}\n`);
  });
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: Error) => {
    throw new Error(`${error.message}; change --control-port`);
  });
  return `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`;
}

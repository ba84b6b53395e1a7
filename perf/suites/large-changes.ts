// How long new signalling connections wait while the admin API takes, refuses and gives out large documents.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { atMost, goal, type Row } from '../report/results.ts';
import { API } from '../rig/admin.ts';
import { ConnectionProbe } from '../rig/connection-probe.ts';
import { pinSelf } from '../rig/cores.ts';
import { LOOPBACK } from '../rig/processes.ts';
import { startProxy } from '../rig/proxies.ts';
import { Scratch } from '../rig/scratch.ts';
import { profilesOf } from '../rig/topology.ts';
import type { Suite } from './suite.ts';

const PROFILES = 50_000;
/** Work that follows the answer counts too. */
const AFTERMATH_MS = 1000;
const TIMEOUT_MS = 120_000;
const LONGEST_WAIT_MS = 100;

interface Case {
  name: string;
  method: string;
  resource: string;
  status: number;
  body?: () => unknown;
}

const fleet = (count: number, ranges = 1) =>
  profilesOf({ nfType: 'UDM', apiRoot: `http://${LOOPBACK}:9`, count, ranges });
const importOf = (name: string, status: number, nfProfiles: () => object[]): Case => ({
  name,
  method: 'POST',
  resource: 'import',
  status,
  body: () => ({ version: 1, nfProfiles: nfProfiles() }),
});
const read = (name: string, resource: string): Case => ({ name, method: 'GET', resource, status: 200 });
const unknownKeys = (count: number) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`key${at}`, 0]));
const ONE_PROFILE = `nfprofiles/${fleet(1)[0].nfInstanceId}`;

const CASES: Case[] = [
  {
    name: 'refuse 70,000 unknown keys',
    method: 'PUT',
    resource: 'overload',
    status: 400,
    body: () => unknownKeys(70_000),
  },
  {
    name: 'refuse a profile of 6 MB',
    method: 'PUT',
    resource: ONE_PROFILE,
    status: 400,
    body: () => ({ ...fleet(1, 120_000)[0], priority: 'first' }),
  },
  importOf('refuse an import of 6 MB', 400, () => fleet(14_000).map((profile) => ({ ...profile, priorty: 1 }))),
  importOf('import 50,000 profiles', 200, () => fleet(PROFILES)),
  read('list them', 'nfprofiles'),
  read('export them', 'export'),
  read('read the status', 'status'),
  importOf('replace them all', 200, () => fleet(PROFILES).map((profile) => ({ ...profile, capacity: 7 }))),
  read('read that revision', 'revisions/2'),
  { name: 'roll it back', method: 'POST', resource: 'revisions/1/rollback', status: 200 },
  {
    name: 'change one, which compacts the journal',
    method: 'PATCH',
    resource: ONE_PROFILE,
    status: 200,
    body: () => ({ capacity: 9 }),
  },
  importOf('delete them all', 200, () => []),
];

/** The answer is thrown away unread, which leaves the core to the probe. */
async function send(adminUrl: string, { name, method, resource, status }: Case, body?: Buffer): Promise<number> {
  const startedAt = performance.now();
  const options = { method, headers: { 'content-type': 'application/json' }, signal: AbortSignal.timeout(TIMEOUT_MS) };
  const [answer] = (await once(request(adminUrl + API + resource, options).end(body), 'response')) as [IncomingMessage];
  await once(answer.resume(), 'end');
  if (answer.statusCode !== status) throw new Error(`${name}: answered ${answer.statusCode}, not ${status}`);
  return performance.now() - startedAt;
}

export const largeChanges: Suite = {
  summary: 'The wait of new connections during large imports, exports and refusals',
  ownProxy: true,
  async run({ stack, started, workers, progress }) {
    const turns = join(stack.use(new Scratch()).path, 'turns');
    const meter = new URL(`../rig/turn-meter.ts?${new URLSearchParams({ file: turns })}`, import.meta.url);
    const proxy = stack.use(await startProxy('scp5g', { workers, nodeOptions: ['--import', meter.href] }));
    started.push(proxy.child);
    pinSelf(proxy.cores);
    const probe = stack.use(new ConnectionProbe(proxy.url));
    await sleep(AFTERMATH_MS);
    const rows: Row[] = [];
    for (const each of CASES) {
      progress(each.name);
      const body = each.body && Buffer.from(JSON.stringify(each.body()));
      writeFileSync(turns, '');
      await probe.takeLongestMs();
      const tookMs = await send(proxy.admin.url, each, body);
      await sleep(AFTERMATH_MS);
      const longestWaitMs = await probe.takeLongestMs();
      const longestTurnMs = Math.max(...readFileSync(turns, 'utf8').split('\n').map(Number));
      const cells = { longestWaitMs, longestTurnMs, tookMs, peakMiB: proxy.child.memoryMiB('VmHWM') };
      rows.push({ name: each.name, cells });
    }
    const longest = Math.max(...rows.map(({ cells }) => Number(cells.longestWaitMs)));
    return {
      tables: [{ heading: 'case', rows }],
      checks: [goal(atMost('longest wait of a new connection', longest, LONGEST_WAIT_MS, ' ms', 0))],
    };
  },
};

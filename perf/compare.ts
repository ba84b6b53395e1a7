// Runs one workload against several proxies in interleaved rounds, so that the machine's moods fall on all alike.
import { measureLatency, runLoad, startProducer, type Length, type Rig } from './h2load.ts';
import { accepts, freePorts, PinnedProcess } from './processes.ts';
import { PROXIES } from './proxies.ts';
import { median } from './statistics.ts';
import type { Workload } from './workloads.ts';

export interface Plan {
  proxies: string[];
  rounds: number;
  length: Length;
  proxyCore: number;
  loadCore: number;
  nodeOptions: string[];
  progress: (line: string) => void;
}

export interface Figures {
  cpuMicrosecondsPerRequest: number;
  requestsPerSecond: number;
  /** The proxy's use of its core. Well below 100, the load generator set the rate. */
  busyPercent: number;
  p50Ms: number;
  p99Ms: number;
  p999Ms: number;
}

export interface ProxyResult {
  proxy: string;
  median: Figures;
  peakResidentMiB: number;
  /** Requests per CPU-second over those of the better peer; absent if no peer ran. */
  ratio?: number;
  rounds: Figures[];
}

export interface Comparison {
  results: ProxyResult[];
  betterPeer?: string;
  /** When the warm-up ended, in microseconds of the monotonic clock. */
  warmedAt: number;
}

interface Entrant {
  name: string;
  port: number;
  child: PinnedProcess;
  rounds: Figures[];
}

/** A fifth of a round, and small enough for its log to be read into memory. */
const latencyLength = (length: Length): Length =>
  'seconds' in length
    ? { seconds: Math.min(Math.max(length.seconds / 5, Math.min(length.seconds, 0.5)), 5) }
    : { requests: Math.min(Math.ceil(length.requests / 5), 1_000_000) };

async function measure(rig: Rig, { port, child }: Entrant, length: Length): Promise<Figures> {
  const before = child.cpuMicroseconds();
  const { requests, requestsPerSecond } = await runLoad(rig, port, length);
  const cpuMicrosecondsPerRequest = (child.cpuMicroseconds() - before) / requests;
  if (!(cpuMicrosecondsPerRequest > 0)) throw new Error('/proc/PID/schedstat reports no CPU time on this kernel');
  const busyPercent = (cpuMicrosecondsPerRequest * requestsPerSecond) / 1e4;
  const latency = await measureLatency(rig, port, latencyLength(length));
  return { cpuMicrosecondsPerRequest, requestsPerSecond, busyPercent, ...latency };
}

function summarise(entrants: Entrant[]): Omit<Comparison, 'warmedAt'> {
  const results = entrants.map(({ name, child, rounds }): ProxyResult => {
    const medians = { ...rounds[0] };
    for (const key of Object.keys(medians) as (keyof Figures)[]) medians[key] = median(rounds.map((one) => one[key]));
    return { proxy: name, median: medians, peakResidentMiB: child.peakResidentMiB(), rounds };
  });
  const cost = (result: ProxyResult) => result.median.cpuMicrosecondsPerRequest;
  const peers = results.filter(({ proxy }) => PROXIES[proxy].peer);
  const better = peers.sort((one, other) => cost(one) - cost(other)).at(0);
  if (better) for (const result of results) result.ratio = cost(better) / cost(result);
  return { results, betterPeer: better?.proxy };
}

const blame =
  ({ name, child }: Entrant) =>
  (error: Error): never => {
    throw new Error(`${name}: ${error.message}\n${child.output}`, { cause: error });
  };

export async function compare(workload: Workload, plan: Plan, folder: string): Promise<Comparison> {
  const [producerPort, adminPort, ...ports] = await freePorts(plan.proxies.length + 2);
  const rig: Rig = { workload, folder, core: plan.loadCore, producerPort };
  const producer = startProducer(rig);
  const entrants: Entrant[] = [];
  try {
    await producer.until(() => accepts(producerPort));
    for (const [index, name] of plan.proxies.entries()) {
      const port = ports[index];
      const placement = { folder, port, adminPort, producerPort, workload, nodeOptions: plan.nodeOptions };
      const child = new PinnedProcess(PROXIES[name].prepare(placement), plan.proxyCore, folder);
      entrants.push({ name, port, child, rounds: [] });
      await child.until(() => PROXIES[name].ready(placement));
    }

    plan.progress('warming up');
    for (const entrant of entrants) await runLoad(rig, entrant.port, plan.length).catch(blame(entrant));
    const warmedAt = Number(process.hrtime.bigint() / 1000n);

    for (let round = 0; round < plan.rounds; round++) {
      const costs: string[] = [];
      for (let turn = 0; turn < entrants.length; turn++) {
        const entrant = entrants[(round + turn) % entrants.length];
        const figures = await measure(rig, entrant, plan.length).catch(blame(entrant));
        entrant.rounds.push(figures);
        costs.push(`${entrant.name} ${figures.cpuMicrosecondsPerRequest.toFixed(2)} µs`);
      }
      plan.progress(`round ${round + 1} of ${plan.rounds}: ${costs.join(', ')}`);
    }
    return { ...summarise(entrants), warmedAt };
  } finally {
    await Promise.all(entrants.map(({ child }) => child.stop()));
    await producer.stop();
  }
}

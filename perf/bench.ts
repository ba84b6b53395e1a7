// `npm run bench`: scp5g beside its peers. docs/performance.md has the method.
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { compare, type Plan } from './compare.ts';
import { allowedCores, requireTools } from './processes.ts';
import { profilerOptions, readProfiles } from './profile.ts';
import { PROXIES } from './proxies.ts';
import { formatReport, type WorkloadReport } from './report.ts';
import { WORKLOADS } from './workloads.ts';

interface Options {
  workload: string[];
  only: string[];
  rounds: number;
  seconds: number;
  requests?: number;
  profile?: boolean;
  json?: boolean;
}

const namesFrom = (table: object) => (text: string) => {
  const known = Object.keys(table);
  const names = text === 'all' ? known : [...new Set(text.split(','))];
  if (names.every((name) => known.includes(name))) return names;
  throw new InvalidArgumentError(`Choose from ${known.join(', ')}, or all.`);
};

const numberWithin = (least: number, most: number) => (text: string) => {
  const value = Number(text);
  const whole = Number.isInteger(least);
  if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
  throw new InvalidArgumentError(`Give a ${whole ? 'whole ' : ''}number from ${least} to ${most}.`);
};

const readOptions = (): Options =>
  new Command('npm run bench --')
    .description('Measures scp5g beside HAProxy, nghttpx and a blind TCP relay, on loopback.')
    .option('--workload <names>', `${Object.keys(WORKLOADS).join(',')} or all`, namesFrom(WORKLOADS), ['model-c'])
    .option('--only <names>', 'the proxies to run', namesFrom(PROXIES), Object.keys(PROXIES))
    .option('--rounds <count>', 'measured rounds, after one to warm up', numberWithin(1, 100), 5)
    .option('--seconds <time>', "length of one proxy's turn in a round", numberWithin(0.1, 3600), 3)
    .addOption(
      new Option('--requests <count>', 'the same, as a count').argParser(numberWithin(1, 1e8)).conflicts('seconds'),
    )
    .option('--profile', 'run scp5g under the CPU profiler and list its costliest functions')
    .option('--json', 'print the results, with every round, as JSON')
    .parse()
    .opts<Options>();

async function runWorkload(name: string, plan: Omit<Plan, 'nodeOptions' | 'progress'>, profile = false) {
  const folder = mkdtempSync(join(tmpdir(), 'scp5g-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const profileFolder = profile ? mkdtempSync(join(tmpdir(), 'scp5g-profile-')) : undefined;
  const nodeOptions = profileFolder ? profilerOptions(profileFolder) : [];
  const progress = (line: string) => console.error(`${name}: ${line}`);

  const { warmedAt, ...comparison } = await compare(WORKLOADS[name], { ...plan, nodeOptions, progress }, folder);
  const { summary, connections, streams } = WORKLOADS[name];
  const profiles = profileFolder ? readProfiles(profileFolder, warmedAt) : undefined;
  return { workload: name, summary, connections, streams, ...comparison, profiles };
}

async function main(options: Options): Promise<void> {
  if (options.profile && !options.only.includes('scp5g')) throw new Error('--profile needs scp5g among --only');
  requireTools(['h2load', 'nghttpd', ...options.only.flatMap((name) => PROXIES[name].tools)]);
  // The ends of the list, because neighbours are often two threads of one physical core.
  const cores = allowedCores();
  const [loadCore, proxyCore] = [cores[0], cores[cores.length - 1]];
  if (loadCore === proxyCore) console.error('Only one core is available, so the proxy shares it with the load.');

  const length = options.requests ? { requests: options.requests } : { seconds: options.seconds };
  const plan = { proxies: options.only, rounds: options.rounds, length, proxyCore, loadCore };
  const machine = { cpu: cpus()[0]?.model, cores: cores.length, node: process.version };
  if (!options.json) console.log(`${machine.cpu}, ${machine.cores} cores, Node ${machine.node}`);

  const workloads: WorkloadReport[] = [];
  for (const name of options.workload) {
    const report = await runWorkload(name, plan, options.profile);
    workloads.push(report);
    if (!options.json) console.log(`\n${formatReport(report)}\n`);
  }
  if (options.json) console.log(JSON.stringify({ machine, plan, workloads }, null, 2));
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
await main(readOptions()).catch((error: Error) => {
  console.error(`bench: ${error.message.trimEnd()}`);
  process.exitCode = 1;
});

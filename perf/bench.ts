// `npm run bench`: scp5g beside its peers. docs/performance.md has the method.
import { Command, Option } from 'commander';
import { WORKLOADS } from './bench/workloads.ts';
import { failure, hasFailed, newResults } from './report/results.ts';
import { checksGrid, formatGrid, formatSection } from './report/text.ts';
import { lengthOf, listOf, messageOf, namesFrom, runCommand, withLengthOptions } from './rig/command.ts';
import type { LengthOptions } from './rig/command.ts';
import { allowedCores } from './rig/cores.ts';
import { requireTools } from './rig/processes.ts';
import { PROXIES, type ProxyName } from './rig/proxies.ts';

interface Options extends LengthOptions {
  workload?: string[];
  only: ProxyName[];
  profile?: boolean;
  json?: boolean;
  markdown?: boolean;
}

const readOptions = (): Options =>
  withLengthOptions(new Command('npm run bench --'), 5)
    .description('Measures scp5g beside HAProxy, nghttpx and a blind TCP relay, on loopback.')
    .option('--workload <names>', 'the workloads to run, separated by commas (default: all)', namesFrom(WORKLOADS))
    .option('--only <names>', 'the proxies to run', namesFrom(PROXIES), Object.keys(PROXIES))
    .option('--profile', 'run scp5g under the CPU profiler and list its costliest functions')
    .option('--markdown', 'print the tables as Markdown')
    .addOption(new Option('--json', 'print the results, with every round, as JSON').conflicts('markdown'))
    .addHelpText('after', `\nWorkloads:\n${listOf(WORKLOADS)}`)
    .parse()
    .opts<Options>();

async function main(options: Options): Promise<number> {
  const { workload: names = Object.keys(WORKLOADS), only, rounds, profile } = options;
  if (profile && !only.includes('scp5g')) throw new Error('--profile needs scp5g among --only');
  requireTools(['h2load', 'nghttpd', ...only.flatMap((name) => PROXIES[name].tools)]);
  if (allowedCores().length === 1) console.error('Only one core is available, so the proxy shares it with the load.');

  const style = options.markdown ? 'markdown' : 'text';
  const print = (text: string) => options.json || console.log(`${text}\n`);
  const results = newResults(['npm run bench --', ...process.argv.slice(2)].join(' '));
  print(results.machine);
  for (const name of names) {
    const { summary, run } = WORKLOADS[name];
    const progress = (line: string) => console.error(`${name}: ${line}`);
    const plan = { only, rounds, length: lengthOf(options), profile, progress };
    const section = { name, summary, ...(await run(plan).catch((error: unknown) => failure(messageOf(error)))) };
    results.sections.push(section);
    print(formatSection(section, style));
  }
  if (results.sections.length > 1) print(formatGrid(checksGrid(results.sections), style));
  if (options.json) console.log(JSON.stringify(results, null, 2));
  return results.sections.some(hasFailed) ? 1 : 0;
}

await runCommand('bench', () => main(readOptions()));

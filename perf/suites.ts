// `npm run perf`: the load suites. docs/load-suites.md describes them.
import { mkdirSync, writeFileSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { join, resolve } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { compareWithBaseline, readBaseline } from './report/baseline.ts';
import { htmlReport } from './report/html.ts';
import { failure, hasFailed, newResults, type Findings, type Section } from './report/results.ts';
import { formatSection } from './report/text.ts';
import { lengthOf, listOf, messageOf, namesFrom, numberWithin, runCommand, withLengthOptions } from './rig/command.ts';
import type { LengthOptions } from './rig/command.ts';
import { LOOPBACK, requireTools } from './rig/processes.ts';
import { PROXIES, type ProxyName } from './rig/proxies.ts';
import { SUITES } from './suites/catalogue.ts';
import type { Context, NamedProxy, Suite } from './suites/suite.ts';
import { reachNamed } from './suites/target.ts';

type Passed = Pick<Context, 'producerHost' | 'workers' | 'rate' | 'maxRate' | 'duration' | 'changes'>;

interface Options extends LengthOptions, Passed {
  proxy?: string;
  admin?: string;
  out?: string;
  baseline?: string;
  tolerance: number;
}

function origin(text: string): string {
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
  throw new InvalidArgumentError('Give http://host:port or https://host:port.');
}

function address(text: string): string {
  if (isIPv4(text) && text !== '0.0.0.0') return text;
  throw new InvalidArgumentError('Give an IPv4 address of this machine.');
}

const suiteNames = (text: string, earlier: string[] = []) => [...new Set([...earlier, ...namesFrom(SUITES)(text)])];

const readCommand = (): Command =>
  withLengthOptions(new Command('npm run perf --'), 3)
    .description('Loads scp5g, and reports as tables, JSON and HTML.')
    .argument('[suites...]', 'the suites to run, or all (default: all but soak)', suiteNames)
    .option('--rate <count>', 'requests a second in call-mix, failover and soak', numberWithin(1, 1e6), 5000)
    .option('--max-rate <count>', 'the highest rate in latency', numberWithin(1, 1e6), 1e6)
    .option(
      '--duration <seconds>',
      'length of overload, soak and new-subscribers (default: 60, 1200, 120)',
      numberWithin(1, 604_800),
    )
    .option('--changes <count>', 'configuration changes in failover', numberWithin(2, 1e6), 1000)
    .option('--workers <count>', 'workers of the proxy that is started', numberWithin(1, 256), 1)
    .option('--proxy <url>', 'test this running proxy instead of starting one', origin)
    .option('--admin <url>', 'its admin port; a token is read from SCP_ADMIN_TOKEN', origin)
    .option('--producer-host <address>', 'the address at which it can reach this machine', address, LOOPBACK)
    .option('--out <folder>', 'for results.json and report.html (default: perf-results/TIME)')
    .option('--baseline <file>', 'the results.json of an earlier run; a regression fails this one')
    .option('--tolerance <percent>', 'how much worse a figure may be', numberWithin(0, 1000), 20)
    .addHelpText('after', `\nSuites:\n${listOf(SUITES)}`)
    .parse();

async function namedProxyIn({ proxy, admin }: Options): Promise<NamedProxy | undefined> {
  if (!proxy && !admin) return undefined;
  if (!proxy || !admin) throw new Error('--proxy and --admin go together');
  const named = { url: proxy, adminUrl: admin, token: process.env.SCP_ADMIN_TOKEN };
  await reachNamed(named);
  return named;
}

let current: AsyncDisposableStack | undefined;

async function runSuite(suite: Suite, shared: Omit<Context, 'stack' | 'started'>): Promise<Findings> {
  const started: Context['started'] = [];
  const run = async () => {
    await using stack = (current = new AsyncDisposableStack());
    return await suite.run({ ...shared, started, stack });
  };
  const findings = await run().catch((error: unknown) => failure(messageOf(error)));
  if (!hasFailed(findings)) return findings;
  const logs = started.map(({ lastLines }) => `The proxy's output ended with:\n${lastLines}`);
  return { ...findings, notes: [...(findings.notes ?? []), ...logs] };
}

async function main(command: Command): Promise<number> {
  const options = command.opts<Options>();
  const possible = (name: string) => !(options.proxy && SUITES[name].ownProxy);
  const [chosen] = command.processedArgs as [string[]];
  const asked = chosen.length > 0 ? chosen : Object.keys(SUITES).filter((name) => name !== 'soak');
  const names = asked.filter(possible);
  const impossible = `these suites start their own proxy: ${asked.filter((name) => !possible(name)).join(', ')}`;
  if (names.length === 0) throw new Error(`with --proxy there is nothing to run, because ${impossible}`);
  if (names.length < asked.length) console.error(`Left out, because ${impossible}.`);
  requireTools(['h2load', 'nghttpd', ...names.flatMap((name) => SUITES[name].tools ?? [])]);

  // npm runs scripts in the package's folder, and says where the user was.
  const fromUser = (path: string) => resolve(process.env.INIT_CWD ?? '.', path);
  const baseline = options.baseline ? readBaseline(fromUser(options.baseline)) : undefined;
  const named = await namedProxyIn(options);
  const results = newResults(['npm run perf --', ...process.argv.slice(2)].join(' '));
  const folder = fromUser(options.out ?? join('perf-results', results.startedAt.slice(0, 19).replaceAll(':', '-')));
  mkdirSync(folder, { recursive: true });

  // Saved after each suite, so that an interruption loses only the one that is running.
  const add = (section: Section): void => {
    results.sections.push(section);
    console.log(`${formatSection(section, 'text')}\n`);
    writeFileSync(join(folder, 'results.json'), JSON.stringify(results, null, 2));
    writeFileSync(join(folder, 'report.html'), htmlReport(results));
  };
  console.log(`${results.machine}\n`);
  const shared = { ...options, named, only: Object.keys(PROXIES) as ProxyName[], length: lengthOf(options) };
  for (const [index, name] of names.entries()) {
    const progress = (line: string) => console.error(`[${index + 1}/${names.length}] ${name}: ${line}`);
    add({ name, summary: SUITES[name].summary, ...(await runSuite(SUITES[name], { ...shared, progress })) });
  }
  if (baseline) add(compareWithBaseline(results.sections, baseline, options.tolerance));

  const failed = results.sections.filter(hasFailed).map(({ name }) => name);
  console.log(`Report: ${join(folder, 'report.html')}${failed.length > 0 ? `\nFailed: ${failed.join(', ')}` : ''}`);
  return failed.length > 0 ? 1 : 0;
}

await runCommand(
  'perf',
  () => main(readCommand()),
  async () => current?.disposeAsync(),
);

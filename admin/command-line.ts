import { Command, Option } from 'commander';
import type { Config } from '../engine/config/schema.ts';
import {
  CONFIG_VARIABLE,
  overridesFromEnvironment,
  SETTINGS,
  type Override,
  type Setting,
} from '../engine/config/settings.ts';
import type { AdminClientOptions } from './commands/client.ts';
import type { ExplainOptions } from './commands/explain.ts';
import { VERSION } from './version.ts';

export interface Invocation {
  file?: string;
  check: boolean;
  /** Variables first, then flags in the order given. */
  overrides: Override[];
  /** Set for a command that asks a running SCP, which the configuration locates. */
  query?: (config: Config) => Promise<void>;
}

/** --help describes these, and only lists the rest. */
const COMMON: Record<string, string> = {
  'signalling.host': 'Address for signalling',
  'signalling.port': 'Port for signalling; 0 picks a free one',
  'admin.host': 'Address for the console, API and metrics',
  'admin.port': 'Port for the console, API and metrics',
  'log.level': 'debug, info, warn, error or silent',
  workers: 'Forwarding threads (default: one per allowed core)',
};
const PLACEHOLDERS: Record<string, string> = { integer: '<n>', number: '<n>', array: '<a,b>', boolean: '[true|false]' };

const furtherFlags = SETTINGS.filter(({ key }) => !(key in COMMON)).map(({ flags }) => `  ${flags[0]}\n`);

const EPILOGUE = `
Further settings:
${furtherFlags.join('')}
Each flag has a variable: --admin-port is SCP_ADMIN_PORT. Flags outrank
variables, which outrank the file. See docs/configuration.md.`;

const QUERY_EPILOGUE = `
The address and the token are found as the SCP itself finds them: in --config,
in --admin-port and its like, or in SCP_ADMIN_TOKEN and its like.`;

function optionFor({ key, shape, flags }: Setting, flag: string): Option {
  const help = shape.default === undefined ? COMMON[key] : `${COMMON[key]} (default: ${String(shape.default)})`;
  const option = new Option(`${flag} ${PLACEHOLDERS[shape.type ?? ''] ?? '<text>'}`, help);
  return option.hideHelp(!(key in COMMON) || flag !== flags[0]);
}

function queryCommand(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .option('--url <url>', "The SCP's admin port (default: as configured)")
    .option('--ca-file <file>', "The authority of the admin port's certificate")
    .option('--cert-file <file>', 'A client certificate, for mutual TLS')
    .option('--key-file <file>', 'Its key')
    .option('--json', "Print the API's answer as it is")
    .showHelpAfterError(`Run scp5g ${name} --help for the options.`)
    .addHelpText('after', QUERY_EPILOGUE);
}

/** Their code is loaded only when they run, as the proxy has no use for it. */
function addQueries(parent: Command, choose: (query: Invocation['query']) => void): void {
  queryCommand(parent, 'status', 'Show the state of a running SCP')
    .argument('[words...]', 'List only the producers that have these words')
    .action((words: string[], options: AdminClientOptions) =>
      choose(async (config) => (await import('./commands/status.ts')).showStatus(config, words, options)),
    );
  queryCommand(parent, 'explain', 'Show where a request would go, and why')
    .argument('<path>', "The request's path, or its whole URL")
    .option('-X, --request <method>', 'Its method (default: GET, or POST with a body)')
    .option('-H, --header <line>', 'A header, as "Name: value"; may be repeated', (line, lines: string[] = []) => [
      ...lines,
      line,
    ])
    .option('-d, --data <body>', 'Its body; @FILE reads a file, and @- standard input')
    .option('--settings', 'Print all the routing options that applied')
    .action((path: string, options: ExplainOptions) =>
      choose(async (config) => (await import('./commands/explain.ts')).showExplanation(config, path, options)),
    );
}

/** Exits for --help, --version and a flag that is not known. */
export function parseCommandLine(): Invocation {
  const overrides = overridesFromEnvironment(process.env);
  const command = new Command('scp5g')
    .description('A Service Communication Proxy for 5G cores. It needs no configuration to start.')
    .addOption(new Option('-c, --config <file>', 'YAML or JSON configuration').env(CONFIG_VARIABLE))
    .option('--check', 'Check the configuration and exit')
    .version(VERSION, '-v, --version', 'Print the version')
    .helpOption('-h, --help', 'Print this help')
    .showHelpAfterError('Run scp5g --help for the options.')
    // The value of a misspelt flag may be a secret.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(?<=unknown option '[^=]*)=.*(?=')/s, '')) })
    .addHelpText('after', EPILOGUE)
    // Without an action of its own, it would insist on a subcommand.
    .action(() => {});
  let query: Invocation['query'];
  addQueries(command, (chosen) => (query = chosen));

  for (const setting of SETTINGS) {
    const { key, shape, flags } = setting;
    for (const source of flags) {
      const option = optionFor(setting, source);
      command.addOption(option).on(`option:${option.name()}`, (text: string | null) => {
        // A list's flag may be repeated.
        const earlier = overrides.findLast((override) => shape.type === 'array' && override.source === source);
        overrides.push({ key, source, value: earlier ? `${earlier.value},${text}` : (text ?? 'true') });
      });
    }
  }
  const { config, check = false } = command.parse().opts<{ config?: string; check?: boolean }>();
  return { file: config || undefined, check, overrides, query };
}

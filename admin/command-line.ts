import { readFileSync } from 'node:fs';
import { findPackageJSON } from 'node:module';
import { Command, Option } from 'commander';
import {
  CONFIG_VARIABLE,
  overridesFromEnvironment,
  SETTINGS,
  type Override,
  type Setting,
} from '../engine/config/settings.ts';

export interface Invocation {
  file?: string;
  check: boolean;
  /** Variables first, then flags in the order given. */
  overrides: Override[];
}

/** --help describes these, and only lists the rest. */
const COMMON: Record<string, string> = {
  'signalling.host': 'Address for signalling',
  'signalling.port': 'Port for signalling; 0 picks a free one',
  'admin.host': 'Address for the probes and metrics',
  'admin.port': 'Port for the probes and metrics',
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

function version(): string {
  return (JSON.parse(readFileSync(findPackageJSON(import.meta.url)!, 'utf8')) as { version: string }).version;
}

function optionFor({ key, shape, flags }: Setting, flag: string): Option {
  const help = shape.default === undefined ? COMMON[key] : `${COMMON[key]} (default: ${String(shape.default)})`;
  const option = new Option(`${flag} ${PLACEHOLDERS[shape.type ?? ''] ?? '<text>'}`, help);
  return option.hideHelp(!(key in COMMON) || flag !== flags[0]);
}

/** Exits for --help, --version and a flag that is not known. */
export function parseCommandLine(): Invocation {
  const overrides = overridesFromEnvironment(process.env);
  const command = new Command('scp5g')
    .description('A Service Communication Proxy for 5G cores. It needs no configuration to start.')
    .addOption(new Option('-c, --config <file>', 'YAML or JSON configuration').env(CONFIG_VARIABLE))
    .option('--check', 'Check the configuration and exit')
    .version(version(), '-v, --version', 'Print the version')
    .helpOption('-h, --help', 'Print this help')
    .showHelpAfterError('Run scp5g --help for the options.')
    .addHelpText('after', EPILOGUE);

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
  return { file: config || undefined, check, overrides };
}

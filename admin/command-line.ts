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

const COMMON_KEYS = ['signalling.host', 'signalling.port', 'admin.host', 'admin.port', 'workers', 'log.level'];
const PLACEHOLDERS: Record<string, string> = { integer: '<n>', number: '<n>', array: '<a,b>', boolean: '[true|false]' };

const EPILOGUE = `
Each flag has a variable: --admin-port is SCP_ADMIN_PORT. Flags outrank
variables, which outrank the file. See docs/configuration.md.`;

function version(): string {
  return (JSON.parse(readFileSync(findPackageJSON(import.meta.url)!, 'utf8')) as { version: string }).version;
}

function optionFor({ key, shape }: Setting, flag: string): Option {
  const fallback = String(shape.default ?? '');
  const help = `${shape.description ?? key}${fallback && ` (default: ${fallback})`}`;
  return new Option(`${flag} ${PLACEHOLDERS[shape.type ?? ''] ?? '<text>'}`, help).helpGroup(
    COMMON_KEYS.includes(key) ? 'Common settings:' : 'Further settings:',
  );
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

  const isCommon = ({ key }: Setting) => Number(COMMON_KEYS.includes(key));
  for (const setting of SETTINGS.toSorted((a, b) => isCommon(b) - isCommon(a))) {
    const { key, shape, flags } = setting;
    for (const source of flags) {
      const option = optionFor(setting, source).hideHelp(source !== flags[0]);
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

import { hostname } from 'node:os';
import { isHostName } from './addresses.ts';
import { initialBundle } from './bundle.ts';
import { allowedCores } from './cgroup.ts';
import { faultsOf, isRecord, withDefaults } from './conform.ts';
import { displayKey, Refusal, SetupError, type Fault } from './errors.ts';
import { readConfigFile } from './file.ts';
import { lowerAbatements } from './resources/abatements.ts';
import { faultsOfProfiles } from './resources/profile-review.ts';
import { ruleFaults } from './rules.ts';
import { ConfigSchema, type Config } from './schema.ts';
import type { Override } from './settings.ts';

const valueAt = (document: unknown, key: string): unknown =>
  key.split('.').reduce((value, name) => (isRecord(value) ? value[name] : undefined), document) ?? undefined;

/** A copy with one key set. A section that is no section stays as it is, to be reported. */
function withValue(document: unknown, [name, ...rest]: string[], value: unknown): unknown {
  const section = document ?? {};
  if (!isRecord(section)) return section;
  return { ...section, [name]: rest.length > 0 ? withValue(section[name], rest, value) : value };
}

function withMachineDefaults(given: unknown): unknown {
  const defaults = {
    'scp.fqdn': isHostName(hostname()) ? hostname() : 'localhost',
    workers: Math.min(Math.ceil(allowedCores()), 256),
  };
  return Object.entries(defaults).reduce(
    (document, [key, value]) => withValue(document, key.split('.'), valueAt(document, key) ?? value),
    given,
  );
}

function normalise(config: Config, given: unknown): void {
  const { scp, signalling, admin, overload } = config;
  scp.apiPrefix = `/${scp.apiPrefix}`.replace(/\/+/g, '/').replace(/\/$/, '');
  for (const listener of [signalling, admin]) listener.host = listener.host.replace(/^\[(.*)\]$/, '$1');
  lowerAbatements(overload, valueAt(given, 'overload'));
}

function initialFaults(config: Config): readonly Fault[] {
  try {
    initialBundle(config);
    return [];
  } catch (error) {
    if (error instanceof Refusal) return error.faults;
    throw error;
  }
}

/** The configuration from a file, if there is one, and from overrides, of which the last for a key wins. */
export function loadConfig(file?: string, overrides: readonly Override[] = []): Config {
  const refuse = (faults: readonly Fault[]): void => {
    const lines = faults.map(({ key, reason }) => {
      const source = overrides.findLast((override) => `${key}.`.startsWith(`${override.key}.`))?.source ?? file;
      return [source, displayKey(key), reason].filter(Boolean).join(': ');
    });
    if (lines.length > 0) throw new SetupError(lines.join('\n'));
  };

  const given = overrides.reduce(
    (document, { key, value }) => withValue(document, key.split('.'), value),
    file === undefined ? {} : readConfigFile(file),
  );
  const filled = withDefaults(ConfigSchema, withMachineDefaults(given));
  refuse(faultsOf(ConfigSchema, filled));
  const config = filled as Config;
  normalise(config, given);
  refuse(ruleFaults(config));
  refuse(faultsOfProfiles(config.nfProfiles));
  refuse(initialFaults(config));
  return config;
}

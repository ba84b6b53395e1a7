// The sections of the configuration file that can also be changed while the SCP runs.
import { conform } from '../conform.ts';
import { refuseFaults, type Fault } from '../errors.ts';
import { ConfigSchema, type Config } from '../schema.ts';
import { observabilityFaults } from '../sections/observability.ts';
import { overloadFaults } from '../sections/overload.ts';
import { lowerAbatements, withoutPassedAbatements } from './abatements.ts';
import type { ResourceKind } from './kind.ts';

function sectionKind<S extends 'overload' | 'rateLimits' | 'log' | 'tracing'>(
  name: string,
  section: S,
  faultsIn: (config: Config) => Fault[],
  normalise?: (value: Config[S], given: unknown) => void,
): ResourceKind<Config[S]> {
  const schema = ConfigSchema.properties[section];
  return {
    name,
    section,
    topLevel: true,
    schema,
    builtIn: {},
    read(given, config) {
      const value = conform(schema, given) as Config[S];
      normalise?.(value, given);
      const faults = faultsIn({ ...config, [section]: value });
      refuseFaults(faults.map(({ key, reason }) => ({ key: key.slice(section.length + 1), reason })));
      return value;
    },
  };
}

export const OVERLOAD: ResourceKind<Config['overload']> = {
  ...sectionKind('overload', 'overload', overloadFaults, lowerAbatements),
  patchBase: withoutPassedAbatements,
};
export const RATE_LIMITS = sectionKind('ratelimits', 'rateLimits', overloadFaults);
export const LOGGING = sectionKind('logging', 'log', observabilityFaults);
export const TRACING = sectionKind('tracing', 'tracing', observabilityFaults);

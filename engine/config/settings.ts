// The flag and the variable of every key, derived from the schema.
import { leavesOf, type Shape } from './conform.ts';
import { ConfigSchema } from './schema.ts';
import { nearest } from './spelling.ts';

export interface Setting {
  key: string;
  shape: Shape;
  /** The short form first, where there is one. */
  flags: string[];
  variables: string[];
}

/** A value that outranks the file's. */
export interface Override {
  key: string;
  value: string;
  /** The flag or variable, for messages. */
  source: string;
}

export const CONFIG_VARIABLE = 'SCP_CONFIG';

function namesOf(key: string): string[] {
  const name = key.replace(/\.|(?<=[a-z])(?=[A-Z])/g, '-').toLowerCase();
  const short = name.replace(/^scp-|^signalling-(?=host$|port$)/, '');
  return short === name ? [name] : [short, name];
}

export const SETTINGS: readonly Setting[] = leavesOf(ConfigSchema).map(([key, shape]) => ({
  key,
  shape,
  flags: namesOf(key).map((name) => `--${name}`),
  variables: namesOf(key).map((name) => `SCP_${name.replaceAll('-', '_').toUpperCase()}`),
}));

/** Kubernetes sets SCP_PORT=tcp://10.0.0.1:8080 for a Service named scp, SCP_ADMIN_PORT for scp-admin, and so on. */
const isServiceLink = (value: string): boolean => /^(tcp|udp|sctp):\/\//.test(value);

export function overridesFromEnvironment(environment: NodeJS.ProcessEnv): Override[] {
  return SETTINGS.flatMap(({ key, variables }) =>
    variables.flatMap((source) => {
      const value = environment[source];
      return value && !isServiceLink(value) ? [{ key, value, source }] : [];
    }),
  );
}

/** Unknown SCP_* variables cannot be refused, as others set them too. Those that look like a slip get a warning. */
export function misspeltVariables(environment: NodeJS.ProcessEnv): string[] {
  const known = [CONFIG_VARIABLE, ...SETTINGS.flatMap(({ variables }) => variables)];
  return Object.entries(environment).flatMap(([name, value = '']) => {
    const near = name.startsWith('SCP_') && !known.includes(name) && !isServiceLink(value) && nearest(name, known);
    return near ? [`${name} is not a setting and is ignored; did you mean ${near}?`] : [];
  });
}

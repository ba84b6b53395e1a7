// The cores that the simulator can speak as, and how each one's NFs use HTTP.
import type { SimulatedServerOptions } from './server.ts';

export const DIALECTS = ['standard', 'open5gs', 'free5gc', 'sdcore', 'oai'] as const;
export type SimulatedDialect = (typeof DIALECTS)[number];

export interface DialectOptions {
  /** Default: standard. */
  dialect?: SimulatedDialect;
  /**
   * As in releases that are still widely run: free5GC's NRF posts notifications to itself, and SD-Core closes idle
   * connections as free5GC does, takes subscriptions by NF type and spells profiles as the standard does.
   */
  older?: boolean;
}

/** Throws unless it is the name of a dialect. */
export function dialectNamed(name: string, what = 'dialect'): SimulatedDialect {
  const dialect = DIALECTS.find((known) => known === name);
  if (dialect === undefined) throw new Error(`${what} must be one of ${DIALECTS.join(', ')}, not "${name}"`);
  return dialect;
}

export function serverOptionsOf({ dialect = 'standard', older }: DialectOptions): SimulatedServerOptions {
  return {
    standard: {},
    open5gs: { headers: { server: 'Open5GS v2.8.0' } },
    free5gc: { idleMs: 1 },
    sdcore: { idleMs: older ? 1 : 60_000 },
    oai: {},
  }[dialectNamed(dialect)];
}

/** A path that begins with a service and its standard version, as this core's NFs serve and call it. */
export const pathIn = (dialect: SimulatedDialect, path: string): string =>
  dialect === 'oai' ? path.replace(/^\/(nudm-sdm|nudr-dr)\/v2\//, '/$1/v1/') : path;

/** The reverse of `pathIn`. Undefined if this core does not serve the path's version. */
export function standardPathOf(dialect: SimulatedDialect, path: string): string | undefined {
  const standard = dialect === 'oai' ? path.replace(/^\/(nudm-sdm|nudr-dr)\/v1\//, '/$1/v2/') : path;
  return pathIn(dialect, standard) === path ? standard : undefined;
}

import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { list, section } from './parts.ts';

export const nrfKeys = {
  nrf: section({ apiRoots: list('The NRFs, in order of preference') }),
};

export const nrfFaults = (_config: Config): Fault[] => [];

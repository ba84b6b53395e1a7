import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { section } from './parts.ts';

export const tlsKeys = {
  tls: section({}),
};

export const tlsFaults = (_config: Config): Fault[] => [];

import Type from 'typebox';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { section } from './parts.ts';

export const observabilityKeys = {
  log: section({
    level: Type.Enum(['debug', 'info', 'warn', 'error', 'silent'], {
      default: 'info',
      description: 'Least severe level that is logged',
    }),
  }),
  tracing: section({}),
};

export const observabilityFaults = (_config: Config): Fault[] => [];

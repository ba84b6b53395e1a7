import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { section } from './parts.ts';

export const routingKeys = {
  routing: section({}),
};

export const routingFaults = (_config: Config): Fault[] => [];

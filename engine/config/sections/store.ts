import Type from 'typebox';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';

export const storeKeys = {
  stateDir: Type.String({ minLength: 1, default: './state', description: 'Holds what the admin API changed' }),
  nfProfiles: Type.Array(Type.Object({}), { default: [], description: 'Static producers, as NFProfile objects' }),
};

export const storeFaults = (_config: Config): Fault[] => [];

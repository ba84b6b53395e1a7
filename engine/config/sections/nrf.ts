import Type from 'typebox';
import { parseApiRoot } from '../../sbi/api-root.ts';
import { DIALECT_NAMES, type DialectName } from '../dialects.ts';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { faultIf, form, integer, list, milliseconds, section } from './parts.ts';

export const nrfKeys = {
  nrf: section({
    apiRoots: list('The NRFs, in order of preference'),
    dialect: Type.Enum(['auto', ...DIALECT_NAMES], {
      default: 'auto',
      description: "The core whose defaults apply; auto goes by the NRF's answers",
    }),
    register: Type.Boolean({ default: true, description: "Register this SCP's own profile" }),
    advertisedOrigin: Type.Optional(
      Type.String({ minLength: 1, description: 'Scheme, host and port at which the NRF reaches this SCP' }),
    ),
    heartbeatSeconds: integer(1, 3600, 10, "The heartbeat period that we propose; the NRF's answer outranks it"),
    learning: Type.Optional(
      Type.Enum(['subscriptions', 'polling'], { description: 'How changes are learned. Default: by the dialect' }),
    ),
    pollIntervalMs: milliseconds(100, 3000, 'Time between polls, which also stand in for refused subscriptions'),
    validityTimeFormat: Type.Optional(
      Type.Enum(['rfc3339', 'basic'], { description: 'basic is like 20400101T000000. Default: by the dialect' }),
    ),
    wrapConditions: Type.Optional(
      Type.Boolean({ description: "Repeat a subscription's condition under NfTypeCond. Default: by the dialect" }),
    ),
    keepForgotten: Type.Optional(
      Type.Boolean({
        description: 'Keep what the NRF has lost until an NF of that type registers. Default: by the dialect',
      }),
    ),
    subscriptionSeconds: integer(1, 31_536_000, 3600, 'The validity that we propose; the NRF may shorten it'),
    auditIntervalMs: milliseconds(100, 60_000, 'Every profile is read again this often'),
    timeoutMs: milliseconds(10, 3000, 'For connecting to an NRF, and again for each answer'),
    maxRetryDelayMs: milliseconds(10, 5000, 'Longest pause between attempts while no NRF answers'),
    maxProfiles: integer(1, 1_000_000, 50_000, 'Further profiles from the NRF are skipped'),
    cacheEntries: integer(1, 1_000_000, 10_000, 'Most discovery results that are kept, and most access tokens'),
    subscriberCacheEntries: integer(
      1,
      10_000_000,
      125_000,
      'Most answers for single subscribers that each worker keeps',
    ),
    oauth2: Type.Boolean({ default: false, description: 'Fetch access tokens for model D requests that have none' }),
  }),
};

/** `nrf`, with nothing left to the dialect. */
export type NrfSettings = Config['nrf'] & Required<Pick<Config['nrf'], keyof typeof STANDARD>>;

const STANDARD = {
  learning: 'subscriptions',
  validityTimeFormat: 'rfc3339',
  wrapConditions: false,
  keepForgotten: false,
} as const;

const PRESETS: Partial<Record<DialectName, Partial<NrfSettings>>> = {
  // These two notify no subscription by type, let none expire, and fail an NF's registration if they cannot notify.
  sdcore: { learning: 'polling' },
  // Its NFs also send no heartbeats, and so never notice that their NRF has restarted.
  free5gc: { learning: 'polling', keepForgotten: true },
  oai: { validityTimeFormat: 'basic', wrapConditions: true },
};

export const nrfSettings = (set: Config['nrf'], dialect: DialectName): NrfSettings => ({
  ...STANDARD,
  ...PRESETS[dialect],
  ...set,
});

const isApiRoot = (text: string): boolean => parseApiRoot(text) !== null && URL.canParse(text);
const namesAnApi = (text: string): boolean => /\/nnrf-(nfm|disc)(\/|$)/.test(parseApiRoot(text)?.prefix ?? '');

export function nrfFaults({ nrf }: Config): Fault[] {
  const origin = nrf.advertisedOrigin;
  const isOrigin = (text: string): boolean => parseApiRoot(text)?.prefix === '';
  return [
    ...form('nrf.apiRoots', nrf.apiRoots, isApiRoot, 'an apiRoot such as http://nrf.example.org:7777'),
    ...form('nrf.apiRoots', nrf.apiRoots, (text) => !namesAnApi(text), 'an apiRoot, which ends before /nnrf-…'),
    ...form('nrf.advertisedOrigin', origin ?? [], isOrigin, 'like http://scp.example.org:8080, with no path'),
    ...faultIf(nrf.oauth2 && nrf.apiRoots.length === 0, 'nrf.oauth2', 'needs an NRF in nrf.apiRoots'),
  ];
}

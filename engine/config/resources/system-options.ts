import Type, { type Static } from 'typebox';
import { canonicalHost, joinHostPort } from '../../sbi/api-root.ts';
import { canonicalServiceName } from '../../sbi/services.ts';
import { hostOf } from '../addresses.ts';
import { conform, isRecord } from '../conform.ts';
import { refuseFaults, type Fault } from '../errors.ts';
import { faultIf, form, section } from '../sections/parts.ts';
import type { ResourceKind } from './kind.ts';
import { canonicalNfType, withStandardNfType } from './nf-type.ts';
import { about, count, duration, durationFaults, errorStatus, name, percent, repeatFaults, strict } from './parts.ts';
import { settledServiceName } from './service-name.ts';

const { Optional } = Type;

/** The id in the samples that operators' scripts were written from. */
const INSTANCE_ID = 'e33ac015-081a-4e25-99c1-d1d6c332246e';

const OverrideSchema = strict({
  nfType: Optional(name()),
  nfInstanceId: Optional(name()),
  fqdn: Optional(name({ description: 'Or an address; either may have a port' })),
  cb_and_od_enabled: Optional(Type.Boolean()),
  trafficPolicy: Optional(
    strict({
      connectionPool: Optional(strict({ http: Optional(strict({ http2MaxRequests: Optional(count()) })) })),
      outlierDetection: Optional(
        strict({
          consecutiveErrors: Optional(count()),
          interval: Optional(duration()),
          baseEjectionTime: Optional(duration()),
          maxEjectionPercent: Optional(percent()),
        }),
      ),
    }),
  ),
});

const SystemOptionsSchema = strict({
  instanceId: name({ default: INSTANCE_ID }),
  cb_and_od_enabled: about('Circuit breaking and outlier detection', Type.Boolean({ default: true })),
  trafficPolicy: section({
    connectionPool: section({
      http: section({ http2MaxRequests: about('Pending requests at one FQDN before its circuit opens', count(1024)) }),
    }),
    outlierDetection: section({
      consecutiveErrors: about(
        '5xx answers, time-outs or failed connections in a row that eject an endpoint',
        count(5),
      ),
      interval: about('Each such time back in service takes one off the recent ejections', duration('10s')),
      baseEjectionTime: about('An ejection lasts this times the number of recent ejections', duration('30s')),
      maxEjectionPercent: about("The most of a service's endpoints that may be ejected at once", percent(100)),
    }),
  }),
  overrides: Optional(
    Type.Array(OverrideSchema, {
      maxItems: 1000,
      description: 'Each names one of nfType, nfInstanceId and fqdn. Of those that apply, the later in that order wins',
    }),
  ),
  errorCodes: Optional(
    Type.Record(Type.String(), errorStatus(), {
      description: 'By service: the status when circuits, pending limits or ejections leave no producer. Default: 503',
    }),
  ),
  matedLocalities: Optional(
    Type.Array(Type.Array(name(), { minItems: 2, maxItems: 256 }), {
      maxItems: 256,
      description: 'Each list names localities whose data is mated',
    }),
  ),
});

export type SystemOptions = Static<typeof SystemOptionsSchema>;
export type TrafficOverride = Static<typeof OverrideSchema>;
export type OutlierDetection = SystemOptions['trafficPolicy']['outlierDetection'];

const subjectsOf = (override: TrafficOverride): string[] =>
  (['nfType', 'nfInstanceId', 'fqdn'] as const).flatMap((key) => (override[key] ? `${key} ${override[key]}` : []));

const timeFaults = (prefix: string, { trafficPolicy }: TrafficOverride): Fault[] =>
  (['interval', 'baseEjectionTime'] as const).flatMap((key) =>
    durationFaults(`${prefix}trafficPolicy.outlierDetection.${key}`, trafficPolicy?.outlierDetection?.[key]),
  );

function overrideFaults(override: TrafficOverride, at: number): Fault[] {
  const key = `overrides.${at}`;
  return [
    ...faultIf(subjectsOf(override).length !== 1, key, 'must name exactly one of nfType, nfInstanceId and fqdn'),
    ...form(`${key}.fqdn`, override.fqdn ?? [], (text) => hostOf(text) !== '', 'a host name or address:port'),
    ...timeFaults(`${key}.`, override),
  ];
}

function settleSpelling(options: SystemOptions): void {
  for (const override of options.overrides ?? []) {
    if (override.nfType) override.nfType = canonicalNfType(override.nfType);
    if (override.nfInstanceId) override.nfInstanceId = override.nfInstanceId.toLowerCase();
    if (override.fqdn) override.fqdn = override.fqdn.toLowerCase();
  }
  if (!options.errorCodes) return;
  options.errorCodes = Object.fromEntries(
    Object.entries(options.errorCodes).map(([service, status]) => [
      settledServiceName(`errorCodes.${service}`, service),
      status,
    ]),
  );
}

/** Drops each error code that the patch names by an alias, or null under that alias could not remove it. */
function withoutPatchedCodes(options: SystemOptions, patch: unknown): SystemOptions {
  if (!options.errorCodes || !isRecord(patch) || !isRecord(patch.errorCodes)) return options;
  const patched = Object.keys(patch.errorCodes).map(canonicalServiceName);
  const kept = Object.entries(options.errorCodes).filter(([service]) => !patched.includes(service));
  return { ...options, errorCodes: Object.fromEntries(kept) };
}

export const SYSTEM_OPTIONS: ResourceKind<SystemOptions> = {
  name: 'systemoptions',
  section: 'systemOptions',
  schema: SystemOptionsSchema,
  builtIn: { trafficPolicy: { connectionPool: { http: { http2MaxRequests: 1000 } } } },
  patchBase: withoutPatchedCodes,
  read(given) {
    const options = conform(SystemOptionsSchema, given);
    settleSpelling(options);
    const { overrides = [] } = options;
    refuseFaults([...timeFaults('', options), ...overrides.flatMap(overrideFaults)]);
    refuseFaults(repeatFaults('overrides.', overrides.flatMap(subjectsOf)));
    return options;
  },
};

/** An IPv6 address can be written in many ways, and routing knows the shortest. */
function withCanonicalHost(override: TrafficOverride): TrafficOverride {
  if (!override.fqdn) return override;
  const host = hostOf(override.fqdn);
  const port = host === override.fqdn ? undefined : /:(\d+)$/.exec(override.fqdn)?.[1];
  return { ...override, fqdn: port ? joinHostPort(canonicalHost(host), Number(port)) : canonicalHost(host) };
}

/** The options as routing reads them, with overrides spelt as profiles are. */
export const systemPolicyOf = (options: SystemOptions): SystemOptions => ({
  ...options,
  overrides: options.overrides?.map(withStandardNfType).map(withCanonicalHost),
});

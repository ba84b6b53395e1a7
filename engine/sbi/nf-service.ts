import type { NfStatus, ProducerService } from './producer.ts';
import { dispensable, EACH_ALONE, fail, type Fields, flag, integer, isBlank, isFilled } from './profile-fields.ts';
import { isTolerant, LIMITING, list, lost, mended, object, optional, required } from './profile-fields.ts';
import { text, token, trimmed } from './profile-fields.ts';
import { fqdn, freeId, ipv4, ipv6, lowerToken, nfType, prefix } from './profile-values.ts';
import { type NfAddress, readServiceAddress } from './service-address.ts';
import { standardServiceName } from './services.ts';

const weight = integer(0, 65535);
const percent = integer(0, 100);

const MAX_CONDITIONS_LENGTH = 65_536;
const OTHER_ACCESS_LIMITS = ['allowedPlmns', 'allowedSnpns', 'allowedNfDomains', 'allowedNssais', 'allowedRuleSet'];
export const NF_STATUSES: readonly NfStatus[] = ['REGISTERED', 'UNDISCOVERABLE', 'CANARY_RELEASE', 'SUSPENDED'];
const UNKNOWN_STATUS = 'is no known status; read as SUSPENDED';

/** A status that we do not know is not one to send traffic to. */
function status(value: unknown): NfStatus {
  const name = text(value).trim().toUpperCase();
  const known = NF_STATUSES.find((one) => one === name);
  if (known === undefined) return lost('SUSPENDED', UNKNOWN_STATUS);
  return known === value ? known : mended(known, `is read as ${known}`);
}

function statusOf(fields: Fields, key: string): NfStatus {
  const stated = optional(fields, key, status) ?? 'REGISTERED';
  // A canary gets less traffic, so a flag that cannot be read counts as set.
  const isCanary = dispensable(fields, 'canaryRelease', flag) ?? !isBlank(fields.canaryRelease);
  return stated === 'REGISTERED' && isCanary ? 'CANARY_RELEASE' : stated;
}

function majorVersion(value: unknown): number {
  const written = typeof value === 'number' ? `${value}` : text(value);
  const [, digits] =
    /^ *\/?v?(\d{1,4})(?:\.\d+){0,2}\/? *$/i.exec(written) ?? fail('must be v and a number, such as v1');
  return value === `v${digits}` ? Number(digits) : mended(Number(digits), `is read as v${Number(digits)}`);
}

const fullVersion = (value: unknown): string =>
  text(value).includes('://') ? mended('', 'is a URL, and not a version; read as absent') : text(value);

function version(value: unknown): ProducerService['versions'][number] {
  const fields = object(value);
  const full = dispensable(fields, 'apiFullVersion', fullVersion) ?? '';
  const implied = isBlank(fields.apiVersionInUri) ? /^(\d{1,4})\./.exec(full)?.[1] : undefined;
  if (implied === undefined) return { major: required(fields, 'apiVersionInUri', majorVersion), full };
  return { major: mended(Number(implied), 'is missing; taken from apiFullVersion', 'apiVersionInUri'), full };
}

function serviceName(value: unknown): string {
  const given = token(trimmed(value));
  const standard = standardServiceName(given);
  return standard === given ? given : mended(standard, `is read as ${standard}`);
}

function conditions(value: unknown): string {
  try {
    const json = JSON.stringify(object(value));
    return json.length <= MAX_CONDITIONS_LENGTH ? json : fail(`must be at most ${MAX_CONDITIONS_LENGTH} characters`);
  } catch (error) {
    if (error instanceof RangeError) fail('is nested too deeply');
    throw error;
  }
}

/** Whatever its shape: a limit that we cannot read is still a limit. */
const isLimit = (value: unknown): boolean => (typeof value === 'object' ? isFilled(value) : !isBlank(value));

/** The attributes that both an NF and its services may have. The service's win. */
type Shared = Pick<
  ProducerService,
  'priority' | 'capacity' | 'load' | 'loadAt' | 'allowedNfTypes' | 'restricted' | 'canaryConditions' | 'exclusiveCanary'
>;

function readShared(fields: Fields, nf?: Shared): Shared {
  const load = dispensable(fields, 'load', percent);
  const allowedNfTypes = list(fields, 'allowedNfTypes', nfType, LIMITING);
  return {
    priority: dispensable(fields, 'priority', weight) ?? nf?.priority,
    capacity: dispensable(fields, 'capacity', weight) ?? nf?.capacity,
    load: load ?? nf?.load,
    loadAt: (load === undefined ? nf?.loadAt : Date.parse(dispensable(fields, 'loadTimeStamp', text) ?? '')) || 0,
    allowedNfTypes: allowedNfTypes.length > 0 ? allowedNfTypes : (nf?.allowedNfTypes ?? null),
    restricted: nf?.restricted || OTHER_ACCESS_LIMITS.some((key) => isLimit(fields[key])),
    canaryConditions: dispensable(fields, 'selectionConditions', conditions) ?? nf?.canaryConditions ?? '',
    exclusiveCanary: dispensable(fields, 'exclusiveCanaryReleaseSelection', flag) ?? nf?.exclusiveCanary ?? false,
  };
}

/** What a service takes from its NF. */
export interface Inherited extends Shared, NfAddress, Pick<ProducerService, 'status'> {}

export const readInherited = (profile: Fields): Inherited => ({
  fqdn: dispensable(profile, 'fqdn', fqdn),
  ...readShared(profile),
  status: profile.nfStatus === '' ? lost('SUSPENDED', UNKNOWN_STATUS, 'nfStatus') : statusOf(profile, 'nfStatus'),
  addresses: [...list(profile, 'ipv4Addresses', ipv4, EACH_ALONE), ...list(profile, 'ipv6Addresses', ipv6, EACH_ALONE)],
});

/** The prefix that is not tied to notification types, else the first. */
function readCallbackPrefix(service: Fields): string {
  const read = (value: unknown) => ({
    path: object(value).callbackUriPrefix === '' ? '' : required(object(value), 'callbackUriPrefix', prefix),
    general: !isFilled(object(value).notificationTypes),
  });
  const items = list(service, 'callbackUriPrefixList', read, EACH_ALONE);
  return (items.find(({ general }) => general) ?? items[0])?.path ?? '';
}

function readInstanceId(service: Fields, mapKey: string | undefined, name: string): string {
  const serviceInstanceId = isBlank(service.serviceInstanceId) ? mapKey : service.serviceInstanceId;
  if (serviceInstanceId !== undefined || !isTolerant()) {
    return required({ serviceInstanceId }, 'serviceInstanceId', freeId);
  }
  return mended(name, "is missing; the service's name stands in", 'serviceInstanceId');
}

/** Reads an NFService. `mapKey` is its key in `nfServiceList`. */
export function readService(service: Fields, nf: Inherited, mapKey?: string): ProducerService {
  const name = required(service, 'serviceName', serviceName);
  const ownStatus = statusOf(service, 'nfServiceStatus');
  return {
    serviceInstanceId: readInstanceId(service, mapKey, name),
    serviceName: name,
    ...readServiceAddress(service, nf),
    // A service that lists no version is taken to offer any.
    versions: list(service, 'versions', version, { limits: true, cost: 'the version' }),
    // A service that is out of action stays so, whatever its NF says.
    status: nf.status === 'REGISTERED' || ownStatus === 'SUSPENDED' ? ownStatus : nf.status,
    serviceSetIds: list(service, 'nfServiceSetIdList', lowerToken, EACH_ALONE),
    callbackPrefix: readCallbackPrefix(service),
    ...readShared(service, nf),
  };
}

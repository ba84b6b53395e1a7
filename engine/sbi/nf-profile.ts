import { attachment } from './attachment.ts';
import { readCoverage } from './coverage.ts';
import { readInherited, readService } from './nf-service.ts';
import { checkedPattern, patternBudget } from './patterns.ts';
import type { ChfPartner, Producer, ProducerService, Reach } from './producer.ts';
import { dispensable, EACH_ALONE, type Fields, isFields, isTolerant, LIMITING, list } from './profile-fields.ts';
import {
  mapValues,
  mended,
  object,
  optional,
  type Remark,
  required,
  text,
  token,
  tolerantly,
} from './profile-fields.ts';
import { ipv4, lowerToken, nfType as typeName, plmnId } from './profile-values.ts';
import { readCallbackServices, readHopServices } from './pseudo-services.ts';

export { ProfileError, type Remark } from './profile-fields.ts';

/** The NFService object that each service was read from. */
const sources = attachment<ProducerService, Fields>();

/** Empty for a service of pseudo-services.ts. */
export const sourceOf = (service: ProducerService): Fields => sources.get(service) ?? {};

const SERVICES = { cost: 'the service' };

function readServices(profile: Fields, nfType: string): ProducerService[] {
  const nf = readInherited(profile);
  const withCallbacks = (value: unknown, mapKey?: string): ProducerService[] => {
    const service = readService(object(value), nf, mapKey);
    sources.set(service, object(value));
    return [service, ...readCallbackServices(object(value), nf, service)];
  };
  const isMap = isTolerant() && isFields(profile.nfServices) && profile.nfServices.serviceName === undefined;
  if (isMap) mended(null, 'is a map, and not a list', 'nfServices');
  const services = [
    ...mapValues(profile, 'nfServiceList', withCallbacks, SERVICES),
    ...(isMap ? mapValues : list)(profile, 'nfServices', withCallbacks, SERVICES),
    readHopServices(profile, nfType, nf),
    readCallbackServices(profile, nf),
  ].flat();
  if (services.length < 2) return services;
  // Some NFs number each kind of service from the same start, so the id alone does not tell a duplicate.
  const seen = new Set<string>();
  return services.filter(({ serviceName, serviceInstanceId }) => {
    const key = `${serviceName} ${serviceInstanceId}`;
    return !seen.has(key) && seen.add(key);
  });
}

function chfPartner(value: unknown): ChfPartner | undefined {
  const secondary = dispensable(object(value), 'secondaryChfInstance', lowerToken);
  if (secondary !== undefined) return { nfInstanceId: secondary, role: 'secondary' };
  const primary = dispensable(object(value), 'primaryChfInstance', lowerToken);
  return primary === undefined ? undefined : { nfInstanceId: primary, role: 'primary' };
}

const readChfPartner = (profile: Fields): ChfPartner | null =>
  optional(profile, 'chfInfo', chfPartner) ?? mapValues(profile, 'chfInfoList', chfPartner).find(Boolean) ?? null;

function scpReach(value: unknown): Reach {
  const info = object(value);
  const budget = patternBudget();
  const domains = list(info, 'addressDomains', (source) => checkedPattern(text(source), budget), EACH_ALONE);
  const addresses = list(info, 'ipv4Addresses', (address) => ipv4(address).replaceAll('.', '\\.'), EACH_ALONE);
  return {
    addressPatterns: domains.concat(addresses),
    nfSetIds: list(info, 'servedNfSetIdList', lowerToken, EACH_ALONE),
    plmns: list(info, 'remotePlmnList', plmnId, EACH_ALONE),
  };
}

function seppReach(value: unknown): Reach {
  const plmns = list(object(value), 'remotePlmnList', plmnId, LIMITING);
  return { addressPatterns: [], nfSetIds: [], plmns: plmns.length > 0 ? plmns : null };
}

function readReach(profile: Fields, nfType: string): Reach | null {
  if (nfType === 'SCP') return optional(profile, 'scpInfo', scpReach) ?? scpReach({});
  return nfType === 'SEPP' ? (optional(profile, 'seppInfo', seppReach) ?? seppReach({})) : null;
}

/**
 * Reduces an NFProfile (TS 29.510) to what routing needs, and checks only that. Throws a ProfileError for any field
 * that it cannot use, which suits one who can put it right.
 */
export function readProfile(profile: unknown): Producer {
  const fields = object(profile);
  const nfInstanceId = required(fields, 'nfInstanceId', lowerToken);
  const nfType = required(fields, 'nfType', (value) => token(typeName(value)));
  const { groupId, supi, gpsi, routingIndicator } = readCoverage(fields, nfType);
  return {
    nfInstanceId,
    nfType,
    locality: dispensable(fields, 'locality', text),
    groupId,
    nfSetIds: list(fields, 'nfSetIdList', lowerToken, EACH_ALONE),
    services: readServices(fields, nfType),
    supi,
    gpsi,
    routingIndicator,
    scpDomains: list(fields, 'scpDomains', text, EACH_ALONE),
    plmns: list(fields, 'plmnList', plmnId, EACH_ALONE),
    chfPartner: readChfPartner(fields),
    reach: readReach(fields, nfType),
  };
}

export interface ParsedProfile {
  readonly producer: Producer;
  readonly remarks: readonly Remark[];
}

const readings = attachment<object, ParsedProfile>();

/**
 * As `readProfile`, but a bad field costs only itself, or the endpoint or service that cannot do without it. Throws a
 * ProfileError only if the NF has no id or type, or would serve more than it means to. A profile is read once.
 */
export function readPeerProfile(profile: object): ParsedProfile {
  let reading = isFields(profile) ? readings.get(profile) : undefined;
  if (reading === undefined) {
    const { value: producer, remarks } = tolerantly(() => readProfile(profile));
    // Some fields are read for two purposes.
    const distinct = new Map(remarks.map((remark) => [`${remark.pointer} ${remark.reason}`, remark]));
    readings.set(profile, (reading = { producer, remarks: [...distinct.values()] }));
  }
  return reading;
}

import { readCoverage } from './coverage.ts';
import { readInherited, readService } from './nf-service.ts';
import { checkedPattern, patternBudget } from './patterns.ts';
import type { ChfPartner, Producer, ProducerService, Reach } from './producer.ts';
import { type Fields, list, mapValues, object, optional, required, text, token } from './profile-fields.ts';
import { ipv4, lowerToken, plmnId } from './profile-values.ts';
import { readCallbackServices, readHopServices } from './pseudo-services.ts';

export { ProfileError } from './profile-fields.ts';

function readServices(profile: Fields, nfType: string): ProducerService[] {
  const nf = readInherited(profile);
  const withCallbacks = (value: unknown, mapKey?: string): ProducerService[] => {
    const service = readService(object(value), nf, mapKey);
    return [service, ...readCallbackServices(object(value), nf, service)];
  };
  const services = [
    ...mapValues(profile, 'nfServiceList', withCallbacks),
    ...list(profile, 'nfServices', (value) => withCallbacks(value)),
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
  const secondary = optional(object(value), 'secondaryChfInstance', lowerToken);
  if (secondary !== undefined) return { nfInstanceId: secondary, role: 'secondary' };
  const primary = optional(object(value), 'primaryChfInstance', lowerToken);
  return primary === undefined ? undefined : { nfInstanceId: primary, role: 'primary' };
}

const readChfPartner = (profile: Fields): ChfPartner | null =>
  optional(profile, 'chfInfo', chfPartner) ?? mapValues(profile, 'chfInfoList', chfPartner).find(Boolean) ?? null;

function scpReach(value: unknown): Reach {
  const info = object(value);
  const budget = patternBudget();
  const domains = list(info, 'addressDomains', (source) => checkedPattern(text(source), budget));
  const addresses = list(info, 'ipv4Addresses', (address) => ipv4(address).replaceAll('.', '\\.'));
  return {
    addressPatterns: domains.concat(addresses),
    nfSetIds: list(info, 'servedNfSetIdList', lowerToken),
    plmns: list(info, 'remotePlmnList', plmnId),
  };
}

function seppReach(value: unknown): Reach {
  const plmns = list(object(value), 'remotePlmnList', plmnId);
  return { addressPatterns: [], nfSetIds: [], plmns: plmns.length > 0 ? plmns : null };
}

function readReach(profile: Fields, nfType: string): Reach | null {
  if (nfType === 'SCP') return optional(profile, 'scpInfo', scpReach) ?? scpReach({});
  return nfType === 'SEPP' ? (optional(profile, 'seppInfo', seppReach) ?? seppReach({})) : null;
}

/** Reduces an NFProfile (TS 29.510) to what routing needs, and checks only that. Throws a ProfileError. */
export function readProfile(profile: unknown): Producer {
  const fields = object(profile);
  const nfInstanceId = required(fields, 'nfInstanceId', lowerToken);
  const nfType = required(fields, 'nfType', token);
  const { groupId, supi, gpsi, routingIndicator } = readCoverage(fields, nfType);
  return {
    nfInstanceId,
    nfType,
    locality: optional(fields, 'locality', text) || undefined,
    groupId,
    nfSetIds: list(fields, 'nfSetIdList', lowerToken),
    services: readServices(fields, nfType),
    supi,
    gpsi,
    routingIndicator,
    scpDomains: list(fields, 'scpDomains', text),
    plmns: list(fields, 'plmnList', plmnId),
    chfPartner: readChfPartner(fields),
    reach: readReach(fields, nfType),
  };
}

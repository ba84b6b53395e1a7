// The allowedXxx fields of a profile and its services: who may discover them (TS 29.510 section 6.1.6.2.2).
import { standardNfType } from '../sbi/nf-types.ts';
import { allOf, anyOf, fitsPattern, plmnOf, servesSlice, type Verdict } from './comparisons.ts';
import { fieldsOf, isObject, itemsOf, objectsOf, textOf, type Json } from './json.ts';
import type { Query } from './query.ts';

const isRule = (name: string): boolean => name.startsWith('allowed');

/** From both of the forms that a profile may list them in. */
export const servicesIn = (profile: Json): Json[] => [
  ...Object.entries(fieldsOf(profile.nfServiceList)).map(([serviceInstanceId, service]) => ({
    serviceInstanceId,
    ...fieldsOf(service),
  })),
  ...objectsOf(profile.nfServices),
];

export const hasAccessRules = (profile: Json): boolean =>
  [profile, ...servicesIn(profile)].some((fields) => Object.keys(fields).some(isRule));

const withRulesOf = (source: Json, target: Json): Record<string, unknown> =>
  Object.fromEntries([
    ...Object.entries(target).filter(([name]) => !isRule(name)),
    ...Object.entries(source).filter(([name]) => isRule(name)),
  ]);

/** A copy of `profile` whose rules, and those of its services, are the ones in `source`. */
export function withAccessRulesOf(source: Json, profile: Json): Json {
  const sources = new Map(servicesIn(source).map((service) => [service.serviceInstanceId, service]));
  const ruled = (service: unknown, key?: string): unknown =>
    isObject(service) ? withRulesOf(sources.get(service.serviceInstanceId ?? key) ?? service, service) : service;
  const copy = withRulesOf(source, profile);
  if (Array.isArray(copy.nfServices)) copy.nfServices = copy.nfServices.map((service) => ruled(service));
  if (isObject(copy.nfServiceList)) {
    const entries = Object.entries(copy.nfServiceList);
    copy.nfServiceList = Object.fromEntries(entries.map(([key, service]) => [key, ruled(service, key)]));
  }
  return copy;
}

/** A domain pattern may describe the requester's whole name, or a domain that it is in. */
function isInDomain(pattern: unknown, fqdn: string): Verdict {
  const labels = fqdn.toLowerCase().slice(0, 255).split('.');
  return anyOf(labels.map((_, first) => fitsPattern(pattern, labels.slice(first).join('.'))));
}

/** Undefined if that takes something that the query does not say, or a rule set, which the NRF alone evaluates. */
export function admits(profile: Json, service: Json, query: Query): Verdict {
  const check = (rule: string, factor: string, fits: (allowed: readonly unknown[]) => Verdict): Verdict => {
    const allowed = itemsOf(service[rule] ?? profile[rule]);
    return allowed.length === 0 || (query.has(factor) ? fits(allowed) : undefined);
  };
  const fitsPlmn = (allowed: readonly unknown[]): boolean => {
    const plmns = [...allowed, ...itemsOf(profile.plmnList)].map(plmnOf);
    return query.objects('requester-plmn-list').some((plmn) => plmns.includes(plmnOf(plmn)));
  };
  return allOf([
    check('allowedNfTypes', 'requester-nf-type', (types) =>
      types.some((type) => (standardNfType(textOf(type)) ?? type) === query.text('requester-nf-type')),
    ),
    // A requester that names no PLMN is in the producer's own, which is always allowed.
    check('allowedPlmns', 'requester-plmn-list', fitsPlmn) ?? true,
    check('allowedNfDomains', 'requester-nf-instance-fqdn', (domains) =>
      anyOf(domains.map((pattern) => isInDomain(pattern, query.text('requester-nf-instance-fqdn')))),
    ),
    check('allowedNssais', 'requester-snssais', (slices) =>
      objectsOf(slices).some((slice) => servesSlice(slice, query.objects('requester-snssais'))),
    ),
    profile.allowedRuleSet || service.allowedScopesRuleSet ? undefined : true,
  ]);
}

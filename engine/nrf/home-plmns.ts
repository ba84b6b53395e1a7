import { canonicalHost, parseApiRoot } from '../sbi/api-root.ts';
import { plmnOf } from './comparisons.ts';
import { itemsOf, objectsOf, textOf, type Json } from './json.ts';

const hostsOf = ({ fqdn, ipv4Addresses, ipv6Addresses }: Json): string[] =>
  [fqdn, ...itemsOf(ipv4Addresses), ...itemsOf(ipv6Addresses)].map((host) => canonicalHost(textOf(host)));

/**
 * The PLMNs of our NRF, as MCC-MNC: those that it has `granted` to our registration, and those in its own profile. It may
 * list the NRFs of other networks too, so a profile counts only if it has the address that we dial, or is all we have.
 */
export function homePlmns(apiRoot: string, granted: readonly string[], nrfProfiles: readonly Json[]): string[] {
  const { host } = parseApiRoot(apiRoot)!;
  const own = nrfProfiles.filter((profile) => hostsOf(profile).includes(host));
  const profiles = own.length === 0 && granted.length === 0 && nrfProfiles.length === 1 ? nrfProfiles : own;
  const listed = profiles.flatMap(({ plmnList }) => objectsOf(plmnList).map(plmnOf));
  return [...new Set([...granted, ...listed])].filter(Boolean).toSorted();
}

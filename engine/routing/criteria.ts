// Which service instances may take a request, and in what order of preference. Nothing here depends on health or load,
// so the result can be kept for all requests with the same criteria.
import type { RoutingBinding } from '../sbi/headers/binding.ts';
import type { Instance } from './instance.ts';

/** The discovery factors that a routing table can settle. '' and empty lists ask for nothing. */
export interface Wanted {
  readonly nfType: string;
  readonly requesterNfType: string;
  readonly nfInstanceId: string;
  readonly nfSetId: string;
  readonly serviceSetId: string;
  readonly groupIds: readonly string[];
}

/** Who else holds the state of a resource that one producer created. */
export interface Sharing {
  readonly serviceSetIds: readonly string[];
  /** The owner's NF, and a CHF's partner. */
  readonly nfInstanceIds: readonly string[];
  readonly nfSetIds: readonly string[];
  /** Null: every locality. */
  readonly localities: readonly string[] | null;
}

/** Plain data: equal JSON means an equal ranking. */
export interface Criteria {
  /** '' for a callback, which any service of the NF can take. */
  readonly serviceName: string;
  /** -1: any. */
  readonly major: number;
  readonly wanted: Wanted | null;
  /** The named producer's. What is in another group, with no ranges to say more, has other subscribers. */
  readonly groupId: string;
  readonly site: string;
  readonly prefersSite: boolean;
  readonly staysInSite: boolean;
  /** Lists of localities, best first. They replace the site, and nothing outside them is used. */
  readonly regions: readonly (readonly string[])[] | null;
  readonly canaryVersion: string;
  readonly prefersCanary: boolean;
  /** Null for an initial request. */
  readonly sharing: Sharing | null;
  readonly binding: RoutingBinding | null;
}

/** Lower is better. */
export interface Standing {
  readonly rank: number;
  readonly reason: string;
}

export const hasVersion = ({ details }: Instance, fullVersion: string): boolean =>
  details.versions.some(({ full }) => full === fullVersion);

/** A profile that lists no versions is taken to offer any. */
export const offersMajor = ({ details: { versions } }: Instance, major: number): boolean =>
  major < 0 || versions.length === 0 || versions.some((version) => version.major === major);

function unwanted({ nfType, nfInstanceId, groupId, details }: Instance, wanted: Wanted): string {
  const differs = (asked: string, actual: readonly string[]): boolean => asked !== '' && !actual.includes(asked);
  if (differs(wanted.nfType, [nfType])) return `it is not of target-nf-type ${wanted.nfType}`;
  if (differs(wanted.nfInstanceId, [nfInstanceId])) return 'it is not the target-nf-instance-id';
  if (differs(wanted.nfSetId, details.nfSetIds)) return 'it is not in the target-nf-set-id';
  if (differs(wanted.serviceSetId, details.serviceSetIds)) return 'it is not in the target-nf-service-set-id';
  if (wanted.groupIds.length > 0 && !wanted.groupIds.includes(groupId)) return 'it is not in the group-id-list';
  if (details.allowedNfTypes !== null && !details.allowedNfTypes.includes(wanted.requesterNfType)) {
    return `its allowedNfTypes lacks ${wanted.requesterNfType || "the consumer's type, which the request does not give"}`;
  }
  return '';
}

/** `setXYZ.snSERVICE`, the part of a service set id that is the same in every NF of a set. */
const serviceSetName = (id: string): string => id.split('.', 2).join('.');

/** The order of TS 29.500 section 6.12.1, or -1 outside the binding. */
function bindingStep({ nfInstanceId, serviceInstanceId, details }: Instance, binding: RoutingBinding): number {
  const inNf = nfInstanceId === binding.nfInstance;
  const inNfSet = details.nfSetIds.includes(binding.nfSet);
  const inServiceSet = details.serviceSetIds.includes(binding.serviceSet);
  const inLikeSet = details.serviceSetIds.some((id) => serviceSetName(id) === serviceSetName(binding.serviceSet));
  const inBackupAmf = nfInstanceId === binding.backupAmf;
  const isBound = {
    'service-instance': serviceInstanceId === binding.serviceInstance && (inNf || inServiceSet),
    'service-set': inServiceSet,
    'nf-instance': inNf,
    'nf-set': inNfSet,
  }[binding.level];
  const isBackup = nfInstanceId === binding.backupNf;
  return [
    isBound,
    isBackup,
    inServiceSet,
    inNf,
    inBackupAmf && inLikeSet,
    inBackupAmf,
    inNfSet && inLikeSet,
    inNfSet,
  ].indexOf(true);
}
const BINDING_STEPS = 8;

const SHARING_REASONS = [
  "in the owner's service set",
  "in the owner's NF, or its partner",
  "in the owner's NF set",
  'dbSyncStatus allows it',
];

function sharingStep({ nfInstanceId, locality, details }: Instance, sharing: Sharing): number {
  return [
    details.serviceSetIds.some((id) => sharing.serviceSetIds.includes(id)),
    sharing.nfInstanceIds.includes(nfInstanceId),
    details.nfSetIds.some((id) => sharing.nfSetIds.includes(id)),
    sharing.localities?.includes(locality) ?? true,
  ].indexOf(true);
}

function unfit(instance: Instance, { serviceName, major, wanted }: Criteria): string {
  if (serviceName === '' && instance.serviceName.startsWith(':')) return 'it is not a service';
  if (instance.endpoints.length === 0) return 'its profile gives no address';
  if (instance.status === 'SUSPENDED') return 'its status is SUSPENDED';
  if (!offersMajor(instance, major)) return `it does not offer v${major}`;
  return wanted === null ? '' : unwanted(instance, wanted);
}

/** Where an instance stands, or why it is out. Priority orders those of one rank. */
export function judge(instance: Instance, criteria: Criteria): Standing | string {
  const { binding, sharing, regions, site, canaryVersion, groupId } = criteria;
  const flaw = unfit(instance, criteria);
  if (flaw !== '') return flaw;
  if (instance.status === 'UNDISCOVERABLE' && sharing === null) return 'its status is UNDISCOVERABLE';

  const away = Number(instance.locality !== site);
  const bound = binding === null ? -1 : bindingStep(instance, binding);
  if (bound >= 0)
    return { rank: bound * 2 + away, reason: bound === 0 ? 'the binding names it' : 'within the binding' };

  const isInOtherGroup = groupId !== '' && instance.groupId !== '' && instance.groupId !== groupId;
  if (isInOtherGroup && !instance.isLimited) return `it is not in the named producer's group, ${groupId}`;

  const reasons: string[] = [];
  let rank = 0;
  const then = (step: number, steps: number, reason: string): void => {
    rank = rank * steps + step;
    reasons.push(reason);
  };
  if (canaryVersion !== '') {
    const isCanary = hasVersion(instance, canaryVersion);
    then(Number(isCanary !== criteria.prefersCanary), 2, isCanary ? 'canary version' : 'production version');
  }
  if (regions !== null) {
    const region = regions.findIndex((localities) => localities.includes(instance.locality));
    if (region < 0) return 'it is outside the regions that the service group allows';
    then(region, regions.length, region === 0 ? 'in the first region' : 'in the other region');
  } else {
    if (away && criteria.staysInSite) return `scope is Site, and it is not in ${site || 'our locality'}`;
    if (sharing !== null) {
      const step = sharingStep(instance, sharing);
      if (step < 0) return "it does not share the owner's data (dbSyncStatus, NF set or binding)";
      then(step, SHARING_REASONS.length, SHARING_REASONS[step]);
    }
    if (criteria.prefersSite) then(away, 2, away ? 'in another site' : 'in the preferred site');
  }
  return { rank: BINDING_STEPS * 2 + rank, reason: reasons.join(', ') };
}

// What is refused, and what is warned of, in a profile that an operator has entered. Unlike a peer, they can put it right.
import { attachment } from '../../sbi/attachment.ts';
import { ProfileError, readPeerProfile, readProfile } from '../../sbi/nf-profile.ts';
import { isStandardNfType, NF_TYPES } from '../../sbi/nf-types.ts';
import type { Producer, ProducerService } from '../../sbi/producer.ts';
import { nfTypeOfService, SERVICE_NAMES } from '../../sbi/services.ts';
import { isRecord } from '../conform.ts';
import { displayKey, type Fault } from '../errors.ts';
import { faultIf } from '../sections/parts.ts';
import { slipFor } from '../spelling.ts';
import { INFO_NAMES, slipsIn } from './profile-keys.ts';

const MAX_WARNINGS = 100;

export const faultAt = ({ pointer, reason }: { pointer: string; reason: string }): Fault => ({
  key: pointer.slice(1).replaceAll('/', '.'),
  reason,
});

export const inWords = ({ key, reason }: Fault): string => (key ? `${displayKey(key)}: ${reason}` : reason);

function findFaults(given: unknown): Fault[] {
  const slips = isRecord(given) ? slipsIn(given) : [];
  try {
    readProfile(given);
    return slips;
  } catch (error) {
    if (!(error instanceof ProfileError)) throw error;
    const fault = faultAt(error);
    return [...slips.filter(({ key }) => key !== fault.key), fault];
  }
}

const known = attachment<object, readonly Fault[]>();

/** Those that `stored`, the profile which it replaces, has too are let pass, so that they hold up no other change. */
export function profileFaults(given: unknown, stored?: object): readonly Fault[] {
  if (!isRecord(given)) return findFaults(given);
  if (!known.get(given)) known.set(given, findFaults(given));
  const old = stored === undefined ? [] : profileFaults(stored).map(inWords);
  return known.get(given)!.filter((fault) => !old.includes(inWords(fault)));
}

/** For the section `nfProfiles`. `stored` is by lower-case id. */
export function faultsOfProfiles(profiles: readonly unknown[], stored?: ReadonlyMap<string, object>): Fault[] {
  return profiles.flatMap((given, at) => {
    const id = isRecord(given) && typeof given.nfInstanceId === 'string' ? given.nfInstanceId.toLowerCase() : '';
    const faults = profileFaults(given, stored?.get(id));
    return faults.map(({ key, reason }) => ({ key: `nfProfiles.${at}${key && '.'}${key}`, reason }));
  });
}

const ofWhole = (reasons: readonly string[]): Fault[] =>
  Array.from(new Set(reasons), (reason) => ({ key: '', reason }));

/** What keeps requests from an NF, or from one of its services. */
export function unreachable({ services }: Producer): Fault[] {
  if (services.length === 0) return ofWhole(['it offers no service, so it is never chosen']);
  const names = services.filter(({ endpoints }) => endpoints.length === 0).map(({ serviceName }) => serviceName);
  return ofWhole(names.map((name) => `${name.replace(/^:/, '')} has no address, so it is never chosen`));
}

function doubtsOfService({ serviceName }: ProducerService): string[] {
  const isOwnName = !serviceName.startsWith(':') && !SERVICE_NAMES.includes(serviceName);
  const meant = isOwnName && slipFor(serviceName, SERVICE_NAMES);
  return meant ? [`${serviceName} is no standard service; did you mean ${meant}?`] : [];
}

function doubtsOfType({ nfType, services }: Producer): Fault[] {
  if (isStandardNfType(nfType)) return [];
  const meant =
    services.map(({ serviceName }) => nfTypeOfService(serviceName)).find(Boolean) ?? slipFor(nfType, NF_TYPES);
  return faultIf(Boolean(meant), 'nfType', `${nfType} is no standard type; did you mean ${meant}?`);
}

/** An NF is limited only by the block of its own type. */
function foreignInfo(profile: object, nfType: string): Fault[] {
  const own = `${nfType.toLowerCase()}Info`;
  if (!INFO_NAMES.includes(own) || own in profile || `${own}List` in profile) return [];
  const foreign = INFO_NAMES.flatMap((name) => [name, `${name}List`]).filter((key) => key in profile);
  return foreign.map((key) => ({ key, reason: `is not read for type ${nfType}; did you mean ${own}?` }));
}

const warned = attachment<object, readonly Fault[]>();

/** For a profile that is in force: what may be meant as it stands, but likely is not, and the faults that it has kept. */
export function profileWarnings(profile: object): readonly Fault[] {
  if (!warned.get(profile)) {
    const { producer, remarks } = readPeerProfile(profile);
    const losses = remarks.filter(({ action }) => action === 'dropped').map(faultAt);
    const warnings = [
      ...profileFaults(profile).filter(({ key }) => !losses.some((loss) => loss.key === key)),
      ...losses,
      ...unreachable(producer),
      ...doubtsOfType(producer),
      ...foreignInfo(profile, producer.nfType),
      ...ofWhole(producer.services.flatMap(doubtsOfService)),
    ];
    warned.set(profile, warnings.slice(0, MAX_WARNINGS));
  }
  return warned.get(profile)!;
}

/** For the section `nfProfiles`, in words. */
export const warningsOfProfiles = (profiles: readonly object[]): string[] =>
  profiles
    .values()
    .flatMap((profile, at) => profileWarnings(profile).map((fault) => `nfProfiles[${at}]: ${inWords(fault)}`))
    .take(MAX_WARNINGS)
    .toArray();

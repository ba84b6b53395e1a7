import { isDeepStrictEqual } from 'node:util';
import type { Fault } from '../../config/errors.ts';
import { faultAt, inWords, profileWarnings, unreachable } from '../../config/resources/profile-review.ts';
import { attachment } from '../../sbi/attachment.ts';
import { readPeerProfile, type Remark } from '../../sbi/nf-profile.ts';
import type { Producer } from '../../sbi/producer.ts';
import { nfTypeOfService, SERVICE_NAMES } from '../../sbi/services.ts';
import type { PrimaryContext } from '../context.ts';
import type { Finding, NoticeSource } from './notices.ts';

const NONE: readonly Finding[] = [];
const found = attachment<object, readonly Finding[]>();

/** A UPF, an AF and the like often offer none. */
const TYPES_WITH_SERVICES = new Set(SERVICE_NAMES.map(nfTypeOfService).filter((nfType) => nfType !== 'UPF'));

const gapsIn = (producer: Producer): Fault[] => (TYPES_WITH_SERVICES.has(producer.nfType) ? unreachable(producer) : []);

function examine(profile: object, isStatic: boolean): readonly Finding[] {
  const { producer, remarks } = readPeerProfile(profile);
  const { nfType, nfInstanceId: subject } = producer;
  const whose = `The ${isStatic ? 'static ' : ''}profile of ${nfType} ${subject}`;
  const remarksOf = (wanted: Remark['action']) => remarks.filter(({ action }) => action === wanted).map(faultAt);
  const findings: (Finding & { details: string[] })[] = [
    {
      kind: 'profile-faulty',
      severity: 'warning',
      subject,
      message: `${whose} ${isStatic ? 'may not do what was meant' : 'cannot be used in full'}`,
      details: (isStatic ? profileWarnings(profile) : [...remarksOf('dropped'), ...gapsIn(producer)]).map(inWords),
    },
    {
      kind: 'profile-mended',
      severity: 'info',
      subject,
      message: `${whose} departs from the standard, and was mended`,
      details: remarksOf('mended').map(inWords),
    },
  ];
  const some = findings.filter(({ details }) => details.length > 0);
  return some.length > 0 ? some : NONE;
}

export function findingsIn(profile: object, isStatic: boolean): readonly Finding[] {
  if (!found.get(profile)) found.set(profile, examine(profile, isStatic));
  return found.get(profile)!;
}

/** The profiles in use that were not taken as they stood. */
export function profileFindings({ topology }: PrimaryContext): NoticeSource {
  const byId = new Map<string, readonly Finding[]>();
  let all: Finding[] | null = null;
  topology.onProfile((id, _before, profile) => {
    const findings = profile === undefined ? [] : findingsIn(profile, topology.learned.get(id) !== profile);
    if (isDeepStrictEqual(findings, byId.get(id) ?? NONE)) return;
    if (findings.length > 0) byId.set(id, findings);
    else byId.delete(id);
    all = null;
  });
  return () => (all ??= [...byId.values()].flat());
}

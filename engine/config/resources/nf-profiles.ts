import Type from 'typebox';
import { ProfileError, readPeerProfile } from '../../sbi/nf-profile.ts';
import { Refusal } from '../errors.ts';
import type { ResourceKind } from './kind.ts';
import { faultAt } from './profile-review.ts';

export interface RawProfile {
  nfInstanceId: string;
  nfType: string;
}

/**
 * Kept as given, unknown fields too: discovery and exports give them back. `read` takes whatever routing can use, so
 * that what was once stored stays readable. What an operator enters must pass `profileFaults` first.
 */
export const NF_PROFILES: ResourceKind<RawProfile> = {
  name: 'nfprofiles',
  section: 'nfProfiles',
  topLevel: true,
  schema: Type.Object(
    { nfInstanceId: Type.String(), nfType: Type.String() },
    { description: 'An NFProfile of 3GPP TS 29.510' },
  ),
  maxDocuments: 100_000,
  idOf: (profile) => profile.nfInstanceId.toLowerCase(),
  read(given) {
    try {
      readPeerProfile(given as object);
    } catch (error) {
      if (!(error instanceof ProfileError)) throw error;
      throw new Refusal(400, [faultAt(error)]);
    }
    return given as RawProfile;
  },
};

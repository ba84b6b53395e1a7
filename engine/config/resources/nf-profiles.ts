import Type from 'typebox';
import { ProfileError, readProfile } from '../../sbi/nf-profile.ts';
import { Refusal } from '../errors.ts';
import type { Kind } from './kind.ts';

export interface RawProfile {
  nfInstanceId: string;
  nfType: string;
}

/** Kept as given, unknown fields too: discovery and exports give them back. */
export const NF_PROFILES: Kind<RawProfile> = {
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
      readProfile(given);
    } catch (error) {
      if (!(error instanceof ProfileError)) throw error;
      throw new Refusal(400, [{ key: error.pointer.slice(1).replaceAll('/', '.'), reason: error.reason }]);
    }
    return given as RawProfile;
  },
};

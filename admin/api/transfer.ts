// The whole configuration as one document.
import Type from 'typebox';
import { readSection } from '../../engine/config/bundle.ts';
import { conform } from '../../engine/config/conform.ts';
import type { Documents } from '../../engine/config/documents.ts';
import { refuseFaults, within } from '../../engine/config/errors.ts';
import type { ResourceKind } from '../../engine/config/resources/kind.ts';
import { KINDS } from '../../engine/config/resources/kinds.ts';
import { NF_PROFILES } from '../../engine/config/resources/nf-profiles.ts';
import { strict } from '../../engine/config/resources/parts.ts';
import { faultsOfProfiles, profileFaults, warningsOfProfiles } from '../../engine/config/resources/profile-review.ts';
import { MiB } from '../../engine/config/sections/parts.ts';
import { filtered, inOrderOfKey, inSlices, type Steps } from '../../engine/config/slices.ts';
import type { Change } from '../../engine/config/store/state.ts';
import { objectIn, type WritePlan, type Routes } from './router.ts';

const VERSION = 1;

const bySection = <T>(make: (kind: ResourceKind) => T): Record<string, T> =>
  Object.fromEntries(KINDS.map((kind) => [kind.section, make(kind)]));

const version = Type.Enum([VERSION], { 'x-wanted': `${VERSION}, the version of export that this release reads` });
const profilesChecked = Type.Optional(
  Type.Boolean({ description: 'No profile has a slip. A whole export without this is restored with its slips' }),
);
const EnvelopeSchema = strict({ version, profilesChecked, ...bySection(() => Type.Optional(Type.Unknown())) });
const ExportSchema = strict({
  version,
  profilesChecked,
  ...bySection((kind) => Type.Optional(kind.idOf ? Type.Array(kind.schema) : kind.schema)),
});

export const OutcomeSchema = Type.Object({
  revision: Type.Integer(),
  changed: Type.Integer({ description: 'How many documents were created, changed or deleted' }),
});

/** Of the documents as they are at the first step. */
function* exportOf(documents: Documents): Steps<object> {
  const others = bySection((kind) => kind !== NF_PROFILES && (kind.idOf ? documents.list(kind) : documents.only(kind)));
  const nfProfiles = yield* inOrderOfKey(documents.byId(NF_PROFILES));
  const withSlips = yield* filtered(nfProfiles, (profile) => profileFaults(profile).length > 0);
  return { version: VERSION, profilesChecked: withSlips.length === 0, ...others, nfProfiles };
}

/** The sections that every release has exported. */
const ALWAYS_EXPORTED = (
  'routingOptions canaryRelease messagePriority gateway portConfiguration serviceGroups systemOptions overload ' +
  'rateLimits log tracing nfProfiles'
).split(' ');

/** A backup must come back whole, even if it holds slips that were once accepted. */
const mayHoldSlips = (sections: Record<string, unknown>): boolean =>
  sections.profilesChecked !== true && ALWAYS_EXPORTED.every((section) => section in sections);

/** The plan of a write that may touch anything. Its If-Match is that of the export. */
export const sweeping = (documents: Documents, changes: Change[]): WritePlan => ({
  changes,
  views: async () => [await inSlices(exportOf(documents))],
  answer: (revision: number) => ({ revision, changed: changes.length }),
});

export function addTransfer(router: Routes): void {
  const { documents, config } = router;
  router.read('export', { summary: 'Read the whole configuration', response: { 200: ExportSchema } }, () =>
    inSlices(exportOf(documents)),
  );
  router.write(
    'POST',
    'import',
    {
      summary: 'Replace each section that the body has',
      body: ExportSchema,
      bodyLimit: 128 * MiB,
      profiles: () => documents.byId(NF_PROFILES),
      response: { 200: OutcomeSchema },
    },
    ({ body }) => {
      const sections: Record<string, unknown> = conform(EnvelopeSchema, objectIn(body));
      const profiles: unknown[] = Array.isArray(sections.nfProfiles) ? sections.nfProfiles : [];
      if (!mayHoldSlips(sections)) refuseFaults(faultsOfProfiles(profiles, documents.byId(NF_PROFILES)));
      const changes = KINDS.filter((kind) => kind.section in sections).flatMap((kind) => {
        const wanted = within(kind.section, () => readSection(kind, sections[kind.section], config));
        return documents.toReplaceAll(kind, wanted);
      });
      return { ...sweeping(documents, changes), warnings: warningsOfProfiles(profiles as object[]) };
    },
  );
}

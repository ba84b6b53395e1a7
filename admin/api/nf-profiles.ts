import Type from 'typebox';
import { Refusal, refuseFaults } from '../../engine/config/errors.ts';
import { idOf } from '../../engine/config/resources/kind.ts';
import { NF_PROFILES as KIND, type RawProfile } from '../../engine/config/resources/nf-profiles.ts';
import { name } from '../../engine/config/resources/parts.ts';
import { inWords, profileFaults, profileWarnings } from '../../engine/config/resources/profile-review.ts';
import { faultIf, MiB } from '../../engine/config/sections/parts.ts';
import { filtered, inOrderOfKey, inSlices } from '../../engine/config/slices.ts';
import type { Topology } from '../../engine/primary/topology.ts';
import { standardNfType } from '../../engine/sbi/nf-types.ts';
import { mergePatch } from './merge-patch.ts';
import { objectIn, type ApiCall, type WritePlan, type Routes } from './router.ts';

const SOURCE = {
  source: Type.Enum(['static', 'nrf', 'all'], { default: 'static', description: 'nrf: those learned from the NRF' }),
};

const typeOf = (spelling: string): string => standardNfType(spelling.trim()) ?? spelling;

export function addNfProfiles(router: Routes, topology: Pick<Topology, 'learned' | 'profiles'>): void {
  const { documents } = router;
  const idIn = ({ params }: ApiCall): string => params.nfInstanceId.toLowerCase();

  function from(source: string): ReadonlyMap<string, object> {
    if (source === 'static') return documents.byId(KIND);
    return source === 'nrf' ? topology.learned : topology.profiles();
  }

  function current(call: ApiCall, source = 'static'): object {
    const id = idIn(call);
    const profile = from(source).get(id);
    if (profile) return profile;
    const hint = topology.learned.has(id) ? '; it was learned from the NRF, and can be read with ?source=nrf' : '';
    throw new Refusal(404, `There is no ${source === 'all' ? '' : `${source} `}profile ${id}${hint}`);
  }

  function replace(call: ApiCall, given: unknown): WritePlan {
    const id = idIn(call);
    const old = documents.byId(KIND).get(id);
    const profile = { nfInstanceId: call.params.nfInstanceId, ...objectIn(given) };
    refuseFaults(profileFaults(profile, old));
    const answer = router.parse(KIND, profile);
    refuseFaults(faultIf(idOf(KIND, answer) !== id, 'nfInstanceId', `must be ${id}, as in the path`));
    const warnings = profileWarnings(answer).map(inWords);
    return { changes: documents.toPut(KIND, answer), views: () => [old], answer, status: old ? 200 : 201, warnings };
  }

  const one = `${KIND.name}/:nfInstanceId`;
  const response = { 200: KIND.schema };
  const upload = {
    body: { ...KIND.schema, required: ['nfType'] },
    bodyLimit: 8 * MiB,
    profiles(call: ApiCall): ReadonlyMap<string, object> {
      const old = documents.byId(KIND).get(idIn(call));
      return new Map(old && [[idIn(call), old]]);
    },
  };
  router.read(
    KIND.name,
    {
      summary: 'List NF profiles',
      query: { ...SOURCE, nfType: Type.Optional(name()) },
      response: { 200: Type.Array(KIND.schema) },
    },
    async ({ query: { source, nfType } }) => {
      // What is learned changes in place.
      const profiles = source === 'static' ? from(source) : new Map(from(source));
      const sorted = await inSlices(inOrderOfKey(profiles as ReadonlyMap<string, RawProfile>));
      return nfType ? inSlices(filtered(sorted, (profile) => typeOf(profile.nfType) === typeOf(nfType))) : sorted;
    },
  );
  router.read(one, { summary: 'Read an NF profile', query: SOURCE, response }, (call) =>
    current(call, call.query.source),
  );
  router.write(
    'PUT',
    one,
    { summary: 'Create or replace a static profile', ...upload, response: { ...response, 201: KIND.schema } },
    (call) => replace(call, call.body),
  );
  router.write('PATCH', one, { summary: 'Change some of a static profile', ...upload, response }, (call) =>
    replace(call, mergePatch(current(call), call.body)),
  );
  router.write('DELETE', one, { summary: 'Delete a static profile', response: { 204: null } }, (call) => {
    const old = current(call);
    return { changes: documents.toRemove(KIND, idIn(call)), views: () => [old] };
  });
}

import Type, { type Static } from 'typebox';
import { conform } from '../conform.ts';
import type { ResourceKind } from './kind.ts';
import { about, name, percent, strict } from './parts.ts';
import { serviceName, settledServiceName } from './service-name.ts';

const CanaryReleaseSchema = strict({
  canaryReleaseFlag: about(
    'Split traffic between the canary and the other producers',
    Type.Boolean({ default: false }),
  ),
  serviceName: serviceName(),
  apiFullVersion: about(
    'Producers of this version are the canary',
    Type.Union([name(), Type.Null()], {
      default: null,
      'x-wanted': 'a version such as "2.1.0", or null',
    }),
  ),
  canaryTraffic: about('Percent of requests for the canary', percent(0)),
});

export type CanaryRelease = Static<typeof CanaryReleaseSchema>;

export const CANARY_RELEASE: ResourceKind<CanaryRelease> = {
  name: 'canaryrelease',
  section: 'canaryRelease',
  schema: CanaryReleaseSchema,
  idOf: (release) => release.serviceName,
  implied: (id) => conform(CanaryReleaseSchema, { serviceName: id }),
  read(given) {
    const release = conform(CanaryReleaseSchema, given);
    return { ...release, serviceName: settledServiceName('serviceName', release.serviceName) };
  },
};

import Type, { type Static } from 'typebox';
import { canonicalServiceName, nfTypeOfService, SERVICE_NAMES } from '../../sbi/services.ts';
import { conform } from '../conform.ts';
import { refuseFaults } from '../errors.ts';
import { faultIf } from '../sections/parts.ts';
import type { ResourceKind } from './kind.ts';
import { name, strict } from './parts.ts';
import { serviceName } from './service-name.ts';

const CHF_SERVICES = SERVICE_NAMES.filter((service) => nfTypeOfService(service) === 'CHF');

const ServiceGroupSchema = strict({
  nfType: name({ description: 'CHF' }),
  serviceName: serviceName({ description: CHF_SERVICES.join(', ') }),
  primaryRegionLocalities: Type.Array(name(), { minItems: 1, maxItems: 256 }),
  secondaryRegionLocalities: Type.Optional(Type.Array(name(), { maxItems: 256 })),
  subsequentRequestRoutePolicy: strict({
    routePolicy: Type.Enum(['Forward_Proxy', 'Load_Balance']),
    reroutePolicy: strict({
      rerouteOptions: Type.Enum(['RerouteDisabled', 'RerouteWithinRegion', 'RerouteAcrossRegion']),
    }),
  }),
});

export type ServiceGroup = Static<typeof ServiceGroupSchema>;

export const SERVICE_GROUPS: ResourceKind<ServiceGroup> = {
  name: 'servicegroups',
  section: 'serviceGroups',
  schema: ServiceGroupSchema,
  idOf: (group) => group.serviceName,
  read(given) {
    const group = conform(ServiceGroupSchema, given);
    group.nfType = group.nfType.toUpperCase();
    group.serviceName = canonicalServiceName(group.serviceName);
    refuseFaults([
      ...faultIf(group.nfType !== 'CHF', 'nfType', 'must be CHF, the one NF type that has groups'),
      ...faultIf(!CHF_SERVICES.includes(group.serviceName), 'serviceName', `must be one of ${CHF_SERVICES.join(', ')}`),
    ]);
    return group;
  },
};

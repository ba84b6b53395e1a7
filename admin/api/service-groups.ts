// Scripts match on the statuses and the wording of these answers, so neither follows the other resources.
import Type from 'typebox';
import { Refusal } from '../../engine/config/errors.ts';
import { name } from '../../engine/config/resources/parts.ts';
import { SERVICE_GROUPS as KIND, type ServiceGroup } from '../../engine/config/resources/service-groups.ts';
import { canonicalServiceName } from '../../engine/sbi/services.ts';
import { mergePatch } from './merge-patch.ts';
import { objectIn, TextSchema, type WritePlan, type Routes } from './router.ts';

interface Filter {
  nfType?: string;
  serviceName?: string;
}

const parameter = (options = {}) => Type.Optional(name({ minLength: 0, ...options }));
const FILTER = {
  nfType: parameter(),
  serviceName: parameter(),
  servicename: parameter({ description: 'The same as serviceName' }),
};
type Query = Partial<Record<keyof typeof FILTER, string>>;

/** Scripts leave the parameter that they do not need empty. */
function given(query: Query, complaint: string): Filter {
  const { nfType } = query;
  const serviceName = query.serviceName || query.servicename;
  if (!nfType && !serviceName) throw new Refusal(400, complaint);
  return { ...(nfType && { nfType }), ...(serviceName && { serviceName }) };
}
const typed = (query: Query): Filter => given(query, "Required parameter 'nfType' is not present");

const matches = (group: ServiceGroup, { nfType = group.nfType, serviceName = group.serviceName }: Filter): boolean =>
  typeof nfType === 'string' &&
  nfType.toUpperCase() === group.nfType &&
  canonicalServiceName(serviceName) === group.serviceName;

function refuseRenaming(group: ServiceGroup, body: Filter): void {
  if (!matches(group, body)) throw new Refusal(403, 'Not allowed to modify NfType or serviceName of NFServiceGroup');
}

const isEmptyList = (value: unknown): boolean => value === null || (Array.isArray(value) && value.length === 0);

export function addServiceGroups(router: Routes): void {
  const { documents } = router;
  const matching = (filter: Filter): ServiceGroup[] => documents.list(KIND).filter((group) => matches(group, filter));

  function found(filter: Filter): ServiceGroup[] {
    const groups = matching(filter);
    if (groups.length > 0) return groups;
    const asked = Object.entries(filter).map(([key, value]) => `${key}: ${value}`);
    throw new Refusal(404, `No NF Service found for ${asked.join(', ')}`);
  }

  const viewsOf = (groups: ServiceGroup[]) => () => [groups.length > 1 ? groups : groups[0], groups, matching({})];

  function put(body: Record<string, unknown>): WritePlan {
    const old = typeof body.serviceName === 'string' ? matching({ serviceName: body.serviceName }) : [];
    if (old.length > 0 && body.nfType != null) refuseRenaming(old[0], body);
    if (isEmptyList(body.primaryRegionLocalities)) {
      const reason = 'Primary Region Localities for a NF Service cannot be Null or empty.';
      throw new Refusal(400, [{ key: 'primaryRegionLocalities', reason }]);
    }
    const answer = router.parse(KIND, body);
    return { changes: documents.toPut(KIND, answer), views: viewsOf(old), answer };
  }

  function patch(filter: Filter, body: Record<string, unknown>): WritePlan {
    if (isEmptyList(body.primaryRegionLocalities)) {
      throw new Refusal(403, 'primaryRegionLocalities can not be empty or its size cannot be zero');
    }
    const groups = found(filter);
    const changes = groups.flatMap((group) => {
      refuseRenaming(group, body);
      return documents.toPut(KIND, router.parse(KIND, mergePatch(group, body)));
    });
    const answer = `Updated NF Service with serviceName: ${groups.map((group) => group.serviceName).join(', ')}`;
    return { changes, views: viewsOf(groups), answer };
  }

  function remove(filter: Filter): WritePlan {
    const groups = found(filter);
    const answer = filter.serviceName
      ? `Successfully deleted the Nf Service for ServiceName: ${groups[0].serviceName}`
      : `Successfully deleted all Services for NFType : ${groups[0].nfType}`;
    const changes = groups.flatMap((group) => documents.toRemove(KIND, group.serviceName));
    return { changes, views: viewsOf(groups), answer };
  }

  const one = `${KIND.name}/:serviceName`;
  const group = { 200: KIND.schema };
  const text = { 200: TextSchema };
  router.read(
    KIND.name,
    { summary: 'List the groups of an NF type', query: FILTER, response: { 200: Type.Array(KIND.schema) } },
    ({ query }) => matching(typed(query)),
  );
  router.read(one, { summary: 'Read the group of a service', response: group }, ({ params }) => found(params)[0]);
  router.write(
    'PUT',
    KIND.name,
    { summary: 'Create or replace a group', body: KIND.schema, response: group },
    ({ body }) => put(objectIn(body)),
  );
  router.write(
    'PATCH',
    KIND.name,
    { summary: 'Change the groups of a service or NF type', query: FILTER, body: KIND.schema, response: text },
    ({ query, body }) => patch(given(query, 'Please pass either serviceName or nfType'), objectIn(body)),
  );
  router.write(
    'DELETE',
    KIND.name,
    { summary: 'Delete the groups of an NF type', query: FILTER, response: text },
    ({ query }) => remove(typed(query)),
  );
  router.write('DELETE', one, { summary: 'Delete the group of a service', response: text }, ({ params }) =>
    remove(params),
  );
}

// The resources that every service has, whether or not anything is stored for it.
import Type from 'typebox';
import { isRecord } from '../../engine/config/conform.ts';
import { Refusal, refuseFaults } from '../../engine/config/errors.ts';
import { CANARY_RELEASE } from '../../engine/config/resources/canary-release.ts';
import { idOf, type ResourceKind } from '../../engine/config/resources/kind.ts';
import { ROUTING_OPTIONS } from '../../engine/config/resources/routing-options.ts';
import { faultIf } from '../../engine/config/sections/parts.ts';
import { nearest } from '../../engine/config/spelling.ts';
import { canonicalServiceName, SERVICE_NAMES } from '../../engine/sbi/services.ts';
import { mergePatch } from './merge-patch.ts';
import { objectIn, type ApiCall, type WritePlan, type Routes } from './router.ts';

interface PerService<T> {
  kind: ResourceKind<T>;
  what: string;
  /** The field that names the service. */
  nameField: string;
  /** A body with the service's name, unless it has one. */
  named(body: Record<string, unknown>, service: string): unknown;
}

function addRoutes<T extends object>(router: Routes, { kind, what, nameField, named }: PerService<T>): void {
  const { documents } = router;
  const path = `${kind.name}/:serviceName`;
  const described = { body: kind.schema, partialBody: true, response: { 200: kind.schema } };
  const serviceIn = ({ params }: ApiCall): string => canonicalServiceName(params.serviceName);
  const find = (service: string): T | undefined =>
    documents.byId(kind).get(service) ??
    (SERVICE_NAMES.includes(service) ? documents.implied(kind, service) : undefined);
  const list = (): unknown[] => [...new Set([...SERVICE_NAMES, ...[...documents.byId(kind).keys()].sort()])].map(find);

  function current(call: ApiCall): T {
    const service = serviceIn(call);
    const found = find(service);
    if (found) return found;
    const near = nearest(service, SERVICE_NAMES);
    throw new Refusal(404, `${service} has no ${what}; ${near ? `did you mean ${near}?` : 'PUT creates them'}`);
  }

  function replace(call: ApiCall, given: unknown): WritePlan {
    const service = serviceIn(call);
    const document = router.parse(kind, named(objectIn(given), service));
    refuseFaults(faultIf(idOf(kind, document) !== service, nameField, `must be ${service}, as in the path`));
    const answer = documents.inForce(kind, document);
    return { changes: documents.toPut(kind, document), views: () => [find(service), list()], answer };
  }

  router.read(
    kind.name,
    { summary: `List the ${what} of all services`, response: { 200: Type.Array(kind.schema) } },
    list,
  );
  router.read(path, { summary: `Read the ${what} of a service`, response: described.response }, current);
  router.write('PUT', path, { summary: `Replace the ${what} of a service`, ...described }, (call) =>
    replace(call, call.body),
  );
  router.write('PATCH', path, { summary: `Change some ${what} of a service`, ...described }, (call) =>
    replace(call, mergePatch(documents.asSet(kind, idOf(kind, current(call))), call.body)),
  );
  router.write(
    'DELETE',
    path,
    { summary: `Return a service to the default ${what}`, response: { 204: null } },
    (call) => {
      const old = current(call);
      return { changes: documents.toRemove(kind, serviceIn(call)), views: () => [old, list()] };
    },
  );
}

export function addPerServiceResources(router: Routes): void {
  addRoutes(router, {
    kind: ROUTING_OPTIONS,
    what: 'routing options',
    nameField: 'srv.name',
    named(body, name) {
      const srv = body.srv ?? {};
      return isRecord(srv) ? { ...body, srv: { name, ...srv } } : body;
    },
  });
  addRoutes(router, {
    kind: CANARY_RELEASE,
    what: 'canary settings',
    nameField: 'serviceName',
    named: (body, serviceName) => ({ serviceName, ...body }),
  });
}

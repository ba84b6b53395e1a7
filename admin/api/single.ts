// The resources that are one document each.
import { Refusal } from '../../engine/config/errors.ts';
import { GATEWAY_DETAILS } from '../../engine/config/resources/gateway.ts';
import type { ResourceKind } from '../../engine/config/resources/kind.ts';
import { LOGGING, OVERLOAD, RATE_LIMITS, TRACING } from '../../engine/config/resources/sections.ts';
import { SYSTEM_OPTIONS } from '../../engine/config/resources/system-options.ts';
import { mergePatch } from './merge-patch.ts';
import { objectIn, type ApiCall, type WritePlan, type Routes } from './router.ts';

/** `check` may refuse the path's parameters. */
function addRoutes<T extends object>(
  router: Routes,
  kind: ResourceKind<T>,
  what: string,
  path = kind.name,
  check?: (call: ApiCall) => void,
): void {
  const { documents } = router;
  const described = { body: kind.schema, response: { 200: kind.schema } };
  const current = (call: ApiCall): T => {
    check?.(call);
    return documents.only(kind);
  };
  const replacing =
    (make: (old: T, body: unknown) => unknown) =>
    (call: ApiCall): WritePlan => {
      const old = current(call);
      const answer = router.parse(kind, make(old, objectIn(call.body)));
      return { changes: documents.toPut(kind, answer), views: () => [old], answer };
    };

  router.read(path, { summary: `Read ${what}`, response: described.response }, current);
  router.write(
    'PUT',
    path,
    { summary: `Replace ${what}`, ...described },
    replacing((_, body) => body),
  );
  router.write(
    'PATCH',
    path,
    { summary: `Change some of ${what}`, ...described },
    replacing((old, patch) => mergePatch(kind.patchBase?.(old, patch) ?? old, patch)),
  );
  router.write('DELETE', path, { summary: `Reset ${what} to the initial values`, response: { 204: null } }, (call) => {
    const old = current(call);
    return { changes: documents.toRemove(kind, ''), views: () => [old] };
  });
}

export function addSingleResources(router: Routes): void {
  addRoutes(router, OVERLOAD, 'the overload settings');
  addRoutes(router, RATE_LIMITS, 'the rate limits');
  addRoutes(router, LOGGING, 'the log settings');
  addRoutes(router, TRACING, 'the trace settings');

  addRoutes(router, GATEWAY_DETAILS, 'the gateway settings');
  // Existing scripts have the prefix twice in this one path.
  addRoutes(router, GATEWAY_DETAILS, 'the gateway settings', `nrfdetails/soothsayer/v1/${GATEWAY_DETAILS.name}`);

  addRoutes(router, SYSTEM_OPTIONS, 'the system options');
  addRoutes(router, SYSTEM_OPTIONS, 'the system options', `${SYSTEM_OPTIONS.name}/:instanceId`, ({ params }) => {
    const { instanceId } = router.documents.only(SYSTEM_OPTIONS);
    if (params.instanceId.toLowerCase() === instanceId.toLowerCase()) return;
    throw new Refusal(404, `The system options have the instanceId ${instanceId}, not ${params.instanceId}`);
  });
}

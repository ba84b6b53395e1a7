import Type from 'typebox';
import { readSection } from '../../engine/config/bundle.ts';
import { Refusal } from '../../engine/config/errors.ts';
import { idOf } from '../../engine/config/resources/kind.ts';
import { name } from '../../engine/config/resources/parts.ts';
import { PORT_CONFIGURATION as KIND } from '../../engine/config/resources/port-configuration.ts';
import type { Routes } from './router.ts';

export function addPortConfiguration(router: Routes): void {
  const { documents } = router;
  const list = () => documents.list(KIND);
  const ListSchema = Type.Array(KIND.schema);
  const either = Type.Union([KIND.schema, ListSchema]);

  router.read(KIND.name, { summary: 'List the default ports', response: { 200: ListSchema } }, list);

  const put = { summary: 'Set one rule, or replace all by a list', body: either, response: { 200: either } };
  router.write('PUT', KIND.name, put, ({ body }) => {
    if (Array.isArray(body)) {
      const wanted = readSection(KIND, body, router.config);
      const answer = [...wanted.keys()].sort().map((id) => wanted.get(id));
      return { changes: documents.toReplaceAll(KIND, wanted), views: () => [list()], answer };
    }
    const answer = router.parse(KIND, body);
    const views = () => [documents.byId(KIND).get(idOf(KIND, answer)), list()];
    return { changes: documents.toPut(KIND, answer), views, answer };
  });

  const part = Type.Optional(name({ description: 'Default: ALL' }));
  const query = { nfType: part, nftype: part, locality: part, serviceName: part };
  router.write('DELETE', KIND.name, { summary: 'Delete one rule', query, response: { 204: null } }, (call) => {
    const id = idOf(KIND, router.parse(KIND, call.query));
    const old = documents.byId(KIND).get(id);
    if (!old) throw new Refusal(404, `There is no rule for ${decodeURIComponent(id)}`);
    return { changes: documents.toRemove(KIND, id), views: () => [old, list()] };
  });
}

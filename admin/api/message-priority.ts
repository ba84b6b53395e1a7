import Type, { type Static, type TObject } from 'typebox';
import { Refusal } from '../../engine/config/errors.ts';
import { idOf } from '../../engine/config/resources/kind.ts';
import {
  DIRECTIONS,
  MESSAGE_PRIORITY as KIND,
  ruleIdentity,
  type MessagePriorityRule as Rule,
} from '../../engine/config/resources/message-priority.ts';
import { apiOf } from '../../engine/sbi/operations.ts';
import { canonicalServiceName, SERVICE_NAMES } from '../../engine/sbi/services.ts';
import { mergePatch } from './merge-patch.ts';
import { objectIn, type WritePlan, type Routes } from './router.ts';

const FILTER = Type.Partial(Type.Object(ruleIdentity)).properties;
type Filter = Static<TObject<typeof FILTER>>;

const UNSET = { overrideFlag: false, headerValue: '' };

export function addMessagePriority(router: Routes): void {
  const { documents } = router;

  function matching({ nfServiceName, messageType, requestResponse }: Filter): Rule[] {
    const unsetRules = (service: string, type: string): Rule[] =>
      (requestResponse ? [requestResponse] : DIRECTIONS).map((direction) => ({
        requestResponse: direction,
        nfServiceName: service,
        messageType: type,
        whenHeaderPresent: UNSET,
        whenHeaderNotPresent: UNSET,
      }));
    return (nfServiceName ? [canonicalServiceName(nfServiceName)] : SERVICE_NAMES)
      .flatMap((service) =>
        apiOf(service).messageTypes.flatMap((type) =>
          (messageType ?? type) === type ? unsetRules(service, type) : [],
        ),
      )
      .map((rule) => documents.byId(KIND).get(idOf(KIND, rule)) ?? rule);
  }

  function found(filter: Filter): Rule[] {
    const rules = matching(filter);
    if (rules.length > 0) return rules;
    const types = apiOf(filter.nfServiceName ?? '').messageTypes.join(', ');
    if (types) throw new Refusal(404, `The message types of ${filter.nfServiceName} are ${types}`);
    throw new Refusal(404, `No message type is known for ${Object.values(filter).join(' ')}`);
  }

  function replace(rule: Rule): WritePlan {
    const { nfServiceName, messageType } = rule;
    const filters = [rule, { nfServiceName, messageType }, { nfServiceName }, {}];
    const views = () => [matching(rule)[0], ...filters.map(matching)];
    return { changes: documents.toPut(KIND, rule), views, answer: rule };
  }

  const described = { body: KIND.schema, response: { 200: KIND.schema } };
  router.read(
    KIND.name,
    { summary: 'List message priority rules', query: FILTER, response: { 200: Type.Array(KIND.schema) } },
    ({ query }) => found(query),
  );
  router.write('PUT', KIND.name, { summary: 'Replace the rule that the body names', ...described }, ({ body }) =>
    replace(router.parse(KIND, body)),
  );
  router.write(
    'PATCH',
    KIND.name,
    { summary: 'Change some of the rule that the body names', ...described },
    ({ body }) => {
      const { requestResponse, nfServiceName, messageType } = objectIn(body);
      const [old] = matching(router.parse(KIND, { requestResponse, nfServiceName, messageType }));
      return replace(router.parse(KIND, mergePatch(old, body)));
    },
  );
  router.write(
    'DELETE',
    KIND.name,
    {
      summary: 'Clear rules of a service',
      query: { ...FILTER, nfServiceName: ruleIdentity.nfServiceName },
      response: { 204: null },
    },
    ({ query }) => {
      const rules = found(query);
      return { changes: rules.flatMap((rule) => documents.toRemove(KIND, idOf(KIND, rule))), views: () => [rules] };
    },
  );
}

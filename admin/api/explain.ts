import type { FastifyInstance } from 'fastify';
import Type, { type Static } from 'typebox';
import { Refusal, refuseFaults } from '../../engine/config/errors.ts';
import { strict, textLike } from '../../engine/config/resources/parts.ts';
import { faultIf } from '../../engine/config/sections/parts.ts';
import type { Primary } from '../../engine/primary/primary.ts';
import { EXPLAIN, type ExplainQuery, type Explanation } from '../../engine/worker/messages/routing.ts';
import { conformedBody } from './large-bodies.ts';
import { nameIn } from './producer-survey.ts';

const RequestSchema = strict({
  method: textLike('^[A-Za-z]{1,32}$', 'an HTTP method', { default: 'GET' }),
  path: textLike(
    '^(/|https?://)[!-~]{0,16384}$',
    'a path that begins with /, or an http or https URL, in ASCII with no spaces',
  ),
  headers: Type.Record(Type.String(), textLike('^[\\t -~\\x80-\\xff]*$', 'text on one line, in Latin-1'), {
    default: {},
  }),
  body: Type.Optional(Type.Unknown({ description: 'Text as it would be sent, or a JSON value' })),
});

const HEADER_NAME = /^([\w!#$%&'*+.^`|~-]+|:authority|:scheme)$/i;
const URL_PARTS = /^(https?):\/\/([^/?]*)\/?(.*)$/;

export interface NamedExplanation extends Explanation {
  /** The nfInstanceName of each listed producer that has one, by its id. */
  names: Record<string, string>;
}

function queryOf({ method, path, headers, body }: Static<typeof RequestSchema>): ExplainQuery {
  refuseFaults(
    Object.keys(headers).flatMap((name) => faultIf(!HEADER_NAME.test(name), `headers.${name}`, 'is not a header name')),
  );
  const url = URL_PARTS.exec(path);
  return {
    method: method.toUpperCase(),
    path: url ? `/${url[3]}` : path,
    headers: {
      ...(url && { ':scheme': url[1], ':authority': url[2] }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value.trim()])),
    },
    body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
  };
}

export function explainRoutes(app: FastifyInstance, primary: Primary): void {
  const { workers, topology } = primary.context;
  const operation = {
    summary: 'Where a request would go, and why. Nothing is sent to a producer',
    body: RequestSchema,
    response: { 200: Type.Object({}) },
  };
  app.post('/soothsayer/v1/explain', { config: { operation } }, async ({ body }): Promise<NamedExplanation> => {
    const query = queryOf(await conformedBody(RequestSchema, body));
    if (primary.readiness !== 'ready')
      throw new Refusal(503, `No worker can answer; the SCP says "${primary.readiness}"`);
    const explanation = await workers.ask(EXPLAIN, query);
    const profiles = topology.profiles();
    const names = [...explanation.candidates, ...explanation.excluded]
      .map(({ nfInstanceId }) => [nfInstanceId, nameIn(profiles.get(nfInstanceId))])
      .filter(([, name]) => name !== '');
    return { ...explanation, names: Object.fromEntries(names) };
  });
}

import type { FastifyInstance, RouteOptions } from 'fastify';
import { STATUS_CODES } from '../../engine/sbi/problem.ts';
import { isRecord, type Shape } from '../../engine/config/conform.ts';
import { VERSION } from '../version.ts';
import { PROBLEM_TYPE, ProblemSchema } from './problem.ts';

/** What /openapi.json says about a route. A route gives it as `config.operation`, or as its Fastify `schema`. */
export interface OpenApiOperation {
  summary?: string;
  querystring?: Shape;
  body?: object;
  /** Any key of the body may be left out. The default for PATCH. */
  partialBody?: boolean;
  /** By status. Null: no body. */
  response?: Record<number, object | null>;
  /** It takes If-Match and If-None-Match. */
  conditional?: boolean;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    operation?: OpenApiOperation;
  }
}

/** TypeBox calls a key with a default required, as it is there after filling in. A client may leave it out. */
function forClients(schema: unknown, partial: boolean): unknown {
  if (Array.isArray(schema)) return schema.map((part) => forClients(part, false));
  if (!isRecord(schema)) return schema;
  const copy = Object.fromEntries(
    Object.entries(schema).map(([key, part]) => [key, forClients(part, partial && key !== 'items')]),
  );
  const { properties, required } = schema as Shape;
  if (!properties || !Array.isArray(required)) return copy;
  const needed = required.filter((name) => !partial && properties[name].default === undefined);
  return { ...copy, required: needed.length > 0 ? needed : undefined };
}

function parametersOf(url: string, { querystring, conditional }: OpenApiOperation): object[] {
  const text = { type: 'string' };
  return [
    ...[...url.matchAll(/:(\w+)/g)].map(([, name]) => ({ name, in: 'path', required: true, schema: text })),
    ...Object.entries(querystring?.properties ?? {}).map(([name, schema]) => {
      const required = querystring?.required?.includes(name) && schema.default === undefined;
      return { name, in: 'query', required, schema };
    }),
    ...(conditional ? ['If-Match', 'If-None-Match'] : []).map((name) => ({ name, in: 'header', schema: text })),
  ];
}

function describe(method: string, { url, config }: RouteOptions, operation: OpenApiOperation): object {
  const { summary, body, partialBody = method === 'PATCH', response = { 200: null } } = operation;
  const bodyType = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
  const answers = Object.entries(response).map(([status, schema]) => {
    const type = (schema as Shape | null)?.type === 'string' ? 'text/plain' : 'application/json';
    return [status, { description: STATUS_CODES[status], content: schema ? { [type]: { schema } } : undefined }];
  });
  return {
    summary,
    security: config?.open ? [] : undefined,
    parameters: parametersOf(url, operation),
    requestBody: body && { required: true, content: { [bodyType]: { schema: forClients(body, partialBody) } } },
    responses: { ...Object.fromEntries(answers), default: { $ref: '#/components/responses/problem' } },
  };
}

function document(routes: readonly RouteOptions[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const operation = route.config?.operation ?? (route.schema as OpenApiOperation | undefined);
    if (!operation) continue;
    const path = route.url.replace(/:(\w+)/g, '{$1}');
    for (const method of [route.method].flat().filter((name) => name !== 'HEAD')) {
      (paths[path] ??= {})[method.toLowerCase()] = describe(method, route, operation);
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'scp5g admin API', version: VERSION },
    paths,
    security: [{ token: [] }, {}],
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer', description: 'admin.token, if that is set' } },
      responses: { problem: { description: 'A refusal', content: { [PROBLEM_TYPE]: { schema: ProblemSchema } } } },
    },
  };
}

/** Describes the routes that are added after this call. */
export function serveOpenApi(app: FastifyInstance): void {
  const routes: RouteOptions[] = [];
  app.addHook('onRoute', (route) => void routes.push(route));
  app.get('/openapi.json', { config: { operation: { summary: 'This description' } } }, () => document(routes));
}

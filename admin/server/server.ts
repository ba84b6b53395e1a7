import Fastify, { type FastifyInstance, type onSendHookHandler } from 'fastify';
import type { Primary } from '../../engine/primary/primary.ts';
import { escapeJson } from '../../engine/telemetry/escape.ts';
import { explainRoutes } from '../api/explain.ts';
import { followRoutes } from '../api/follow.ts';
import { addResourceRoutes } from '../api/resources.ts';
import { statusRoutes } from '../api/status.ts';
import { consoleRoutes } from '../console/routes.ts';
import { explainFailures } from './failures.ts';
import { guard } from './guard.ts';
import { acceptJsonBodies } from './json-body.ts';
import { serveOpenApi } from './openapi.ts';
import { sendProblem } from './problem.ts';
import { httpsOptions, secureAdminPort } from './tls.ts';

const REQUEST_TIMEOUT_MS = 30_000;
const ROUTES: ((app: FastifyInstance, primary: Primary) => void | Promise<void>)[] = [
  addResourceRoutes,
  followRoutes,
  statusRoutes,
  explainRoutes,
  consoleRoutes,
];
const open = (summary: string) => ({ config: { open: true, operation: { summary } } });

/** Answers quote peers, and curl prints them on a terminal. */
const escapeAnswer: onSendHookHandler = (_request, reply, payload, done) => {
  const isJson = typeof payload === 'string' && String(reply.getHeader('content-type')).includes('json');
  done(null, isJson ? escapeJson(payload) : payload);
};

/** The admin port's routes, ready for `server` to be bound. */
export async function createAdminServer(primary: Primary): Promise<FastifyInstance> {
  const { config, logger, metrics } = primary.context;
  const app = Fastify({
    https: httpsOptions(primary.context),
    requestTimeout: REQUEST_TIMEOUT_MS,
    frameworkErrors: ({ statusCode = 400, message }, _, reply) => void sendProblem(reply, statusCode, message),
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 1024 },
  });
  // Node swaps the two time-outs if this one is the longer, which its default is.
  app.server.headersTimeout = REQUEST_TIMEOUT_MS;
  secureAdminPort(app, primary.context);
  app.addHook('onRequest', guard(config));
  app.addHook('onSend', escapeAnswer);
  acceptJsonBodies(app);
  explainFailures(app, logger);
  serveOpenApi(app);

  app.get('/healthz', open('Liveness'), () => ({ status: 'ok' }));
  app.get('/readyz', open('Readiness'), (_, reply) => {
    const status = primary.readiness;
    return reply.code(status === 'ready' ? 200 : 503).send({ status });
  });
  app.get('/metrics', open('Metrics for Prometheus'), async (_, reply) => {
    return reply.type(metrics.contentType).send(await metrics.render());
  });

  for (const addRoutes of ROUTES) await addRoutes(app, primary);

  await app.ready();
  return app;
}

import Fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import type { Primary } from '../../engine/primary/primary.ts';
import { followRoutes } from '../api/follow.ts';
import { guard } from './guard.ts';
import { sendProblem } from './problem.ts';
import { httpsOptions, secureAdminPort } from './tls.ts';

const REQUEST_TIMEOUT_MS = 30_000;
const ROUTES: ((app: FastifyInstance, primary: Primary) => void | Promise<void>)[] = [followRoutes];
const OPEN = { config: { open: true } };

/** The admin port's routes, ready for `server` to be bound. */
export async function createAdminServer(primary: Primary): Promise<FastifyInstance> {
  const { config, logger, metrics } = primary.context;
  const app = Fastify({
    https: httpsOptions(primary.context),
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { ignoreTrailingSlash: true },
  });
  secureAdminPort(app, primary.context);
  app.addHook('onRequest', guard(config));

  app.get('/healthz', OPEN, () => ({ status: 'ok' }));
  app.get('/readyz', OPEN, (_, reply) => {
    const status = primary.readiness;
    return reply.code(status === 'ready' ? 200 : 503).send({ status });
  });
  app.get('/metrics', OPEN, async (_, reply) => {
    return reply.type(metrics.contentType).send(await metrics.render());
  });

  for (const addRoutes of ROUTES) await addRoutes(app, primary);

  app.setNotFoundHandler(({ method, url }, reply) =>
    sendProblem(reply, 404, `The admin port has no ${method} ${url}; try GET /healthz, /readyz or /metrics`),
  );
  app.setErrorHandler((err: FastifyError, _, reply) => {
    const status = err.statusCode ?? 500;
    if (status >= 500) logger.error({ err }, 'admin request failed');
    return sendProblem(reply, status, err.message);
  });
  await app.ready();
  return app;
}

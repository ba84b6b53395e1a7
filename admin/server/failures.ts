// Turns what went wrong with a request to the admin port into an answer that says how to put it right.
import type { FastifyError, FastifyInstance } from 'fastify';
import { Refusal } from '../../engine/config/errors.ts';
import type { Logger } from '../../engine/telemetry/logger.ts';
import { sendProblem } from './problem.ts';

const METHODS = ['GET', 'PUT', 'PATCH', 'POST', 'DELETE'] as const;

const detailOf = ({ code, message }: FastifyError): string =>
  code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE' ? 'Send the body with "Content-Type: application/json"' : message;

export function explainFailures(app: FastifyInstance, logger: Logger): void {
  app.setNotFoundHandler(({ method, url }, reply) => {
    const [path] = url.split('?');
    const allowed = METHODS.filter((other) => app.findRoute({ method: other, url: path })).join(', ');
    if (allowed) return sendProblem(reply.header('allow', allowed), 405, `${path} takes ${allowed}, not ${method}`);
    return sendProblem(reply, 404, `The admin port has no ${method} ${path}; GET /openapi.json lists what it has`);
  });

  app.setErrorHandler((err: FastifyError, request, reply) => {
    const status = err instanceof Refusal ? err.status : (err.statusCode ?? 500);
    if (status === 415 && request.method === 'PATCH') reply.header('accept-patch', 'application/merge-patch+json');
    if (status >= 500) logger.error({ err }, 'admin request failed');
    return sendProblem(reply, status, detailOf(err), err instanceof Refusal ? err.faults : []);
  });
}

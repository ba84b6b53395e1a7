import type { Server } from 'node:http';
import type { ServerOptions } from 'node:https';
import { Server as TlsServer, type TLSSocket } from 'node:tls';
import type { FastifyInstance } from 'fastify';
import type { PrimaryContext } from '../../engine/primary/context.ts';
import { sendProblem } from './problem.ts';

/** Fastify's `https` option. A caller with no certificate is let in, because a kubelet's probe cannot show one. */
export function httpsOptions({ credentials: { admin } }: PrimaryContext): ServerOptions | null {
  return admin.cert === undefined ? null : { ...admin, requestCert: admin.ca !== undefined, rejectUnauthorized: false };
}

/** Keeps the port's certificate current, and with mutual TLS guards every route that is not marked open. */
export function secureAdminPort(app: FastifyInstance, { credentials }: PrimaryContext): void {
  const server: Server = app.server;
  if (server instanceof TlsServer) credentials.followAdmin((identity) => server.setSecureContext(identity));
  if (credentials.admin.ca === undefined) return;
  app.addHook('onRequest', async (request, reply) => {
    if (request.routeOptions.config.open || (request.socket as TLSSocket).authorized) return;
    return sendProblem(reply, 403, 'Show a client certificate from an authority in tls.admin.clientCaFile');
  });
}

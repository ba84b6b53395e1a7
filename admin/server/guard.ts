import { isIP } from 'node:net';
import type { onRequestAsyncHookHandler } from 'fastify';
import { hostOf } from '../../engine/config/addresses.ts';
import type { Config } from '../../engine/config/schema.ts';
import { isSecret } from '../../engine/primary/secrets.ts';
import { sendProblem } from './problem.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route answers anyone who can reach the port. */
    open?: boolean;
  }
}

function bears(authorization: string, token: string): boolean {
  const [, given = ''] = /^Bearer +(\S+)$/i.exec(authorization) ?? [];
  return isSecret(given, token);
}

/** Guards every route that is not marked open, so that a new one is safe without asking. */
export function guard({ admin, scp }: Config): onRequestAsyncHookHandler {
  const ourNames = new Set(
    ['localhost', scp.fqdn, admin.host, ...admin.allowedHosts].map((name) => name.toLowerCase()),
  );

  return async (request, reply) => {
    if (request.routeOptions.config.open) return;
    const { host = '', origin, authorization = '' } = request.headers;
    if (origin !== undefined && URL.parse(origin)?.host !== host.toLowerCase()) {
      return sendProblem(reply, 403, 'The admin port takes no requests from pages of another origin');
    }
    if (admin.token) {
      if (bears(authorization, admin.token)) return;
      reply.header('www-authenticate', 'Bearer');
      return sendProblem(reply, 401, 'Send the value of admin.token as "Authorization: Bearer <token>"');
    }
    // A page can point a name of its own at this address, and so pass as the same origin. It cannot choose Host.
    const name = hostOf(host).toLowerCase();
    if (!isIP(name) && !ourNames.has(name)) {
      return sendProblem(reply, 403, `Host "${host}" is not a name of this SCP; add it to admin.allowedHosts`);
    }
  };
}

import type {} from '@fastify/swagger';
import type { FastifyInstance } from 'fastify';
import { faultsOf, withDefaults, type Shape } from '../../engine/config/conform.ts';
import type { Primary } from '../../engine/primary/primary.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';
import { sendProblem } from '../server/problem.ts';

const PATH = '/soothsayer/v1/follow';
const MAX_IDENTITY_LENGTH = 256;

const FOLLOW_REQUEST = {
  type: 'object',
  additionalProperties: false,
  required: ['subscriber'],
  properties: {
    subscriber: { type: 'string', minLength: 1, description: 'A SUPI or GPSI, with its prefix' },
    durationSeconds: { type: 'integer', minimum: 1, maximum: 86_400, default: 300 },
  },
} as Shape;

interface FollowRequest {
  subscriber?: string;
  durationSeconds: number;
}

/** The SUPI or GPSI as requests give it, or ''. */
function identityIn(text: string): string {
  const subscriber = text.length > MAX_IDENTITY_LENGTH ? null : parseSubscriber(text);
  return subscriber === null ? '' : subscriber.supi || subscriber.gpsi;
}

export function followRoutes(app: FastifyInstance, primary: Primary): void {
  const { follower } = primary.observability;
  const { logger } = primary.context;
  const described = (summary: string) => ({ tags: ['follow'], summary });

  app.get(PATH, { schema: described("The followed subscriber's transactions") }, (_, reply) =>
    reply.header('cache-control', 'no-store').send(follower.state),
  );

  app.put(
    PATH,
    {
      schema: { ...described("Record one subscriber's transactions for a while"), body: FOLLOW_REQUEST },
      // The checks below name the key and say what it must be.
      validatorCompiler: () => () => true,
    },
    async (request, reply) => {
      const body = withDefaults(FOLLOW_REQUEST, request.body ?? {}) as FollowRequest;
      const faults = faultsOf(FOLLOW_REQUEST, body).map(({ key, reason }) => `${key || 'The body'}: ${reason}`);
      if (faults.length > 0) return sendProblem(reply, 400, faults.join('; '));
      const identity = identityIn(body.subscriber ?? '');
      if (identity === '') {
        const examples = 'imsi-001010000000001 or msisdn-15550100001';
        return sendProblem(reply, 400, `subscriber: must be a SUPI or GPSI with its prefix, such as ${examples}`);
      }
      await follower.follow(identity, body.durationSeconds * 1000);
      logger.info({ 'client.address': request.ip, durationSeconds: body.durationSeconds }, 'following a subscriber');
      return follower.state;
    },
  );

  app.delete(PATH, { schema: described('Stop following, and forget what was recorded') }, async (_, reply) => {
    await follower.forget();
    return reply.code(204).send();
  });
}

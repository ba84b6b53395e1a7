import type { FastifyInstance } from 'fastify';
import Type from 'typebox';
import { Refusal } from '../../engine/config/errors.ts';
import { strict } from '../../engine/config/resources/parts.ts';
import { integer } from '../../engine/config/sections/parts.ts';
import type { Primary } from '../../engine/primary/primary.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';
import type { OpenApiOperation } from '../server/openapi.ts';
import { conformedBody } from './large-bodies.ts';
import { refuseUnapplied } from './router.ts';

const PATH = '/soothsayer/v1/follow';

const RequestSchema = strict({
  subscriber: Type.String({ minLength: 1, maxLength: 256, description: 'A SUPI or GPSI, with its prefix' }),
  durationSeconds: integer(1, 86_400, 300, 'How long to record'),
});

const described = (operation: OpenApiOperation) => ({ config: { operation } });

/** The SUPI or GPSI as requests give it. */
function identityIn(text: string): string {
  const subscriber = parseSubscriber(text.trim());
  const identity = subscriber?.supi || subscriber?.gpsi;
  if (identity) return identity;
  const examples = 'imsi-001010000000001 or msisdn-15550100001';
  throw new Refusal(400, `subscriber: must be a SUPI or GPSI with its prefix, such as ${examples}`);
}

export function followRoutes(app: FastifyInstance, primary: Primary): void {
  const { follower } = primary.observability;
  const { logger, workers } = primary.context;
  const response = { 200: Type.Object({}) };

  app.get(PATH, described({ summary: "The followed subscriber's transactions", response }), (_, reply) =>
    reply.header('cache-control', 'no-store').send(follower.state),
  );

  const begin = described({
    summary: "Record one subscriber's transactions for a while",
    body: RequestSchema,
    response,
  });
  app.put(PATH, begin, async ({ body, ip }) => {
    const { subscriber, durationSeconds } = await conformedBody(RequestSchema, body);
    const failures = workers.watchFailures();
    await follower.follow(identityIn(subscriber), durationSeconds * 1000);
    logger.info({ 'client.address': ip, durationSeconds }, 'following a subscriber');
    refuseUnapplied('Following has begun', failures());
    return follower.state;
  });

  const end = described({ summary: 'Stop following, and forget what was recorded', response: { 204: null } });
  app.delete(PATH, end, async (_, reply) => {
    const failures = workers.watchFailures();
    await follower.forget();
    refuseUnapplied('Following has ended', failures());
    return reply.code(204).send();
  });
}

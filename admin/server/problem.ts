import type { FastifyReply } from 'fastify';
import Type from 'typebox';
import { STATUS_CODES } from '../../engine/sbi/problem.ts';
import { displayKey, type Fault } from '../../engine/config/errors.ts';

export const PROBLEM_TYPE = 'application/problem+json';

export const ProblemSchema = Type.Object({
  title: Type.String(),
  status: Type.Integer(),
  detail: Type.String(),
  invalidParams: Type.Optional(Type.Array(Type.Object({ param: Type.String(), reason: Type.String() }))),
});

export function sendProblem(
  reply: FastifyReply,
  status: number,
  detail: string,
  faults: readonly Fault[] = [],
): FastifyReply {
  const invalidParams =
    faults.length > 0 ? faults.map(({ key, reason }) => ({ param: displayKey(key), reason })) : undefined;
  return reply.code(status).type(PROBLEM_TYPE).send({ title: STATUS_CODES[status], status, detail, invalidParams });
}
